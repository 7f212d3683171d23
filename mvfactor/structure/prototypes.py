"""Prototypes: means of ten or more landmarks of one cluster, by which other samples are placed.

They place samples as well as the landmarks themselves would. But they are few enough to be searched
by one product, and a model that holds them holds no sample.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike
from scipy.special import softmax

from mvfactor.support.anonymity import FEWEST_IN_A_MEAN, are_few, blurred, hosts_of
from mvfactor.support.arrays import Array, membership
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit import smallest_columns

_FEWEST_MEMBERS = 10  # landmarks; a cluster of five to nine is one prototype
_POWER_ROUNDS = 4  # a split needs only roughly the first principal axis
# Widths of the kernel, as shares of a landmark's squared distance to its prototype.
_BLEND_WIDTH = 0.4  # the confidence then falls toward a border, and tells wrong labels best
_BORDER_WIDTH = 0.05  # so narrow that only the landmarks beside a border move it
_LEAST_SCATTER = 1e-5  # for landmarks that all equal their prototypes; lengths are about 1
_LOWEST_LOG = -30  # of a share; smaller ones count for nothing, and are slow to compute with
_BLOCK_DISTANCES = 400_000  # in one product, so that they stay in the cache
_RIVALS = 3  # nearest prototypes of a landmark's own cluster, and of others; the rest have no share
_BIAS_ROUNDS, _BIAS_RIDGE = 25, 0.05  # enough to move a border past a few landmarks, and no further


@dataclass(frozen=True)
class Prototypes:
    """Plain values, so that they can be saved among the factors.

    Attributes:
        means: For each view, in the picture's coordinates: (n_prototypes, width). Zeros, the view's
            centre, where a prototype's landmarks lack the view.
        clusters: Each one's cluster: (n_prototypes,).
        scatter: The landmarks' mean squared distance to their prototypes.
        biases: Added to the squared distances, so that the borders between the prototypes follow
            those between the landmarks' clusters: (n_prototypes,).
        shows_samples: Whether some are means of only a few, as there were too few landmarks in all.
    """

    means: list[Array]
    clusters: Array
    scatter: float
    biases: Array
    shows_samples: bool

    @classmethod
    def of(
        cls, parts: list[Array], points: Array, labels: Array, *, blur: bool = False
    ) -> tuple[Self, Array]:
        """Split each cluster along its first principal axis, again and again.

        Args:
            parts: The landmarks' coordinates in each view, with zeros where one lacks it.
            points: The same side by side, with those gaps filled.
            labels: Their clusters.
            blur: Whether to round the means, as a model needs that holds others of these landmarks.

        Returns:
            The prototypes, and each landmark's: (n_landmarks,).
        """
        present = np.column_stack([part.any(axis=1) for part in parts])
        owners, pools = np.empty(len(labels), int), np.empty(present.shape, int)
        groups = _padded(points, present, labels)
        for rows, pool in _leaves(points, present, groups):
            owners[rows], pools[rows] = rows[0], pool
        first_rows, owners = np.unique(owners, return_inverse=True)
        shows_samples, means = bool(_are_tiny(present, groups).any()), []
        for part, has, pool in zip(parts, present.T, pools.T, strict=True):
            pool = pool if shows_samples else _merged(part, has, pool)
            means.append(_pool_means(part[has], pool[has], pool.max() + 1, blur)[pool[first_rows]])
        each = zip(parts, present.T, means, strict=True)
        scatter = sum(np.square(part[has] - mean[owners[has]]).sum() for part, has, mean in each)
        scatter = max(float(scatter) / len(labels), _LEAST_SCATTER)
        plain = cls(means, groups[first_rows], scatter, np.zeros(len(first_rows)), shows_samples)
        return replace(plain, biases=plain._fitted_biases(parts, labels)), owners

    def labels(self, parts: list[Array]) -> Array:
        """The nearest prototype's cluster, for samples with these coordinates: (n_samples,)."""
        labels = np.empty(len(parts[0]), int)

        def read(rows: slice, distances: Array) -> None:
            labels[rows] = self.clusters[distances.argmin(axis=1)]

        self._for_blocks(parts, read)
        return labels

    def labels_within(self, parts: list[Array], coarser: Array, parents: Array) -> Array:
        """`labels`, but each sample stays within its cluster of a coarser level.

        Args:
            parts: The samples' coordinates.
            coarser: Their clusters at that level: (n_samples,).
            parents: For each of the prototypes' clusters, the coarser one that holds it.

        Returns:
            (n_samples,). A sample whose coarser cluster is no parent may go anywhere.
        """
        labels = np.empty(len(coarser), int)

        def read(rows: slice, distances: Array) -> None:
            is_barred = parents[self.clusters] != coarser[rows, None]
            distances[is_barred & ~is_barred.all(axis=1, keepdims=True)] = np.inf
            labels[rows] = self.clusters[distances.argmin(axis=1)]

        self._for_blocks(parts, read)
        # A cluster with no landmark has no prototype, and is all of its parent.
        for cluster in np.setdiff1d(np.arange(len(parents)), self.clusters):
            if np.count_nonzero(parents == parents[cluster]) == 1:
                labels[coarser == parents[cluster]] = cluster
        return labels

    def place(self, parts: list[Array], values: Array, dtype: DTypeLike) -> tuple[Array, Array]:
        """`labels`, and for each sample the prototypes' `values`, weighted by their nearness."""
        labels, values = np.empty(len(parts[0]), int), values.astype(dtype)
        blended = np.empty((len(labels), values.shape[1]), dtype)

        def read(rows: slice, distances: Array) -> None:
            nearest = distances.argmin(axis=1)
            distances -= np.take_along_axis(distances, nearest[:, None], axis=1)
            distances *= -1 / (_BLEND_WIDTH * self.scatter)
            shares = np.exp(np.maximum(distances, _LOWEST_LOG, out=distances), out=distances)
            labels[rows] = self.clusters[nearest]
            blended[rows] = shares @ values / shares.sum(axis=1, keepdims=True)

        self._for_blocks(parts, read)
        return labels, blended

    def _fitted_biases(self, parts: list[Array], labels: Array) -> Array:
        """Logistic regression on the biases alone, which raises each landmark's share in its own
        cluster's prototypes."""
        n_prototypes, width = len(self.clusters), _BORDER_WIDTH * self.scatter
        count, biases = min(_RIVALS, n_prototypes), np.zeros(n_prototypes)
        # Each landmark's nearest prototypes: first those of its own cluster, then the rivals.
        columns, costs = (np.empty((len(labels), 2 * count), kind) for kind in (int, float))

        def read(rows: slice, distances: Array) -> None:
            is_own = labels[rows, None] == self.clusters
            for side, is_in in ((slice(count), is_own), (slice(count, None), ~is_own)):
                table = np.where(is_in, distances / width, np.inf)
                columns[rows, side] = smallest_columns(table, count)
                costs[rows, side] = np.take_along_axis(table, columns[rows, side], axis=1)

        self._for_blocks(parts, read)
        for _ in range(_BIAS_ROUNDS):
            logs = -costs - biases[columns]
            # What each prototype holds of a landmark, less what it would hold without the rivals.
            excess = softmax(logs, axis=1)
            excess[:, :count] -= softmax(logs[:, :count], axis=1)
            slopes, curvatures = (
                np.bincount(columns.ravel(), values.ravel(), n_prototypes)
                for values in (excess, np.abs(excess))
            )
            # Half a Newton step, as the prototypes on both sides of a border move at once.
            biases += (slopes - _BIAS_RIDGE * biases) / (curvatures + _BIAS_RIDGE) / 2
        return np.asarray(width * biases)

    def _for_blocks(self, parts: list[Array], read: Callable[[slice, Array], None]) -> None:
        """`read` gets some rows and their squared distances, over the views that each has.

        They lack the sample's own squared length, which is the same for every prototype.
        """
        lengths = [np.vecdot(mean, mean) for mean in self.means]
        weights = np.vstack([-2 * np.hstack(self.means).T, *lengths]).astype(parts[0].dtype)
        biases = self.biases.astype(weights.dtype)
        size = max(_BLOCK_DISTANCES // len(lengths[0]), 1)

        def measure(start: int) -> None:
            block = [part[start : start + size] for part in parts]
            has = [part.any(axis=1, keepdims=True) for part in block]
            read(slice(start, start + size), np.hstack([*block, *has]) @ weights + biases)

        list(parallel_map(measure, range(0, len(parts[0]), size)))


def group_means(values: Array, groups: Array, n_groups: int | None = None) -> Array:
    """The mean row of each group, from 0: (n_groups, width). Zeros for an empty one."""
    sizes = np.bincount(groups, minlength=n_groups or 0)
    sums = membership(groups, len(sizes)).T @ values
    return np.asarray(sums / np.maximum(sizes, 1)[:, None])


def _pool_means(values: Array, pools: Array, n_pools: int, blur: bool) -> Array:
    means = group_means(values, pools, n_pools)
    if not (blur and len(values)):
        return means
    scatter = np.sqrt(np.square(values - means[pools]).sum() / len(values))
    return blurred(means, np.bincount(pools, minlength=n_pools), scatter)


def _are_tiny(present: Array, labels: Array) -> Array:
    """For each cluster, whether it has too few landmarks in every view."""
    return are_few(np.max([np.bincount(labels, has) for has in present.T], axis=0))


def _padded(points: Array, present: Array, labels: Array) -> Array:
    """The clusters, in which each tiny one has borrowed the nearest landmarks others can spare.

    Its prototype then lies between it and them, and its bias keeps them out.
    """
    groups = labels.copy()
    counts = np.column_stack([np.bincount(labels, has) for has in present.T])
    for cluster in np.flatnonzero(_are_tiny(present, labels)):
        members = labels == cluster
        gaps = np.square(points - points[members].mean(axis=0)).sum(axis=1)
        nearest_first = np.argsort(gaps, kind="stable")
        for row in nearest_first[(groups == labels)[nearest_first] & ~members[nearest_first]]:
            # A small cluster's mean suffers from each loan, so it lends only what is needed.
            is_needed = counts[cluster].max() < FEWEST_IN_A_MEAN
            left = (counts[labels[row]] - present[row]).max()
            if not is_needed and (
                left < _FEWEST_MEMBERS or counts[cluster].max() >= _FEWEST_MEMBERS
            ):
                break
            if left >= FEWEST_IN_A_MEAN:
                groups[row] = cluster
                counts[labels[row]] -= present[row]
                counts[cluster] += present[row]
    return groups


def _leaves(points: Array, present: Array, labels: Array) -> Iterator[tuple[Array, Array]]:
    """Each prototype's landmarks, and for each view the pool whose mean it takes there.

    Where a split would leave too few with some view on one side, all prototypes below it share one
    pool in that view.
    """
    n_views, clusters = present.shape[1], np.unique(labels)
    waiting = [
        (np.flatnonzero(labels == cluster), np.full(n_views, number), np.zeros(n_views, bool))
        for number, cluster in enumerate(clusters)
    ]
    n_pools = len(clusters)
    while waiting:
        rows, pools, is_shared = waiting.pop()
        if len(rows) < 2 * _FEWEST_MEMBERS:
            yield rows, pools
            continue
        halves = [rows[half] for half in _halves(points[rows])]
        counts = np.array([present[half].sum(axis=0) for half in halves])
        is_shared = is_shared | are_few(counts).any(axis=0)
        for half in halves:
            waiting.append((half, np.where(is_shared, pools, n_pools), is_shared))
            n_pools += 1


def _halves(points: Array) -> list[Array]:
    """The rows on either side of the mean, but at least `_FEWEST_MEMBERS` on each."""
    centred = points - points.mean(axis=0)
    along = centred @ centred[np.vecdot(centred, centred).argmax()]
    for _ in range(_POWER_ROUNDS):
        along = centred @ (along @ centred)
        along /= np.abs(along).max() or 1
    n_below = np.clip(np.sum(along < 0), _FEWEST_MEMBERS, len(points) - _FEWEST_MEMBERS)
    return [np.sort(half) for half in np.split(np.argsort(along, kind="stable"), [n_below])]


def _merged(part: Array, has: Array, pools: Array) -> Array:
    """The pools of one view, once each with too few landmarks has joined another."""
    counts = np.bincount(pools[has], minlength=pools.max() + 1)
    return np.asarray(hosts_of(group_means(part[has], pools[has], len(counts)), counts)[pools])
