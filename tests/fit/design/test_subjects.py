"""Samples that repeat a subject are counted once."""

import json

import numpy as np
import pytest

import mvfactor
from helpers import blobs, cli, planted_factors, table_rows, warned, with_columns, write_rows
from mvfactor import InputError, MultiviewClustering, assess, associate, associate_factors
from mvfactor.analysis.stability import most_of, subsets
from mvfactor.fit.design.subjects import Subjects

VISITS, DONORS = np.repeat(np.arange(60), 5), np.repeat(np.arange(6), 50)


def ids(codes, prefix="P"):
    return np.char.add(prefix, codes.astype(str))


@pytest.mark.parametrize(
    ("columns", "title"),
    [
        ({"subject": ids(VISITS)}, "subject"),
        ({"PatientID": 1000 + VISITS}, "PatientID"),
        ({"host_subject_id": ids(VISITS)}, "host_subject_id"),
        ({"donor": ids(DONORS, "D")}, "donor"),
        ({"donor": np.array(list("ABCDEF"))[DONORS]}, "donor"),
        (
            {"donor": np.array(["x", "yy", "zzz", "u", "vv", "www"])[DONORS], "ill": DONORS % 2},
            "donor",
        ),
        ({"who": ids(VISITS), "ill": VISITS % 2}, "who"),
        ({"cage_id": ids(VISITS // 3, "C"), "mouse": ids(VISITS), "diet": VISITS // 30}, "mouse"),
        ({"chart": 7_000_000 + VISITS, "ill": VISITS % 2}, "chart"),
        ({"orig.ident": ids(DONORS, "s"), "ill": DONORS % 2}, "orig.ident"),
        # None of these shows a subject.
        ({"patient": ids(np.arange(300))}, None),
        ({"patient": DONORS % 2}, None),
        ({"days_to_birth": -365 * (20 + VISITS), "decade": VISITS // 10}, None),
        ({"orig.ident": ids(DONORS, "s"), "coin": np.arange(300) % 2}, None),
        ({"age": 20 + VISITS, "is_adult": (VISITS > 5) & (VISITS < 45)}, None),
        (
            {
                "seen": np.datetime_as_string(np.datetime64("2024-01-01") + VISITS),
                "nurse": VISITS % 3,
            },
            None,
        ),
        ({"donor": np.array(["living", "deceased"])[DONORS % 2], "ill": DONORS % 2}, None),
        ({"subject": np.array(["art", "law", "maths"])[DONORS % 3]}, None),
        ({"age_donor": 20 + VISITS, "is_old": VISITS > 30}, None),
        ({"leiden": ids(VISITS // 5, "c"), "cell_type": VISITS // 20}, None),
        ({"who": ids(VISITS), "coin": np.arange(300) % 2}, None),
        ({"week": ids(VISITS, "w"), "season": VISITS // 15}, None),
    ],
)
def test_the_column_of_subjects(columns, title):
    found = Subjects.of(with_columns(300, **columns))
    assert (found and found.title) == title


@pytest.mark.parametrize(
    ("pattern", "count"), [("P{subject}_V{visit}", 60), ("S{subject}-{row}", None)]
)
def test_the_ids_first_part_is_one_if_their_last_recurs(pattern, count):
    views = with_columns(300, ill=VISITS % 2)
    views.sample_ids = [pattern.format(subject=s, visit=n % 5, row=n) for n, s in enumerate(VISITS)]
    found = Subjects.of(views)
    assert (found and found.count) == count


@pytest.mark.parametrize("word", ["", "NA", "Unknown"])
def test_samples_without_a_subject_are_not_tested(word):
    views = with_columns(300, patient=np.where(VISITS < 20, word, ids(VISITS)), bmi=VISITS / 7)
    (test,), said = warned(associate_factors, views, np.random.default_rng(0).random((300, 1)))
    assert (test.n, test.unit, "leave out the 100 without a subject" in said) == (
        40,
        "subjects",
        True,
    )


def test_the_ages_of_a_few_donors_are_numbers():
    ages = np.array([31, 45, 52, 58, 66, 70])[DONORS]
    scores = ages[:, None] + np.random.default_rng(0).standard_normal((300, 1))
    (test,) = associate_factors(with_columns(300, age=ages), scores, subject=DONORS)
    assert (test.measure, test.n, test.p < 1e-4) == ("slope", 6, True)


@pytest.mark.parametrize("has_column", [True, False])
def test_a_sheet_of_subjects_holds_for_their_samples(here, has_column):
    header, *rows = table_rows(
        planted_factors(300)[0][0], [f"P{s}_V{n % 5}" for n, s in enumerate(VISITS)]
    )
    if has_column:
        header, rows = (
            [*header, "patient_id"],
            [[f"s{n}", *row[1:], f"P{VISITS[n]}"] for n, row in enumerate(rows)],
        )
    write_rows("blood.csv", [header, *rows])
    write_rows("people.csv", [["patient_id", "bmi"], *([f"P{n}", n / 4] for n in range(59, 0, -1))])
    views = mvfactor.load_views("blood.csv", annotations="people.csv")
    np.testing.assert_array_equal(views.annotations["bmi"], np.where(VISITS, VISITS / 4, np.nan))
    assert Subjects.of(views).count == 60


def test_the_user_names_it_or_none():
    views = with_columns(
        300, patient=ids(VISITS), family=VISITS // 2, ill=VISITS // 30, lab=np.zeros(300)
    )
    scores = np.random.default_rng(0).standard_normal((300, 1))
    for subject, n in ((None, 60), ("family", 30), (VISITS // 3, 20), ("none", 300)):
        tests, said = warned(associate_factors, views, scores, subject=subject)
        assert [test.n for test in tests if test.column == "ill"] == [n]
        assert ("come from 60 subjects in 'patient'" in said) == (subject is None)
    with pytest.raises(InputError, match="no subjects to compare"):
        associate_factors(views, scores, subject="lab")


@pytest.mark.parametrize(
    "subject", [VISITS, np.repeat(np.arange(15), 20)], ids=["visits", "donors"]
)
@pytest.mark.parametrize("kind", ["coin", "number", "age at each visit", "survival"])
def test_a_random_property_is_seldom_found_and_a_planted_one_is(subject, kind):
    rng, count = np.random.default_rng(0), subject.max() + 1
    own = rng.standard_normal((count, 6)) + 8 * np.outer(np.arange(count) % 2, np.eye(6)[0])
    scores = own[subject] + 0.6 * rng.standard_normal((300, 6))
    labels = (scores[:, 0] > 4) + 2 * (scores[:, 1] > 0)

    def are_found(values, **more):
        columns = {"x": values[subject] + (kind == "age at each visit") * rng.random(300) / 50}
        survival = "x,dead" if kind == "survival" else None
        views = with_columns(300, subject=ids(subject), **columns, dead=np.ones(300))
        found = (
            associate(views, labels, survival, **more),
            associate_factors(views, scores, survival, **more),
        )
        return [any(test.q < 0.05 for test in tests if test.column != "subject") for tests in found]

    draws = [rng.permutation(count) % 2 if kind == "coin" else rng.random(count) for _ in range(40)]
    # At a true 5 %, more than 6 of 40 has a chance of 0.003.
    assert np.sum(list(map(are_found, draws)), axis=0).max() <= 6
    assert np.sum([are_found(values, subject="none") for values in draws[:10]], axis=0).min() >= 3
    assert all(are_found(np.arange(count) % 2 + (kind != "coin") * rng.random(count) / 10))


def test_that_subjects_differ_lowers_no_other_q():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((6, 4))[DONORS] + 0.1 * rng.standard_normal((300, 4))
    tests = associate_factors(with_columns(300, donor=ids(DONORS), ill=DONORS % 2), scores)
    alone = associate_factors(with_columns(300, ill=DONORS % 2), scores, subject=DONORS)
    assert [test for test in tests if test.column == "ill"] == alone
    assert all(test.q < 1e-9 for test in tests[:4])


@pytest.mark.parametrize(("n_rows", "fresh"), [(240, False), (100, False), (100, True)])
@pytest.mark.parametrize("subjects", [VISITS, DONORS // 2])
def test_refits_leave_out_whole_subjects(subjects, n_rows, fresh):
    drawn = list(subsets(5, 300, n_rows, fresh, subjects, np.random.default_rng(0)))
    for rows in drawn:
        kept = np.isin(subjects, subjects[rows])
        assert not kept.all()
        assert len(rows) == (kept.sum() if n_rows == most_of(300) else n_rows)
    assert not set.intersection(*(set(subjects[rows]) for rows in drawn))


def test_the_fits_subjects_hold_for_its_assessment():
    views = blobs(300)[0]
    refits = assess(MultiviewClustering(4).fit(views, subject=VISITS), views).refits
    assert not np.ptp((refits < 0).reshape(5, 60, 5).astype(int), axis=2).any()
    assert (refits < 0).any()


def test_a_signature_of_a_coin_is_not_believed_once_subjects_are_left_out():
    rng = np.random.default_rng(0)
    views = [
        rng.standard_normal((60, 200))[VISITS] + 0.3 * rng.standard_normal((300, 200)) for _ in "ab"
    ]
    given = {
        "method": "rgcca",
        "side": {"coin": VISITS % 2},
        "annotations": {"patient": ids(VISITS)},
    }
    honest, leaking = (
        mvfactor.factorize(views, **given, subject=s).assessment for s in (None, "none")
    )
    assert honest.accuracy < 0.65 < 0.75 < leaking.accuracy
    assert honest.status == ["noise"]


def test_the_command_counts_subjects_from_a_sheet_of_subjects(here):
    table = planted_factors(300)[0][0]
    rows = [[f"P{VISITS[n]}", n % 5 + 1, *row] for n, row in enumerate(table.tolist())]
    write_rows("blood.csv", [["subject_id", "visit", *table_rows(table)[0][1:]], *rows])
    write_rows("people.csv", [["subject_id", "sex"], *([f"P{n}", "fm"[n % 2]] for n in range(60))])
    result = cli("factorize", "blood.csv", "--annotations", "people.csv", "--json")
    summary = json.loads(result.stdout)
    assert summary["subjects"] == {"column": "subject_id", "n_subjects": 60}
    assert {(t["column"], t["n"], t["unit"]) for t in summary["associations"]} == {
        ("sex", 60, "subjects")
    }
    assert "looks like a batch" not in result.stderr
