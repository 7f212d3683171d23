import numpy as np
import pytest
from sklearn.cluster import KMeans

from helpers import acc, blobs, fit_views, hide_views, zscore
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, default_registry, load_views
from mvfactor.fit.arguments import Arguments
from mvfactor.fit.estimators.loading import as_estimator

METHODS = default_registry().methods
GRAPH_METHODS = ["amgl", "swmc", "gmc", "snf", "coreg"]


@pytest.mark.parametrize("method", METHODS)
def test_clear_clusters_are_found(method):
    views, classes = blobs(160)
    assert acc(classes, MultiviewClustering(4, method=method).fit_predict(views)) == 1


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].promises.predicts])
def test_new_samples_are_placed(method):
    views, classes = blobs(200)
    model = MultiviewClustering(4, method=method).fit([view[:160] for view in views])
    labels = np.append(model.labels_, model.predict([view[160:] for view in views]))
    assert acc(classes, labels) == 1


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("benchmark/Handwritten.mat", 0.8820),
        ("benchmark/3Sources.mat", 0.6923),
        ("formats/BBCSport_sparse.mat", 0.8070),
        ("formats/TwoMoon.mat", 1.0),
    ],
)
def test_gmc_agrees_with_its_authors(public_set, name, expected):
    views = public_set(name)
    labels = MultiviewClustering(len(set(views.labels)), method="gmc").fit_predict(views)
    assert acc(views.labels, labels) == pytest.approx(expected, abs=0.01 if expected < 1 else 0)


def test_opmc_is_kmeans_on_the_joined_views():
    views, _ = blobs(300, separation=0.6)
    joined, start = np.hstack([zscore(view) for view in views]), np.arange(300) % 4
    means = np.array([joined[start == cluster].mean(axis=0) for cluster in range(4)])
    peer = KMeans(4, init=means, tol=0).fit(joined)
    model = MultiviewClustering(4, method="opmc", init=start).fit(views)
    assert (model.labels_ == peer.labels_).all()
    assert model.objective_ == pytest.approx(peer.inertia_)
    for inner, basis, centroids in zip(
        *map(model.factors_.get, ("C", "W", "centroids")), strict=True
    ):
        assert inner @ basis == pytest.approx(centroids)


@pytest.mark.parametrize("method", ["smvsc", "fpmvs", "nmf", "onmf"])
def test_the_recorded_objective_is_that_of_the_factors(method):
    views = [np.abs(view) / 4 for view in blobs(widths=(3, 9))[0]]
    arguments = Arguments(4, method=method, scale="none", n_init=1, tol=1e-10, max_iter=3000)
    fit = fit_views(load_views(views), arguments)
    model, codes = as_estimator(fit.model), fit.placement.state.scratch["codes"]
    pairs = zip(views, model.factors_["basis"], strict=True)
    losses = np.array([((view - codes @ basis) ** 2).sum() for view, basis in pairs])
    direct = losses.sum() if "nmf" in method else 1 / (1 / losses).sum()
    direct += (codes**2).sum() * (method == "smvsc")
    assert model.objective_ == pytest.approx(direct, rel=1e-5)
    assert codes.min() >= 0


def test_nmf_never_drops_negative_values_silently():
    views, _ = blobs()
    for scale in ("none", "zscore"):
        with pytest.raises(InputError, match=r"non-negative.*'view1'"):
            MultiviewClustering(4, method="nmf", scale=scale).fit(views)
    with pytest.warns(MvfactorWarning, match="has negative values.*shifted"):
        model = MultiviewClustering(4, method="nmf").fit(views)
    assert min(basis.min() for basis in model.factors_["basis"]) >= 0


@pytest.mark.parametrize("method", GRAPH_METHODS)
def test_graph_methods_survive_duplicates_and_ties(method):
    classes = np.arange(90) % 3
    labels = MultiviewClustering(3, method=method).fit_predict([np.eye(3)[classes]] * 2)
    assert acc(classes, labels) == 1


@pytest.mark.parametrize("filler", [0, 7])
@pytest.mark.parametrize("method", [*GRAPH_METHODS, "pmsc", "aimc-spectral"])
def test_identical_rows_cost_no_more_than_dropping_their_view(method, filler):
    views, classes = blobs(240, widths=(20, 30), separation=1)
    views[0][::3] = filler
    model = MultiviewClustering(4, method=method)
    assert (
        acc(classes, model.fit_predict(views)) >= acc(classes, model.fit_predict(views[1:])) - 0.02
    )


def test_blank_rows_take_no_cluster_under_centring():
    views, classes = blobs(240, widths=(30, 30), separation=1)
    views[0] += 10
    views[0][::3] = 0
    assert acc(classes, MultiviewClustering(4).fit_predict(views)) > 0.98


@pytest.mark.parametrize("method", ["swmc", "gmc"])
def test_more_components_than_clusters_are_merged_and_reported(method):
    views, classes = blobs(180, 6, separation=8)
    with pytest.warns(MvfactorWarning, match="did not reach 4 connected components: it has 6"):
        labels = MultiviewClustering(4, method=method).fit_predict(views)
    assert len(set(labels)) == 4
    assert len(set(zip(classes, labels, strict=True))) == 6


def test_too_few_components_are_reported():
    model = MultiviewClustering(5, method="swmc", params={"max_rounds": 1})
    with pytest.warns(MvfactorWarning, match="did not reach 5 connected components: it has 1"):
        assert model.fit(blobs(separation=0)[0]).n_clusters_found_ == 5


def test_what_a_method_cannot_do_is_refused_with_a_reason():
    views, _ = blobs()
    with pytest.raises(InputError, match="at most 5,000 samples"):
        MultiviewClustering(2, method="pmsc").fit([np.arange(5001.0)[:, None]])
    with pytest.raises(InputError, match=r"gmc cannot take missing views.*join='inner'"):
        MultiviewClustering(4, method="gmc").fit(hide_views(views, 0.2))
    with pytest.raises(InputError, match="cannot place new samples"):
        MultiviewClustering(4, method="gmc").fit(views).predict(views)


def test_gmc_matches_its_authors_code_on_a_view_with_empty_rows(public_data):
    views = load_views(public_data / "formats" / "WebKB_203.mat")
    labels = MultiviewClustering(4, method="gmc").fit_predict(views)
    assert acc(views.labels, labels) == pytest.approx(0.7586, abs=0.02)
