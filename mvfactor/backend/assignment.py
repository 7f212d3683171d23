"""Nearest-centroid assignment within one shard, skipping the rows that cannot move.

A row's lead over another cluster is the difference of their scores. When the centroids move, it
falls by at most the row's length times their relative movement. Each row keeps one lower bound on
its lead over the runner-up and one on its lead over all the rest; while both are positive it
needs no product. Leads are measured in units of `Scores.size`, so float32 holds them at any scale.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mvfactor.backend.shard import Shard
from mvfactor.support.arrays import Array, Rows
from mvfactor.support.threads import parallel_map

LEAD_BINS = 2.0 ** np.arange(-30, 2, 0.25)
"""Edges of the histogram of leads, from which the rows to watch are chosen."""

_TIE = 1e-12


@dataclass(frozen=True)
class Drift:
    """How much cluster j gained on cluster i, at [i, j]: per unit of row length, and outright."""

    per_length: Array
    outright: Array
    rescale: float


@dataclass(frozen=True)
class Scores:
    """Cluster j scores Σ_v (weights[v][j] · x_v + biases[v][j]); the highest score is nearest."""

    weights: list[Array]
    biases: list[Array]
    typical_norms: Array
    """Each view's mean squared row length, which puts the views on one scale in the bounds."""

    @cached_property
    def size(self) -> float:
        """The length of the longest weight vector."""
        scaled = (
            m * unit for m, unit in zip(self.weights, np.sqrt(self.typical_norms), strict=True)
        )
        squares = sum(np.einsum("ij,ij->i", matrix, matrix) for matrix in scaled)
        return float(np.sqrt(np.max(squares))) or 1.0

    @cached_property
    def bias_size(self) -> float:
        return float(np.abs(self.biases).sum(axis=0).max())

    def drift_from(self, earlier: Scores) -> Drift:
        gram = np.zeros((len(self.biases[0]),) * 2)
        for new, old, norm in zip(self.weights, earlier.weights, self.typical_norms, strict=True):
            step = (new - old) * np.sqrt(norm)
            gram += step @ step.T
        own = np.diag(gram)
        apart = np.sqrt(np.maximum(own[:, None] + own - 2 * gram, 0) + 1e-14 * own.max())
        gains = np.array(self.biases) - np.array(earlier.biases)
        # A view that a row lacks gains nothing, so losses in one view cannot offset another's gain.
        outright = sum(np.maximum(gain - gain[:, None], 0) for gain in gains)
        # The margins of 0.1 % and 3e-7 outweigh the rounding of the bounds.
        per_length, outright = (
            np.minimum(1.001 * part / self.size, 1e30).astype(np.float32)
            for part in (apart, outright)
        )
        return Drift(per_length, outright, min(earlier.size / self.size, 1e6) * (1 - 3e-7))


@dataclass(frozen=True)
class Bounds:
    """For each row: its length, its runner-up, and what is known of its leads."""

    length: Array
    rival: Array
    over_rival: Array
    over_rest: Array
    lead: Array
    """The lead when the row was last scored, over its squared length: long rows move most."""

    @staticmethod
    def unknown(shard: Shard, scores: Scores) -> Bounds:
        length = np.sqrt((1 / scores.typical_norms) @ shard.norms()).astype(np.float32)
        rival = np.zeros(shard.n_rows, np.int32)
        return Bounds(length, rival, *(np.zeros_like(length) for _ in range(3)))

    def loosened(self, labels: Array, drift: Drift) -> Bounds:
        pairs = labels.astype(np.intp) * len(drift.outright) + self.rival
        over_rival, over_rest = drift.rescale * self.over_rival, drift.rescale * self.over_rest
        over_rival -= self.length * drift.per_length.take(pairs) + drift.outright.take(pairs)
        over_rest -= self.length * drift.per_length.max(axis=1).take(labels)
        over_rest -= drift.outright.max(axis=1).take(labels)
        return Bounds(self.length, self.rival.copy(), over_rival, over_rest, self.lead.copy())


@dataclass(frozen=True)
class Ledger:
    """What is known of the rows of a shard. It is never changed, so Dask can replay a step."""

    labels: Array
    change: list[Array]
    """The cluster sums and counts, or their change since the ledger before."""
    n_moved: int = 0
    bounds: Bounds | None = None
    histogram: Array | None = None

    def report(self) -> list[Array]:
        histogram = np.zeros(len(LEAD_BINS) + 1) if self.histogram is None else self.histogram
        return [*self.change, np.array(self.n_moved), histogram]


def open_ledger(shard: Shard, labels: Array, n_clusters: int, precise: bool) -> Ledger:
    labels = labels.astype(np.int32)
    return Ledger(labels, shard.cluster_sums(n_clusters, labels, None, precise))


def reassign(
    shard: Shard,
    ledger: Ledger | None,
    scores: Scores,
    drift: Drift | None,
    watch_below: float | None,
    count_leads: bool,
    precise: bool,
) -> Ledger:
    """Move rows to their best cluster; with `watch_below`, only rows whose lead was below it."""
    if ledger is None or ledger.bounds is None or drift is None:
        labels, bounds = np.zeros(shard.n_rows, np.int32), Bounds.unknown(shard, scores)
    else:
        labels, bounds = ledger.labels.copy(), ledger.bounds.loosened(ledger.labels, drift)
    doubtful = (bounds.over_rival <= 0) | (bounds.over_rest <= 0)
    if watch_below is not None:
        doubtful &= bounds.lead < watch_below
    _rescore(shard, scores, doubtful, labels, bounds)
    close_calls = np.flatnonzero(doubtful & (bounds.over_rival <= 0))
    if len(close_calls):
        _settle(shard, scores, close_calls, labels, bounds.length)

    histogram = None
    if count_leads:
        with np.errstate(divide="ignore"):
            bins = np.clip(4 * np.log2(bounds.lead / LEAD_BINS[0]) + 1, 0, len(LEAD_BINS))
        histogram = np.bincount(bins.astype(np.intp), minlength=len(LEAD_BINS) + 1)
    moved = _after(shard, ledger, labels, len(scores.biases[0]), precise)
    return replace(moved, bounds=bounds, histogram=histogram)


def reassign_roughly(shard: Shard, ledger: Ledger | None, scores: Scores) -> Ledger:
    """Score every row, and let rounding decide close calls. On a narrow table, keeping bounds
    would cost more than the products that they save."""
    score, labels = _scorer(shard, scores), np.empty(shard.n_rows, np.int32)

    def update(block: Rows) -> None:
        labels[block] = score(block).argmax(axis=1)

    n_clusters = len(scores.biases[0])
    list(parallel_map(update, shard.blocks(outputs=n_clusters)))
    return _after(shard, ledger, labels, n_clusters, precise=True)


def _after(
    shard: Shard, ledger: Ledger | None, labels: Array, n_clusters: int, precise: bool
) -> Ledger:
    before = None if ledger is None else ledger.labels
    n_moved = shard.n_rows if before is None else int(np.count_nonzero(labels != before))
    return Ledger(labels, shard.cluster_sums(n_clusters, labels, before, precise), n_moved)


def _scorer(shard: Shard, scores: Scores) -> Callable[[Rows], Array]:
    size = scores.size
    return shard.scorer([w / size for w in scores.weights], [b / size for b in scores.biases])


def _rescore(shard: Shard, scores: Scores, doubtful: Array, labels: Array, bounds: Bounds) -> None:
    rows = np.flatnonzero(doubtful)
    if not len(rows):
        return
    score, size = _scorer(shard, scores), scores.size
    precision = 16 * float(np.finfo(np.float32).eps) if shard.is_narrow else 4 * _TIE
    shifts = np.array([view.shift @ view.shift for view in shard.views])
    offset = float(np.sqrt(shifts @ (1 / scores.typical_norms))) + scores.bias_size / size

    def update(block: Rows) -> None:
        table = score(block)
        if isinstance(block, slice):
            # Keep to the doubtful rows, so that the result does not depend on how rows were read.
            wanted = np.flatnonzero(doubtful[block])
            if len(wanted) < len(table):
                block, table = block.start + wanted, table[wanted]
        best, top = _pop_best(table)
        rival, second = _pop_best(table)
        rounding = precision * (bounds.length[block] + offset)
        lead = np.minimum(top - second, 1e30)
        labels[block], bounds.rival[block] = best, rival
        bounds.lead[block] = lead / (bounds.length[block] + 1e-3) ** 2
        bounds.over_rival[block] = lead - rounding
        bounds.over_rest[block] = np.minimum(top - _pop_best(table)[1], 1e30) - rounding

    # Reading nearly all rows in order is quicker than picking them out.
    in_order = len(rows) > 0.8 * shard.n_rows
    list(parallel_map(update, shard.blocks(None if in_order else rows, len(scores.biases[0]))))


def _pop_best(table: Array) -> tuple[Array, Array]:
    best = table.argmax(axis=1)
    cells = np.arange(0, table.size, table.shape[1]) + best
    top = table.take(cells)
    table.put(cells, -np.inf)
    return best, top


def _settle(shard: Shard, scores: Scores, rows: Array, labels: Array, length: Array) -> None:
    """Score again in float64, ties going to the lowest cluster, so storage cannot sway a label."""
    score = shard.scorer(scores.weights, scores.biases, precise=True)
    for block in shard.blocks(rows, len(scores.biases[0])):
        table = score(block)
        tolerance = _TIE * (scores.size * length[block].astype(np.float64) + scores.bias_size)
        labels[block] = (table >= (table.max(axis=1) - tolerance)[:, None]).argmax(axis=1)
