"""A nudge stays feasible, and finds the way down from a point that is no minimum."""

import numpy as np
import pytest

from mvfactor import Nudge
from mvfactor.toolkit import polar, project_to_simplex

TARGET = np.random.default_rng(0).standard_normal((4, 6))
NEAREST_FEASIBLE = {
    "free": lambda values: values,
    "orthonormal": polar,
    "non_negative": lambda values: np.maximum(values, 0),
    "simplex": project_to_simplex,
}


@pytest.mark.parametrize("kind", NEAREST_FEASIBLE)
def test_only_the_true_minimum_is_not_beaten(kind):
    project = NEAREST_FEASIBLE[kind]

    def is_beaten(point):
        nudges = [Nudge(np.random.default_rng(s), h) for s in range(20) for h in (1e-3, -1e-3)]
        moved = [getattr(nudge, kind)(point) for nudge in nudges]
        assert all(np.allclose(project(each), each) for each in moved)
        return min(np.sum((m - TARGET) ** 2) for m in moved) < np.sum((point - TARGET) ** 2) - 1e-12

    assert not is_beaten(project(TARGET))
    assert is_beaten(project(TARGET + 0.3 * np.random.default_rng(1).standard_normal((4, 6))))
