"""The initializer and the weighting that a method has unless it names others."""

from collections.abc import Iterator

import numpy as np

from mvfactor.backend.operations import Data, mean_norms
from mvfactor.core.interfaces import Initializer, Weighting
from mvfactor.support.arrays import Array
from mvfactor.toolkit.neighbours import dense_rows

_BATCHED_ABOVE = 128  # clusters; fewer are seeded quickly enough one by one
_BATCH_SHARE = 1 / 16  # of the seeds so far, and of those to come; so few hardly change the odds
_BATCH_CELLS = 2_000_000  # bounds the memory of a batch's distances


class KMeansPlusPlus(Initializer):
    """Greedy k-means++: seeds far from each other, each sample with its nearest seed."""

    name = "kmeans++"

    def labels(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Array:
        # Equal say for each view, so that the start does not depend on a view's units.
        typical = mean_norms(data.squared_norms, data.n_present)
        weights = 1 / np.sqrt(typical)
        # Differences below this are rounding, which must not choose between equals.
        noise = 1e-9 * (weights @ (typical * (data.squared_norms > 0)))

        def distances_to(rows: Array) -> Array:
            return np.ascontiguousarray(data.distances(dense_rows(data, rows), weights).T)

        nearest = distances_to(rng.integers(data.n_samples, size=1))[0]
        labels, n_tried = np.zeros(data.n_samples, np.int64), 2 + int(np.log(n_clusters))
        for clusters in _batches(n_clusters, _BATCH_CELLS // (n_tried * data.n_samples)):
            odds = np.where(nearest > noise, nearest, 0)
            if not odds.any():
                break
            tried = rng.choice(data.n_samples, n_tried * len(clusters), p=odds / odds.sum())
            tables = np.split(distances_to(tried), len(clusters))
            for cluster, table in zip(clusters, tables, strict=True):
                reached = np.minimum(table, nearest, out=table)
                totals = reached.sum(axis=1)
                best = reached[np.argmax(totals <= totals.min() + noise)]
                labels[best < nearest - noise] = cluster
                nearest = best
        return labels


def _batches(n_clusters: int, largest: int) -> Iterator[range]:
    """Clusters whose candidates are drawn together, so that one product measures them all."""
    start = 1
    while start < n_clusters:
        size = min(int(_BATCH_SHARE * min(start, n_clusters - start)), largest)
        size = max(size, 1) if n_clusters > _BATCHED_ABOVE else 1
        yield range(start, start + size)
        start += size


class Uniform(Weighting):
    """Every view has weight 1, which minimises Σ loss."""

    name = "uniform"
    fixed = True

    def start(self, n_views: int) -> Array:
        return np.ones(n_views)

    def weights(self, losses: Array) -> Array:
        return np.ones_like(losses)

    def costs(self, losses: Array) -> Array:
        return losses
