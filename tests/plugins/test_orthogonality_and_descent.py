"""The two properties of the AIMC paper's methods, from the dense matrices and with NumPy alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings

from gallery import GALLERY
from mvfactor import MultiviewClustering, SolverStep, Views, default_registry
from mvfactor.testing import cases

METHODS = [default_registry().methods[name] for name in ("aimc", "aimc-uniform", "nonmf")]
N_CASES = 200


def iterates(method, case):
    """The views in float64, and the factors and labels after each iteration of a random start."""
    # The standard scores are taken here, so that the fit's own scaling cannot hide a fault.
    views = [view.astype(float) for view in case.views]
    if case.scale == "auto":
        views = [(view - view.mean(0)) / np.maximum(view.std(0), 1e-6) for view in views]
    found = []

    class Record(SolverStep):
        def update(self, state):
            found.append((dict(state.factors), state.partition.labels))

    # Without moves the run is one descent, with no trial beside it.
    recording = replace(method, steps=[*method.steps, Record], search=type(method.search)())
    start = np.random.default_rng(case.seed).permutation(case.n_samples) % case.n_clusters
    model = MultiviewClustering(case.n_clusters, method=recording, scale="none", init=start)
    model.set_params(tol=0, max_iter=30).fit(Views(views))  # in arrays, 77 could be a gap
    assert len(found) == model.n_iter_
    return views, found, model


def assert_orthonormal(views, found, model):
    for factors, _ in found:
        constrained = [factors["F"], *factors["G"]] if "F" in factors else factors["centroids"]
        for matrix in constrained:
            # A matrix has orthonormal rows or columns if all its singular values are 1.
            assert np.abs(np.linalg.svd(matrix, compute_uv=False) - 1).max() < 1e-9


def assert_descent(views, found, model):
    power = 1 if model.method.weighting == "self-weighted" else 2

    def objective(factors, labels):
        centroids = factors["centroids"]
        if "F" in factors:
            centroids = [factors["F"] @ generator for generator in factors["G"]]
        pairs = zip(views, centroids, strict=True)
        return sum(np.linalg.norm(view - own[labels]) ** power for view, own in pairs)

    values = np.array([objective(*iterate) for iterate in found])
    assert (np.diff(values) <= 1e-11 * values[:-1] + 1e-12).all()
    assert model.objective_history_ == pytest.approx(values, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
@settings(max_examples=N_CASES)
@given(case=cases())
def test_the_factors_stay_orthonormal_and_the_objective_never_rises(method, case):
    run = iterates(method, case)
    assert_orthonormal(*run)
    assert_descent(*run)


@pytest.mark.parametrize(
    ("name", "assertion"),
    [
        ("drift-on-wide-views", assert_orthonormal),
        ("no-guard-for-narrow-views", assert_descent),
        ("polar-of-means", assert_descent),
        ("assignment-ignores-weights", assert_descent),
    ],
)
def test_those_two_fail_for_a_wrong_method(name, assertion):
    first_failure = settings(max_examples=N_CASES, phases=[Phase.generate])

    @first_failure
    @given(case=cases())
    def check(case):
        assertion(*iterates(GALLERY[name].method, case))

    with pytest.raises(AssertionError):
        check()
