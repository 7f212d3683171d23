"""Views that are all read off one narrow table, so that one product serves them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mvfactor.data.backend.assignment import reassign_roughly
from mvfactor.data.backend.bounds import Scores
from mvfactor.data.backend.operations import (
    Data,
    FeatureStatistics,
    ViewInfo,
    plain_infos,
    presence_masks,
)
from mvfactor.data.backend.partition import ActiveSet, Trail
from mvfactor.data.backend.scaled import unscaled_view
from mvfactor.data.backend.shard import Shard
from mvfactor.data.backend.sharded import ShardedRows
from mvfactor.data.backend.view import ScaledView
from mvfactor.data.chunking.pieces import LocalPiece, Pieces
from mvfactor.errors import PluginFault
from mvfactor.support.arrays import Array, Matrix, Rows
from mvfactor.support.threads import parallel_map

_FLOAT32_RANGE = (1e-15, 1e15)  # the loadings carry the views' units, which may be anything
_NO_CELLS = "A sketch has no features or cells. Declare Search(subsample=True) in place of sketch."


class JointData(Data):
    """A sketch for the search. Its assignments are quick, and only as exact as the table."""

    @classmethod
    def of(cls, table: Array, loadings: Sequence[Array], present: Array) -> JointData:
        shard = JointShard(unscaled_view(table), loadings, presence_masks(present))
        return cls._of(LocalPiece(shard, shard.n_rows), plain_infos(loadings))

    def __init__(
        self, shards: ShardedRows, views: Sequence[ViewInfo], squared_norms: Array | None = None
    ) -> None:
        # float64 would not make it more exact.
        super().__init__(replace(shards, is_small=False), views, squared_norms)

    def feature_statistics(self) -> list[FeatureStatistics]:
        raise PluginFault(_NO_CELLS)

    def observed(self, centres: Sequence[Array] | None = None) -> Data:
        raise PluginFault(_NO_CELLS)

    def _reassigned(
        self, scores: Scores, trail: Trail | None, active: ActiveSet | None, count_leads: bool
    ) -> Pieces:
        return self._shards.map(reassign_roughly, trail and trail.ledgers, scores)


class JointShard(Shard):
    """View v is `table @ loadings[v]`. Where a row lacks a view, that product must be zero."""

    def __init__(
        self, table: ScaledView, loadings: Sequence[Array], present: Sequence[Array | None]
    ) -> None:
        super().__init__(table)
        self.loadings, self.present = loadings, list(present)
        self._norms: Array | None = None

    def norms(self) -> Array:
        if self._norms is None:
            blocks = self.blocks(outputs=len(self.loadings[0]))
            self._norms = np.hstack(list(parallel_map(self._norms_of, blocks)))
        return self._norms

    def _norms_of(self, rows: Rows) -> Array:
        points, norms = self.views[0].values(rows, np.float32), []
        for loading in self.loadings:
            unit = np.abs(loading).max() or 1.0  # it may be beyond float32's range
            view = points @ (loading / unit).astype(np.float32)
            norms.append(np.vecdot(view, view).astype(np.float64) * unit**2)
        return np.array(norms)

    def scorer(
        self, weights: Sequence[Array], biases: Sequence[Array], precise: bool = False
    ) -> Callable[[Rows], Array]:
        folded = np.sum([w @ m.T for w, m in zip(weights, self.loadings, strict=True)], axis=0)
        in_range = _FLOAT32_RANGE[0] < np.abs(folded).max() < _FLOAT32_RANGE[1]
        return super().scorer([folded], biases, precise or not in_range)

    def sums(
        self,
        coefficients: Callable[[Rows], Matrix],
        n_sums: int,
        rows: Array | None = None,
        precise: bool = False,
        widening: int = 1,
    ) -> list[Array]:
        (sums,) = super().sums(coefficients, n_sums, rows, precise, widening)
        return [sums @ loading for loading in self.loadings]

    def take(self, rows: Array) -> Shard:
        present = [None if has is None else has[rows] for has in self.present]
        return JointShard(self.views[0].take(rows), self.loadings, present)

    def select(self, index: int) -> Shard:
        return JointShard(self.views[0], [self.loadings[index]], [self.present[index]])

    def dense(self, index: int, columns: Array | None) -> Array:
        loading = self.loadings[index] if columns is None else self.loadings[index][:, columns]
        return super().dense(0, None) @ loading
