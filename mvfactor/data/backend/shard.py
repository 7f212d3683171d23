"""Consecutive rows of every view, and the block-wise products and sums over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from mvfactor.data.backend.view import ScaledView
from mvfactor.data.chunking.blocks import GRID_ROWS, QUICK_WIDENING, power_of_two, row_blocks
from mvfactor.support.arrays import Array, Matrix, Rows
from mvfactor.support.threads import parallel_map

_TABLE_CELLS, _FEWEST_TABLE_ROWS = 500_000, 1024  # scores stay in cache, but products stay quick
_DENSE_MEMBERSHIP = 8192  # cells; up to here, building a sparse matrix costs more than it saves


class Shard:
    """The unit that lives in one process: all rows locally, or one chunk on a Dask worker."""

    def __init__(self, *views: ScaledView) -> None:
        self.views = views
        self.n_rows: int = views[0].matrix.shape[0]
        self.block_rows = min(view.block_rows for view in views)
        self.present = [view.present for view in views]
        """For each view the rows that it has, or None for all."""
        self.joined_table: Any = None
        """If it is tiny, the copy that assignments work on."""

    def __sizeof__(self) -> int:
        return sum(view.__sizeof__() for view in self.views)

    @property
    def has_float32(self) -> bool:
        """Whether any view is multiplied in float32."""
        return any(view.dtype == np.float32 for view in self.views)

    def blocks(self, rows: Array | None = None, outputs: int = 1) -> list[Rows]:
        """Blocks of the given rows, or of all, for work that yields `outputs` values a row."""
        size = power_of_two(_TABLE_CELLS / outputs, _FEWEST_TABLE_ROWS, self.block_rows)
        if rows is not None and self.has_float32:  # picked rows are copied
            size = min(size, self.block_rows // QUICK_WIDENING)
        return row_blocks(self.n_rows if rows is None else rows, size)

    def norms(self) -> Array:
        """Squared length of each row in each view, (n_views, n_rows)."""
        return np.array([view.norms for view in self.views])

    def totals(self) -> Array:
        totals: Array = self.norms().sum(axis=1)
        return totals

    def n_present(self) -> Array:
        return np.array([self.n_rows if has is None else has.sum() for has in self.present], float)

    def presence(self) -> Array:
        everywhere = np.ones(self.n_rows, bool)
        return np.column_stack([everywhere if has is None else has for has in self.present])

    def scorer(
        self, weights: Sequence[Array], biases: Sequence[Array], precise: bool = False
    ) -> Callable[[Rows], Array]:
        """A function that gives Σ_v (x_v · weights_v + biases_v) over the views that a row has."""
        parts = [v.multiplier(w, precise) for v, w in zip(self.views, weights, strict=True)]
        pairs = list(zip(self.present, biases, strict=True))
        common = np.sum([c for _, c in parts] + [b for has, b in pairs if has is None], axis=0)
        masked = [(has, bias) for has, bias in pairs if has is not None]

        def score(rows: Rows) -> Array:
            total = parts[0][0](rows)
            for multiply, _ in parts[1:]:
                part = multiply(rows)
                total = np.add(total, part, out=total if total.dtype == part.dtype else None)
            total += common.astype(total.dtype)
            for has, bias in masked:
                total += has[rows, None] * bias
            return total

        return score

    def scores(
        self, weights: Sequence[Array], biases: Sequence[Array], precise: bool, dtype: DTypeLike
    ) -> Array:
        score = self.scorer(weights, biases, precise)
        result = np.empty((self.n_rows, len(biases[0])), dtype)

        def fill(rows: Rows) -> None:
            result[rows] = score(rows)

        list(parallel_map(fill, self.blocks(outputs=result.shape[1])))
        return result

    def best_scores(
        self, weights: Sequence[Array], biases: Sequence[Array], precise: bool
    ) -> Array:
        """Each row's highest score, without the table of all: (n_rows,)."""
        score = self.scorer(weights, biases, precise)
        result = np.empty(self.n_rows)

        def fill(rows: Rows) -> None:
            result[rows] = score(rows).max(axis=1)

        list(parallel_map(fill, self.blocks(outputs=len(biases[0]))))
        return result

    def projections(self, matrices: Sequence[Array], precise: bool) -> Array:
        """Each view times its own matrix, side by side, in float32."""
        zeros = [[np.zeros(len(matrix))] for matrix in matrices]
        scorers = [self.select(v).scorer([m], zeros[v], precise) for v, m in enumerate(matrices)]
        ends = np.cumsum([len(matrix) for matrix in matrices])
        result = np.empty((self.n_rows, ends[-1]), np.float32)

        def fill(rows: Rows) -> None:
            for score, columns in zip(scorers, np.hsplit(result, ends[:-1]), strict=True):
                columns[rows] = score(rows)

        list(parallel_map(fill, self.blocks(outputs=ends[-1])))
        return result

    def sums(
        self,
        coefficients: Callable[[Rows], Matrix],
        n_sums: int,
        rows: Array | None = None,
        precise: bool = False,
        widening: int = 1,
    ) -> list[Array]:
        """`coefficients @ view` for each view, added up in float64 over blocks of rows.

        Given `rows` are cut up by chance, so they are always multiplied in float64. If a row costs
        little beside a block's sums, a `widening` of the blocks saves time.
        """
        precise = precise or rows is not None

        blocks = self.blocks(rows)
        if self.has_float32 and not precise:
            blocks = row_blocks(self.n_rows, min(self.block_rows * widening, GRID_ROWS))

        def of_views(views: Sequence[ScaledView]) -> list[Array]:
            def of_block(block: Rows) -> list[tuple[Array, Array]]:
                part = coefficients(block)
                return [view.raw_sums(block, part, precise) for view in views]

            results = parallel_map(of_block, blocks or [np.empty(0, int)])
            # The totals take the parts' layout, which for a sparse view is by columns.
            totals = [tuple(np.array(part, np.float64) for part in pair) for pair in next(results)]
            for parts in results:
                for (sums, anchors), (more_sums, more_anchors) in zip(totals, parts, strict=True):
                    sums += more_sums
                    anchors += more_anchors
            return [view.finish_sums(*total) for view, total in zip(views, totals, strict=True)]

        if n_sums * sum(view.width for view in self.views) <= _TABLE_CELLS:
            return of_views(self.views)
        # Several blocks' sums are held at once, so large ones are taken a view at a time.
        return [of_views([view])[0] for view in self.views]

    def weighted_sums(self, coefficients: Array, precise: bool) -> list[Array]:
        return self.sums(lambda rows: coefficients[rows].T, coefficients.shape[1], None, precise)

    def cluster_sums(
        self, n_clusters: int, labels: Array, before: Array | None, precise: bool
    ) -> list[Array]:
        """Each view's sums by cluster, then the counts by view; with `before`, only the change."""
        rows = None if before is None else np.flatnonzero(labels != before)
        signed = [(labels, 1)] if before is None else [(labels, 1), (before, -1)]

        def membership(block: Rows) -> Matrix:
            clusters = np.column_stack([side[block] for side, _ in signed])
            n_rows, signs = len(clusters), np.array([sign for _, sign in signed], np.float32)
            if n_clusters * n_rows <= _DENSE_MEMBERSHIP:
                dense = np.zeros((n_clusters, n_rows), np.float32)
                dense[clusters, np.arange(n_rows)[:, None]] = signs
                return dense
            starts = np.arange(0, clusters.size + 1, len(signed))
            parts = (np.tile(signs, n_rows), clusters.ravel(), starts)
            return sparse.csc_array(parts, shape=(n_clusters, n_rows))

        sums = self.sums(membership, n_clusters, rows, precise, QUICK_WIDENING)
        chosen: Rows = slice(None) if rows is None else rows

        def counts(present: Array | None) -> Array:
            mask = None if present is None else present[chosen]
            parts = [sign * np.bincount(side[chosen], mask, n_clusters) for side, sign in signed]
            return np.asarray(sum(parts), np.float64)

        sizes = counts(None)
        by_view = [sizes if has is None else counts(has) for has in self.present]
        return [*sums, np.array([*by_view, sizes])]

    def take(self, rows: Array) -> Shard:
        return Shard(*(view.take(rows) for view in self.views))

    def select(self, index: int) -> Shard:
        return Shard(self.views[index])

    def dense(self, index: int, columns: Array | None) -> Array:
        view = self.views[index]
        return view.dense(slice(None)) if columns is None else view.columns(columns)

    @staticmethod
    def stack(parts: list[Shard]) -> Shard:
        by_view = zip(*(part.views for part in parts), strict=True)
        return Shard(*(first.followed_by(others) for first, *others in by_view))
