"""Numbers that mean "no answer", and columns of text as features."""

import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from helpers import acc, cli, dense, noted
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, load_model, load_views

RNG = np.random.default_rng(0)
CLASSES = np.arange(150) % 3
ANSWERS = np.clip(RNG.integers(1, 6, (3, 12))[CLASSES] + RNG.integers(-1, 2, (150, 12)), 1, 5)
UNANSWERED = RNG.random(ANSWERS.shape) < 0.04


def survey(code):
    return np.where(UNANSWERED, code, ANSWERS)


def from_file(table, **options):
    pd.DataFrame(table).add_prefix("q").rename_axis("patient_id").to_csv("survey.csv")
    return load_views("survey.csv", **options)


def with_column(column):
    """Beside answers that have nothing to do with it."""
    return np.column_stack([ANSWERS[np.random.default_rng(1).permutation(150)], column])


@pytest.mark.parametrize("given", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_no_number_in_an_array_or_a_frame_is_a_code(given):
    np.testing.assert_array_equal(dense(load_views([given(survey(-99))]).matrices[0]), survey(-99))
    table = np.column_stack([RNG.normal(0, 0.1, 150), np.where(CLASSES, RNG.random(150), 77)])
    assert acc(CLASSES == 0, MultiviewClustering(2).fit_predict([given(table)])) == 1


@pytest.mark.parametrize(
    "table",
    [
        np.column_stack([ANSWERS, np.array([9, 29, 999])[CLASSES]]),
        np.column_stack([ANSWERS, np.where(CLASSES, ANSWERS[:, 0], 99)])[
            (CLASSES > 0) | (np.arange(150) < 30)
        ],
        with_column(np.where(CLASSES, RNG.integers(1, 9, 150), 77)),
        with_column(np.where(CLASSES, RNG.integers(1, 9, 150), -9)),
    ],
    ids=["a price", "of a small group", "all that sets a group apart", "a temperature"],
)
def test_a_number_that_a_group_shares_is_a_value(here, table):
    views = from_file(table)
    np.testing.assert_array_equal(views.matrices[0], table)
    assert noted(views, "'q12' as a value", "--missing")


@pytest.mark.parametrize(
    ("code", "is_gap"),
    [
        (99, np.random.default_rng(2).random(ANSWERS.shape) < 0.3),
        (99, UNANSWERED & (np.arange(12) == 3)),
        (99, (np.random.default_rng(3).random(ANSWERS.shape) < 0.15) & (CLASSES == 0)[:, None]),
        (-999, (CLASSES == 0)[:, None] & (np.arange(12) < 4)),
    ],
    ids=["many gaps", "in one column", "more in one group", "a group was not asked"],
)
def test_a_code_is_scattered_or_could_not_be_measured(here, code, is_gap):
    found = from_file(np.where(is_gap, code, ANSWERS)).matrices[0]
    np.testing.assert_array_equal(found, np.where(is_gap, np.nan, ANSWERS))


def test_a_code_that_could_be_a_value_stops_the_reading(here):
    table = with_column(np.where(CLASSES, RNG.integers(20, 80, 150), 999))
    with pytest.raises(InputError, match=r"999 in 'q12'.*missing=999.*missing='none'"):
        from_file(table)
    assert np.isnan(from_file(table, missing=999).matrices[0]).sum() == 50
    np.testing.assert_array_equal(from_file(table, missing="none").matrices[0], table)


def test_the_error_for_the_logarithm_of_zero_names_a_flag_that_works(here):
    from_file(survey(-np.inf), missing="-inf")
    assert "--missing -inf" in cli("inspect", "survey.csv", status=2).stderr
    shown = cli("inspect", "survey.csv", "--missing", "-inf", "--json").stdout
    assert f'"n_empty_cells": {UNANSWERED.sum()}' in shown


@pytest.mark.parametrize("store", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("code", [-99, 99, 999, -9999, -9, 98, -999.9])
def test_a_code_far_outside_is_a_gap_with_a_note(code, store):
    given = store(survey(code))
    views = load_views([given], missing="auto")
    np.testing.assert_array_equal(dense(views.matrices[0]), survey(np.nan))
    assert noted(views, f"read {code} as missing", "--missing none")
    assert not np.isnan(dense(given)).any()


def test_it_stays_a_value_in_a_column_that_holds_such_values(here):
    table = np.column_stack([survey(99), np.r_[99, RNG.integers(18, 97, 149)]])
    found = from_file(table).matrices[0]
    assert (np.isnan(found).sum(), found[0, -1]) == (UNANSWERED.sum(), 99)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("mean", "width"), [(0.2, 3000), (5, 300), (300, 40)])
def test_counts_that_happen_to_be_99_or_999_are_counts(mean, width, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(mean * rng.lognormal(0, 1.5, (200, width)) * rng.lognormal(0, 1, width))
    assert load_views([counts], missing="auto").notices == []


def test_codes_can_be_named_or_refused(here):
    assert not np.isnan(from_file(survey(-99), missing="none").matrices[0]).any()
    np.save("large.npy", np.tile(survey(0), (1200, 1)))
    for given in ([survey(0)], [dask.array.from_array(survey(0), (40, 5))], "large.npy"):
        found = load_views(given, missing=[0, 7]).matrices[0]
        np.testing.assert_array_equal(np.asarray(found[:150]), survey(np.nan))
    pd.DataFrame(survey(-1)).add_prefix("q").to_csv("survey.csv", index=False)
    shown = cli("inspect", "survey.csv", "--missing", "-1", "--json").stdout
    assert f'"n_empty_cells": {UNANSWERED.sum()}' in shown
    for slip in (["auto", -1], "Auto", True):
        with pytest.raises(InputError, match="missing= takes codes"):
            load_views([survey(0)], missing=slip)


def test_many_rows_of_a_code_are_samples_that_the_view_lacks():
    lacking = np.where(np.arange(150)[:, None] < 40, -9999, ANSWERS)
    views = load_views([lacking, ANSWERS], missing="auto")
    with pytest.warns(MvfactorWarning, match="missing 40 samples"):
        assert acc(CLASSES, MultiviewClustering(3).fit_predict(views)) == 1


def test_a_model_knows_the_code_in_a_single_new_sample(here):
    MultiviewClustering(3).fit(from_file(survey(-99))).save("model.npz")
    model, row = load_model("model.npz"), np.flatnonzero(UNANSWERED.any(axis=1))[:1]
    assert acc(CLASSES, model.labels_) == 1
    assert model.transform([survey(-99)[row]]) == pytest.approx(
        model.transform([survey(np.nan)[row]])
    )


@pytest.fixture
def customers():
    def column(levels):
        return np.array(levels)[
            np.where(RNG.random(150) < 0.85, CLASSES, RNG.integers(3, size=150))
        ]

    texts = {f"field{i}": column(["own", "rent", "a=b, c"]) for i in range(5)}
    others = {"town": RNG.choice(list("abcdefghijkl"), 150), "age": RNG.integers(18, 80, 150)}
    ids = pd.Index([f"c{row}" for row in range(150)], name="id")
    return pd.DataFrame(texts | others | {"label": np.array(list("xyz"))[CLASSES]}, ids)


@pytest.mark.parametrize("columns", [slice(None), slice(5)], ids=["mixed", "text alone"])
def test_the_categories_of_a_table_that_is_mostly_those_are_features(customers, columns, here):
    customers = customers.iloc[:, columns].assign(diagnosis=customers["label"])
    customers.to_csv("customers.csv")
    for given in ("customers.csv", customers):
        views = load_views(given)
        used = {name.partition("=")[0] for name in views.feature_names[0]}
        assert used == set(customers.columns) - {"label", "diagnosis"}
        assert noted(views, "as categories", "--no-categories")
    cli("cluster", "customers.csv", "-k", 3, "--no-assess", "--out", "o")
    model = load_model("o/model.npz")
    assert acc(CLASSES, model.labels_) > 0.9
    customers[:2].to_csv("new.csv")
    printed = [int(line[-1]) for line in cli("predict", "o", "new.csv").stdout.split()[1:]]
    assert printed == model.predict(customers[:2]).tolist() == model.labels_[:2].tolist()


def test_a_few_columns_of_text_beside_numbers_are_set_aside(customers, here):
    customers.to_csv("customers.csv")
    assert load_views("customers.csv", categories=False).widths == [1]
    customers.assign(**{f"q{i}": ANSWERS[:, i] for i in range(5)}).to_csv("customers.csv")
    views = load_views("customers.csv")
    assert views.widths == [6]
    assert noted(views, "--categories makes features of 'field0'", "'town'.")


def test_a_table_of_text_in_a_folder_describes_the_others(customers, here):
    customers.iloc[:, :5].to_csv("table1.csv")
    pd.DataFrame(ANSWERS, customers.index).add_prefix("q").to_csv("table2.csv")
    assert load_views(here, label_column="field0").widths == [12]


def test_levels_that_are_spelled_alike_stay_apart_with_a_note(customers):
    customers.loc[["c0", "c1"], "field0"] = ["Own", "ｒｅｎｔ "]
    views = load_views(customers, categories=True)
    assert noted(views, "'Own', 'own' differ only in letter case")
    assert sum(name.startswith("field0=") for name in views.feature_names[0]) == 4


def test_each_column_counts_as_one_and_the_labels_as_none(customers, here):
    customers.loc["c3", "field0"] = None
    customers.to_csv("customers.csv")
    views = load_views("customers.csv", categories=True, drop_rows="c0", drop_columns="field4")
    names = views.feature_names[0]
    assert names[:4] == ["age", "field0=a=b, c", "field0=own", "field0=rent"]
    assert len(names) == 1 + 4 * 3 + 12
    assert views.matrices[0][:, names.index("town=a")].tolist() == list(
        customers["town"][1:] == "a"
    )
    assert np.isnan(views.matrices[0][2, 1:4]).all()

    model = MultiviewClustering(3, method="aimc").fit(views)
    variances = model.model_.prepared(views).data.dense(0).var(axis=0, ddof=1)
    assert np.add.reduceat(variances, [0, 1, 4, 7, 10, 13]) == pytest.approx([1] * 6, abs=0.01)
    assert acc(views.labels, model.labels_) > 0.9


@pytest.mark.parametrize("columns", [slice(None), slice(5)], ids=["mixed", "text alone"])
def test_unseen_and_absent_levels_work_in_predict(customers, columns, here):
    customers = customers.iloc[:, columns]
    customers.to_csv("customers.csv")
    cli("cluster", "customers.csv", "-k", 3, "--categories", "--no-assess", "--out", "o")
    model, new = load_model("o/model.npz"), customers.iloc[:30:3].assign(field0="boat")
    assert acc(CLASSES, model.labels_) > 0.9
    new.to_csv("new.csv")
    result = cli("predict", "o", "new.csv")
    assert "has not seen 'boat' in 'field0'" in result.stderr
    printed = [int(line[-1]) for line in result.stdout.split()[1:]]
    assert printed == model.predict(new).tolist() == model.labels_[:30:3].tolist()
