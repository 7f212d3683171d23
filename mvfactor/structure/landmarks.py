"""Choosing the samples that the graphs are built on."""

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.support.anonymity import with_last_few
from mvfactor.support.arrays import Array
from mvfactor.toolkit import leading_basis, typical_norms
from mvfactor.toolkit.cells import small_cells

_BLOCK_CENTRES = 64  # in one pass, which bounds the memory of their distances
_ROUGH_AXES, _ROUNDS = 24, 2  # of each view; cells need only be compact, not good clusters
_CELLS_PER_CLUSTER = 2
_FAR_SHARE, _MOST_FAR = 0.02, 6000  # of all samples; a larger group is in a random sample anyway
_NEIGHBOURHOODS = 3  # so many of a group's samples find their neighbours among each other
_SHARED = 0.5  # of a group's excess distance must be that of its mean, or it is no group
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
    centres = [means[covered] for means in cells.means]
    gaps = _to_nearest(data, centres, weights)
    n_far = min(int(_FAR_SHARE * data.n_samples) + 1, _MOST_FAR)
    far = np.sort(np.argsort(-gaps, kind="stable")[:n_far])
    sample = data.take(far)
    groups = _rough_cells(sample, weights, min(n_cells, n_far), rng)
    # Rows that are far only for their noise would crowd out better ones, and blur the graph.
    excess = np.bincount(groups, gaps[far]) / np.bincount(groups) - np.median(gaps)
    is_apart = _offsets(sample, groups, centres, weights) >= _SHARED * excess
    quota = min(enough, int(_MOST_ADDED * count / n_cells))
    picks = (rng.permutation(far[groups == group])[:quota] for group in np.flatnonzero(is_apart))
    added = np.concatenate([far[:0], *picks])
    return with_last_few(
        data.presence(), np.append(added, drawn[~np.isin(drawn, added)][: count - len(added)])
    )


def _to_nearest(data: Data, centres: list[Array], weights: Array) -> Array:
    """Each row's squared distance to the nearest centre."""
    gaps, n_centres = np.full(data.n_samples, np.inf), len(centres[0])
    for block in np.array_split(np.arange(n_centres), -(-n_centres // _BLOCK_CENTRES)):
        distances = data.distances([of_view[block] for of_view in centres], weights)
        np.minimum(gaps, distances.min(axis=1), out=gaps)
    return gaps


def _offsets(sample: Data, groups: Array, centres: list[Array], weights: Array) -> Array:
    """Each group's squared distance to the nearest centre, without what its noise adds."""
    sizes, n_groups = np.bincount(groups), int(groups.max()) + 1
    members = np.eye(n_groups)[groups] / sizes
    to_own = sample.distances(sample.partition(groups, n_groups).means, weights)
    scatter = (members * to_own).sum(axis=0)
    of_means = (members.T @ sample.distances(centres, weights)).min(axis=1) - scatter
    return np.asarray(of_means - scatter / np.maximum(sizes - 1, 1))


def _rough_cells(data: Data, weights: Array, n_cells: int, rng: np.random.Generator) -> Array:
    """Each row's cell, found along the views' leading directions: (n_samples,)."""
    views = map(data.view, range(data.n_views))
    bases = [leading_basis(view, _ROUGH_AXES, rng, _ROUNDS) for view in views]
    axes = [np.sqrt(weight) * basis for weight, basis in zip(weights, bases, strict=True)]
    parts = [data.view(view).project([of_view]) for view, of_view in enumerate(axes)]
    return small_cells(np.hstack(parts), n_cells, rng)
