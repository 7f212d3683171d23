"""Choosing the samples that the graphs are built on."""

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.toolkit import leading_basis, typical_norms
from mvfactor.toolkit.cells import small_cells

_BLOCK_CENTRES = 64  # in one pass, which bounds the memory of their distances
_ROUGH_AXES, _ROUNDS = 24, 2  # of each view; cells need only be compact, not good clusters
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
    sample, weights = data.take(np.sort(drawn)), 1 / typical_norms(data)
    cells = sample.partition(_rough_cells(sample, weights, n_cells, rng), n_cells)
    enough = _NEIGHBOURHOODS * n_neighbours
    covered = np.flatnonzero(cells.sizes >= max(min(enough, np.median(cells.sizes)), 1))
    gaps = np.full(data.n_samples, np.inf)
    for block in np.array_split(covered, -(-len(covered) // _BLOCK_CENTRES)):
        distances = data.distances([means[block] for means in cells.means], weights)
        np.minimum(gaps, distances.min(axis=1), out=gaps)
    n_far = min(int(_FAR_SHARE * data.n_samples) + 1, _MOST_FAR)
    far = np.sort(np.argsort(-gaps, kind="stable")[:n_far])
    groups = _rough_cells(data.take(far), weights, min(n_cells, n_far), rng)
    quota = min(enough, int(_MOST_ADDED * count / n_cells))
    added = np.concatenate([rng.permutation(far[groups == g])[:quota] for g in np.unique(groups)])
    return np.sort(np.append(added, drawn[~np.isin(drawn, added)][: count - len(added)]))


def _rough_cells(data: Data, weights: Array, n_cells: int, rng: np.random.Generator) -> Array:
    """Each row's cell, found along the views' leading directions: (n_samples,)."""
    views = map(data.view, range(data.n_views))
    bases = [leading_basis(view, _ROUGH_AXES, rng, _ROUNDS) for view in views]
    axes = [np.sqrt(weight) * basis for weight, basis in zip(weights, bases, strict=True)]
    parts = [data.view(view).project([of_view]) for view, of_view in enumerate(axes)]
    return small_cells(np.hstack(parts), n_cells, rng)
