"""The leading axes of a matrix, and the variance that chance gives the first."""

from collections.abc import Callable

import numpy as np

from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map

EDGE_AXES = 6
"""The top of a crowded spectrum converges only if some axes are found with it."""
_FLIPS, _FLIPPED_CELLS = (4, 30), 10_000_000  # small tables vary more, and afford more flips
_DEVIATIONS, _LEAST_MARGIN = 4, 1.06  # over the flips' top eigenvalue; its upper tail is long
_SPARE_AXES, _ROUNDS = 4, 4  # of the subspace iteration, which need not converge: flips are alike
_ROUNDING = 1e-12  # of a Gram matrix's largest eigenvalue


def flipped_variances(
    table: Array, rng: np.random.Generator, n_flips: int = 0
) -> tuple[float, float]:
    """The first axis' variance once the cells have random signs: its mean, and an upper limit.

    By default there are enough flips for that limit. A few will do for the mean.
    """

    def top_of_flipped(flip_rng: np.random.Generator) -> float:
        random_bytes = np.frombuffer(flip_rng.bytes(-(-table.size // 8)), np.uint8)
        signs = 2 * np.unpackbits(random_bytes, count=table.size).view(np.int8) - 1
        return float(principal_axes(table * signs.reshape(table.shape), EDGE_AXES, flip_rng)[0][0])

    n_flips = n_flips or int(np.clip(_FLIPPED_CELLS // table.size, *_FLIPS))
    tops = np.array(list(parallel_map(top_of_flipped, rng.spawn(n_flips))))
    usual = float(tops.mean())
    return usual, max(usual + _DEVIATIONS * float(tops.std()), _LEAST_MARGIN * usual)


def principal_axes(table: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The leading variances of a centred table, and their axes as rows."""
    count, is_wide = min(count, *table.shape), table.shape[0] < table.shape[1]
    tall = table.T if is_wide else table  # so that the shorter side is made orthonormal

    def product(left: Array, right: Array) -> Array:
        # BLAS is a third quicker if the table is read by rows.
        return np.asarray(
            left @ right if table.flags.c_contiguous != is_wide else (right.T @ left.T).T
        )

    basis = leading_subspace(
        lambda rows: product(tall, rows.astype(table.dtype).T),
        lambda coefficients: product(coefficients.T, tall).astype(np.float64),
        rng.standard_normal((len(tall), count + _SPARE_AXES), table.dtype),
        _ROUNDS,
    )
    scores = product(tall, basis.astype(table.dtype).T).astype(np.float64)
    squares, rotation = np.linalg.eigh(scores.T @ scores)
    squares, rotation = squares[::-1][:count], rotation.T[::-1][:count]
    squares = np.where(squares > _ROUNDING * squares[0], squares, 0)
    axes = rotation @ (scores.T if is_wide else basis)
    if is_wide:
        axes /= np.sqrt(np.where(squares > 0, squares, np.inf))[:, None]
    return squares / len(table), axes.astype(table.dtype)


def leading_subspace(
    project: Callable[[Array], Array],
    combine: Callable[[Array], Array],
    start: Array,
    n_rounds: int,
) -> Array:
    """Rows near the span of a matrix X's top right singular vectors, by subspace iteration.

    Each round is shifted by half the least variance in the span. Directions that barely stand out
    from noise then gain on it nearly twice as fast.

    Args:
        project: From rows B to X Bᵀ.
        combine: From coefficients C to Cᵀ X.
        start: Random coefficients: (n_rows, rank).
        n_rounds: More are nearer, and each costs two products with X.

    Returns:
        As `orthonormal_rows`: (rank, width).

    References:
        Halko, Martinsson and Tropp, "Finding structure with randomness", SIAM Review, 2011.
        Feng, Yu, Xie and Tang, "Faster randomized SVD with dynamic shifts", ACM TOMS, 2024.
    """
    basis = orthonormal_rows(combine(start))
    for _ in range(n_rounds - 1):
        rows = combine(project(basis))
        rows -= max(np.linalg.eigvalsh(basis @ rows.T)[0], 0) / 2 * basis
        basis = orthonormal_rows(rows)
    return basis


def orthonormal_rows(rows: Array) -> Array:
    """With the same span. Rows of zeros make up for any lack of rank. `rows` is overwritten.

    They come from the Gram matrix, which is several times quicker than QR.
    """
    rows /= max(rows.max(), -rows.min()) or 1
    values, vectors = np.linalg.eigh(rows @ rows.T)
    live = values > _ROUNDING * values[-1]
    # Stored by columns, as a product with the data takes it.
    basis = rows.T @ (vectors * np.where(live, 1 / np.sqrt(np.where(live, values, 1)), 0))
    return np.asarray(basis.T)
