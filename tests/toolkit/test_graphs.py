import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from mvfactor import Data
from mvfactor.toolkit import (
    adaptive_weights,
    laplacian,
    lowest_eigenvectors,
    nearest_neighbours,
    smallest_columns,
)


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


@pytest.mark.parametrize("width", [15, 119, 1003])
@pytest.mark.parametrize("n_values", [3, 500, 10**7])
def test_smallest_columns_are_those_of_argpartition_even_among_ties(width, n_values):
    table = np.random.default_rng(0).integers(n_values, size=(60, width)).astype(np.float32)
    table[::7, 5:], table[1] = np.inf, np.arange(width)
    wanted = np.sort(np.argpartition(table, 14, axis=1)[:, :15], axis=1)
    assert smallest_columns(table, 15).tolist() == wanted.tolist()
