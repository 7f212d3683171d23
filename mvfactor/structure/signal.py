"""The directions along which features vary together, more than independent ones would."""

from dataclasses import dataclass

import numpy as np

from mvfactor.support.arrays import Array
from mvfactor.support.eigen import EDGE_AXES, flipped_variances, principal_axes

MOST_AXES = 50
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

    usual, highest = flipped_variances(table, rng)
    edge = allowance * highest
    if principal_axes(table, EDGE_AXES, rng)[0][0] <= edge:  # estimated just as for the flips
        return Signal(table[:, :0], usual)
    variances, axes = principal_axes(table, MOST_AXES, rng)
    return Signal((table @ axes[variances > edge].T).astype(np.float64), usual)
