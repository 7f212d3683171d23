import numpy as np
import pytest
from sklearn.manifold import trustworthiness

from helpers import blobs
from mvfactor.analysis.data_map import flatten


def test_the_map_keeps_neighbours_far_better_than_principal_components():
    (points,), _ = blobs(600, 12, (30,), separation=1)
    centred = points - points.mean(axis=0)
    linear = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    assert trustworthiness(points, linear) < 0.9
    assert trustworthiness(points, flatten(points)) > 0.97


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("n_points", [10, 200])
def test_heaps_of_identical_points_are_laid_out_apart(n_points, unit):
    heaps = np.arange(n_points) % 2
    layout = flatten(unit * np.eye(5)[heaps])
    distances = np.linalg.norm(layout[:, None] - layout, axis=2) + np.diag([np.inf] * n_points)
    assert (heaps[distances.argmin(axis=1)] == heaps).all()
