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


@pytest.mark.parametrize("store", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("code", [-99, 99, 999, -9999, -9, 98, -999.9])
def test_a_code_far_outside_is_a_gap_with_a_note(code, store):
    given = store(survey(code))
    views = load_views([given])
    np.testing.assert_array_equal(dense(views.matrices[0]), survey(np.nan))
    assert noted(views, f"read {code} as missing", "--missing none")
    assert not np.isnan(dense(given)).any()


def test_it_stays_a_value_in_a_column_that_holds_such_values():
    table = np.column_stack([survey(99), np.r_[99, RNG.integers(18, 97, 149)]])
    found = load_views([table]).matrices[0]
    assert (np.isnan(found).sum(), found[0, -1]) == (UNANSWERED.sum(), 99)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("mean", "width"), [(0.2, 3000), (5, 300), (300, 40)])
def test_counts_that_happen_to_be_99_or_999_are_counts(mean, width, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(mean * rng.lognormal(0, 1.5, (200, width)) * rng.lognormal(0, 1, width))
    assert load_views([counts]).notices == []


def test_codes_can_be_named_or_refused(here):
    assert not np.isnan(load_views([survey(-99)], missing="none").matrices[0]).any()
    np.save("large.npy", np.tile(survey(0), (1200, 1)))
    for given in ([survey(0)], [dask.array.from_array(survey(0), (40, 5))], "large.npy"):
        found = load_views(given, missing=[0, 7]).matrices[0]
        np.testing.assert_array_equal(np.asarray(found[:150]), survey(np.nan))
    pd.DataFrame(survey(-1)).add_prefix("q").to_csv("survey.csv", index=False)
    shown = cli("inspect", "survey.csv", "--missing", "-1", "--json").stdout
    assert f'"n_empty_cells": {UNANSWERED.sum()}' in shown
    with pytest.raises(InputError, match="missing= takes numbers"):
        load_views([survey(0)], missing="NA")


def test_many_rows_of_a_code_are_samples_that_the_view_lacks():
    lacking = np.where(np.arange(150)[:, None] < 40, -9999, ANSWERS)
    with pytest.warns(MvfactorWarning, match="missing 40 samples"):
        assert acc(CLASSES, MultiviewClustering(3).fit_predict([lacking, ANSWERS])) == 1


def test_a_model_knows_the_code_in_a_single_new_sample(here):
    with pytest.warns(MvfactorWarning, match="read -99 as missing"):
        MultiviewClustering(3).fit([survey(-99)]).save("model.npz")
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


def test_without_the_flag_the_note_names_it(customers, here):
    customers.to_csv("customers.csv")
    views = load_views("customers.csv")
    assert views.widths == [1]
    assert noted(views, "--categories makes features of 'field0'", "'town'.")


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
