import json

import numpy as np
import pytest

from helpers import blobs, cli, hide_views
from mvfactor import MultiviewClustering, clustering_scores, view_influence


def differing(seed, separations=(0.55, 0.4, 0.0), widths=(30, 30, 30), units=(1, 1, 1)):
    """Views of the same overlapping clusters, the first the clearest and the last noise."""
    rng, classes = np.random.default_rng(seed), np.arange(600) % 4
    views = []
    for separation, width, unit in zip(separations, widths, units, strict=True):
        centres = separation * np.sqrt(width) * np.linalg.qr(rng.standard_normal((width, 4)))[0].T
        views.append(unit * (centres[classes] + rng.standard_normal((600, width))))
    return views


def shares_and_changes(method, views):
    """Each view's influence, and how much a fit without it differs."""
    model = MultiviewClustering(4, method=method).fit(views)
    without = (views[:view] + views[view + 1 :] for view in range(len(views)))
    refits = (MultiviewClustering(4, method=method).fit_predict(rest) for rest in without)
    changes = [1 - clustering_scores(model.labels_, labels)["ari"] for labels in refits]
    return np.array(list(view_influence(model, views).values())), np.array(changes)


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral", "opmc", "snf"])
@pytest.mark.parametrize(
    "arguments",
    [{}, {"widths": (100, 12, 30), "separations": (0.4, 0.8, 0)}, {"units": (1e3, 1, 1e-3)}],
    ids=["alike", "widths", "units"],
)
def test_it_ranks_the_views_as_leaving_each_out_does(method, arguments, request):
    if method == "snf" and "widths" in arguments:
        reason = "Either view repeats the labels, which are all that the stand-in for snf sees."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    shares, changes = shares_and_changes(method, differing(0, **arguments))
    assert np.argsort(shares).tolist() == np.argsort(changes).tolist()
    assert sum(shares) == pytest.approx(1)


def test_the_stand_in_for_a_method_that_cannot_predict_orders_most_pairs():
    rng, in_order = np.random.default_rng(0), []
    for seed in range(12):
        widths = rng.choice([8, 20, 60, 200], 3)
        views = differing(seed, rng.uniform(1, 3.6, 3) / np.sqrt(widths), widths)
        shares, changes = shares_and_changes("snf", views)
        in_order.extend((shares[:, None] > shares)[changes[:, None] > changes + 0.05])
    assert len(in_order) >= 15
    assert np.mean(in_order) >= 0.8


def test_a_narrow_view_of_noise_has_weight_but_no_influence():
    views = differing(1, (3, 3, 0), (30, 30, 4))
    model = MultiviewClustering(4, method="aimc").fit(views)
    assert model.view_weights_[2] > 0.4
    assert view_influence(model, views)["view3"] < 0.05


def test_views_that_say_the_same_share_it_also_if_some_are_missing():
    views = hide_views(differing(2, (2, 2, 2)), 0.3)
    shares = view_influence(MultiviewClustering(4).fit(views), views)
    assert list(shares.values()) == pytest.approx([1 / 3] * 3, abs=0.06)


def test_the_summary_has_it(here):
    np.savez("data.npz", *blobs()[0])
    command = ["cluster", "data.npz", "-k", 4, "--no-assess"]
    views = json.loads(cli(*command, "--json").stdout)["views"]
    assert sum(view["influence"] for view in views) == pytest.approx(1)
