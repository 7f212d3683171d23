import re

import numpy as np
import pytest

from helpers import ROOT, acc, blobs, hide_views
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, default_registry


@pytest.mark.parametrize(
    ("n", "k", "width", "separation"), [(600, 20, 30, 0.9), (30_000, 40, 150, 0.45)]
)
def test_the_search_mends_what_single_runs_miss(n, k, width, separation):
    views, classes = blobs(n, k, (width, width), separation=separation)
    plain = MultiviewClustering(k, method="aimc", n_init=1).fit(views)
    searched = MultiviewClustering(k, method="aimc").fit(views)
    assert searched.objective_ < plain.objective_
    assert acc(classes, searched.labels_) > 0.97


def test_labels_from_a_sketch_end_as_a_fixed_point_on_all_rows():
    views, _ = blobs(30_000, 8, (200, 300), separation=0.1)
    model = MultiviewClustering(8, method="nonmf", tol=0).fit(views)
    again = MultiviewClustering(8, method="nonmf", init=model.labels_, tol=0).fit(views)
    assert model.converged_
    assert (again.labels_ == model.labels_).all()
    assert (np.diff(model.objective_history_) <= 1e-6).all()


def cloud(n):
    """With no gaps to stop at, labels keep changing for long."""
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((n, 12))
    return [shared @ rng.standard_normal((12, w)) + rng.standard_normal((n, w)) for w in (150, 200)]


@pytest.mark.parametrize("method", ["aimc", "opmc"])
def test_large_data_stops_once_rounds_gain_next_to_nothing(method):
    views = cloud(12_000)
    early = MultiviewClustering(6, method=method).fit(views)
    exact = MultiviewClustering(6, method=method, init=early.labels_, tol=0).fit(views)
    fall = MultiviewClustering(1, method=method).fit(views).objective_ - exact.objective_
    assert early.converged_
    others = [MultiviewClustering(6, method=method, random_state=seed) for seed in range(1, 5)]
    assert np.median([other.fit(views).n_iter_ for other in others]) < exact.n_iter_ / 2
    assert 0 < early.objective_ - exact.objective_ < 0.01 * fall
    assert (early.predict(views) == early.labels_).all()


@pytest.mark.parametrize(("tol", "is_enough"), [("auto", True), (0, False)])
def test_one_round_is_enough_if_the_sketch_had_it_right(tol, is_enough):
    views, classes = blobs(13_000, 6, (700, 800), separation=0.5)
    model = MultiviewClustering(6, method="aimc", tol=tol).fit(views)
    assert (model.converged_, model.n_iter_ == 1) == (True, is_enough)
    assert acc(classes, model.labels_) == 1
    assert (model.predict(views) == model.labels_).all()


def test_small_data_reaches_its_fixed_point():
    views = cloud(3000)
    usual, exact = (
        MultiviewClustering(6, method="opmc", tol=tol).fit(views) for tol in ("auto", 0)
    )
    assert usual.objective_history_.tolist() == exact.objective_history_.tolist()
    assert (exact.set_params(init=usual.labels_).fit_predict(views) == usual.labels_).all()


@pytest.mark.parametrize("tol", ["none", None, -1])
def test_an_unknown_tol_is_refused(tol):
    with pytest.raises(InputError, match="at least 0 or 'auto'"):
        MultiviewClustering(2, method="aimc", tol=tol).fit(blobs()[0])


def test_directions_too_faint_for_a_sample_are_found_on_all_rows():
    views, classes = blobs(40_000, 40, (400, 400), separation=0.15)
    model = MultiviewClustering(40, method="opmc").fit([v.astype(np.float32) for v in views])
    assert acc(classes, model.labels_) > 0.85
    assert model.n_iter_ <= 4


def test_a_sketch_keeps_missing_views_apart():
    views, classes = blobs(20_000, 12, (200, 200, 200), separation=0.4)
    views = hide_views(views, 0.3)
    model = MultiviewClustering(12, method="aimc").fit(views)
    assert acc(classes, model.labels_) > 0.99
    assert (model.predict(views) == model.labels_).all()


def test_more_clusters_than_a_sketch_has_axes():
    views, classes = blobs(16_000, 200, (400, 400), separation=1.0)
    model = MultiviewClustering(200, method="opmc").fit([v.astype(np.float32) for v in views])
    assert acc(classes, model.labels_) > 0.97


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 6}, {"tol": 1e-7}])
def test_a_run_that_is_cut_short_still_predicts_its_labels(limit):
    views, _ = blobs(30_000, 8, (200, 300), separation=0.07)
    model = MultiviewClustering(8, method="aimc", **limit).fit(views)
    assert model.n_iter_ <= limit.get("max_iter", 300)
    assert (model.predict(views) == model.labels_).all()


@pytest.mark.parametrize("seed", range(4))
def test_an_outlier_in_the_sample_keeps_no_cluster_for_itself(seed):
    # Among a tenth of the rows an outlier is worth more than a real cluster; among all it is not.
    (view,), classes = blobs(300_000, 8, (20,), separation=1.0, seed=seed)
    view[::7500] = 58 * np.random.default_rng(seed).standard_normal((40, 20))
    labels = MultiviewClustering(8, method="opmc", scale="none").fit_predict([view])
    assert acc(classes, labels) > 0.95


def test_an_unfinished_run_says_so():
    with pytest.warns(MvfactorWarning, match="not converged after 1 iteration"):
        model = MultiviewClustering(4, method="aimc", max_iter=1, n_init=1).fit(
            blobs(separation=0.3)[0]
        )
    assert not model.converged_


def test_the_core_names_no_method():
    pattern = re.compile("|".join(rf"\b{name}\b" for name in default_registry().methods), re.I)
    naming = {
        path.relative_to(ROOT / "mvfactor").as_posix()
        for path in (ROOT / "mvfactor").rglob("*.py")
        if pattern.search(path.read_text("utf-8"))
    }
    assert naming == {"defaults.py"}
