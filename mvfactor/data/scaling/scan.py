"""One pass over the rows of a view, which finds what is wanted of nearly every view."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from mvfactor.data.chunking.blocks import (
    GRID_ROWS,
    SMALL_CELLS,
    row_blocks,
    rows_per_block,
    rows_per_sparse_block,
)
from mvfactor.data.scaling.moments import (
    LARGEST,
    SMALLEST,
    Moments,
    complete_moments,
    gappy_moments,
    sparse_moments,
)
from mvfactor.support.arrays import (
    Array,
    Matrix,
    Rows,
    RowSource,
    is_sparse,
    row_sums,
    stored_values,
    take_rows,
    with_values,
)
from mvfactor.support.threads import parallel_map

Result = TypeVar("Result")


class UnusableValue(Exception):
    """Raised with a description, a row, a column and any remedy, for the caller to put names to."""

    def __init__(self, kind: str, row: int, column: int, remedy: str = "") -> None:
        super().__init__(kind, row, column, remedy)


@dataclass(frozen=True)
class Findings:
    """What a scan found. The last two are None unless the view is sparse."""

    moments: Moments
    is_float32: bool
    has_negative: bool
    n_nonzero: Array | None = None
    """For each feature."""
    has_full_row: bool | None = None
    """Whether any row stores a value for every feature."""

    def merge(self, other: Findings) -> Findings:
        moments = self.moments.merge(other.moments)
        has_negative = self.has_negative or other.has_negative
        if self.n_nonzero is None or other.n_nonzero is None:
            return Findings(moments, self.is_float32, has_negative)
        return Findings(
            moments,
            self.is_float32,
            has_negative,
            self.n_nonzero + other.n_nonzero,
            self.has_full_row or other.has_full_row,
        )


@dataclass(frozen=True)
class RawView:
    """Consecutive rows of one view, before its final scaling."""

    matrix: Matrix
    present: Array | None
    """Which rows the view has, or None for all. The values of the other rows are ignored."""
    first_row: int
    """Its place among all the samples."""
    n_samples: int
    findings: Findings | None = None
    """None until these values have been scanned."""
    filled: Array | None = None
    """Which present rows hold more than zeros, if the scan has told."""
    empty: Array | None = None
    """Rows of zeros that a transform has left out of `present`, although the view has them."""
    remedy: str = ""
    """What to do about a value that the scan refuses, if a transform has made these."""

    def __sizeof__(self) -> int:
        in_memory = not isinstance(self.matrix, RowSource)
        return int(self.matrix.size * self.matrix.dtype.itemsize) * in_memory

    def presence(self, rows: slice = slice(None)) -> Array:
        if self.present is not None:
            return self.present[rows]
        return np.ones(len(range(self.matrix.shape[0])[rows]), bool)

    def observed(self, rows: Rows) -> Matrix:
        """The present ones among these rows."""
        block = take_rows(self.matrix, rows)
        is_whole = self.present is None or self.present[rows].all()
        return block if is_whole else block[self.presence()[rows]]

    def over_blocks(self, function: Callable[[Matrix], Result]) -> Iterator[Result]:
        """`function` of the present rows, a block at a time and in order, on the fit's threads."""
        return parallel_map(lambda rows: function(self.observed(rows)), blocks_of(self.matrix))


def blocks_of(matrix: Matrix) -> list[Rows]:
    n_rows, width = matrix.shape
    if is_sparse(matrix):
        return row_blocks(n_rows, rows_per_sparse_block(matrix.size / n_rows, width))
    return row_blocks(n_rows, min(rows_per_block(width * matrix.dtype.itemsize / 8), GRID_ROWS))


def scan(view: RawView) -> RawView:
    """Find the moments and the absent rows, and refuse values that cannot be clustered."""
    view = in_usual_layout(view)
    blocks = parallel_map(lambda rows: scanned_block(view, rows), blocks_of(view.matrix))
    return with_findings_of(blocks, view)


def scanned_block(view: RawView, rows: Rows) -> RawView:
    """A slice of the rows, read into memory and scanned."""
    assert isinstance(rows, slice)
    first_row, found = view.first_row + rows.start, view.presence(rows).copy()
    block, filled = take_rows(view.matrix, rows), None
    try:
        if sparse.issparse(block):
            filled = np.zeros_like(found)
            findings = _scan_sparse(block, first_row, found, filled)
        else:
            findings = _scan_dense(block, first_row, found, view.n_samples)
    except UnusableValue as refused:
        kind, row, column, remedy = refused.args
        raise UnusableValue(kind, row, column, remedy or view.remedy) from None
    present = None if found.all() else found
    empty = None if view.empty is None else view.empty[rows]
    return RawView(block, present, first_row, view.n_samples, findings, filled, empty, view.remedy)


def with_findings_of(blocks: Iterable[RawView], view: RawView) -> RawView:
    """The view with all that was found in its blocks, of which none is kept."""
    findings, present, filled = None, [], []
    for block in blocks:
        findings = findings.merge(findings_in(block)) if findings else findings_in(block)
        present.append(block.presence())
        filled += [] if block.filled is None else [block.filled]
    found = np.concatenate(present)
    return replace(
        view,
        present=None if found.all() else found,
        findings=findings,
        filled=np.concatenate(filled) if len(filled) == len(present) else None,
    )


def findings_in(view: RawView) -> Findings:
    """It costs a pass if the view is in the middle of its chain."""
    findings = view.findings or scan(view).findings
    assert findings is not None
    return findings


def in_usual_layout(view: RawView) -> RawView:
    """With a sparse matrix as CSR without duplicates, and a small dense one stored by rows."""
    return replace(view, matrix=_in_usual_layout(view.matrix, view.n_samples))


def _in_usual_layout(matrix: Matrix, n_samples: int) -> Matrix:
    if isinstance(matrix, RowSource):
        return matrix
    if not sparse.issparse(matrix):
        small = n_samples * matrix.shape[1] <= 4 * SMALL_CELLS
        return np.ascontiguousarray(matrix) if small else np.asarray(matrix)
    matrix = sparse.csr_array(matrix)
    if not matrix.has_canonical_format and _has_duplicates(matrix):
        matrix = matrix.astype(np.float64)  # a sum may not fit a small integer
        matrix.sum_duplicates()
    return matrix


def _has_duplicates(matrix: Matrix) -> bool:
    """Indices that are merely out of order are common, and no reason for a copy."""

    def in_block(rows: Rows) -> bool:
        return not take_rows(matrix, rows).sorted_indices().has_canonical_format

    return any(list(parallel_map(in_block, blocks_of(matrix))))


def _scan_dense(block: Array, first_row: int, found: Array, n_samples: int) -> Findings:
    """Rows with no value at all are struck from `found`."""
    is_float32 = block.dtype == np.float32
    in_float32 = is_float32 and n_samples * block.shape[1] > SMALL_CELLS
    if found.all() and (quick := complete_moments(block, in_float32)):
        return Findings(quick, is_float32, bool(block.min() < 0))
    block = np.where(found[:, None], block.astype(np.float64), np.nan)
    _refuse_extremes(block, None, first_row)
    found[:] = ~np.isnan(block).all(axis=1)
    return Findings(gappy_moments(block), is_float32, bool((block < 0).any()))


def _scan_sparse(block: Matrix, first_row: int, found: Array, filled: Array) -> Findings:
    """Rows with no value at all are struck from `found`, and `filled` is set."""
    is_float32 = block.dtype == np.float32
    lowest, highest = (float(end(block.data)) if block.nnz else 0 for end in (np.min, np.max))
    if not SMALLEST <= np.abs([lowest, highest]).max() <= LARGEST:  # NaN leads here too
        block = block.astype(np.float64)
        _refuse_extremes(block, found, first_row)
        found &= row_sums(block, np.isnan(block.data)) < block.shape[1]
    block = block if found.all() else block[found]
    n_stored = n_nonzero = _stored_by_feature(block)
    filled[found] = np.diff(block.indptr) > 0
    if not (lowest > 0 or (counted := is_nonzero(block.data)).all()):
        n_nonzero = np.bincount(block.indices[counted], minlength=block.shape[1])
        filled[found] = row_sums(block, counted) > 0
    has_negative = not lowest >= 0 and bool((block.data < 0).any())
    has_full_row = bool((np.diff(block.indptr) == block.shape[1]).any())
    moments = sparse_moments(block, n_stored)
    return Findings(moments, is_float32, has_negative, n_nonzero, has_full_row)


def _stored_by_feature(block: Matrix) -> Array:
    """Twice as quick as `bincount`, which first widens the indices."""
    ones = with_values(block, np.ones(block.nnz, np.int32))
    return np.asarray(np.ones(block.shape[0], np.int32) @ ones, np.int64)


def is_nonzero(values: Array) -> Array:
    """A gap is not."""
    nonzero: Array = (values > 0) | (values < 0)
    return nonzero


def _refuse_extremes(block: Matrix, present: Array | None, first_row: int) -> None:
    values = np.abs(stored_values(block))
    too_large = values > LARGEST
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
            as_gap = f"If it stands for no value, as log(0) does, pass --missing {value}."
            place = first_row + int(rows[0]), int(columns[0])
            raise UnusableValue(kind, *place, as_gap if np.isinf(value) else "")
    if 0 < np.fmax.reduce(values, axis=None, initial=0) < SMALLEST:
        row, column = sparse.coo_array(block).coords
        raise UnusableValue("values too small to square", first_row + int(row[0]), int(column[0]))
