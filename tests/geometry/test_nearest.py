import numpy as np
import pytest

from helpers import blobs
from mvfactor.geometry.nearest import approximately_nearest, nearest_others


def test_the_index_finds_nearly_all_true_neighbours_and_repeats():
    points = blobs(8000, 10, (20,))[0][0]
    exact, (found, distances) = nearest_others(points, 14)[0], approximately_nearest(points, 14)
    assert (found[:, :, None] == exact[:, None]).any(axis=2).mean() > 0.95
    assert distances == pytest.approx(
        np.linalg.norm(points[:, None] - points[found], axis=2), abs=1e-3
    )
    assert (approximately_nearest(points, 14)[0] == found).all()


def test_among_duplicates_no_point_is_its_own_neighbour():
    points = np.repeat(np.eye(3), [500, 500, 2], axis=0)
    found, _ = approximately_nearest(points, 14)
    assert found.min() >= 0
    assert (found != np.arange(len(points))[:, None]).all()
