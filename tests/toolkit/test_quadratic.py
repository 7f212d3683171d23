import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from mvfactor.toolkit import project_to_simplex, solve_non_negative, solve_on_simplex


def test_projection_on_the_simplex():
    values = np.array([[0.5, 0.3, 0.2], [2, 0, -np.inf], [1, 0.5, -1], [1e12, 1e12, 0]])
    expected = [[0.5, 0.3, 0.2], [1, 0, 0], [0.75, 0.25, 0], [0.5, 0.5, 0]]
    assert project_to_simplex(values) == pytest.approx(np.array(expected))


@given(seed=st.integers(0, 999), size=st.integers(1, 8), width=st.integers(1, 12))
def test_simplex_solutions_close_the_duality_gap(seed, size, width):
    rng = np.random.default_rng(seed)
    anchors, points = rng.standard_normal((size, width)), rng.standard_normal((5, width))
    gram, targets = anchors @ anchors.T + 0.01 * np.eye(size), points @ anchors.T
    found = solve_on_simplex(gram, targets)
    slopes = found @ gram - targets
    assert found.min() >= 0
    assert found.sum(axis=1) == pytest.approx(1)
    assert ((slopes * found).sum(axis=1) - slopes.min(axis=1)).max() < 1e-3


@given(seed=st.integers(0, 999), size=st.integers(1, 6))
def test_non_negative_solutions_match_scipy(seed, size):
    rng = np.random.default_rng(seed)
    basis, points = rng.standard_normal((size, 15)), rng.standard_normal((4, 15))
    expected = np.array([nnls(basis.T, point)[0] for point in points])
    assert solve_non_negative(basis @ basis.T, points @ basis.T) == pytest.approx(
        expected, abs=1e-5
    )
