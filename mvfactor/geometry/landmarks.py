"""Choosing the samples that the graphs are built on."""

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.toolkit import kmeans, typical_norms

_BLOCK_CENTRES = 32
_CELLS_PER_CLUSTER = 2
_FAR_SHARE, _MOST_FAR = 0.02, 6000  # of all samples; a larger group is in a random sample anyway
_NEIGHBOURHOODS = 3  # so many of a group's samples find their neighbours among each other
_MOST_ADDED = 0.25  # of the landmarks; the rest keep the clusters in their true proportions


def covering_rows(
    data: Data, count: int, n_clusters: int, n_neighbours: int, rng: np.random.Generator
) -> Array:
    """Random rows, and some from each small group that lies far from all of those."""
    if count >= data.n_samples:
        return np.arange(data.n_samples)
    drawn = rng.choice(data.n_samples, count, replace=False)
    n_cells = min(_CELLS_PER_CLUSTER * n_clusters, count)
    cells = kmeans(data.take(np.sort(drawn)), n_cells, rng, rough=True).partition
    enough = _NEIGHBOURHOODS * n_neighbours
    covered = np.flatnonzero(cells.sizes >= min(enough, np.median(cells.sizes)))
    gaps, weights = np.full(data.n_samples, np.inf), 1 / typical_norms(data)
    for block in np.array_split(covered, -(-len(covered) // _BLOCK_CENTRES)):
        distances = data.distances([means[block] for means in cells.means], weights)
        np.minimum(gaps, distances.min(axis=1), out=gaps)
    n_far = min(int(_FAR_SHARE * data.n_samples) + 1, _MOST_FAR)
    far = np.sort(np.argsort(-gaps, kind="stable")[:n_far])
    groups = kmeans(data.take(far), min(n_cells, n_far), rng, rough=True).partition.labels
    quota = min(enough, int(_MOST_ADDED * count / n_cells))
    added = np.concatenate([rng.permutation(far[groups == g])[:quota] for g in np.unique(groups)])
    return np.sort(np.append(added, drawn[~np.isin(drawn, added)][: count - len(added)]))
