"""The rows behind a `Data`, as the backend sees them."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mvfactor.data.backend.bounds import Scores
from mvfactor.data.backend.observed import moments_in
from mvfactor.data.backend.projected import ProjectedView
from mvfactor.data.backend.shard import Shard
from mvfactor.data.backend.view import ScaledView
from mvfactor.data.chunking.pieces import LocalPiece, Pieces
from mvfactor.data.scaling.moments import Moments
from mvfactor.support.arrays import Array, Rows


@dataclass(eq=False)
class ShardedRows:
    """All shards, with the totals over them. A total costs a pass, so it is kept once known.

    Attributes:
        shards: A `Shard` in each piece.
        is_small: Whether there are so few values that they are always multiplied in float64.
        side: The side columns by name, read-only: (n_samples,).
        projected: The views, by number, whose rows are known along their leading axes.
    """

    shards: Pieces
    is_small: bool
    side: Mapping[str, Array] = field(default_factory=dict)
    _squared_norms: Array | None = None
    _n_present: Array | None = None
    _moments: list[Moments] | None = None
    projected: dict[int, ProjectedView] = field(default_factory=dict)

    def squared_norms(self) -> Array:
        """(n_views,)."""
        if self._squared_norms is None:
            self._squared_norms = frozen(self.shards.map(Shard.totals).reduce(operator.add))
        return self._squared_norms

    def n_present(self) -> Array:
        """The number of rows that each view has: (n_views,)."""
        if self._n_present is None:
            self._n_present = frozen(self.shards.map(Shard.n_present).reduce(operator.add))
        return self._n_present

    def moments(self) -> list[Moments]:
        """For each view, those of its observed scaled values."""
        if self._moments is None:
            self._moments = self.shards.map(moments_in).reduce(_merge_lists)
        return self._moments

    def with_norms(self, squared_norms: Array) -> ShardedRows:
        return replace(self, _squared_norms=frozen(squared_norms))

    def with_moments(self, moments: list[Moments] | None) -> ShardedRows:
        return replace(self, _moments=moments)

    def with_side(self, columns: Mapping[str, Array]) -> ShardedRows:
        return replace(self, side={name: frozen(values) for name, values in columns.items()})

    def side_of(self, rows: Rows) -> dict[str, Array]:
        return {name: values[rows] for name, values in self.side.items()}

    def of_view(self, index: int) -> ShardedRows:
        """One view, with what is known of it. On a cluster, asking again costs a round trip."""
        norms, counts = (
            None if known is None else frozen(known[[index]])
            for known in (self._squared_norms, self._n_present)
        )
        moments = None if self._moments is None else [self._moments[index]]
        projected = {0: self.projected[index]} if index in self.projected else {}
        shards = self.call("select", index)
        return ShardedRows(shards, self.is_small, self.side, norms, counts, moments, projected)

    def taken(self, rows: Array) -> LocalPiece:
        """These rows in their order, copied into one shard in this process."""
        offsets = self.shards.offsets
        owners = np.searchsorted(offsets, rows, "right") - 1
        wanted = [rows[owners == piece] - start for piece, start in enumerate(offsets[:-1])]
        parts = self.call("take", self.shards.spread(wanted)).gather()
        shard = parts[0] if len(parts) == 1 else Shard.stack(parts)
        if (np.diff(owners) < 0).any():
            shard = shard.take(np.argsort(np.argsort(owners, kind="stable")))
        return LocalPiece(shard, len(rows))

    def only_view(self) -> ScaledView:
        """Of rows that are one view in one shard."""
        view: ScaledView = self.shards.gather()[0].views[0]
        return view

    def best_scores(self, scores: Scores) -> Array:
        """Each row's highest: (n_samples,)."""
        best = self.shards.map(Shard.best_scores, scores.weights, scores.biases, self.is_small)
        return best.concatenate()

    def call(self, name: str, *args: object) -> Pieces:
        """Map a method by its name, since a subclass of `Shard` may override it."""
        return self.shards.map(_call, name, *args)


def frozen(values: Array) -> Array:
    """A read-only copy."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy


def _call(shard: Shard, name: str, *args: object) -> object:
    return getattr(shard, name)(*args)


def _merge_lists(first: list[Moments], second: list[Moments]) -> list[Moments]:
    return list(map(Moments.merge, first, second))
