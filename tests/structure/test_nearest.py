import numpy as np
import pytest
from sklearn.neighbors import NearestNeighbors

from helpers import blobs
from mvfactor.structure import nearest
from mvfactor.structure.nearest import nearest_others


@pytest.fixture(params=["exact", "by cells"])
def least_found(request, monkeypatch):
    """The share of the true neighbours."""
    if request.param == "exact":
        return 0.999
    monkeypatch.setattr(nearest, "_EXACT_UP_TO", 0)
    monkeypatch.setattr(nearest, "_CANDIDATES", 900)
    return 0.95


def test_it_finds_the_true_neighbours_in_order_and_repeats(least_found):
    points = blobs(8000, 10, (20,))[0][0] + 1000
    exact = NearestNeighbors(n_neighbors=14).fit(points).kneighbors()[1]
    found, distances = nearest_others(points, 14)
    assert (found[:, :, None] == exact[:, None]).any(axis=2).mean() > least_found
    assert np.abs(distances - np.linalg.norm(points[:, None] - points[found], axis=2)).max() < 1e-3
    assert (np.diff(distances) >= 0).all()
    assert (nearest_others(points, 14)[0] == found).all()


def test_among_duplicates_no_point_is_its_own_neighbour(least_found):
    points = np.repeat(np.eye(3), [500, 500, 2], axis=0)
    found, distances = nearest_others(points, 14)
    assert (found != np.arange(len(points))[:, None]).all()
    assert not distances[:1000].any()
