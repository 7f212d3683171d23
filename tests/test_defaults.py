"""What a user gets with no flags."""

import json

import numpy as np
import pytest

from helpers import acc, blobs, cli
from mvfactor import InputError, MultiviewClustering, assess


def on_a_line(sizes, seed):
    rng = np.random.default_rng(seed)
    classes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    views = [5.0 * classes[:, None] + rng.standard_normal((len(classes), w)) for w in (5, 8)]
    return views, classes


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", [(450, 50), (950, 50), (200, 200, 200)])
def test_plain_clusters_of_any_sizes_are_found(sizes, seed):
    views, classes = on_a_line(sizes, seed)
    assert acc(classes, MultiviewClustering(len(sizes)).fit_predict(views)) == 1


def test_the_estimator_and_the_command_choose_the_same_method_and_k(here):
    views, classes = blobs(200, 5)
    np.savez("v.npz", *views)
    summary, model = json.loads(cli("cluster", "v.npz", "--json").stdout), MultiviewClustering()
    assert acc(classes, model.fit_predict(views)) == 1
    assert (summary["method"], summary["n_clusters"]) == ("aimc-spectral", 5)
    assert (model.method, model.n_clusters_) == ("aimc-spectral", 5)


@pytest.mark.parametrize("k", [3, "auto"])
@pytest.mark.parametrize("favoured", [0, 1])
def test_given_weights_decide_between_the_users_views(favoured, k):
    tables, classes = zip(*(blobs(150, 3, (10,), seed=seed) for seed in (0, 1)), strict=True)
    views, weights = [view for (view,) in tables], np.where(np.arange(2) == favoured, 50, 1)
    model = MultiviewClustering(k, params={"weighting": "fixed", "weights": weights.tolist()})
    assert acc(classes[favoured], model.fit_predict(views)) == 1
    assert model.view_weights_ == pytest.approx(weights / 51)
    assert assess(model, views).stability == 1  # the refits have them too


def test_given_weights_are_counted_against_the_users_views():
    views, classes = blobs()
    with pytest.raises(InputError, match="4 weights for 2 views"):
        MultiviewClustering(4, params={"weighting": "fixed", "weights": [1] * 4}).fit(views)
    for start in ("auto", classes):
        model = MultiviewClustering(4, params={"weighting": "fixed", "weights": [0, 1]}, init=start)
        assert acc(classes, model.fit_predict(views)) == 1
        assert model.view_weights_.tolist() == [0, 1]


def test_uniform_weights_hold_even_for_a_view_of_noise():
    views = [blobs()[0][0], np.random.default_rng(1).standard_normal((120, 30))]
    assert MultiviewClustering(4).fit(views).view_weights_[1] < 0.1
    uniform = MultiviewClustering(4, params={"weighting": "uniform"}).fit(views)
    assert uniform.view_weights_.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("name", ["Handwritten_fea.mat", "citeseq_demo.h5mu", "miniACC.RData"])
def test_real_files_need_no_flag_but_out(name, public_data, here):
    path = public_data / "formats" / name
    cli("cluster", path, "--out", "o")
    assert cli("predict", "o", path).stdout == (here / "o/labels.csv").read_text()
