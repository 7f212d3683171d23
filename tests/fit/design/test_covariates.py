"""Covariates are regressed out for every method and storage, in a fit and in new samples."""

import json
import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mvfactor
from helpers import (
    blobs,
    cli,
    fit_views,
    hide_cells,
    hide_views,
    likeness,
    planted_factors,
    read_rows,
    table_rows,
    warned,
    write_rows,
)
from mvfactor import (
    InputError,
    MultiviewClustering,
    MultiviewFactorization,
    assess,
    default_registry,
    explain,
    load_model,
    load_views,
)
from mvfactor.fit.arguments import Arguments
from mvfactor.toolkit import adjusted_rand_index as ari

METHODS = default_registry().methods
OWN = [name for name in METHODS if METHODS.providers[name].distribution == "mvfactor"]


def aged(views, effect=4.0):
    """The views with an effect of age and one of sex, and those columns."""
    rng, n = np.random.default_rng(1), len(views[0])
    age, is_male = rng.standard_normal(n), rng.random(n) < 0.5
    loads = np.column_stack([age, is_male])
    moved = [view + effect * loads @ rng.standard_normal((2, view.shape[1])) for view in views]
    return moved, pd.DataFrame({"age": 50 + 10 * age, "sex": np.where(is_male, "m", "f")})


@pytest.fixture(scope="module")
def study():
    views, classes = blobs(150, 3, (30, 40), separation=1.5)
    return *aged(views), classes


def corrected(views, method="aimc", **given):
    return fit_views(
        load_views(views, **given), Arguments(3, method=method, scale="center")
    ).prepared.data


@pytest.mark.parametrize("method", OWN)
def test_every_method_finds_the_classes_behind_them(study, method):
    views, clinic, classes = study
    model = MultiviewClustering(3, method=method)
    assert ari(classes, model.fit_predict(views)) < 0.6
    assert ari(classes, model.fit_predict(views, covariates=clinic)) > 0.9


@pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_array, lambda v: dask.array.from_array(v, (70, -1))]
)
def test_the_result_is_the_residual_of_least_squares(study, store):
    views, clinic, _ = study
    design = np.column_stack([np.ones(150), clinic.age, clinic.sex == "m"])
    found = corrected(list(map(store, views)), covariates=clinic)
    for number, view in enumerate(views):
        expected = view - design @ np.linalg.lstsq(design, view)[0]
        np.testing.assert_allclose(found.dense(number), expected, atol=1e-5)


def test_views_stay_non_negative_also_for_older_samples(study):
    views, clinic, _ = study
    model = MultiviewClustering(3, method="nmf").fit(views, covariates=clinic).model_
    for ages in (clinic.age, clinic.age + 60):
        cohort = model.cohort(load_views(views, covariates=clinic.assign(age=ages)))
        assert cohort.data.dense(0).min() >= -1e-9


def test_a_covariate_without_an_effect_changes_nothing():
    views, rng = blobs(150, 3, separation=0.8)[0], np.random.default_rng(5)
    plain = MultiviewClustering(3).fit_predict(views)
    for column in (rng.standard_normal(150), rng.choice(list("abcd"), 150), np.ones(150)):
        labels, said = warned(MultiviewClustering(3).fit_predict, views, covariates=column)
        assert (labels == plain).all()
        assert "Nothing was removed for 'covariate'" in said


@pytest.mark.parametrize("slopes", [np.eye(2000)[0], np.full(2000, 0.1)], ids=["one", "all"])
def test_a_faint_effect_is_removed_all_the_same(slopes):
    rng = np.random.default_rng(0)
    age = rng.standard_normal(100)
    view = rng.standard_normal((100, 2000)) + np.outer(age, slopes)
    assert abs(age @ corrected([view], covariates=age).dense(0) @ slopes) < 1e-3


def test_missing_values_codes_and_rare_classes_are_estimated(study):
    views, clinic, classes = study
    spoilt = clinic.assign(
        age=clinic.age.mask(np.arange(150) % 5 == 0), sex=clinic.sex.astype(object)
    )
    spoilt.loc[:5, "age"], spoilt.loc[[3, 4], "sex"] = 999, [None, "a rare word"]
    model, said = warned(MultiviewClustering().fit, views, covariates=spoilt)
    assert ari(classes, model.labels_) == 1
    assert "took 999 as missing" in said
    assert "'age' is missing for 34 samples" in said
    assert model.model_.covariates.terms[1].classes == ["f", "m"]


def test_no_factor_follows_them_despite_gaps_and_lacking_views():
    plain, scores = planted_factors(200)
    views, clinic = aged(plain)
    model = MultiviewFactorization().fit(
        hide_views(hide_cells(views, 0.25), 0.15), covariates=clinic
    )
    assert model.scores_.shape[1] == 4
    assert likeness(scores, model.scores_).max(axis=1).min() > 0.8
    assert likeness(clinic[["age"]].to_numpy(), model.scores_).max() < 0.1


def test_an_imputed_value_has_its_samples_age():
    views, clinic = aged(planted_factors(200)[0])
    gappy = hide_cells(views, 0.1)
    model = MultiviewFactorization().fit(gappy, covariates=clinic)
    errors = (model.impute(gappy, covariates=clinic)["view1"] - views[0])[np.isnan(gappy[0])]
    assert errors.std() < 1.3


def test_with_batches_the_slope_is_that_within_them(study):
    views, clinic, classes = study
    site = (clinic.age + 5 * np.random.default_rng(2).standard_normal(150) > 50).to_numpy()
    shifted = [
        v + 4 * np.outer(site, np.random.default_rng(3).standard_normal(v.shape[1])) for v in views
    ]
    model = MultiviewClustering().fit(shifted, covariates=clinic, batch=site)
    assert ari(classes, model.labels_) == 1
    assert (model.predict(shifted, covariates=clinic, batch=site) == model.labels_).all()


@pytest.mark.parametrize("method", ["aimc-spectral", "aimc", "smvsc"])
def test_new_samples_lose_the_fitted_effect(study, here, method):
    tables, clinic, classes = study
    views = load_views(tables, annotations=clinic)
    fitted = MultiviewClustering(3, method=method).fit(views[:100], covariates=["age", "sex"])
    fitted.save("model.npz")
    for model in (load_model("model.npz"), pickle.loads(pickle.dumps(fitted))):
        labels, said = warned(model.predict, views[100:])
        assert (ari(classes[100:], labels), "Took the covariates" in said) == (1, True)
        assert assess(model, views[:100], 1).structure == "distinct"
    labels, said = warned(model.predict, [table[100:] for table in tables])
    assert (ari(classes[100:], labels), "which these samples lack" in said) == (1, True)
    one_view = load_views({"rna": tables[1][100:]}, covariates=clinic[100:].reset_index(drop=True))
    assert ari(classes[100:], model.predict(one_view)) > 0.9
    months = {"age": 12 * clinic.age[100:].to_numpy()}
    assert "in the same unit" in warned(model.predict, views[100:], covariates=months)[1]
    assert not len(load_model("model.npz").model_.covariates.values)


def test_markers_are_those_of_the_corrected_data(study):
    views, clinic, _ = study
    is_old = 1 * (clinic.age > 50).to_numpy()
    before, after = (
        explain(views, is_old, 1, covariates=given).markers for given in (None, clinic)
    )
    assert abs(after[0].effect) < 0.3 < 1 < abs(before[0].effect)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.full(150, np.nan), "has no value for any sample"),
        ([f"s{n}" for n in range(150)], "as ids do"),
        (np.char.add("pair", (np.arange(150) // 2).astype(str)), "remove them with batch="),
    ],
)
def test_a_useless_column_is_refused(study, given, message):
    with pytest.raises(InputError, match=message):
        MultiviewClustering(3).fit(study[0], covariates=given)


@pytest.mark.parametrize("kind", ["datetime64[ns]", str])
def test_dates_are_numbers(study, kind):
    views, clinic, classes = study
    born = (np.datetime64("2024-01-01") - (365 * clinic.age.to_numpy()).astype(int)).astype(kind)
    labels = MultiviewClustering(3).fit_predict(views, covariates={"born": born, "sex": clinic.sex})
    assert ari(classes, labels) > 0.95


def test_a_model_without_covariates_cannot_remove_one(study):
    with pytest.raises(InputError, match="fitted without covariates"):
        MultiviewClustering(3).fit(study[0]).predict(study[0], covariates=study[1])


def test_a_slope_of_one_sample_is_not_saved(study, here):
    dose = np.append(500.5, np.random.default_rng(0).random(149))
    views = [view + 30 * np.outer(dose > 1, view[0]) for view in blobs(150, 3)[0]]
    model, said = warned(MultiviewClustering(3, keep_outliers=True).fit, views, covariates=dose)
    assert "a few samples hold nearly all its variance" in said
    assert "a few samples" not in warned(MultiviewClustering(3).fit, views, covariates=study[1])[1]
    with pytest.raises(InputError, match="the effect of a covariate"):
        model.save("model.npz")


@pytest.mark.parametrize("analyse", [mvfactor.cluster, mvfactor.factorize])
def test_what_goes_with_a_covariate_or_a_batch_is_named(study, analyse):
    views, clinic, _ = study
    rng = np.random.default_rng(0)
    library = 2 * (clinic.sex == "m") + rng.integers(2, size=150)
    views = [view + 6 * rng.standard_normal((4, view.shape[1]))[library] for view in views]
    about = clinic.assign(retired=clinic.age > 55, library=library, coin=rng.integers(2, size=150))
    said = " ".join(
        analyse(views, annotations=about, covariates="age", batch="library").assessment.warnings
    )
    assert "'sex' is constant within each group of 'library'" in said
    assert "'age' explains much of 'retired'" in said
    assert "'coin'" not in said


def test_the_command_takes_one_out_of_a_view_and_predict_finds_it(study, here):
    views, clinic, classes = study
    rows = table_rows(np.column_stack([clinic.age, *views]))
    rows[0][1] = "age"
    write_rows("old.csv", rows[:101]), write_rows("new.csv", [rows[0], *rows[101:]])
    flags = ["--covariate", "age", "--json", "--out", "fit"]
    summary = json.loads(cli("cluster", "old.csv", "-k", 6, *flags).stdout)
    assert summary["views"][0]["n_features"] == 70
    assert summary["covariates"] == [{"name": "age", "classes": None, "removed": True}]
    cli("predict", "fit", "new.csv", "--out", "placed")
    labels = [row[1] for row in read_rows("placed/labels.csv")[1:]]
    assert (
        ari(2 * classes[100:] + (clinic.sex[100:] == "m").to_numpy(), np.array(labels, int)) > 0.9
    )


def test_an_infinite_value_is_named_as_the_fault():
    with pytest.raises(InputError, match="infinite value"):
        MultiviewClustering(4).fit(blobs()[0], covariates=np.append(np.arange(119) / 7, -np.inf))
