"""Statistics of one unscaled view, gathered block by block and merged across pieces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import sparse

from mvfactor.chunking.blocks import GRID_ROWS, SMALL_CELLS, row_blocks, rows_per_block, workspace
from mvfactor.support.arrays import Array, Matrix, Rows, StoredArray, stored_values, take_rows
from mvfactor.support.threads import parallel_map

# Squares of values beyond these overflow or vanish in float64.
_LARGEST, _SMALLEST = 1e140, 1e-140
_WIDE = 50  # fewer features that are partly whole are a table of mixed measurements
_MOSTLY_WHOLE = 0.5  # RSEM and salmon split the reads that fit several genes
_UNEVEN = 0.2  # the totals' deviation over their mean; histograms of images vary less


class UnusableValue(Exception):
    """Raised with a description, a row, a column and any remedy, for the caller to put names to."""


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


@dataclass(frozen=True)
class RawView:
    """Unscaled rows of one view, with what a first pass found in them."""

    matrix: Matrix
    present: Array | None
    """Which rows the view has, or None for all. The values of the other rows are ignored."""
    moments: Moments
    first_row: int
    """Its place among all the samples."""
    n_samples: int
    empty: Array | None = None
    """Rows of zeros that a transform has left out of `present`, although the view has them."""

    def __sizeof__(self) -> int:
        return int(self.matrix.size * self.matrix.dtype.itemsize)

    @property
    def is_large(self) -> bool:
        """Whether the whole view, of which these rows may be a chunk, is worth float32."""
        return bool(self.n_samples * self.matrix.shape[1] > SMALL_CELLS)

    def presence(self) -> Array:
        return np.ones(self.matrix.shape[0], bool) if self.present is None else self.present

    def observed_blocks(self) -> Iterator[Matrix]:
        """The present rows, in blocks."""
        for rows in _blocks(self.matrix):
            block = self.matrix[rows]
            yield block if self.present is None else block[self.present[rows]]


def scan(matrix: Matrix, present: Array | None, first_row: int, n_samples: int) -> RawView:
    """Find the moments and the absent rows, and refuse values that cannot be clustered."""
    if sparse.issparse(matrix):
        matrix = _canonical(matrix)
        _refuse_extremes(matrix, present, first_row)
        moments, present = _sparse_moments(matrix, present)
        return RawView(matrix, None if present.all() else present, moments, first_row, n_samples)

    if not isinstance(matrix, StoredArray):
        small = n_samples * matrix.shape[1] <= 4 * SMALL_CELLS
        matrix = np.ascontiguousarray(matrix) if small else np.asarray(matrix)
    found = np.ones(len(matrix), bool) if present is None else present.copy()
    narrow = matrix.dtype == np.float32 and n_samples * matrix.shape[1] > SMALL_CELLS

    def of_block(rows: Rows) -> Moments:
        assert isinstance(rows, slice)
        if found[rows].all() and (quick := _complete_moments(matrix[rows], narrow)):
            return quick
        block = np.where(found[rows, None], matrix[rows].astype(np.float64), np.nan)
        _refuse_extremes(block, None, first_row + rows.start)
        found[rows] = ~np.isnan(block).all(axis=1)
        return _gappy_moments(block)

    moments = reduce(Moments.merge, parallel_map(of_block, _blocks(matrix)))
    return RawView(matrix, None if found.all() else found, moments, first_row, n_samples)


def count_nonzero(view: RawView, limit: float) -> int:
    """The number of non-zero values; counting stops once it passes `limit`."""
    total = 0
    for block in view.observed_blocks():
        values = stored_values(block)
        total += int(np.count_nonzero(_nonzero(values, view)))
        if total > limit:
            break
    return total


def count_nonzero_by_feature(view: RawView) -> Array:
    counts = np.zeros(view.matrix.shape[1])
    for block in view.observed_blocks():
        if sparse.issparse(block):
            counts += np.bincount(block.indices[_nonzero(block.data, view)], minlength=len(counts))
        else:
            counts += _nonzero(block, view).sum(axis=0)
    return counts


def extremes(view: RawView) -> Array:
    """Each feature's lowest value and the negative of its highest, so both merge by minimum."""
    bounds = np.full((2, view.matrix.shape[1]), np.inf)
    for block in view.observed_blocks():
        if sparse.issparse(block):
            np.fmin.at(bounds[0], block.indices, block.data)
            np.fmin.at(bounds[1], block.indices, -block.data)
            has_zero = np.bincount(block.indices, minlength=block.shape[1]) < block.shape[0]
            bounds[:, has_zero] = np.minimum(bounds[:, has_zero], 0)
        elif len(block):
            bounds[0] = np.fmin(bounds[0], np.fmin.reduce(block))
            bounds[1] = np.fmin(bounds[1], -np.fmax.reduce(block).astype(np.float64))
    return bounds


def are_counts(whole_share: float, width: int) -> bool:
    """Whether a view this wide holds counts, by the share of its non-zeros that are whole."""
    return bool(whole_share > _MOSTLY_WHOLE if width >= _WIDE else whole_share == 1)


def are_uneven(totals: Array) -> bool:
    """Whether rows' totals differ enough to be a matter of depth."""
    return bool(totals.std() > _UNEVEN * totals.mean())


def some_rows(view: RawView, places: Array) -> Matrix:
    """The present rows among these places in the whole view."""
    rows = places - view.first_row
    rows = rows[(rows >= 0) & (rows < view.matrix.shape[0])]
    return take_rows(view.matrix, rows[view.presence()[rows]])


def _nonzero(values: Array, view: RawView) -> Array:
    nonzero: Array = values != 0
    return nonzero & ~np.isnan(values) if view.moments.n_gaps else nonzero


def _blocks(matrix: Matrix) -> list[Rows]:
    n_rows, width = matrix.shape
    size = (
        n_rows
        if sparse.issparse(matrix)
        else min(rows_per_block(width * matrix.dtype.itemsize / 8), GRID_ROWS)
    )
    return row_blocks(n_rows, size)


def _canonical(matrix: Matrix) -> Matrix:
    matrix = sparse.csr_array(matrix).astype(np.float64, copy=False)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _complete_moments(block: Array, narrow: bool) -> Moments | None:
    """The fast path. None if the block has gaps, or values too large or small for it."""
    dtype = np.float32 if narrow else np.float64
    # Measuring from the first row avoids cancellation, and leaves a constant feature at exactly 0.
    with np.errstate(all="ignore"):
        shifted = np.subtract(block, block[0], dtype=dtype, out=workspace(block.shape, dtype))
        sums = (np.ones(len(block), dtype) @ shifted).astype(np.float64)
        squares = np.einsum("ij,ij->j", shifted, shifted).astype(np.float64)
    if not (squares < _LARGEST**2).all() or np.abs(block[0].astype(np.float64)).max() > _LARGEST:
        return None
    if shifted[:, squares < (1e-25 if narrow else _SMALLEST**2)].any():
        return None
    n_rows = len(block)
    scatter = np.maximum(squares - sums**2 / n_rows, 0)
    return Moments(np.full(len(sums), n_rows), block[0] + sums / n_rows, scatter, n_rows)


def _gappy_moments(block: Array) -> Moments:
    observed = ~np.isnan(block)
    count = observed.sum(axis=0)
    origin = np.nan_to_num(np.fmin.reduce(block))
    shifted = np.where(observed, block - origin, 0)
    mean = shifted.sum(axis=0) / np.maximum(count, 1)
    scatter = (np.where(observed, shifted - mean, 0) ** 2).sum(axis=0)
    return Moments(count, origin + mean, scatter, int(observed.any(axis=1).sum()))


def _sparse_moments(matrix: Matrix, present: Array | None) -> tuple[Moments, Array]:
    n_rows, width = matrix.shape
    gap_rows = np.searchsorted(matrix.indptr, np.flatnonzero(np.isnan(matrix.data)), "right") - 1
    found = np.bincount(gap_rows, minlength=n_rows) < width
    if present is not None:
        found &= present
    kept = matrix if found.all() else matrix[found]
    columns, values = kept.indices, kept.data
    n_zeros = kept.shape[0] - np.bincount(columns, minlength=width)
    if len(gap_rows):
        columns, values = columns[~np.isnan(values)], values[~np.isnan(values)]
    count = np.bincount(columns, minlength=width)
    origin = np.zeros(width)
    origin[columns] = values
    shifted = values - origin[columns]
    mean = np.bincount(columns, shifted, width) / np.maximum(count, 1)
    shifted -= mean[columns]
    stored = Moments(count, origin + mean, np.bincount(columns, shifted**2, width), 0)
    zeros = Moments(n_zeros, np.zeros(width), np.zeros(width), 0)
    return replace(stored.merge(zeros), n_present=kept.shape[0]), found


def _refuse_extremes(block: Matrix, present: Array | None, first_row: int) -> None:
    values = np.abs(stored_values(block))
    too_large = values > _LARGEST
    if too_large.any():
        if sparse.issparse(block):
            rows, columns = (axis[too_large] for axis in block.tocoo().coords)
            counts = slice(None) if present is None else present[rows]
            rows, columns = rows[counts], columns[counts]
        else:
            rows, columns = np.nonzero(too_large)
        if len(rows):
            value = block[rows[0], columns[0]]
            kind = "an infinite value" if np.isinf(value) else f"a value too large ({value:.3g})"
            raise UnusableValue(kind, first_row + int(rows[0]), int(columns[0]))
    if 0 < np.fmax.reduce(values, axis=None, initial=0) < _SMALLEST:
        row, column = sparse.coo_array(block).coords
        raise UnusableValue("values too small to square", first_row + int(row[0]), int(column[0]))
