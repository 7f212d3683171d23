import pickle
import warnings

import dask.array
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData, read_h5mu
from scipy import sparse
from sklearn.utils.estimator_checks import parametrize_with_checks

from helpers import FIXTURES, hide_cells, hide_views, planted_factors
from mvfactor import InputError, MultiviewFactorization, MvfactorWarning, load_model

VIEWS, SCORES = planted_factors()
GAPPY = hide_views(hide_cells(VIEWS, 0.2), 0.1)
NAMES = ("rna", "prot", "drugs")
FRAMES = {
    name: pd.DataFrame(view, [f"s{i}" for i in range(150)]).add_prefix(name)
    for name, view in zip(NAMES, VIEWS, strict=True)
}


@parametrize_with_checks([MultiviewFactorization(), MultiviewFactorization(2, method="jive")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("method", ["gfa", "jive", "nmf", "onmf", "aimc"])
def test_factors_are_sorted_and_new_samples_get_the_same_scores(method):
    model = MultiviewFactorization(4, method=method).fit(VIEWS)
    assert [own.shape for own in model.loadings_.values()] == [(40, 4), (30, 4), (20, 4)]
    assert (np.diff(np.sum(list(model.variance_explained_.values()), axis=0)) <= 0).all()
    assert model.transform([view[:9] for view in VIEWS]) == pytest.approx(
        model.scores_[:9], abs=1e-3
    )


def test_order_and_sign_depend_on_neither_the_seed_nor_the_rows():
    first = MultiviewFactorization().fit(VIEWS)
    second = MultiviewFactorization(random_state=5).fit([view[::-1] for view in VIEWS])
    assert np.diag(np.corrcoef(first.scores_.T, second.scores_[::-1].T)[:4, 4:]).min() > 0.99
    main = np.argmax(list(first.variance_explained_.values()), axis=0)
    for factor, view in enumerate(main):
        own = list(first.loadings_.values())[view][:, factor]
        assert own.max() == np.abs(own).max()


def test_the_shares_add_up_to_the_variance_explained_in_the_observed_cells():
    model = MultiviewFactorization(scale="center").fit(GAPPY)
    for view, own, shares in zip(
        GAPPY, model.loadings_.values(), model.variance_explained_.values(), strict=True
    ):
        centred, has = view - np.nanmean(view, axis=0), np.isfinite(view).any(axis=1)
        fitted = (model.scores_ - model.scores_[has].mean(axis=0)) @ own.T
        explained = 1 - np.nansum((centred - fitted) ** 2) / np.nansum(centred**2)
        assert shares.sum() == pytest.approx(explained, abs=1e-3)


@pytest.mark.parametrize("store", [sparse.csr_array, lambda v: dask.array.from_array(v, (60, -1))])
def test_any_storage_gives_the_same_factors(store):
    model, stored = MultiviewFactorization().fit(GAPPY), [store(view) for view in GAPPY]
    other = MultiviewFactorization().fit(stored)
    assert other.scores_ == pytest.approx(model.scores_, abs=1e-3)
    assert other.impute(stored)["view1"] == pytest.approx(model.impute(GAPPY)["view1"], abs=1e-2)


def test_large_data_starts_on_a_subsample_and_finds_the_same():
    views, scores = planted_factors(16_000)
    model = MultiviewFactorization().fit(views)
    assert model.n_factors_ == 4
    assert np.abs(np.corrcoef(scores.T, model.scores_.T)[:4, 4:]).max(axis=1).min() > 0.9


def test_factors_that_are_not_needed_are_zero():
    with pytest.warns(MvfactorWarning, match="needed only 4 of the 7"):
        model = MultiviewFactorization(7).fit(VIEWS)
    assert model.scores_.any(axis=0).tolist() == [True] * 4 + [False] * 3


def test_a_method_that_finds_no_rank_gets_that_of_the_components():
    with pytest.warns(MvfactorWarning, match="It got 5, as the views have 4 principal components"):
        assert MultiviewFactorization(method="nmf").fit(VIEWS).n_factors_ == 5


def test_an_outlier_gets_scores_but_no_factor():
    views = [view.copy() for view in VIEWS]
    views[0][3] *= 1000
    model = MultiviewFactorization().fit(views)
    assert (np.flatnonzero(model.outliers_).tolist(), model.n_factors_) == ([3], 4)
    assert model.scores_ == pytest.approx(model.transform(views))


def test_new_samples_may_lack_views_and_nearly_all_features():
    model = MultiviewFactorization().fit(FRAMES)
    few = {"rna": FRAMES["rna"].iloc[:, :6], "prot": FRAMES["prot"].iloc[:, ::-1]}
    with pytest.warns(MvfactorWarning, match="lacks 34 of its 40 features"):
        scores = model.transform(few)
    shared = np.flatnonzero(model.active_["prot"])
    assert min(np.corrcoef(scores[:, k], model.scores_[:, k])[0, 1] for k in shared) > 0.95


def test_a_factor_of_views_that_are_not_given_is_named():
    model = MultiviewFactorization().fit(FRAMES)
    (own,) = np.flatnonzero(~model.active_["rna"])
    with pytest.warns(MvfactorWarning, match=f"Do not use the scores on factor{own + 1}: "):
        model.transform({"rna": FRAMES["rna"]})


def test_results_carry_their_names():
    model = MultiviewFactorization().set_output(transform="pandas")
    scores, frames = model.fit_transform(FRAMES), model.to_frames()
    pd.testing.assert_frame_equal(scores, frames["scores"])
    assert (scores.index[3], scores.columns[0]) == ("s3", "factor1")
    assert frames["loadings"].loc[("prot", "prot2"), "factor2"] == model.loadings_["prot"][2, 1]
    assert frames["variance"].loc["drugs"].tolist() == model.variance_explained_["drugs"].tolist()


@pytest.mark.parametrize("method", ["gfa", "jive", "nmf"])
def test_a_saved_or_pickled_model_is_whole(method, here):
    model = MultiviewFactorization(3, method=method).fit(VIEWS)
    model.save("model.npz", with_samples=True)
    for copy in (load_model("model.npz"), pickle.loads(pickle.dumps(model))):
        assert copy.get_params() == model.get_params()
        np.testing.assert_array_equal(copy.scores_, model.scores_)
        np.testing.assert_array_equal(copy.loadings_["view2"], model.loadings_["view2"])
        np.testing.assert_array_equal(copy.transform(VIEWS), model.transform(VIEWS))


def test_a_stored_model_of_format_3_gives_the_scores_that_it_gave():
    """It has a step in its scaling, and batches."""
    tables = {name: np.abs(np.load(FIXTURES / "views.npz")[name]) for name in ("left", "right")}
    views = {name: np.vstack([table, 1e6 * (1 + table)]) for name, table in tables.items()}
    model = load_model(FIXTURES / "format3-gfa.npz")
    assert model.batch_corrected_
    assert model.transform(views, batch=np.arange(48) // 24) == pytest.approx(model.scores_)


def test_a_stored_model_of_format_4_gives_scores_of_the_spread_that_they_had():
    model = load_model(FIXTURES / "format4-gfa.npz")
    scores = model.transform(dict(np.load(FIXTURES / "views.npz")))
    assert scores.std(axis=0) == pytest.approx(model.model_.score_deviations, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_factors": 0}, "n_factors must be"),
        ({"n_factors": 151}, "151 factors from 150 samples"),
        ({"method": "snf"}, "snf has no loadings.*'gfa', 'inmf', 'jive'"),
        ({"params": {"rank": 3}}, "Give the rank as n_factors"),
        ({"init": np.zeros(150)}, "does not start from labels"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        MultiviewFactorization(**arguments).fit(VIEWS)


def test_results_go_into_a_mudata_whose_modalities_share_names(here):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cells = MuData({name: AnnData(view) for name, view in zip(NAMES, VIEWS, strict=True)})
        model = MultiviewFactorization().fit_annotate(cells).fit_annotate(cells)
        cells.write("cells.h5mu")
        cells = read_h5mu("cells.h5mu")
    np.testing.assert_array_equal(cells.obsm["X_factors"], model.scores_)
    np.testing.assert_array_equal(
        cells.varm["factors_loadings"], np.vstack([*model.loadings_.values()])
    )
    shares = cells.uns["factors"]["variance_explained"]
    np.testing.assert_array_equal(shares[1], model.variance_explained_["prot"])


def test_an_anndata_loses_nothing():
    cells = AnnData(VIEWS[0], obsm={"X_pca": VIEWS[1], "protein": VIEWS[2]})
    with pytest.raises(InputError, match=r"obsm\['X_pca'\] would be lost"):
        MultiviewFactorization().fit_annotate(cells, "pca")
    model = MultiviewFactorization().fit_annotate(cells, tables=["X", "obsm/protein"])
    first, second = model.loadings_.values()
    np.testing.assert_array_equal(cells.varm["factors_loadings"], first)
    np.testing.assert_array_equal(cells.uns["factors"]["other_loadings"]["view2"], second)
