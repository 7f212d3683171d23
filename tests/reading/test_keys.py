"""Ids that span several columns, and rows that must not be paired by position."""

import numpy as np
import pandas as pd
import pytest

from helpers import assert_views, cli, noted, read_rows
from mvfactor import InputError, MultiviewClustering, load_views

RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(24, 4)).round(3), RNG.normal(size=(24, 3)).round(3)
SUBJECTS, VISITS = np.repeat([f"PT{i}" for i in range(8)], 3), np.tile([1, 2, 3], 8)
IDS = [f"{subject}|{visit}" for subject, visit in zip(SUBJECTS, VISITS, strict=True)]
NUMBERS = np.repeat(np.arange(101, 109), 3)
ORDER = RNG.permutation(24)


def frames(first, second=None, order=ORDER):
    a = pd.DataFrame(first).join(pd.DataFrame(A, columns=list("pqrs")))
    b = pd.DataFrame(second or first).join(pd.DataFrame(B, columns=list("tuv")))
    return a, b.iloc[order].reset_index(drop=True)


def write(*tables, index=False):
    for name, table in zip("ab", tables, strict=False):
        table.to_csv(f"{name}.csv", index=index)
    return ["a.csv", "b.csv"][: len(tables)]


VISITED = {"subject_id": SUBJECTS, "visit": VISITS}


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    "keys",
    [
        [VISITED],
        [{"id": SUBJECTS, "week": 4 * VISITS}],
        [{"patient": NUMBERS, "timepoint": [f"V{v}" for v in VISITS]}],
        [{"farm": SUBJECTS, "plot": VISITS}],
        [{"site": ["n"] * 12 + ["s"] * 12, "subject": np.tile(SUBJECTS[:12], 2), "visit": VISITS}],
        [{"cow": NUMBERS, "lactation": VISITS}],
        [{"eid": NUMBERS, "instance": VISITS}, {"who": NUMBERS, "when": VISITS}],
        [{"sample_id": list("abcdefghijklmnopqrstuvwx")} | VISITED, {"sample_id": IDS} | VISITED],
        [VISITED, {"Participant": SUBJECTS, "Wave": VISITS}],
        [VISITED, {"Visit": VISITS, "SubjectID": SUBJECTS}],
    ],
)
def test_rows_are_matched_by_all_the_columns_that_identify_them(here, keys, index):
    assert_views(load_views(write(*frames(*keys), index=index)), A, B)


def test_data_frames_are_matched_alike():
    views = load_views(frames(VISITED))
    assert_views(views, A, B)
    assert views.sample_ids == IDS
    fitted = MultiviewClustering(3).fit(frames(VISITED))
    in_order = MultiviewClustering(3).fit(frames(VISITED, order=np.arange(24)))
    assert fitted.labels_.tolist() == in_order.labels_.tolist()


def test_what_is_left_of_row_numbers_does_not_outweigh_a_key(here):
    a, b = frames(VISITED)
    views = load_views(write(a.iloc[1:], b.iloc[1:], index=True), join="inner")
    kept = np.setdiff1d(np.arange(1, 24), ORDER[:1])
    assert_views(views, A[kept], B[kept])
    b.index = 1000 + ORDER
    agreeing = load_views(write(a.set_axis(1000 + a.index), b, index=True))
    assert agreeing.sample_ids[:2] == ["1000", "1001"]


def test_a_file_of_one_visit_takes_the_same_key(here):
    a, b = frames(VISITED)
    views = load_views(write(a, b[b["visit"] == 2]))
    assert_views(views, A, np.where(VISITS[:, None] == 2, B, np.nan))


def test_one_file_gets_the_ids_too(here):
    views = load_views(write(frames(VISITED)[0]), label_column="visit")
    assert_views(views, A)
    assert (views.sample_ids, views.labels.tolist()) == (IDS, VISITS.tolist())
    assert noted(views, "'subject_id' and 'visit'", "--id-column")


def test_columns_that_are_unique_by_chance_stay_features(here):
    about = {"sex": ["f", "m"] * 12, "age": 30 + np.arange(24) // 2}
    views = load_views(write(*frames(about, order=np.arange(24))))
    assert (views.sample_ids, views.widths) == (None, [5, 4])


@pytest.mark.parametrize("titles", [["subject_id", "visit"], ["who", "when"]])
def test_labels_and_annotations_are_matched_by_the_parts(here, titles):
    classes = 1 + np.arange(24) // 8
    sheet = pd.DataFrame({"class": classes} | dict(zip(titles, (SUBJECTS, VISITS), strict=True)))
    sheet.iloc[ORDER[::-1]].to_csv("about.csv", index=False)
    views = load_views(write(*frames(VISITED)), labels="about.csv", annotations="about.csv")
    assert views.labels.tolist() == views.annotations["class"].tolist() == classes.tolist()


def test_named_columns_are_remembered_by_a_model(here):
    files = write(*frames({"x": SUBJECTS, "y": VISITS}, order=np.arange(24)))
    cli("cluster", *files, "-k", "2", "--id-column", "x", "--id-column", "2", "--out", "fit")
    write(*frames({"x": SUBJECTS, "y": VISITS}))
    cli("predict", "fit", *files, "--out", "new")
    fitted, new = (read_rows(f"{name}/labels.csv") for name in ("fit", "new"))
    assert [row[0] for row in fitted[1:]] == IDS
    assert [row[:2] for row in new] == [row[:2] for row in fitted]


@pytest.mark.parametrize("options", [{}, {"id_column": "none"}])
@pytest.mark.parametrize(
    "shared",
    [
        {"subject_id": SUBJECTS},
        {"label": VISITS},
        {"site": ["n", "s"] * 12},
        {"age": 30 + VISITS},
        {"height": 1.5 + np.arange(24) / 100},
    ],
)
def test_a_shared_column_in_another_order_forbids_pairing_by_position(here, shared, options):
    (title,) = shared
    with pytest.raises(InputError, match=f"column '{title}' shows that they are in different"):
        load_views(write(*frames(shared)), **options)
    assert_views(load_views(["a.csv", "b.csv"], drop_columns=title, **options), A, B[ORDER])
    assert len(load_views(write(*frames(shared, order=np.arange(24))), **options)) == 24


def test_each_assay_may_have_its_own_batches_and_name_its_features_alike(here):
    batches = [{"batch": ["u", "v"] * 12}, {"batch": ["u", "u", "v"] * 8}]
    assert_views(load_views(write(*frames(*batches))), A, B[ORDER])
    ranks = [pd.DataFrame(RNG.random((24, 5)), columns=list("pqrst")).rank() for _ in "ab"]
    assert load_views(write(*ranks), id_column="none").widths == [5, 5]


@pytest.mark.parametrize("options", [{}, {"id_column": "none"}])
def test_a_part_of_a_key_forbids_pairing_by_position(here, options):
    with pytest.raises(InputError, match="'visit' shows that they are in different orders"):
        load_views(write(*frames(VISITED, {"visit": VISITS})), **options)


def test_serial_ids_give_way_to_the_subjects_that_they_would_mix_up(here):
    a, b = (frame.assign(id=range(1, 25)).set_index("id") for frame in frames(VISITED))
    assert_views(load_views(write(a, b, index=True)), A, B)


def test_a_sorted_frame_keeps_its_old_row_numbers(here):
    a, b = frames({"sample_id": [f"S{i:02}" for i in range(24)]})
    assert_views(load_views(write(a, b.set_axis(ORDER), index=True)), A, B)


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("run_order", ORDER, ORDER[::-1]),
        ("income_decile", ORDER % 12, ORDER[::-1] % 12),
        ("subject", ORDER % 3, ORDER[::-1] % 4),
    ],
)
def test_ranks_and_counts_of_words_say_nothing_of_the_order(here, title, first, second):
    a, b = pd.DataFrame(A, columns=list("pqrs")), pd.DataFrame(B, columns=list("tuv"))
    files = write(a.assign(**{title: first}), b.assign(**{title: second}))
    assert load_views(files, id_column="none")["b"][:, :3].tolist() == B.tolist()


def test_a_model_remembers_the_key_that_was_found(here):
    a, b = frames(VISITED, order=np.arange(24))
    model = MultiviewClustering(2).fit(load_views(write(a, b)))
    assert load_views(write(a[:3], b[2::-1]), like=model).sample_ids == IDS[:3]


def test_a_sheet_needs_no_label_column_and_may_have_a_row_for_each_subject(here):
    files, arms = write(*frames(VISITED)), np.repeat(list("uuvvuuvv"), 3)
    sheet = pd.DataFrame(VISITED | {"arm": arms})
    for rows in (sheet, sheet.drop(columns="visit").drop_duplicates()):
        rows.iloc[::-1].to_csv("about.csv", index=False)
        assert load_views(files, labels="about.csv").labels.tolist() == arms.tolist()
