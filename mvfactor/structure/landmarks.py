"""Choosing the samples that the graphs are built on."""

import numpy as np

from mvfactor.data.backend.operations import Data, least_distances
from mvfactor.structure.projection import Projection
from mvfactor.support.anonymity import with_last_few
from mvfactor.support.arrays import Array
from mvfactor.toolkit import leading_basis, typical_norms
from mvfactor.toolkit.cells import small_cells

_ROUGH_AXES, _ROUNDS = 24, 2  # of each view; cells need only be compact, not good clusters
_CELLS_PER_CLUSTER = 2
_FAR_SHARE, _MOST_FAR = 0.02, 6000  # of all samples; a larger group is in a random sample anyway
_NEIGHBOURHOODS = 3  # so many of a group's samples find their neighbours among each other
_SHARED = 0.5  # of a group's excess distance must be that of its mean, or it is no group
_SEEN = 0.5  # of its squared offset must lie within the bases, or they are found anew with it
_FEWEST_IN_GROUP = 10  # samples; fewer would not earn an axis of their own
_MOST_ADDED = 0.25  # of the landmarks; the rest keep the clusters in their true proportions


def covering_rows(
    data: Data, projection: Projection, n_neighbours: int, rng: np.random.Generator
) -> tuple[Array, bool]:
    """The projection's random rows, and some from each small group that lies far from all of those.

    With them comes whether the projection's bases show all such groups.
    """
    drawn, views = projection.rows, projection.of(data, rng)
    count, weights = len(drawn), 1 / typical_norms(data)
    n_cells = min(_CELLS_PER_CLUSTER * projection.n_clusters, count)
    reduced = Data.from_arrays([view.scores for view in views], data.presence())
    points = [np.sqrt(w) * view.scores[drawn] for w, view in zip(weights, views, strict=True)]
    cells = reduced.take(drawn).partition(small_cells(np.hstack(points), n_cells, rng), n_cells)
    enough = _NEIGHBOURHOODS * n_neighbours
    covered = np.flatnonzero(cells.sizes >= max(min(enough, np.median(cells.sizes)), 1))
    centres = [means[covered] for means in cells.means]
    # The centres lie within the bases, so what a row has outside them adds alike to all distances.
    outside = (data.row_norms() - reduced.row_norms()) @ weights
    gaps = least_distances(reduced, centres, weights) + outside

    n_far = min(int(_FAR_SHARE * data.n_samples) + 1, _MOST_FAR)
    far = np.sort(np.argsort(-gaps, kind="stable")[:n_far])
    sample = data.take(far)
    groups = _rough_cells(sample, weights, min(n_cells, n_far), rng)
    widened = [centre @ view.basis for centre, view in zip(centres, views, strict=True)]
    offsets = _offsets(sample, groups, widened, weights)
    # Rows that are far only for their noise would crowd out better ones, and blur the graph.
    excess = np.bincount(groups, gaps[far]) / np.bincount(groups) - np.median(gaps)
    apart = np.flatnonzero(offsets >= _SHARED * excess)
    quota = min(enough, int(_MOST_ADDED * count / n_cells))
    added = np.concatenate([far[:0], *(rng.permutation(far[groups == g])[:quota] for g in apart)])
    others = rng.permutation(drawn[~np.isin(drawn, added)])[: count - len(added)]
    rows = with_last_few(data.presence(), np.append(added, others))

    within = _offsets(reduced.take(far), groups, centres, weights)
    is_missed = (within < _SEEN * offsets)[apart] & (np.bincount(groups)[apart] >= _FEWEST_IN_GROUP)
    return rows, not is_missed.any()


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
