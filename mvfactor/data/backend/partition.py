"""A hard clustering together with the sums that describe it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from mvfactor.data.backend.assignment import LEAD_BINS
from mvfactor.data.backend.bounds import Scores
from mvfactor.data.chunking.pieces import Pieces
from mvfactor.support.arrays import Array

_FEW_MOVES = 1 / 18  # of the rows; once so few move, a small part holds the next to move
_ACTIVE_PER_MOVE = 7  # rows in the active set for each that has just moved
_FEWEST_ACTIVE = 0.03  # of the rows; with fewer, a round is mostly overhead
_MOST_ACTIVE = 1 / 3  # of the rows; with more, it saves little on a complete round
_USED_UP = 0.7  # after moves of this share of its rows, others may have come near a boundary
_STALLED = 0.02  # of the moves before it was chosen; with fewer, more is to be gained elsewhere


@dataclass(frozen=True)
class ActiveSet:
    """The rows near a boundary, which are the only ones scored in a partial round."""

    lead_below: float
    moves_left: float
    """After this many more moves, rows further from a boundary may have become doubtful too."""
    fewest_moves: float
    """With fewer moves in a round, more is to be gained among the other rows."""

    @staticmethod
    def choose(histogram: Array, n_moved: int) -> ActiveSet | None:
        n_rows = histogram.sum()
        if n_moved == 0 or n_moved > _FEW_MOVES * n_rows:
            return None
        wanted = np.clip(_ACTIVE_PER_MOVE * n_moved, _FEWEST_ACTIVE * n_rows, _MOST_ACTIVE * n_rows)
        edge = min(int(np.searchsorted(np.cumsum(histogram), wanted)), len(LEAD_BINS) - 1)
        return ActiveSet(
            float(LEAD_BINS[edge]), moves_left=_USED_UP * wanted, fewest_moves=_STALLED * n_moved
        )

    def after(self, n_moved: int) -> ActiveSet | None:
        left = self.moves_left - n_moved
        return replace(self, moves_left=left) if left > 0 and n_moved > self.fewest_moves else None


class Trail(NamedTuple):
    """What one assignment leaves for the next to build on. It is of no use to a plugin."""

    ledgers: Pieces
    scores: Scores | None = None
    active: ActiveSet | None = None


@dataclass(frozen=True)
class Partition:
    """A hard clustering with its sums, from `Data.partition` or `Data.assign`. It never changes.

    Attributes:
        sums: For each view, the sum of each cluster's rows: (n_clusters, width), float64.
        counts: How many of each cluster's samples each view has: (n_views, n_clusters).
        sizes: The samples in each cluster: (n_clusters,).
        quiet_rounds: Assignments in a row that considered every sample and moved none.
        complete: False after a partial round, which looked only at samples near a boundary.
        trail: What the next assignment builds on. It is of no use to a plugin.
    """

    sums: list[Array]
    counts: Array
    sizes: Array
    quiet_rounds: int
    complete: bool
    trail: Trail = field(repr=False)

    @cached_property
    def labels(self) -> Array:
        """Each sample's cluster. With Dask this fetches them from the workers."""
        labels = self.trail.ledgers.map(attrgetter("labels")).concatenate().astype(np.int64)
        labels.flags.writeable = False
        return labels

    @property
    def means(self) -> list[Array]:
        """For each view, each cluster's mean; zeros for an empty cluster."""
        pairs = zip(self.sums, self.counts, strict=True)
        return [sums / np.maximum(counts, 1)[:, None] for sums, counts in pairs]
