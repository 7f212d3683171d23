"""A view's observed cells alone: their statistics, and the view with zeros in all other cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np

from mvfactor.data.backend.shard import Shard
from mvfactor.data.backend.view import AlteredView, ScaledView
from mvfactor.data.chunking.blocks import row_blocks, rows_per_block
from mvfactor.data.scaling.moments import Moments, complete_moments, gappy_moments
from mvfactor.support.arrays import Array, Matrix, Rows, is_sparse, take_rows, with_values
from mvfactor.support.threads import parallel_map


def gaps_in(shard: Shard, index: int) -> Matrix:
    """Where one view has empty cells: a boolean CSR array of (n_rows, width)."""
    return shard.views[index].gaps()


def moments_in(shard: Shard) -> list[Moments]:
    """For each view, those of its observed scaled values."""
    return [
        (_sparse_moments if is_sparse(view.matrix) else _dense_moments)(view)
        for view in shard.views
    ]


def observed_in(shard: Shard, centres: Sequence[Array | None], is_small: bool) -> Shard:
    """Each view less its centre in the observed cells, and zero in the others.

    A view whose centre is None is so already. `is_small` is said of all the data, of which the
    shard may be a chunk.
    """
    views = list(shard.views)
    for index, centre in enumerate(centres):
        if centre is not None:
            fillers = _fillers(views[index])
            fillers.data -= centre[fillers.indices]
            fillers.eliminate_zeros()  # a centred view has none
            is_copied = is_small and not is_sparse(views[index].matrix)
            kind = _CopiedView if is_copied else ObservedView
            views[index] = kind(views[index], centre, fillers)
    return Shard(*views)


def _presence(view: ScaledView) -> Array:
    return np.ones(view.matrix.shape[0], bool) if view.present is None else view.present


def _dense_moments(view: ScaledView) -> Moments:
    gaps, present = view.gaps(), _presence(view)

    def of_block(rows: Rows) -> Moments:
        block, empty = view.dense(rows), take_rows(gaps, rows)
        if not empty.nnz and present[rows].all() and (found := complete_moments(block, False)):
            return found
        block[empty.nonzero()] = block[~present[rows]] = np.nan
        return gappy_moments(block)

    blocks = row_blocks(len(present), rows_per_block(view.width))
    return reduce(Moments.merge, parallel_map(of_block, blocks))


def _sparse_moments(view: ScaledView) -> Moments:
    fillers, n_present = _fillers(view), int(_presence(view).sum())
    blocks = row_blocks(view.matrix.shape[0], view.block_rows)
    sums, squares = sum(parallel_map(view.feature_powers, blocks), np.zeros((2, view.width)))
    count = n_present - np.bincount(fillers.indices, minlength=view.width)
    sums -= np.bincount(fillers.indices, fillers.data, view.width)
    squares -= np.bincount(fillers.indices, fillers.data**2, view.width)
    mean = sums / np.maximum(count, 1)
    return Moments(count, mean, np.maximum(squares - sums * mean, 0), n_present)


def _fillers(view: ScaledView) -> Matrix:
    """The scaled values that stand in the gaps, as a CSR array."""
    gaps = view.gaps()
    columns, places = np.unique(gaps.indices, return_inverse=True)
    lengths, values = np.diff(gaps.indptr), np.empty(gaps.nnz)
    size = min(view.block_rows, rows_per_block(len(columns)))
    for block in row_blocks(np.flatnonzero(lengths), size):
        rows = np.asarray(block)
        cells = slice(gaps.indptr[rows[0]], gaps.indptr[rows[-1] + 1])
        within = np.repeat(np.arange(len(rows)), lengths[rows])
        values[cells] = view.dense(rows, columns)[within, places[cells]]
    return with_values(gaps.copy(), values)


class ObservedView(AlteredView):
    """`base`, less `centre` in the rows that it has, and less the `fillers` that are then left."""

    def __init__(self, base: ScaledView, centre: Array, fillers: Matrix) -> None:
        super().__init__(base, fillers)
        self._centre, self._fillers = centre, fillers
        self._has = _presence(base).astype(np.float64)

    @property
    def squared_shift(self) -> float:
        return float((np.sqrt(self.base.squared_shift) + np.linalg.norm(self._centre)) ** 2)

    def squared_norms(self, rows: Rows) -> Array:
        centre, fillers = self._centre, take_rows(self._fillers, rows)
        multiply, constant = self.base.multiplier(centre[None], precise=True)
        cross = 2 * (multiply(rows) + constant)[:, 0]
        centred = self.base.known_norms(rows) - cross + self._has[rows] * (centre @ centre)
        return np.asarray(np.maximum(centred - fillers.power(2).sum(axis=1), 0))

    def feature_powers(self, rows: Rows) -> Array:
        (sums, squares), centre = self.base.feature_powers(rows), self._centre
        count, fillers = self._has[rows].sum(), take_rows(self._fillers, rows)
        squares = squares - centre * (2 * sums - count * centre) - fillers.power(2).sum(axis=0)
        return np.array([sums - count * centre - fillers.sum(axis=0), squares])

    def multiplier(
        self, weights: Array, precise: bool = False
    ) -> tuple[Callable[[Rows], Array], Array]:
        filled, constant = self.base.multiplier(weights, precise)
        of_centre, columns = weights @ self._centre, np.ascontiguousarray(weights.T)

        def multiply(rows: Rows) -> Array:
            product = filled(rows) - self._has[rows, None] * of_centre
            if self._fillers.nnz:
                product -= take_rows(self._fillers, rows) @ columns
            return np.asarray(product)

        return multiply, constant

    def raw_sums(self, rows: Rows, coefficients: Matrix, precise: bool) -> tuple[Array, Array]:
        """The second part has the base's own, and how often the centre is taken off.

        Fillers are in scaled units, so with any, the base's sums must be finished in each block.
        """
        sums, anchors = self.base.raw_sums(rows, coefficients, precise)
        if self._fillers.nnz:
            sums = self.base.finish_sums(sums.astype(np.float64), anchors)
            sums -= coefficients @ take_rows(self._fillers, rows)
        return np.asarray(sums), np.column_stack([anchors, coefficients @ self._has[rows]])

    def finish_sums(self, sums: Array, anchors: Array) -> Array:
        if not self._fillers.nnz:
            of_base = anchors[:, :-1]
            sums = self.base.finish_sums(sums, of_base[:, 0] if of_base.shape[1] == 1 else of_base)
        sums -= np.outer(anchors[:, -1], self._centre)
        return sums

    def dense(self, rows: Rows, columns: Rows = slice(None)) -> Array:
        scaled = self.base.dense(rows, columns) - self._has[rows, None] * self._centre[columns]
        scaled[take_rows(self._fillers, rows)[:, columns].nonzero()] = 0
        return np.asarray(scaled)

    def _of_other_rows(self, base: ScaledView, by_row: Matrix) -> ObservedView:
        return ObservedView(base, self._centre, by_row)


class _CopiedView(ObservedView):
    """On a small table, mending each product for the gaps would cost more than the product."""

    @cached_property
    def _table(self) -> Array:
        return self.dense(slice(None))

    def multiplier(
        self, weights: Array, precise: bool = False
    ) -> tuple[Callable[[Rows], Array], Array]:
        table = self._table
        return lambda rows: table[rows] @ weights.T, np.zeros(len(weights))

    def raw_sums(self, rows: Rows, coefficients: Matrix, precise: bool) -> tuple[Array, Array]:
        return np.asarray(coefficients @ self._table[rows]), np.zeros(coefficients.shape[0])

    def finish_sums(self, sums: Array, anchors: Array) -> Array:
        return sums
