import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import make_circles
from sklearn.metrics import roc_auc_score

from helpers import acc, blobs, fit_views, hide_views, peak_bytes
from mvfactor import MultiviewClustering, MvfactorWarning, Views, clustering_scores
from mvfactor.fit.arguments import Arguments


def spectral(k, **params):
    return MultiviewClustering(k, method="aimc-spectral", params=params)


def test_it_beats_the_paper_on_its_own_data_even_beside_noise(handwritten):
    clean = clustering_scores(handwritten.labels, spectral(10).fit_predict(handwritten))
    assert clean["acc"] >= 0.97
    assert clean["nmi"] >= 0.94
    noise = np.random.default_rng(0).standard_normal((2000, 5000))
    noisy = spectral(10).fit([*handwritten.matrices, noise])
    assert acc(handwritten.labels, noisy.labels_) >= clean["acc"] - 0.02


@pytest.mark.parametrize("n_real", [1, 2])
def test_a_view_of_noise_gets_almost_no_weight(n_real):
    views, classes = blobs(400, widths=(10,) * n_real, separation=1.5)
    model = spectral(4).fit([*views, np.random.default_rng(1).standard_normal((400, 300))])
    assert len(model.view_weights_) == n_real + 1
    assert model.view_weights_[-1] < 0.05
    assert acc(classes, model.labels_) > 0.98


def test_samples_beyond_the_landmarks_and_with_missing_views():
    views, classes = blobs(2000, widths=(10, 10, 10), separation=2)
    views = hide_views(views, 0.3)
    model = spectral(4, n_landmarks=200).fit(views)
    assert 10 <= len(model.model_.encoder_factors["prototypes"]["clusters"]) <= 20
    assert acc(classes, model.labels_) > 0.98
    assert (model.predict([view[::7] for view in views]) == model.labels_[::7]).all()


def test_sparse_views_stay_sparse():
    view = sparse.random_array((10_000, 10_000), density=1e-3, rng=0, format="csr")
    peak = peak_bytes(lambda: spectral(3, n_landmarks=500).fit([view]))
    assert peak < 0.3 * 8 * 10_000**2


@pytest.mark.parametrize("width", [1, 3, 10])
def test_a_narrow_view_of_noise_does_not_decide(width):
    views, classes = blobs(400, widths=(30,), separation=0.8)
    noise = np.random.default_rng(1).standard_normal((400, width))
    assert acc(classes, spectral(4).fit_predict([*views, noise])) > 0.95


def test_views_that_each_know_half():
    rng, classes = np.random.default_rng(0), np.arange(400) % 4
    halves = (classes // 2, classes % 2)
    views = [2 * rng.standard_normal((2, 20))[h] + rng.standard_normal((400, 20)) for h in halves]
    assert acc(classes, spectral(4).fit_predict(views)) > 0.98


def test_rare_clusters_get_landmarks():
    rng = np.random.default_rng(0)
    classes = rng.permutation(np.repeat(np.arange(6), [15_000, 9000, 5000, 900, 60, 30]))
    views = [
        3 * rng.standard_normal((6, w))[classes] + rng.standard_normal((len(classes), w))
        for w in (8, 12)
    ]
    assert acc(classes, spectral(6, n_landmarks=800).fit_predict(views)) == 1


def test_links_are_followed_in_any_order_of_their_columns():
    """Each page has one link, which few others share, but it leads to a page like it."""
    rng, classes = np.random.default_rng(0), np.arange(900) % 3
    text = np.eye(3, 5)[classes] * 2 + rng.standard_normal((900, 5))
    targets = 3 * rng.integers(300, size=900) + classes
    ids = [f"page{number}" for number in rng.permutation(900)]
    links = pd.DataFrame(np.eye(900)[targets], ids, ids)
    shuffled = links[sorted(ids)]
    unmatched = acc(classes, spectral(3).fit_predict([text, shuffled.to_numpy()]))
    for views in ([text, links.to_numpy()], [pd.DataFrame(text, ids), shuffled]):
        assert acc(classes, spectral(3).fit_predict(views)) > max(0.95, unmatched + 0.05)


def test_missing_views_do_not_form_clusters(handwritten):
    views = hide_views([view.astype(float) for view in handwritten.matrices], 0.3)
    assert acc(handwritten.labels, spectral(10).fit_predict(views)) > 0.95


@pytest.mark.parametrize("value", [0, 1])
def test_constant_input_is_noted(value):
    with pytest.warns(MvfactorWarning, match="found only 1 of the 3"):
        spectral(3).fit([np.full((150, 5), value)])


@pytest.mark.parametrize(("widths", "separation"), [((3, 3), 1.2), ((40, 60), 0.37)])
def test_prototypes_keep_the_landmarks_in_their_clusters(widths, separation):
    """Without their biases, they move 2 % of the first set."""
    fit = fit_views(Views(blobs(2000, 5, widths, separation)[0]), Arguments(5))
    assert (fit.model.labels == fit.run.state.partition.labels).mean() > 0.985


def test_new_samples_on_rings_are_placed_on_their_own():
    points, classes = make_circles(1200, noise=0.04, factor=0.5, random_state=0)
    assert acc(classes[600:], spectral(2).fit([points[:600]]).predict([points[600:]])) == 1


def test_the_confidence_is_low_where_labels_are_wrong():
    views, classes = blobs(1500, 3, separation=0.55)
    model = spectral(3).fit(views)
    meaning = np.array([np.bincount(classes[model.labels_ == c]).argmax() for c in range(3)])
    assert roc_auc_score(meaning[model.labels_] == classes, model.confidence(views)) > 0.85


def test_noisy_samples_beyond_the_landmarks_form_no_cluster_of_their_own():
    views, classes = blobs(8000, 10, (40, 60), separation=0.31)
    assert acc(classes, spectral(10, n_landmarks=2000).fit_predict(views)) > 0.65
