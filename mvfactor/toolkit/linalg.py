"""Orthonormal factors, and rotations of them."""

from functools import lru_cache

import numpy as np

from mvfactor.support.arrays import Array

_VARIMAX_ROUNDS = 200  # sparse rows take a dozen, and dense ones have no optimum
_VARIMAX_TOL = 1e-6  # of the criterion
_DEPENDENT = 1e-12  # of the longest column's squared length; so little is left by rounding alone


def polar(matrix: Array, near: Array | None = None) -> Array:
    """U Vᵀ from the thin SVD: the orthonormal matrix Q that maximises tr(Qᵀ matrix).

    Args:
        matrix: Of any two-dimensional shape.
        near: Where the matrix lacks rank, every completion is as good, and the one nearest to this
            is taken. By default it is a fixed matrix, so that rounding never decides a direction.

    Returns:
        Q, of the same shape.

    References:
        Schönemann, "A generalized solution of the orthogonal Procrustes problem", Psychometrika,
        1966.
    """
    if matrix.shape[0] > matrix.shape[1]:
        return polar(matrix.T, None if near is None else near.T).T
    left, right, null = _split_by_rank(matrix)
    result: Array = left @ right
    if null.shape[1]:
        wanted = null.T @ _generic_matrix(*matrix.shape)
        if near is not None:
            wanted = null.T @ near + 1e-3 * wanted
        result += null @ _complement(wanted, right)
    return result


def unit_rows(matrix: Array) -> Array:
    """Each row at length 1. Rows that are zero but for rounding stay zero.

    Args:
        matrix: (n_rows, width).

    Returns:
        A scaled copy.
    """
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    scaled: Array = matrix / np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf)
    return scaled


def gram_schmidt(columns: Array) -> Array:
    """Find the map that takes from each column what the earlier ones span, as deflation does.

    Args:
        columns: (n_rows, r).

    Returns:
        An upper triangular T, (r, r), for which `columns @ T` has orthogonal columns. Its diagonal
        is 1, but a column that the earlier ones span is mapped to zeros.
    """
    gram, mapping = columns.T @ columns, np.eye(columns.shape[1])
    least = _DEPENDENT * gram.max(initial=0)
    for column, done in enumerate(mapping.T):
        overlaps = done @ gram @ mapping[:, column:]
        if overlaps[0] > least:
            mapping[:, column + 1 :] -= np.outer(done, overlaps[1:] / overlaps[0])
        else:
            done[:] = 0
    return mapping


def varimax(rows: Array) -> Array:
    """Find the rotation after which each row has a few large entries and many small ones.

    Args:
        rows: Loadings: (r, width).

    Returns:
        An orthogonal R, (r, r), for `R @ rows`.

    References:
        Kaiser, "The varimax criterion for analytic rotation in factor analysis", Psychometrika,
        1958.
    """
    rows, rotation, reached = rows / (np.abs(rows).max() or 1), np.eye(len(rows)), 0.0
    for _ in range(_VARIMAX_ROUNDS):
        turned = rotation @ rows
        squares = turned * turned
        slope = (turned * (squares - squares.mean(axis=1, keepdims=True))) @ rows.T
        rotation = polar(slope, near=rotation)
        before, reached = reached, float(np.vdot(rotation, slope))
        if reached <= before * (1 + _VARIMAX_TOL):
            break
    return rotation


def extend_orthonormal(rows: Array, n_more: int) -> Array:
    """Find more orthonormal rows, which are orthogonal to the given ones.

    Args:
        rows: Orthonormal: (r, width).
        n_more: How many, up to width − r.

    Returns:
        (n_more, width).
    """
    return _complement(_generic_matrix(len(rows) + n_more, rows.shape[1])[len(rows) :], rows)


def _complement(wanted: Array, taken: Array) -> Array:
    """Orthonormal rows as near to `wanted` as being orthogonal to the rows of `taken` allows."""
    for _ in range(2):
        wanted = wanted - (wanted @ taken.T) @ taken
        if len(wanted) == 1:
            wanted = wanted / np.linalg.norm(wanted)
        else:
            left, right, null = _split_by_rank(wanted)
            if null.shape[1]:
                left, _, right = np.linalg.svd(wanted, full_matrices=False)
            wanted = left @ right
        if np.abs(wanted @ taken.T).max(initial=0) < 1e-12:
            break
    return wanted


@lru_cache(maxsize=16)
def _generic_matrix(n_rows: int, n_columns: int) -> Array:
    """A fixed matrix in general position, with rows of about unit length."""
    # A stream of its own: data drawn from a plain small seed must not coincide with it.
    rng = np.random.default_rng([n_rows, n_columns, 0x9E3779B9])
    matrix: Array = rng.standard_normal((n_rows, n_columns))
    matrix /= np.sqrt(n_columns)
    matrix.flags.writeable = False
    return matrix


def _split_by_rank(wide: Array) -> tuple[Array, Array, Array]:
    """The left and right singular vectors of non-zero singular values, and the other left ones."""
    size = np.abs(wide).max()
    wide = wide / size if size > 0 else wide
    # The Gram matrix is several times quicker than an SVD, but squares the condition number.
    values, vectors = np.linalg.eigh(wide @ wide.T)
    live = values > 1e-11 * values[-1]
    rotated = vectors.T @ wide
    if np.abs(rotated[~live]).max(initial=0) > 1e-11 * np.sqrt(max(values[-1], 0)):
        vectors, singular, right = np.linalg.svd(wide, full_matrices=False)
        live = singular > 1e-11 * singular[0]
        return vectors[:, live], right[live], vectors[:, ~live]
    right = rotated[live] / np.sqrt(values[live])[:, None]
    worst = values[live].min(initial=np.inf) / max(values[-1], np.finfo(np.float64).tiny)
    for _ in range(int(worst < 1e-5) + int(worst < 1e-9)):
        right = 1.5 * right - 0.5 * (right @ right.T) @ right  # Newton–Schulz restores precision
    return vectors[:, live], right, vectors[:, ~live]
