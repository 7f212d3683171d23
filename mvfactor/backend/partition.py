"""A hard clustering together with the sums that describe it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from mvfactor.backend.assignment import LEAD_BINS, Scores
from mvfactor.chunking.pieces import Pieces
from mvfactor.support.arrays import Array

# Hurried rounds pay once so few rows move that a small part of the data holds the next to move.
_HURRY_BELOW = 1 / 18
_WATCHED_PER_MOVE, _FEWEST_WATCHED, _MOST_WATCHED = 7, 0.03, 1 / 3


@dataclass(frozen=True)
class Watch:
    """The rows near a boundary, which are the only ones scored in a hurried round."""

    lead_below: float
    moves_left: float
    """After this many more moves, rows further from a boundary may have become doubtful too."""
    fewest_moves: float
    """With fewer moves in a round, more is to be gained among the other rows."""

    @staticmethod
    def choose(histogram: Array, n_moved: int) -> Watch | None:
        n_rows = histogram.sum()
        if n_moved == 0 or n_moved > _HURRY_BELOW * n_rows:
            return None
        wanted = np.clip(
            _WATCHED_PER_MOVE * n_moved, _FEWEST_WATCHED * n_rows, _MOST_WATCHED * n_rows
        )
        edge = min(int(np.searchsorted(np.cumsum(histogram), wanted)), len(LEAD_BINS) - 1)
        return Watch(float(LEAD_BINS[edge]), moves_left=0.7 * wanted, fewest_moves=0.02 * n_moved)

    def after(self, n_moved: int) -> Watch | None:
        left = self.moves_left - n_moved
        return replace(self, moves_left=left) if left > 0 and n_moved > self.fewest_moves else None


class Trail(NamedTuple):
    """What one assignment leaves for the next to build on. It is of no use to a plugin."""

    ledgers: Pieces
    scores: Scores | None = None
    watch: Watch | None = None


@dataclass(frozen=True)
class Partition:
    """Made by `Data.partition` and `Data.assign`; never changed afterwards."""

    sums: list[Array]
    """For each view, the sum of each cluster's rows: (n_clusters, width), float64."""
    counts: Array
    """How many of each cluster's samples each view has: (n_views, n_clusters)."""
    sizes: Array
    """Samples in each cluster."""
    quiet_rounds: int
    """Assignments in a row that considered every sample and moved none."""
    complete: bool
    """False after a hurried assignment, which looked only at samples near a boundary."""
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
