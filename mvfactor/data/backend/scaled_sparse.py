"""A sparse view with its scaling folded in. It stays sparse, and mostly is not even copied."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.data.backend.scaled import (
    DenseView,
    FoldedView,
    empty_cells,
    pivot_of,
    row_factors,
    working_dtype,
)
from mvfactor.data.chunking.blocks import row_blocks, rows_per_sparse_block
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.support.arrays import (
    COPY_BYTES,
    Array,
    Matrix,
    Rows,
    compressed_rows,
    is_on_disk,
    is_sparse,
    n_bytes,
    take_rows,
    with_values,
)
from mvfactor.support.lazy import MappedRows
from mvfactor.support.scratch import index_type
from mvfactor.support.threads import parallel_map

_CONSTANT_ROW = 1e-14  # of a row's squared length; so little spread about its mean is rounding


@dataclass(frozen=True)
class WholeView:
    """What all pieces of a view must agree on, or they would round in different ways."""

    is_large: bool
    has_gaps: bool
    values_per_row: float


class SparseView(FoldedView):
    def __init__(
        self, matrix: Matrix, scaling: Scaling, present: Array | None, whole: WholeView
    ) -> None:
        self.present, self._values_per_row = present, whole.values_per_row
        self.anchor = None if present is None else present.astype(np.float64)
        # Standardised rows have a level that the features' statistics do not show.
        may_round = whole.is_large and scaling.rows != "standard"
        self.dtype = working_dtype(matrix, scaling, True) if may_round else np.float64
        # Only a feature that is almost never zero can have a large offset, so this adds few values.
        pivot = pivot_of(scaling) * (np.abs(scaling.fill) > scaling.spread)
        self.matrix, self.factor = matrix, scaling.factor
        self.shift = (scaling.centre - pivot) * scaling.factor
        self._gaps = empty_cells(matrix, present, self.block_rows) if whole.has_gaps else None
        if whole.has_gaps or present is not None or pivot.any():
            mend = partial(_mended, scaling.fill, present, pivot)
            self.matrix = MappedRows(matrix, self.dtype, mend)
        if scaling.rows != "keep":
            self._scale_rows(standard=scaling.rows == "standard")
        if not is_on_disk(matrix) and n_bytes(matrix) <= COPY_BYTES:  # it may be read very often
            self.matrix = self.values(slice(None), self.dtype)

    def _scale_rows(self, standard: bool) -> None:
        n_rows, width = self.matrix.shape
        if standard:
            blocks = row_blocks(n_rows, self.block_rows)
            totals = parallel_map(lambda rows: self.values(rows, np.float64) @ self.factor, blocks)
            self.anchor, self.shift = np.concatenate(list(totals)) / width, np.ones(width)
        squares = self.norms
        if standard and self.anchor is not None:
            squares[squares < _CONSTANT_ROW * width * self.anchor**2] = 0
        factors = row_factors(squares, np.sqrt(width - 1) if standard else 1.0)
        stretch = partial(_stretched, factors, self.factor)
        self.matrix = MappedRows(self.matrix, self.dtype, stretch)
        self.factor, self._norms = np.ones(width), squares * factors**2
        if standard:
            self.anchor = self.anchor * factors

    @property
    def block_rows(self) -> int:
        return rows_per_sparse_block(self._values_per_row, len(self.shift))

    def values(self, rows: Rows, dtype: type[np.floating[Any]]) -> Matrix:
        n_rows = self.matrix.shape[0]
        whole = isinstance(rows, slice) and rows.indices(n_rows) == (0, n_rows, 1)
        in_place = whole and sparse.issparse(self.matrix)
        block = self.matrix if in_place else take_rows(self.matrix, rows)
        return block if block.dtype == dtype else with_values(block, block.data.astype(dtype))

    def squared_norms(self, rows: Rows) -> Array:
        values = self.values(rows, np.float64)
        anchor = 1.0 if self.anchor is None else self.anchor[rows]
        cross = 2 * (values @ (self.factor * self.shift))
        squares = with_values(values, np.square(values.data)) @ np.square(self.factor)
        norms: Array = np.maximum(
            squares + anchor * (anchor * (self.shift @ self.shift) - cross), 0
        )
        return norms

    def feature_powers(self, rows: Rows) -> Array:
        values, factor, shift = self.values(rows, np.float64), self.factor, self.shift
        ones = np.ones(values.shape[0])
        anchor = ones if self.anchor is None else self.anchor[rows]
        sums, anchored = np.array([ones, anchor]) @ values * factor
        squares = ones @ with_values(values, np.square(values.data)) * factor**2
        squares += shift * (anchor @ anchor * shift - 2 * anchored)
        return np.array([sums - anchor.sum() * shift, squares])

    def ordered_like(self, columns: Array) -> Matrix:
        if self.anchor is not None and (self.anchor != 1).any():  # its zeros differ by row
            return super().ordered_like(columns)
        table = self.values(slice(None), np.float64).tocsc()[:, columns]
        sizes = abs(table).max(axis=0).toarray()
        table.data /= np.repeat(np.where(sizes > 0, sizes, 1), np.diff(table.indptr))
        return table

    def _sums(self, rows: Rows, coefficients: Matrix, dtype: type[np.floating[Any]]) -> Array:
        if not sparse.issparse(coefficients):
            return super()._sums(rows, coefficients, dtype)
        terms, block = coefficients.tocsc(), take_rows(self.matrix, rows)
        n_sums, width, lengths = terms.shape[0], block.shape[1], np.diff(block.indptr)
        if (np.diff(terms.indptr) != 1).any() or (terms.data != 1).any():
            return np.asarray((terms.tocsr().astype(np.float64) @ block).toarray())
        # Each row belongs to one sum. As one long row, values in the same place add up.
        starts = terms.indices.astype(index_type(n_sums * width, block.nnz)) * width
        places = np.repeat(starts, lengths) + block.indices
        flat = compressed_rows(
            block.data.astype(np.float64), places, np.array([0, block.nnz]), n_sums * width
        )
        return np.asarray(flat.toarray().reshape(n_sums, width))


def folded_view(
    matrix: Matrix, scaling: Scaling, present: Array | None, whole: WholeView
) -> FoldedView:
    """Dense or sparse, as the matrix is."""
    if is_sparse(matrix):
        return SparseView(matrix, scaling, present, whole)
    return DenseView(matrix, scaling, present, whole.has_gaps, whole.is_large)


def _mended(fill: Array, present: Array | None, pivot: Array, block: Matrix, rows: Rows) -> Matrix:
    """Gaps are filled, absent rows are zeros, and the `pivot` is taken off."""
    has = np.ones(block.shape[0], bool) if present is None else present[rows]
    values = block.data.astype(np.float64)
    gaps = np.flatnonzero(np.isnan(values))
    values[gaps] = fill[block.indices[gaps]]
    values[~np.repeat(has, np.diff(block.indptr))] = 0
    block = with_values(block, values)
    if pivot.any():
        block = block - sparse.csr_array(has[:, None]) @ sparse.csr_array(pivot[None])
    return block


def _stretched(by_row: Array, by_feature: Array, block: Matrix, rows: Rows) -> Matrix:
    """Each value times its row's factor and its feature's."""
    values = block.data * by_feature[block.indices]
    values *= np.repeat(by_row[rows], np.diff(block.indptr))
    return with_values(block, values)
