"""The leading axes of a dense table, and the variance that chance gives the first."""

import numpy as np

from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map

EDGE_AXES = 6
"""The top of a crowded spectrum converges only if some axes are found with it."""
_FLIPS, _FLIPPED_CELLS = (4, 30), 10_000_000  # small tables vary more, and afford more flips
_DEVIATIONS, _LEAST_MARGIN = 4, 1.06  # over the flips' top eigenvalue; its upper tail is long
_SPARE_AXES, _ROUNDS = 4, 4  # of the subspace iteration, which need not converge: flips are alike
_ROUNDING = 1e-13  # of the largest squared singular value, in a table of float32


def flipped_variances(table: Array, rng: np.random.Generator) -> tuple[float, float]:
    """The first axis' variance once the cells have random signs: its mean, and an upper limit."""

    def top_of_flipped(flip_rng: np.random.Generator) -> float:
        signs = 2 * flip_rng.integers(2, size=table.shape, dtype=np.int8) - 1
        return float(principal_axes(table * signs, EDGE_AXES, flip_rng)[0][0])

    n_flips = int(np.clip(_FLIPPED_CELLS // table.size, *_FLIPS))
    tops = np.array(list(parallel_map(top_of_flipped, rng.spawn(n_flips))))
    usual = float(tops.mean())
    return usual, max(usual + _DEVIATIONS * float(tops.std()), _LEAST_MARGIN * usual)


def principal_axes(table: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The leading variances of a centred table, and their axes as rows, by subspace iteration."""
    count, is_wide = min(count, *table.shape), table.shape[0] < table.shape[1]
    tall, seed = table.T if is_wide else table, int(rng.integers(2**31))
    start = np.random.RandomState(seed).normal(size=(tall.shape[1], count + _SPARE_AXES))
    basis = _orthonormal(tall @ start.astype(table.dtype))
    for _ in range(_ROUNDS):
        basis = _orthonormal(tall @ _orthonormal((basis.T @ tall).T))
    left, values, right = np.linalg.svd(basis.T @ tall, full_matrices=False)
    axes = (basis @ left).T if is_wide else right
    return values[:count].astype(np.float64) ** 2 / len(table), axes[:count]


def _orthonormal(columns: Array) -> Array:
    """From the Gram matrix, which is several times quicker than QR. Lacking rank gives zeros."""
    exact = columns.astype(np.float64)
    values, vectors = np.linalg.eigh(exact.T @ exact)
    live = values > _ROUNDING * values[-1]
    return np.asarray(exact @ (vectors / np.sqrt(np.where(live, values, np.inf))), columns.dtype)
