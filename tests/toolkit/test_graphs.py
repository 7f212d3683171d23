import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from mvfactor import Data
from mvfactor.toolkit import adaptive_weights, laplacian, lowest_eigenvectors, nearest_neighbours


def test_neighbours_match_a_full_distance_table():
    points = np.random.default_rng(0).standard_normal((3000, 6))
    table = cdist(points, points, "sqeuclidean") + np.diag(np.full(3000, np.inf))
    found, distances = nearest_neighbours(Data.from_arrays([points[:, :2], points[:, 2:]]), 4)
    assert found.tolist() == table.argsort(axis=1)[:, :4].tolist()
    assert distances == pytest.approx(np.sort(table, axis=1)[:, :4])


def test_adaptive_weights_and_their_ties():
    costs = np.array([[1.0, 2, 4], [3, 3, 3], [0, 0, 0]])
    assert adaptive_weights(costs).tolist() == [[0.6, 0.4, 0], [0.5, 0.5, 0], [0.5, 0.5, 0]]


@pytest.mark.parametrize("is_laplacian", [True, False])
@pytest.mark.parametrize("count", [2, 9])
def test_repeated_eigenvalues_are_all_found(count, is_laplacian):
    part = sparse.random_array((400, 400), density=0.03, rng=0)
    matrix = laplacian(sparse.block_diag([part, part, part, np.ones((3, 3))], format="csr"))
    values, vectors = lowest_eigenvectors(matrix, count, np.random.default_rng(0), is_laplacian)
    assert values == pytest.approx(np.linalg.eigvalsh(matrix.toarray())[:count], abs=1e-7)
    assert vectors.T @ vectors == pytest.approx(np.eye(count), abs=1e-8)
    assert matrix @ vectors == pytest.approx(vectors * values, abs=1e-6)
