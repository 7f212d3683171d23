"""The initializer and the weighting that a method has unless it names others."""

from collections.abc import Callable, Iterator

import numpy as np

from mvfactor.core.interfaces import Initializer, Weighting
from mvfactor.data.backend.operations import Data, mean_norms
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

        return kmeans_plus_plus(distances_to, data.n_samples, n_clusters, rng, noise)[1]


def kmeans_plus_plus(
    distances_to: Callable[[Array], Array],
    n_samples: int,
    count: int,
    rng: np.random.Generator,
    noise: float = 0.0,
) -> tuple[Array, Array]:
    """Draw seeds that lie far from each other. Of a few candidates for each, the best is kept.

    Args:
        distances_to: From some rows to their squared distances: (len(rows), n_samples).
        n_samples: The rows to draw from.
        count: How many seeds. There are fewer only if fewer samples differ.
        rng: For the draws.
        noise: A smaller difference between distances is rounding.

    Returns:
        The seeds' rows, and each sample's nearest seed.
    """
    seeds = list(rng.integers(n_samples, size=1))
    nearest = distances_to(np.array(seeds))[0]
    labels, n_tried = np.zeros(n_samples, np.int64), 2 + int(np.log(count))
    for clusters in _batches(count, _BATCH_CELLS // (n_tried * n_samples)):
        odds = np.where(nearest > noise, nearest, 0)
        if not odds.any():
            break
        tried = rng.choice(n_samples, (len(clusters), n_tried), p=odds / odds.sum())
        tables = np.split(distances_to(tried.ravel()), len(clusters))
        for cluster, rows, table in zip(clusters, tried, tables, strict=True):
            reached = np.minimum(table, nearest, out=table)
            totals = reached.sum(axis=1)
            best = np.argmax(totals <= totals.min() + noise)
            labels[reached[best] < nearest - noise] = cluster
            nearest = reached[best]
            seeds.append(rows[best])
    return np.array(seeds), labels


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
