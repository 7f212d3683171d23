"""Nearest-centroid assignment within one shard of rows.

A round has three tiers, each for fewer rows than the one before:

1. Rows whose bounds (`bounds.py`) show that they cannot move are skipped.
2. The others are scored in the data's own precision, which may be float32.
3. Those whose lead is within that precision's rounding are scored again in float64.

So the labels are those of exact arithmetic, whatever the storage.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mvfactor.data.backend.bounds import FINITE, Bounds, Drift, Scores
from mvfactor.data.backend.shard import Shard
from mvfactor.support.arrays import Array, Rows
from mvfactor.support.threads import parallel_map

_BINS_PER_DOUBLING = 4  # fine enough to pick an active set of about the wanted size
LEAD_BINS = 2.0 ** np.arange(-30, 2, 1 / _BINS_PER_DOUBLING)
"""Edges of the histogram of leads, from which the active set is chosen."""

_TIE = 1e-12  # relative; closer scores differ only by the rounding of float64
SINGLE_ROUNDING = 16 * float(np.finfo(np.float32).eps)  # of a product's terms, added in float32
_DOUBLE_ROUNDING = 4 * _TIE  # so that every possible tie reaches the third tier
_SHORTEST = 1e-3  # of a typical row's length; it keeps the lead of a row of zeros finite
_NEARLY_ALL = 0.8  # of the rows; reading all in order is quicker than picking out so many


@dataclass(frozen=True)
class Ledger:
    """What is known of the rows of a shard. It is never changed, so Dask can replay a step."""

    labels: Array
    """(n_rows,), int32."""
    change: list[Array]
    """The cluster sums and counts, or their change since the ledger before."""
    n_moved: int = 0
    bounds: Bounds | None = None
    histogram: Array | None = None
    """The number of rows by their lead: (len(LEAD_BINS) + 1,)."""

    def report(self) -> list[Array]:
        """What is added up over the shards: `change`, `n_moved` and `histogram`."""
        histogram = np.zeros(len(LEAD_BINS) + 1) if self.histogram is None else self.histogram
        return [*self.change, np.array(self.n_moved), histogram]


def open_ledger(shard: Shard, labels: Array, n_clusters: int, precise: bool) -> Ledger:
    """The first ledger for given labels, with the full sums and no bounds."""
    labels = labels.astype(np.int32)
    return Ledger(labels, shard.cluster_sums(n_clusters, labels, None, precise))


def reassign(
    shard: Shard,
    ledger: Ledger | None,
    scores: Scores,
    drift: Drift | None,
    active_below: float | None,
    count_leads: bool,
    precise: bool,
) -> Ledger:
    """Move rows to their best cluster.

    Args:
        ledger: That of the round before, if there was one.
        drift: How the scores have changed since; None if that is not known.
        active_below: Only rows whose lead was below this may move; None for all.
        count_leads: Whether to make the histogram of leads.
        precise: Whether to add up the clusters' sums in float64.
    """
    if ledger is None or ledger.bounds is None or drift is None:
        labels, bounds = np.zeros(shard.n_rows, np.int32), Bounds.unknown(shard, scores)
    else:
        labels, bounds = ledger.labels.copy(), ledger.bounds.loosened(ledger.labels, drift)
    doubtful = (bounds.over_rival <= 0) | (bounds.over_rest <= 0)
    if active_below is not None:
        doubtful &= bounds.lead < active_below
    _rescore(shard, scores, doubtful, labels, bounds)
    close_calls = np.flatnonzero(doubtful & (bounds.over_rival <= 0))
    if len(close_calls):
        _settle_in_float64(shard, scores, close_calls, labels, bounds.length)
    moved = _next_ledger(shard, ledger, labels, scores.n_clusters, precise)
    return replace(moved, bounds=bounds, histogram=_histogram(bounds.lead) if count_leads else None)


def reassign_roughly(shard: Shard, ledger: Ledger | None, scores: Scores) -> Ledger:
    """Score every row, and let rounding decide close calls.

    On a narrow table, keeping bounds would cost more than the products that they save.
    """
    score, labels = _scorer(shard, scores), np.empty(shard.n_rows, np.int32)

    def update(block: Rows) -> None:
        labels[block] = score(block).argmax(axis=1)

    list(parallel_map(update, shard.blocks(outputs=scores.n_clusters)))
    return _next_ledger(shard, ledger, labels, scores.n_clusters, precise=True)


def best_clusters(table: Array, scores: Scores, length: Array) -> Array:
    """Ties go to the lowest cluster, so that storage cannot sway a label."""
    top = table[np.arange(len(table)), table.argmax(axis=1)]
    least = top - _TIE * (scores.size * length + scores.bias_size)
    return np.asarray((table >= least[:, None]).argmax(axis=1), np.int32)


def _histogram(leads: Array) -> Array:
    with np.errstate(divide="ignore"):
        bins = _BINS_PER_DOUBLING * np.log2(leads / LEAD_BINS[0]) + 1
    bins = np.clip(bins, 0, len(LEAD_BINS)).astype(np.intp)
    return np.bincount(bins, minlength=len(LEAD_BINS) + 1)


def _next_ledger(
    shard: Shard, ledger: Ledger | None, labels: Array, n_clusters: int, precise: bool
) -> Ledger:
    before = None if ledger is None else ledger.labels
    n_moved = shard.n_rows if before is None else int(np.count_nonzero(labels != before))
    return Ledger(labels, shard.cluster_sums(n_clusters, labels, before, precise), n_moved)


def _scorer(shard: Shard, scores: Scores) -> Callable[[Rows], Array]:
    """A function from rows to their scores in units of `scores.size`: (n_rows, n_clusters)."""
    size = scores.size
    return shard.scorer([w / size for w in scores.weights], [b / size for b in scores.biases])


def _rescore(shard: Shard, scores: Scores, doubtful: Array, labels: Array, bounds: Bounds) -> None:
    """Score the doubtful rows, and write their labels and bounds in place."""
    rows = np.flatnonzero(doubtful)
    if not len(rows):
        return
    score = _scorer(shard, scores)
    precision = SINGLE_ROUNDING if shard.has_float32 else _DOUBLE_ROUNDING
    # A score's rounding grows with all its terms: the row, the views' centres, and the bias.
    squared_shifts = np.array([view.squared_shift for view in shard.views])
    shift_length = float(np.sqrt(squared_shifts @ (1 / scores.typical_norms)))
    other_terms = shift_length + scores.bias_size / scores.size

    def update(block: Rows) -> None:
        table = score(block)
        if isinstance(block, slice):
            # Keep to the doubtful rows, so that the result does not depend on how rows were read.
            wanted = np.flatnonzero(doubtful[block])
            if len(wanted) < len(table):
                block, table = block.start + wanted, table[wanted]
        best, top = _pop_best(table)
        rival, second = _pop_best(table)
        third = _pop_best(table)[1]
        rounding = precision * (bounds.length[block] + other_terms)
        lead = np.minimum(top - second, FINITE)
        labels[block], bounds.rival[block] = best, rival
        bounds.lead[block] = lead / (bounds.length[block] + _SHORTEST) ** 2
        bounds.over_rival[block] = lead - rounding
        bounds.over_rest[block] = np.minimum(top - third, FINITE) - rounding

    in_order = len(rows) > _NEARLY_ALL * shard.n_rows
    list(parallel_map(update, shard.blocks(None if in_order else rows, scores.n_clusters)))


def _pop_best(table: Array) -> tuple[Array, Array]:
    """Each row's best column and its score, which is then replaced by −∞."""
    best = table.argmax(axis=1)
    cells = np.arange(0, table.size, table.shape[1]) + best
    top = table.take(cells)
    table.put(cells, -np.inf)
    return best, top


def _settle_in_float64(
    shard: Shard, scores: Scores, rows: Array, labels: Array, length: Array
) -> None:
    score = shard.scorer(scores.weights, scores.biases, precise=True)
    for block in shard.blocks(rows, scores.n_clusters):
        labels[block] = best_clusters(score(block), scores, length[block].astype(np.float64))
