"""Laplacians of sparse graphs, and their lowest eigenvectors."""

import warnings

import numpy as np
from scipy import sparse

from mvfactor.support.arrays import Array, Matrix

_DENSE_UP_TO = 300
_EXACT_TOL, _ROUGH_TOL = 1e-9, 1e-4  # of an eigenvector's residual


def laplacian(graph: Matrix, normalised: bool = False) -> Matrix:
    """The Laplacian of a graph, which is first made symmetric.

    Args:
        graph: The sparse weights W: (n_nodes, n_nodes).
        normalised: Whether to give I − D^−½ W D^−½ in place of D − W.

    Returns:
        A sparse matrix of the same shape.
    """
    symmetric = (graph + graph.T) / 2
    degrees = symmetric.sum(axis=1)
    matrix = sparse.diags_array(degrees) - symmetric
    if normalised:
        scale = sparse.diags_array(1 / np.sqrt(np.where(degrees > 0, degrees, 1)))
        matrix = scale @ matrix @ scale
    return matrix.tocsr()


def components(graph: Matrix) -> Array:
    """Find a graph's connected components.

    Args:
        graph: Sparse: (n_nodes, n_nodes).

    Returns:
        Each node's component, numbered from the largest down: (n_nodes,).
    """
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(graph != 0, directed=False)[1]
    ranks: Array = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
    return ranks


def lowest_eigenvectors(
    matrix: Matrix,
    count: int,
    rng: np.random.Generator,
    is_laplacian: bool = False,
    *,
    rough: bool = False,
) -> tuple[Array, Array]:
    """Find the lowest eigenvalues of a sparse symmetric matrix, with all their copies.

    A Lanczos solver misses the copies of a repeated eigenvalue, and every connected component of a
    graph repeats zero. So each component is solved on its own; among equals, the largest wins.

    Args:
        matrix: (n, n).
        count: How many.
        rng: The only source of randomness that it may use.
        is_laplacian: Whether each component has an eigenvalue of zero, which saves work.
        rough: Whether four digits will do, as for clustering. That takes half as long.

    Returns:
        The eigenvalues, (count,), and their vectors as columns, (n, count).
    """
    labels = components(matrix)
    sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
    ordered = sparse.csr_array(matrix)[order][:, order]
    each = max(count - len(sizes) + 1, 1) if is_laplacian else count
    found: list[tuple[float, Array, Array]] = []
    ends = np.cumsum(sizes)[: count if is_laplacian else None]
    for start, end in zip(ends - sizes[: len(ends)], ends, strict=True):
        values, vectors = _solve(ordered[start:end, start:end], min(each, end - start), rng, rough)
        found += [(value, order[start:end], v) for value, v in zip(values, vectors.T, strict=True)]
    grain = 1e-9 * (abs(matrix).max() or 1)
    found = sorted(found, key=lambda entry: round(entry[0] / grain))[:count]
    result = np.zeros((len(labels), count))
    for column, (_, rows, vector) in enumerate(found):
        result[rows, column] = vector
    return np.array([value for value, _, _ in found]), result


def _solve(
    matrix: Matrix, count: int, rng: np.random.Generator, rough: bool
) -> tuple[Array, Array]:
    from scipy.sparse import linalg

    size = matrix.shape[0]
    if size <= max(_DENSE_UP_TO, 6 * count):
        values, vectors = np.linalg.eigh(matrix.toarray())
        return values[:count], vectors[:, :count]
    # The solver's test of convergence is relative, so move the wanted values away from zero.
    top = float(abs(matrix).sum(axis=1).max())
    flipped = (top * sparse.eye_array(size) - matrix).tocsr()
    start = rng.standard_normal((size, count))
    try:
        room = min(max(2 * count + 10, 30) if rough else max(3 * count, 50), size - 1)
        tol = _ROUGH_TOL if rough else _EXACT_TOL
        values, vectors = linalg.eigsh(
            flipped, count, which="LA", v0=start[:, 0], ncv=room, tol=tol, maxiter=300
        )
    except linalg.ArpackError:
        # Eigenvalues too close to tell apart: any basis of theirs will do.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            values, vectors = linalg.lobpcg(flipped, start, maxiter=500)
    order = np.argsort(-values)
    return top - values[order], vectors[:, order]
