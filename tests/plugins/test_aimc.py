import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import naive
from helpers import acc, blobs, hide_views, zscore
from mvfactor import MultiviewClustering, MvfactorWarning, clustering_scores, load_views
from mvfactor.testing import cases

FAMILY = ["aimc", "aimc-uniform", "nonmf"]


@pytest.mark.parametrize(
    ("method", "objective", "accuracy", "weights"),
    [
        ("aimc", "2304.69049", 0.9175, [0.13016, 0.21908, 0.24172, 0.12266, 0.28637]),
        ("aimc-uniform", "1187521.633", 0.9390, [0.2] * 5),
        ("nonmf", "1187521.633", 0.9390, [0.2] * 5),
    ],
)
def test_reference_figures_from_the_true_classes(handwritten, method, objective, accuracy, weights):
    views = [view.astype(float) for view in handwritten.matrices if view.shape[1] > 6]
    model = MultiviewClustering(10, method=method, init=handwritten.labels).fit(views)
    assert f"{model.objective_:.{len(objective.split('.')[1])}f}" == objective
    assert acc(handwritten.labels, model.labels_) == accuracy
    assert model.view_weights_ == pytest.approx(weights, abs=5e-6)


def test_default_fit_reaches_the_papers_accuracy(public_data):
    views = load_views(public_data / "formats" / "Handwritten_fea.mat")
    fits = [
        MultiviewClustering(10, method="aimc", random_state=seed).fit(views) for seed in range(10)
    ]
    scores = [clustering_scores(views.labels, fit.labels_) for fit in fits]
    assert np.median([score["acc"] for score in scores]) >= 0.93
    assert np.mean([score["acc"] for score in scores]) >= 0.92
    assert np.median([score["nmi"] for score in scores]) >= 0.87


def test_accuracy_with_three_in_ten_views_missing(handwritten):
    fits = [
        MultiviewClustering(10, method="aimc", random_state=seed).fit(
            hide_views(handwritten.matrices, 0.3, seed)
        )
        for seed in range(5)
    ]
    assert np.mean([acc(handwritten.labels, fit.labels_) for fit in fits]) >= 0.85


@pytest.mark.parametrize("method", FAMILY)
@given(
    seed=st.integers(0, 999),
    k=st.integers(2, 5),
    extra_dims=st.integers(0, 2),
    widths=st.lists(st.integers(7, 12), min_size=1, max_size=3),
    scale=st.sampled_from(["zscore", "none"]),
)
def test_fast_path_follows_the_naive_transcription(method, seed, k, extra_dims, widths, scale):
    views, _ = blobs(150, k, widths, separation=0.7, seed=seed)
    start = np.random.default_rng(seed).permutation(150) % k
    params = {} if method == "nonmf" else {"latent_dim": k + extra_dims}
    model = MultiviewClustering(k, method=method, params=params, scale=scale, init=start).fit(views)
    transposed = [(zscore(view) if scale == "zscore" else view).T for view in views]
    labels, history, weights = naive.fit(
        transposed, start, k, method, model.n_iter_, k + extra_dims
    )
    assume(len(set(labels)) == k)  # the paper leaves an empty cluster's centroid open
    assert model.labels_.tolist() == labels.tolist()
    assert model.objective_history_ == pytest.approx(history, rel=1e-9)
    assert model.view_weights_ == pytest.approx(weights)


@pytest.mark.parametrize("method", FAMILY)
@given(case=cases() | cases(missing_views=True))
def test_recorded_objective_is_that_of_the_factors(method, case):
    model = MultiviewClustering(case.n_clusters, method=method, scale="none", n_init=1)
    factors = model.fit(case.views).factors_
    centroids = (
        factors["centroids"] if method == "nonmf" else [factors["F"] @ g for g in factors["G"]]
    )
    pairs = zip(case.views, centroids, strict=True)
    losses = np.array([np.nansum((x - c[model.labels_]) ** 2) for x, c in pairs])
    coverage = np.array([1 - np.isnan(x[:, 0]).mean() for x in case.views])
    direct = np.sqrt(losses * coverage).sum() if method == "aimc" else losses.sum()
    assert model.objective_ == pytest.approx(direct, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("widths", [(8, 30), (3, 30)])
def test_latent_dim_changes_only_the_embedding(widths):
    views, _ = blobs(200, 5, widths, separation=0.6)
    start = np.arange(200) % 5
    fits = {
        d: MultiviewClustering(5, method="aimc", params={"latent_dim": d}, init=start).fit(views)
        for d in (5, 6, 20, 100)
    }
    for d, fit in fits.items():
        assert fit.labels_.tolist() == fits[5].labels_.tolist()
        assert fit.objective_ == pytest.approx(fits[5].objective_)
        assert fit.transform(views).shape == (200, d)


def test_uniform_aimc_is_nonmf_on_wide_views():
    views, _ = blobs(200, 5, separation=0.6)
    first, second = (
        MultiviewClustering(5, method=method, init=np.arange(200) % 5).fit(views)
        for method in ("aimc-uniform", "nonmf")
    )
    assert first.labels_.tolist() == second.labels_.tolist()
    assert first.objective_history_ == pytest.approx(second.objective_history_)


def test_a_perfectly_fitted_view_has_a_finite_weight():
    views, classes = blobs(60, 3)
    model = MultiviewClustering(3, method="aimc", scale="none").fit([np.eye(3)[classes], views[0]])
    assert np.isfinite(model.view_weights_).all()
    assert model.view_weights_[0] > 0.99
    assert acc(classes, model.labels_) == 1


def test_an_empty_cluster_is_refilled_when_that_lowers_the_objective():
    views, classes = blobs(60, 2, (40,), separation=0.8)
    model = MultiviewClustering(4, method="aimc", init=classes).fit(views)
    assert model.n_clusters_found_ == 4
    assert (np.diff(model.objective_history_) <= 1e-9).all()


def test_clusters_that_stay_empty_are_reported_with_a_remedy():
    views = [np.repeat([[0.0, 1], [1, 0]], 10, axis=0)]
    with pytest.warns(MvfactorWarning, match="only 2 of the 5 clusters.*aimc-spectral"):
        model = MultiviewClustering(5, method="aimc").fit(views)
    assert model.n_clusters_found_ == 2


def test_a_mostly_absent_view_is_not_rewarded():
    (view,), _ = blobs(2000, 4, (20,))
    mostly_absent = np.where(np.arange(2000)[:, None] < 200, view, np.nan)
    model = MultiviewClustering(4, method="aimc").fit([view, mostly_absent])
    assert model.view_weights_ == pytest.approx([0.5, 0.5], abs=0.01)


def test_the_weighting_is_swapped_by_name():
    views, _ = blobs()
    swapped = MultiviewClustering(4, method="aimc", params={"weighting": "uniform"}).fit(views)
    assert swapped.objective_ == MultiviewClustering(4, method="aimc-uniform").fit(views).objective_


def test_a_view_of_fixed_weight_zero_has_no_say():
    (informative,), classes = blobs(widths=(8,))
    (misleading,), _ = blobs(widths=(30,), seed=1)
    model = MultiviewClustering(4, method="aimc", params={"weighting": "fixed", "weights": [3, 0]})
    assert acc(classes, model.fit_predict([informative, misleading])) == 1
    assert model.view_weights_.tolist() == [1, 0]
