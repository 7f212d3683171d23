"""Consecutive rows of every view, and the block-wise products and sums over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from mvfactor.data.blocks import SMALL_CELLS, row_blocks
from mvfactor.data.scaled import ScaledView
from mvfactor.support.arrays import Array, Matrix, Rows
from mvfactor.support.threads import parallel_map


class Shard:
    """The unit that lives in one process: all rows locally, or one chunk on a Dask worker."""

    def __init__(self, *views: ScaledView, norms: Array | None = None) -> None:
        self.views = views
        self.n_rows: int = views[0].matrix.shape[0]
        self.block_rows = min(view.block_rows for view in views)
        self.cells_per_row: float = sum(view.matrix.size for view in views) / max(self.n_rows, 1)
        self.norms = self._squared_norms() if norms is None else norms
        """Squared length of each row in each view, (n_views, n_rows)."""

    def __sizeof__(self) -> int:
        return sum(view.__sizeof__() for view in self.views)

    def blocks(self, rows: Array | None = None, outputs: int = 1) -> list[Rows]:
        """Blocks of the given rows, or of all, for work that yields `outputs` values a row."""
        size = min(self.block_rows, max(300_000 // outputs, 256))
        return row_blocks(self.n_rows if rows is None else rows, size)

    def _squared_norms(self) -> Array:
        norms = np.empty((len(self.views), self.n_rows))

        def fill(rows: Rows) -> None:
            for target, view in zip(norms, self.views, strict=True):
                target[rows] = view.squared_norms(rows)

        list(parallel_map(fill, self.blocks()))
        return norms

    def totals(self) -> Array:
        """For each view, its squared norm and its number of present rows."""
        counts = [self.n_rows if v.present is None else v.present.sum() for v in self.views]
        return np.array([self.norms.sum(axis=1), counts])

    def presence(self) -> Array:
        everywhere = np.ones(self.n_rows, bool)
        return np.column_stack([everywhere if v.present is None else v.present for v in self.views])

    def scorer(
        self, weights: Sequence[Array], biases: Sequence[Array], precise: bool = False
    ) -> Callable[[Rows], Array]:
        """A function that gives Σ_v (weights_v · x_v + biases_v) over the views that a row has."""
        multipliers = [v.multiplier(w, precise) for v, w in zip(self.views, weights, strict=True)]
        pairs = list(zip(self.views, biases, strict=True))
        common = sum((b for view, b in pairs if view.present is None), np.zeros(len(biases[0])))
        masked = [(view.present, b) for view, b in pairs if view.present is not None]

        def score(rows: Rows) -> Array:
            total = multipliers[0](rows)
            for multiply in multipliers[1:]:
                part = multiply(rows)
                total = np.add(total, part, out=total if total.dtype == part.dtype else None)
            total += common.astype(total.dtype)[:, None]
            for present, bias in masked:
                total += bias[:, None] * present[rows]
            return total

        return score

    def scores(self, weights: Sequence[Array], biases: Sequence[Array], precise: bool) -> Array:
        score = self.scorer(weights, biases, precise)
        result = np.empty((self.n_rows, len(biases[0])))

        def fill(rows: Rows) -> None:
            result[rows] = score(rows).T

        list(parallel_map(fill, self.blocks(outputs=result.shape[1])))
        return result

    def is_small(self, n_rows: int) -> bool:
        return n_rows * self.cells_per_row <= SMALL_CELLS

    def sums(
        self,
        coefficients: Callable[[Rows], Matrix],
        n_sums: int,
        rows: Array | None = None,
        precise: bool = False,
    ) -> list[Array]:
        """`coefficients @ view` for each view, added up in float64 over blocks of rows."""

        def of_block(block: Rows) -> list[tuple[Array, Array]]:
            part = coefficients(block)
            return [view.raw_sums(block, part, precise) for view in self.views]

        totals = [(np.zeros((n_sums, len(v.shift))), np.zeros(n_sums)) for v in self.views]
        for parts in parallel_map(of_block, self.blocks(rows)):
            for (sums, anchors), (more_sums, more_anchors) in zip(totals, parts, strict=True):
                sums += more_sums
                anchors += more_anchors
        return [view.finish_sums(*total) for view, total in zip(self.views, totals, strict=True)]

    def weighted_sums(self, coefficients: Array, precise: bool) -> list[Array]:
        return self.sums(lambda rows: coefficients[rows].T, coefficients.shape[1], None, precise)

    def cluster_sums(
        self, n_clusters: int, labels: Array, before: Array | None = None
    ) -> list[Array]:
        """Each view's sums by cluster, then the counts by view; with `before`, only the change."""
        rows = None if before is None else np.flatnonzero(labels != before)
        signed = [(labels, 1)] if before is None else [(labels, 1), (before, -1)]

        def membership(block: Rows) -> Matrix:
            clusters = np.column_stack([side[block] for side, _ in signed])
            n_rows, signs = len(clusters), np.array([sign for _, sign in signed], np.float32)
            if n_clusters * n_rows <= 8192:
                dense = np.zeros((n_clusters, n_rows), np.float32)
                dense[clusters, np.arange(n_rows)[:, None]] = signs
                return dense
            starts = np.arange(0, clusters.size + 1, len(signed))
            parts = (np.tile(signs, n_rows), clusters.ravel(), starts)
            return sparse.csc_array(parts, shape=(n_clusters, n_rows))

        precise = self.is_small(self.n_rows)
        sums = self.sums(membership, n_clusters, rows, precise)
        chosen: Rows = slice(None) if rows is None else rows

        def counts(present: Array | None) -> Array:
            mask = None if present is None else present[chosen]
            parts = [sign * np.bincount(side[chosen], mask, n_clusters) for side, sign in signed]
            return np.asarray(sum(parts), np.float64)

        sizes = counts(None)
        by_view = [sizes if v.present is None else counts(v.present) for v in self.views]
        return [*sums, np.array([*by_view, sizes])]

    def take(self, rows: Array) -> Shard:
        return Shard(*(view.take(rows) for view in self.views), norms=self.norms[:, rows])

    def select(self, index: int) -> Shard:
        return Shard(self.views[index], norms=self.norms[index : index + 1])

    def dense(self, index: int, columns: Array | None) -> Array:
        view = self.views[index]
        if columns is None:
            return view.dense(slice(None))
        blocks = row_blocks(self.n_rows, view.block_rows)
        return np.vstack([view.dense(rows, columns) for rows in blocks])

    @staticmethod
    def stack(parts: list[Shard]) -> Shard:
        views = [
            ScaledView.stack(list(same)) for same in zip(*(p.views for p in parts), strict=True)
        ]
        return Shard(*views, norms=np.hstack([part.norms for part in parts]))
