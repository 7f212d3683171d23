"""The directions along which features vary together, more than independent ones would."""

from dataclasses import dataclass

import numpy as np

from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map

MOST_AXES = 50
_FLIPS, _FLIPPED_CELLS = (4, 30), 10_000_000  # small tables vary more, and afford more flips
_DEVIATIONS, _LEAST_MARGIN = 4, 1.06  # over the flips' top eigenvalue; its upper tail is long
_EDGE_AXES = 6  # the top of a crowded spectrum converges only if some axes are found with it
_SPARE_AXES, _ROUNDS = 4, 4  # of the subspace iteration, which need not converge: flips are alike
_ROUNDING = 1e-13  # of the largest squared singular value, in a table of float32
_LONGEST_ROW = 2  # times the usual length; a few outliers would otherwise set the noise level


@dataclass(frozen=True)
class Signal:
    scores: Array
    """The samples along each axis that is above the noise: (n_samples, n_axes)."""
    noise: float
    """The highest variance that independent features give an axis."""

    @property
    def n_axes(self) -> int:
        return int(self.scores.shape[1])

    @property
    def dimension(self) -> float:
        """How many equal axes the signal is worth: its participation ratio."""
        excess = self.scores.var(axis=0) - self.noise / 2
        return float(excess.sum() ** 2 / (excess**2).sum()) if self.n_axes else 0.0


def find_signal(table: Array, rng: np.random.Generator, allowance: float = 1.0) -> Signal:
    """Parallel analysis of a centred table, with random signs in place of shuffled columns.

    Flipping signs ends all correlation but keeps each cell's size, so heavy tails, sparsity and
    rows of unequal spread are all in the noise that the table is measured against.
    `allowance` raises the bar for a table in which its preparation has left some correlation.
    """
    lengths = np.sqrt(np.vecdot(table, table))[:, None]
    if not lengths.any():
        return Signal(table[:, :0], 0.0)
    limit = _LONGEST_ROW * np.median(lengths[lengths > 0])
    table = table * (limit / np.maximum(lengths, limit))
    is_filled = table != 0
    means = table.sum(axis=0) / np.maximum(is_filled.sum(axis=0, dtype=table.dtype), 1)
    np.subtract(table, means, out=table, where=is_filled)

    def top_of_flipped(flip_rng: np.random.Generator) -> float:
        signs = 2 * flip_rng.integers(2, size=table.shape, dtype=np.int8) - 1
        return float(principal_axes(table * signs, _EDGE_AXES, flip_rng)[0][0])

    n_flips = int(np.clip(_FLIPPED_CELLS // table.size, *_FLIPS))
    tops = np.array(list(parallel_map(top_of_flipped, rng.spawn(n_flips))))
    edge = allowance * max(tops.mean() + _DEVIATIONS * tops.std(), _LEAST_MARGIN * tops.mean())
    if principal_axes(table, _EDGE_AXES, rng)[0][0] <= edge:  # estimated just as for the flips
        return Signal(table[:, :0], float(tops.mean()))
    variances, axes = principal_axes(table, MOST_AXES, rng)
    return Signal((table @ axes[variances > edge].T).astype(np.float64), float(tops.mean()))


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
