"""A view with its scaling folded in, so that no scaled copy of the data is needed.

A block of scaled rows is `values · factor − outer(anchor, shift)`. Products and sums touch only
`values`, which is the user's own memory when it can be, and stays sparse when the view is.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from mvfactor.data.backend.view import ScaledView
from mvfactor.data.chunking.blocks import (
    QUICK_WIDENING,
    SMALL_CELLS,
    row_blocks,
    rows_per_block,
    tiled_product,
    workspace,
)
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.support.arrays import Array, Matrix, Rows, stacked_rows, take_rows, with_values
from mvfactor.support.lazy import loaded_rows
from mvfactor.support.threads import parallel_map

# A feature whose mean is this many deviations from zero is centred before any product is taken.
_LARGE_OFFSET = 64


class FoldedView(ScaledView):
    factor: Array
    shift: Array
    anchor: Array | None
    """How much of `shift` each row loses; None for all of it."""
    _gaps: Matrix | None = None
    """The empty cells, if `matrix` no longer shows them."""

    @property
    def width(self) -> int:
        return len(self.shift)

    @property
    def squared_shift(self) -> float:
        return float(self.shift @ self.shift)

    def multiplier(
        self, weights: Array, precise: bool = False
    ) -> tuple[Callable[[Rows], Array], Array]:
        folded, offset = self.folded(weights, np.float64 if precise else self.dtype)
        multiply = partial(self._anchored_product, folded, offset)
        return multiply, -offset if self.anchor is None else np.zeros_like(offset)

    def folded(self, weights: Array, dtype: type[np.floating[Any]]) -> tuple[Array, Array]:
        """What multiplies the stored values in place of `weights.T`, and what then comes off."""
        return np.asarray((weights * self.factor).T, dtype, "C"), weights @ self.shift

    def product(self, folded: Array, offset: Array) -> Array:
        """All scaled rows times weights that were `folded` for any rows of this view."""
        product = self._anchored_product(folded, offset, slice(None))
        return product - offset.astype(product.dtype) if self.anchor is None else product

    def _anchored_product(self, folded: Array, offset: Array, rows: Rows) -> Array:
        product = tiled_product(self.values(rows, folded.dtype.type), folded)
        if self.anchor is not None:
            product -= self.anchor[rows, None] * offset
        return product

    def raw_sums(self, rows: Rows, coefficients: Matrix, precise: bool) -> tuple[Array, Array]:
        dtype = np.float64 if precise else self.dtype
        sums = self._sums(rows, coefficients, dtype)
        anchors = np.ones(coefficients.shape[1]) if self.anchor is None else self.anchor[rows]
        return sums, coefficients @ anchors

    def _sums(self, rows: Rows, coefficients: Matrix, dtype: type[np.floating[Any]]) -> Array:
        sums: Array = coefficients.astype(dtype, copy=False) @ self.values(rows, dtype)
        return sums

    def finish_sums(self, sums: Array, anchors: Array) -> Array:
        sums *= self.factor
        is_by_columns = not sums.flags.c_contiguous
        sums -= np.outer(self.shift, anchors).T if is_by_columns else np.outer(anchors, self.shift)
        return sums

    def dense(self, rows: Rows, columns: Rows = slice(None)) -> Array:
        values, shift = self.values(rows, np.float64), self.shift[columns]
        values = values if isinstance(columns, slice) else values[:, columns]
        if sparse.issparse(values):
            factors = self.factor[columns][values.indices]
            scaled: Array = with_values(values, values.data * factors).toarray()
        else:
            scaled = values * self.factor[columns]
        scaled -= shift if self.anchor is None else self.anchor[rows, None] * shift
        return scaled

    def gaps(self) -> Matrix:
        return super().gaps() if self._gaps is None else self._gaps

    def take(self, rows: Array) -> Self:
        by_row = (self.present, self.anchor, self._gaps)
        part = copy.copy(self)
        part.hold(loaded_rows(self.matrix, rows), *(None if a is None else a[rows] for a in by_row))
        return part

    def followed_by(self, others: Sequence[Self]) -> Self:
        if not others:
            return self
        parts, whole = [self, *others], copy.copy(self)
        lengths = [part.matrix.shape[0] for part in parts]
        whole.hold(
            stacked_rows([part.matrix for part in parts]),
            _joined([part.present for part in parts], lengths, bool),
            _joined([part.anchor for part in parts], lengths, float),
            None if self._gaps is None else stacked_rows([part.gaps() for part in parts]),
        )
        return whole

    def hold(
        self, matrix: Matrix, present: Array | None, anchor: Array | None, gaps: Matrix | None
    ) -> None:
        """Replace all that differs by row, and keep the scaling."""
        self.matrix, self.present, self.anchor, self._gaps = matrix, present, anchor, gaps
        self._norms = None


def _joined(columns: list[Array | None], lengths: list[int], dtype: type) -> Array | None:
    """None stands for ones."""
    if all(column is None for column in columns):
        return None
    pairs = zip(columns, lengths, strict=True)
    return np.concatenate([np.ones(n, dtype) if column is None else column for column, n in pairs])


def pivot_of(scaling: Scaling) -> Array:
    """What to subtract from the values up front, because it would cancel in a product."""
    large = (np.abs(scaling.centre) > _LARGE_OFFSET * scaling.spread) & (scaling.factor != 0)
    return np.where(large, scaling.centre, 0)


class DenseView(FoldedView):
    def __init__(
        self, matrix: Array, scaling: Scaling, present: Array | None, has_gaps: bool, large: bool
    ) -> None:
        """`large` is said of the whole view, of which these rows may be a chunk."""
        self.matrix, self.present, self._scaling = matrix, present, scaling
        self._has_gaps, self._large = has_gaps, large
        self.anchor = None if present is None else present.astype(np.float64)
        by_row = scaling.rows != "keep"
        self.dtype = np.float64 if by_row else working_dtype(matrix, scaling, large)
        pivot = pivot_of(scaling).astype(self.dtype)
        self._pivot = pivot if pivot.any() else None
        self.factor = np.ones_like(scaling.factor) if by_row else scaling.factor
        self.shift = (scaling.centre - pivot) * scaling.factor

    @property
    def block_rows(self) -> int:
        return rows_per_block(
            self.matrix.shape[1] / (QUICK_WIDENING if self.dtype == np.float32 else 1)
        )

    def gaps(self) -> Matrix:
        if not self._has_gaps:
            return super().gaps()
        counted = None if self.anchor is None else self.anchor > 0
        return empty_cells(self.matrix, counted, self.block_rows)

    def values(self, rows: Rows, dtype: type[np.floating[Any]]) -> Array:
        block: Array = take_rows(self.matrix, rows).astype(dtype, copy=False)
        if self._has_gaps:
            block = np.where(np.isnan(block), self._scaling.fill.astype(dtype), block)
        if self._pivot is not None:
            block = block - self._pivot
        if self.anchor is not None:
            block = np.where(self.anchor[rows, None], block, dtype(0))
        if self._scaling.rows == "keep":
            return block
        block = block * self._scaling.factor.astype(dtype)
        length = 1.0
        if self._scaling.rows == "standard":
            block -= block[:, :1]
            block -= block.mean(axis=1, keepdims=True)
            length = np.sqrt(block.shape[1] - 1)
        block *= row_factors(np.einsum("ij,ij->i", block, block), length)[:, None]
        return block

    def squared_norms(self, rows: Rows) -> Array:
        dtype = self.dtype if self._large else np.float64
        origin = np.divide(
            self.shift, self.factor, out=np.zeros_like(self.shift), where=self.factor != 0
        )
        values = self.values(rows, dtype)
        centred = np.subtract(values, origin.astype(dtype), out=workspace(values.shape, dtype))
        norms: Array = np.square(centred, out=centred) @ np.square(self.factor).astype(dtype)
        return norms if self.anchor is None else norms * self.anchor[rows]


def empty_cells(matrix: Matrix, present: Array | None, block_rows: int) -> Matrix:
    """Where the `present` rows hold NaN, as a boolean CSR array."""

    def of_block(rows: Rows) -> Matrix:
        block = take_rows(matrix, rows)
        if sparse.issparse(block):
            found = with_values(block, np.isnan(block.data)).copy()
        else:
            found = sparse.csr_array(np.isnan(block))
        if present is not None:
            found.data &= np.repeat(present[rows], np.diff(found.indptr))
        found.eliminate_zeros()
        return found

    blocks = row_blocks(matrix.shape[0], block_rows) or [slice(0, 0)]
    return sparse.vstack(list(parallel_map(of_block, blocks)), "csr")


def working_dtype(matrix: Array, scaling: Scaling, large: bool) -> type[np.floating[Any]]:
    """float32 for data with no more precision than that, unless it would overflow or cancel."""
    fits = matrix.dtype == np.float32 or (matrix.dtype.itemsize <= 2 and large)
    spread = scaling.spread[scaling.spread > 0]
    in_range = ((spread > 1e-12) & (spread < 1e12)).all() and np.abs(scaling.fill).max() < 1e15
    offset = np.linalg.norm(scaling.scaled_fill)
    cancels = offset > _LARGE_OFFSET * np.linalg.norm(scaling.spread * scaling.factor)
    return np.float32 if fits and in_range and not cancels else np.float64


def row_factors(squared_norms: Array, length: float) -> Array:
    norms = np.sqrt(np.maximum(squared_norms, 0))
    factors: Array = np.divide(length, norms, out=np.zeros_like(norms), where=norms > 0)
    return factors


def unscaled_view(array: Array, present: Array | None = None) -> ScaledView:
    zeros, ones = np.zeros(array.shape[1]), np.ones(array.shape[1])
    scaling = Scaling("none", centre=zeros, factor=ones, fill=zeros, spread=ones)
    return DenseView(np.ascontiguousarray(array), scaling, present, False, array.size > SMALL_CELLS)
