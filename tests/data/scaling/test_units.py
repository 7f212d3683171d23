"""What `auto` makes of a view depends neither on its unit nor on its values being whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from helpers import acc, blobs
from mvfactor import MultiviewClustering, assess, view_influence

CLASSES = np.arange(120) % 3


def rates(rng, width, mean, effect=0.8):
    types, depths = rng.lognormal(0, effect, (3, width)), rng.lognormal(0, 0.7, (120, 1))
    return mean * rng.lognormal(0, 0.7, width) * types[CLASSES] * depths


def shares(rng):
    counts = rng.poisson(rates(rng, 150, 0.1, effect=1.3)) + np.eye(120, 150)
    return counts / counts.sum(axis=1, keepdims=True)


def intensities(rng):
    """Whole numbers, with zeros for those below a detection limit."""
    values = rates(rng, 100, 1e7) * rng.lognormal(0, 0.4, (120, 100))
    return np.where(values > np.quantile(values, 0.25), values.round(), 0)


KINDS = {
    "deep counts": lambda rng: rng.poisson(rates(rng, 80, 20)),
    "sparse counts": lambda rng: sparse.csr_array(rng.poisson(rates(rng, 400, 0.04, effect=1.3))),
    "antibodies": lambda rng: rng.poisson(rates(rng, 14, 100)),
    "shares": shares,
    "intensities": intensities,
    "long tails": lambda rng: np.exp(2 * blobs(120, 3, (20,), 0.5, rng.integers(99))[0][0]),
}


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(seed=st.integers(0, 999), exponent=st.floats(-9, 9))
def test_a_views_unit_changes_no_auto_clustering(method, kind, seed, exponent):
    rng = np.random.default_rng(seed)
    view, other = KINDS[kind](rng), rng.standard_normal((120, 5)) + np.eye(3, 5)[CLASSES]
    given, scaled = (
        MultiviewClustering(3, method=method, n_init=2).fit([view * factor, other])
        for factor in (1, 10.0**exponent)
    )
    assert scaled.scales_ == given.scales_
    assert acc(given.labels_, scaled.labels_) == 1
    assert scaled.objective_ == pytest.approx(given.objective_, rel=1e-6)


@pytest.mark.parametrize("kind", ["deep counts", "sparse counts", "antibodies", "intensities"])
def test_the_groups_are_found_whether_or_not_the_values_are_whole(kind):
    rng = np.random.default_rng(0)
    whole = KINDS[kind](rng)
    jittered = whole * rng.uniform(0.99, 1.01, whole.shape)
    first, second = (MultiviewClustering(3).fit([view]) for view in (whole, jittered))
    assert first.scales_ == second.scales_
    assert min(acc(CLASSES, first.labels_), acc(CLASSES, second.labels_)) > 0.9


@pytest.mark.parametrize("factor", [1, 1e-3, 7.3])
def test_depth_alone_is_no_structure_in_any_unit(factor):
    rng = np.random.default_rng(0)
    view = factor * rng.poisson(rates(rng, 60, 3, effect=0))
    assert assess(MultiviewClustering(3).fit([view]), [view], 1).structure == "none"


def test_counts_have_their_say_beside_a_dense_view():
    rng = np.random.default_rng(0)
    (dense,), _ = blobs(120, 3, (100,), separation=0.35, seed=1)
    views = {"counts": rng.poisson(rates(rng, 120, 20, effect=0.3)), "dense": dense}
    model = MultiviewClustering(3).fit(views)
    assert acc(CLASSES, model.labels_) > 0.95
    assert view_influence(model, views)["counts"] > 0.8
