"""Label changes that take a run out of a local optimum.

They are ranked by what they do to the scatter around the clusters' means. That is only a guide:
the method's own objective decides whether a move is kept.
"""

import numpy as np

from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows

_BISECTION_ROWS = 1000  # enough to find a cluster's main split
_MERGES_PER_CLUSTER = 20  # the cheapest so many are ranked; no move reaches further
_ROUNDING_DIGITS = 9  # beyond these, storage and summation order decide


class MergeAndSplit:
    """Proposals from one clustering: merge close clusters, and split as many loose ones."""

    def __init__(self, state: State) -> None:
        self._state = state
        sizes = state.partition.sizes
        gram = _gram_of_means(state)
        lengths = np.diag(gram)
        first, second = np.triu_indices(state.n_clusters, 1)
        apart = lengths[first] + lengths[second] - 2 * gram[first, second]
        # Ward's cost: what a merge adds to the scatter. It is zero for an empty cluster.
        cost = apart * sizes[first] * sizes[second] / np.maximum(sizes[first] + sizes[second], 1)
        order = _ranked(cost, _MERGES_PER_CLUSTER * state.n_clusters)
        self._pairs, self._costs = np.column_stack([first, second])[order], cost[order]
        self._scatter = _scatter(state)
        self._splits: dict[int, tuple[float, Array]] = {}

    def random(self) -> Array | None:
        """One merge and one split, the promising ones most often."""
        state, rng = self._state, self._state.rng
        labels, scatter = state.partition.labels.copy(), self._scatter.copy()
        rank = min(int(rng.exponential(state.n_clusters / 2)), len(self._pairs) - 1)
        kept, freed = self._pairs[rank]
        labels[labels == freed] = kept
        scatter[kept], scatter[freed] = (scatter[kept] + scatter[freed]) / 2, 0
        if not scatter.any():
            return None
        odds = (scatter / scatter.max()) ** 2
        rows = np.flatnonzero(labels == rng.choice(len(odds), p=odds / odds.sum()))
        labels[_bisect(state, rows)[1]] = freed
        return labels

    def greedy(self, most: int) -> Array | None:
        """Up to `most` merges and splits at once, each split gaining more than its merge costs."""
        labels = self._state.partition.labels
        for cluster in _ranked(-self._scatter)[: 2 * most]:
            if self._scatter[cluster] > 0 and cluster not in self._splits:
                self._splits[cluster] = _bisect(self._state, np.flatnonzero(labels == cluster))
        clusters = np.array(list(self._splits), int)
        gains = np.array([gain for gain, _ in self._splits.values()])
        merges = iter(zip(self._pairs, self._costs, strict=True))
        proposal, touched, n_moves = labels.copy(), set[int](), 0
        for index in _ranked(-gains):
            if clusters[index] in touched:
                continue
            touched.add(clusters[index])
            pair, cost = next(((p, c) for p, c in merges if touched.isdisjoint(p)), (None, np.inf))
            if pair is None or n_moves == most or cost >= gains[index]:
                break
            kept, freed = pair
            proposal[labels == freed] = kept
            proposal[self._splits[clusters[index]][1]] = freed
            touched.update(pair)
            n_moves += 1
        return proposal if n_moves else None


def reseat(state: State, clusters: Array) -> Array:
    """Labels in which each of the given clusters also gets one half of a loose cluster."""
    labels, scatter = state.partition.labels.copy(), _scatter(state)
    scatter[clusters] = 0
    for cluster, loose in zip(clusters, _ranked(-scatter), strict=False):
        if scatter[loose] > 0:
            labels[_bisect(state, np.flatnonzero(labels == loose))[1]] = cluster
    return labels


def refill(state: State, data: Data) -> Array:
    """Labels in which each empty cluster has one of the samples that lie furthest out in `data`."""
    labels, sizes = state.partition.labels.copy(), state.partition.sizes.copy()
    if not (empty := list(np.flatnonzero(sizes == 0))):
        return labels
    lengths = data.row_norms() @ state.weights
    for row in _ranked(-lengths):
        if not empty:
            break
        if sizes[labels[row]] > 1:
            sizes[labels[row]] -= 1
            labels[row] = empty.pop(0)
    return labels


def _gram_of_means(state: State) -> Array:
    pairs = zip(state.weights, state.partition.means, strict=True)
    gram: Array = np.sum([weight * means @ means.T for weight, means in pairs], axis=0)
    return gram


def _scatter(state: State) -> Array:
    """Each cluster's weighted squared distance to its mean; zero if it is only rounding."""
    partition = state.partition
    lengths = state.data.row_norms() @ state.weights
    total = np.bincount(partition.labels, lengths, state.n_clusters)
    squares = np.array([np.einsum("ij,ij->i", means, means) for means in partition.means])
    scatter = total - state.weights @ (partition.counts * squares)
    return np.where((scatter > 10.0**-_ROUNDING_DIGITS * total) & (partition.sizes > 1), scatter, 0)


def _bisect(state: State, rows: Array) -> tuple[float, Array]:
    """A few rounds of 2-means on some of the rows: the scatter it removes, and one half."""
    rng, weights = state.rng, state.weights
    n_rows, rows = len(rows), drawn_rows(rows, _BISECTION_ROWS, rng)
    data: Data = state.data.take(rows)
    seeds = data.take(rng.choice(len(rows), 2, replace=False))
    # In many dimensions one seed is often nearer to almost all rows, so cut at the median instead.
    axis = [w * np.diff(seeds.dense(view), axis=0) for view, w in enumerate(weights)]
    sides = np.zeros(len(rows), int)
    sides[_ranked(data.project(axis)[:, 0])[len(rows) // 2 :]] = 1
    halves = data.partition(sides, 2)
    for _ in range(2):
        halves = data.assign(halves.means, weights, halves)
    apart = weights @ [np.sum((means[0] - means[1]) ** 2) for means in halves.means]
    return float(apart * halves.sizes.prod() * n_rows / len(rows) ** 2), rows[halves.labels == 1]


def _ranked(values: Array, count: int | None = None) -> Array:
    """Indices from the lowest value up. Values equal but for rounding keep their order."""
    size = np.abs(values).max(initial=0)
    values = np.round(values / size, _ROUNDING_DIGITS) if size else values
    if count is None or count >= len(values):
        return np.argsort(values, kind="stable")
    lowest = np.flatnonzero(values <= np.partition(values, count)[count])
    return np.asarray(lowest[np.argsort(values[lowest], kind="stable")])
