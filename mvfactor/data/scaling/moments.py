"""The mean and scatter of each feature, from blocks of rows that are merged."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mvfactor.data.chunking.blocks import workspace
from mvfactor.support.arrays import Array, Matrix, coarsened, with_values

# Squares of values beyond these overflow or vanish in float64.
LARGEST, SMALLEST = 1e140, 1e-140
_CANCELLED = 1e-4  # a scatter below this share of the sum of squares has lost four digits


@dataclass(frozen=True)
class Moments:
    """Count, mean and summed squared deviation of each feature's observed values."""

    count: Array
    mean: Array
    scatter: Array
    n_present: int
    """Rows in which the view has any value."""

    def merge(self, other: Moments) -> Moments:
        count = self.count + other.count
        share = other.count / np.maximum(count, 1)
        step = other.mean - self.mean
        scatter = self.scatter + other.scatter + step**2 * self.count * share
        return Moments(count, self.mean + step * share, scatter, self.n_present + other.n_present)

    def rounded(self) -> Moments:
        """To the precision of float32: the scatter in its own size, and the mean in the spread's.

        The last digits depend on the order of merging, which Dask changes. Products of float32 with
        many features would carry that difference into their rounding.
        """
        rounded = replace(self, scatter=coarsened(self.scatter))
        mean = np.where(self.scatter > 0, coarsened(self.mean, rounded.deviation), self.mean)
        return replace(rounded, mean=mean)

    @property
    def n_gaps(self) -> int:
        """Empty cells in rows that are present."""
        return int(self.n_present * len(self.count) - self.count.sum())

    @property
    def fewest_nonzero(self) -> float:
        """By Cauchy and Schwarz, a feature has at least (Σ x)² / Σ x² values that are not zero."""
        level = self.count * self.mean**2
        return float(self.count @ (level / np.where(level > 0, level + self.scatter, 1)))

    @property
    def deviation(self) -> Array:
        deviation: Array = np.sqrt(self.scatter / np.maximum(self.count - 1, 1))
        return deviation


def complete_moments(block: Array, in_float32: bool) -> Moments | None:
    """The fast path. None if the block has gaps, or values too large or small for it."""
    dtype = np.float32 if in_float32 else np.float64
    # Measuring from the first row avoids cancellation, and leaves a constant feature at exactly 0.
    with np.errstate(all="ignore"):
        shifted = np.subtract(block, block[0], dtype=dtype, out=workspace(block.shape, dtype))
        sums = (np.ones(len(block), dtype) @ shifted).astype(np.float64)
        squares = np.einsum("ij,ij->j", shifted, shifted).astype(np.float64)
    if not (squares < LARGEST**2).all() or np.abs(block[0].astype(np.float64)).max() > LARGEST:
        return None
    if shifted[:, squares < (1e-25 if in_float32 else SMALLEST**2)].any():
        return None
    n_rows = len(block)
    scatter = np.maximum(squares - sums**2 / n_rows, 0)
    return Moments(np.full(len(sums), n_rows), block[0] + sums / n_rows, scatter, n_rows)


def gappy_moments(block: Array) -> Moments:
    observed = ~np.isnan(block)
    count = observed.sum(axis=0)
    origin = np.nan_to_num(np.fmin.reduce(block))
    shifted = np.where(observed, block - origin, 0)
    mean = shifted.sum(axis=0) / np.maximum(count, 1)
    scatter = (np.where(observed, shifted - mean, 0) ** 2).sum(axis=0)
    return Moments(count, origin + mean, scatter, int(observed.any(axis=1).sum()))


def sparse_moments(block: Matrix, n_stored: Array) -> Moments:
    """Of a CSR array whose rows are all present. `n_stored` counts each feature's entries."""
    values, ones = block.data.astype(np.float64), np.ones(block.shape[0])
    sums = ones @ with_values(block, values)
    squares = ones @ with_values(block, np.square(values, out=values))
    count = np.full(block.shape[1], block.shape[0])
    mean = sums / max(block.shape[0], 1)
    scatter = squares - sums * mean
    # Only a feature with gaps, or one that is nearly constant and hardly ever zero, needs more.
    if len(odd := np.flatnonzero(~(scatter >= _CANCELLED * squares))):
        careful = _shifted_moments(block[:, odd], n_stored[odd])
        count[odd], mean[odd], scatter[odd] = careful.count, careful.mean, careful.scatter
    return Moments(count, mean, scatter, block.shape[0])


def _shifted_moments(block: Matrix, n_stored: Array) -> Moments:
    """Measured from one of each feature's own values, so that nothing cancels."""
    width, known = block.shape[1], ~np.isnan(block.data)
    columns, values = block.indices[known], block.data[known].astype(np.float64)
    count, origin = np.bincount(columns, minlength=width), np.zeros(width)
    origin[columns] = values
    shifted = values - origin[columns]
    mean = np.bincount(columns, shifted, width) / np.maximum(count, 1)
    shifted -= mean[columns]
    stored = Moments(count, origin + mean, np.bincount(columns, shifted**2, width), 0)
    return stored.merge(Moments(block.shape[0] - n_stored, np.zeros(width), np.zeros(width), 0))
