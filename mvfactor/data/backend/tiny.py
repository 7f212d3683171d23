"""Nearest-centroid assignment in a tiny shard, whose views are copied into one table.

There, bounds and a call for each view would cost more than all the arithmetic. Every row is scored
in float32, and close calls again in float64, so the labels are those of `assignment.py`.
"""

from itertools import accumulate, pairwise

import numpy as np

from mvfactor.data.backend.assignment import SINGLE_ROUNDING, Ledger, best_clusters
from mvfactor.data.backend.bounds import Scores
from mvfactor.data.backend.shard import Shard
from mvfactor.support.arrays import Array

_TINY_PRODUCT = 12_000_000  # multiplications; so few take less time than keeping bounds does
_COPY_COST = 12  # copying a value costs about as much as so many
_MOST_CLUSTERS = 255  # their numbers fit a byte


def is_tiny(n_cells: int, n_clusters: int) -> bool:
    return n_cells * max(n_clusters, _COPY_COST) <= _TINY_PRODUCT and n_clusters <= _MOST_CLUSTERS


class JoinedTable:
    """The scaled views side by side, then whether a row has each, then a 1."""

    def __init__(self, shard: Shard, typical_norms: Array) -> None:
        parts = [view.dense(slice(None)) for view in shard.views]
        self.rows = np.hstack([*parts, shard.presence(), np.ones((shard.n_rows, 1))])
        self.ends = [0, *accumulate(part.shape[1] for part in parts)]
        self.typical_norms = typical_norms
        self.lengths = np.sqrt((1 / typical_norms) @ shard.norms())
        self.units = np.ones(self.rows.shape[1])
        self.units[: self.ends[-1]] = np.repeat(np.sqrt(typical_norms), np.diff(self.ends))
        with np.errstate(over="ignore"):
            self.columns = np.ascontiguousarray(self.rows.T / self.units[:, None], np.float32)
        """The same in those `units`, turned: a maximum is far quicker down columns."""

    def labels(self, scores: Scores) -> Array:
        k = scores.n_clusters
        weights = np.hstack([*scores.weights, np.transpose(scores.biases), np.zeros((k, 1))])
        with np.errstate(over="ignore", invalid="ignore"):  # such rows become close calls
            table = (weights * (self.units / scores.size)).astype(np.float32) @ self.columns
            rounding = SINGLE_ROUNDING * (self.lengths + scores.bias_size / scores.size)
            is_near = (table >= table.max(axis=0) - rounding.astype(np.float32)).view(np.uint8)
        labels: Array = (
            (is_near * np.arange(k, dtype=np.uint8)[:, None]).max(axis=0).astype(np.int32)
        )
        if len(close := np.flatnonzero(is_near.sum(axis=0, dtype=np.uint8) != 1)):
            labels[close] = best_clusters(self.rows[close] @ weights.T, scores, self.lengths[close])
        return labels

    def change(self, n_clusters: int, labels: Array, before: Array | None) -> Ledger:
        moved = np.arange(len(labels)) if before is None else np.flatnonzero(labels != before)
        members = np.zeros((n_clusters, len(moved)))
        members[labels[moved], np.arange(len(moved))] = 1
        if before is not None:
            members[before[moved], np.arange(len(moved))] = -1
        sums = members @ (self.rows if before is None else self.rows[moved])
        by_view = (sums[:, start:end] for start, end in pairwise(self.ends))
        return Ledger(labels, [*by_view, sums[:, self.ends[-1] :].T], len(moved))


def reassign_directly(shard: Shard, ledger: Ledger | None, scores: Scores) -> Ledger:
    table: JoinedTable | None = shard.joined_table
    if table is None or not np.array_equal(table.typical_norms, scores.typical_norms):
        table = shard.joined_table = JoinedTable(shard, scores.typical_norms)
    before = None if ledger is None else ledger.labels
    return table.change(scores.n_clusters, table.labels(scores), before)
