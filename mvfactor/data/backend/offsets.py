"""Views less some offsets in each row. No corrected copy is made, and none turns dense."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from mvfactor.data.backend.operations import Data, sharded_rows, with_side_of
from mvfactor.data.backend.scaled import FoldedView
from mvfactor.data.backend.shard import Shard
from mvfactor.data.backend.view import AlteredView, ScaledView
from mvfactor.data.chunking.blocks import QUICK_WIDENING
from mvfactor.support.arrays import Array, Matrix, Rows, compressed_rows, densified, take_rows
from mvfactor.support.scratch import index_type

NO_GROUP = -1


def less_offsets(
    data: Data, loads: Matrix, offsets: Sequence[Array], moved: Array, keeps_means: bool = False
) -> Data:
    """Row i of view v becomes x − loads[i] @ offsets[v].

    Args:
        data: Scaled views, from which offsets may have been taken already.
        loads: How much of each offset a row loses, as a CSR array: (n_samples, n_offsets). For
            batches it is their `membership`.
        offsets: For each view, (n_offsets, width).
        moved: Where a row is to be shifted at all: (n_samples, n_views), boolean.
        keeps_means: Whether the offsets add up to zero in each view that is centred.
    """
    shards = data.sharded.shards
    infos = [replace(view, centred=view.centred and keeps_means) for view in data.views]
    by_row = (shards.split(loads), shards.split(moved))
    shifted = shards.map(_shifted, *by_row, list(offsets)).keep_rows()
    return with_side_of(data, Data(sharded_rows(shifted, infos), infos))


def _shifted(shard: Shard, loads: Matrix, moved: Array, offsets: list[Array]) -> Shard:
    views = []
    for view, is_moved, table in zip(shard.views, moved.T, offsets, strict=True):
        own = loads if is_moved.all() else sparse.diags_array(is_moved.astype(float)) @ loads
        if isinstance(view, OffsetView):
            own, table = sparse.hstack([view.by_row, own], "csr"), np.vstack([view.offsets, table])
            view = view.base
        views.append(OffsetView(cast(FoldedView, view), own, table))
    return Shard(*views)


class OffsetView(AlteredView):
    """`base`, less `loads @ offsets`."""

    base: FoldedView

    def __init__(self, base: FoldedView, loads: Matrix, offsets: Array) -> None:
        super().__init__(base, loads)
        self.offsets = offsets

    @cached_property
    def squared_shift(self) -> float:
        longest = np.max(abs(self.by_row) @ np.linalg.norm(self.offsets, axis=1), initial=0)
        return float((np.sqrt(self.base.squared_shift) + longest) ** 2)

    def squared_norms(self, rows: Rows) -> Array:
        base, loads = self.base, take_rows(self.by_row, rows)
        values = base.values(rows, base.dtype)
        if not sparse.issparse(values):
            parts = np.array_split(np.arange(self.by_row.shape[0])[rows], QUICK_WIDENING)
            return np.concatenate([np.vecdot(part, part) for part in map(self.dense, parts)])
        # ‖x − o‖² = ‖x‖² − 2 x·o + ‖o‖², and x·o needs only the stored values.
        squares, anchor = base.known_norms(rows), 1.0 if base.anchor is None else base.anchor[rows]
        folded, of_shift, gram = self._products
        slots = list(_slots(loads))
        for picked, amounts in slots:
            # Among all offsets laid end to end, each row's values meet its own.
            starts = picked.astype(index_type(folded.size, values.nnz)) * self.width
            places = np.repeat(starts, np.diff(values.indptr)) + values.indices
            products = compressed_rows(values.data, places, values.indptr, folded.size) @ folded
            with_offsets = sum(gram[picked, others] * more for others, more in slots)
            squares = squares + amounts * (
                with_offsets - 2 * (products - anchor * of_shift[picked])
            )
        return np.asarray(np.maximum(squares, 0))

    def feature_powers(self, rows: Rows) -> Array:
        base, offsets, members = self.base, self.offsets, take_rows(self.by_row, rows).T
        by_group = base.finish_sums(*base.raw_sums(rows, members, precise=True))
        sums, squares = base.feature_powers(rows)
        squares += (offsets * (members @ members.T @ offsets - 2 * by_group)).sum(axis=0)
        return np.array([sums - members.sum(axis=1) @ offsets, squares])

    @cached_property
    def _products(self) -> tuple[Array, Array, Array]:
        """Each offset times the base's factor, its shift, and every other offset."""
        base, offsets = self.base, self.offsets
        folded = (offsets * base.factor).astype(base.dtype).ravel()
        return folded, offsets @ base.shift, offsets @ offsets.T

    def ordered_like(self, columns: Array) -> Matrix:
        if sparse.issparse(self.matrix):  # all at once, the columns would be large and dense
            return _LazyColumns(self, columns)
        return super().ordered_like(columns)

    def multiplier(
        self, weights: Array, precise: bool = False
    ) -> tuple[Callable[[Rows], Array], Array]:
        uncorrected, constant = self.base.multiplier(weights, precise)
        of_offsets = self.offsets @ weights.T

        def multiply(rows: Rows) -> Array:
            product = uncorrected(rows)
            product -= take_rows(self.by_row, rows) @ of_offsets
            return product

        return multiply, constant

    def raw_sums(self, rows: Rows, coefficients: Matrix, precise: bool) -> tuple[Array, Array]:
        """The second part holds the base's, and then how often each offset is in the sum."""
        sums, anchors = self.base.raw_sums(rows, coefficients, precise)
        times = coefficients @ take_rows(self.by_row, rows)
        return sums, np.column_stack([anchors, densified(times)])

    def finish_sums(self, sums: Array, anchors: Array) -> Array:
        sums = self.base.finish_sums(sums, anchors[:, 0])
        sums -= anchors[:, 1:] @ self.offsets
        return sums

    def dense(self, rows: Rows, columns: Rows = slice(None)) -> Array:
        scaled = self.base.dense(rows, columns)
        scaled -= take_rows(self.by_row, rows) @ self.offsets[:, columns]
        return scaled

    def _of_other_rows(self, base: FoldedView, by_row: Matrix) -> OffsetView:
        return OffsetView(base, by_row, self.offsets)


def _slots(loads: Matrix) -> Iterator[tuple[Array, Array]]:
    """Each row's first offset and its amount, then its second, and so on. A lacking one has 0."""
    counts = np.diff(loads.indptr)
    for slot in range(counts.max(initial=0)):
        places = np.where(counts > slot, loads.indptr[:-1] + slot, 0)
        yield loads.indices[places], loads.data[places] * (counts > slot)


class _LazyColumns:
    """`ordered_like`, made only for the run of columns that is asked for, as `table[:, run]`."""

    def __init__(self, view: OffsetView, columns: Array) -> None:
        self._view, self._columns = view, columns
        self.size = view.matrix.shape[0] * len(columns)

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        return np.asarray(ScaledView.ordered_like(self._view, self._columns[key[1]]))
