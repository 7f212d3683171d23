"""Cutting points into many small, compact cells, far faster than k-means would.

The seeds are drawn as in k-means++, so that a small group far from the rest gets one, but many at
a time. A few rounds of Lloyd's algorithm follow.

Bahmani et al., "Scalable k-means++", VLDB, 2012.
"""

import numpy as np

from mvfactor.support.arrays import Array, membership
from mvfactor.toolkit.communities import renumbered

_N_BATCHES = 16  # of seeds; in each, the groups that still lack one become likelier to get it
_LLOYD_ROUNDS = 4  # the cells need only be compact, not good clusters
_POWER = 2  # of the squared distance; in many dimensions, 1 hardly favours a far group
_SAME_POINT = 1e-12  # of the mean squared length; a smaller squared distance is rounding
_BLOCK_DISTANCES = 250_000  # in one product, so that they stay in the cache


def small_cells(points: Array, n_cells: int, rng: np.random.Generator) -> Array:
    """Each point's cell, from 0: (n_points,). There are fewer cells only if fewer points differ."""
    points = points - points.mean(axis=0)
    points /= np.abs(points).max() or 1
    cells = _around_seeds(points, n_cells, rng)
    rough = np.column_stack([points, np.ones(len(points))]).astype(np.float32)
    for _ in range(_LLOYD_ROUNDS):
        members = membership(cells, cells.max() + 1).T
        moved = _nearest(rough, members @ points / np.bincount(cells)[:, None])
        if not np.bincount(moved, minlength=members.shape[0]).all():
            break
        cells = moved
    return cells


def _nearest(points: Array, centres: Array) -> Array:
    """The points end in a 1, which takes in the centres' lengths."""
    weights = np.vstack([centres.T, -np.vecdot(centres, centres) / 2]).astype(np.float32)
    blocks = np.array_split(points, -(-len(points) * len(centres) // _BLOCK_DISTANCES))
    return np.concatenate([(block @ weights).argmax(axis=1) for block in blocks])


def _around_seeds(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Each point's nearest seed. The seeds all differ, and each is the likelier the further it lies
    from those before it."""
    norms = np.vecdot(points, points)
    rounding, n_seeds = _SAME_POINT * norms.mean(), 0
    cells, gaps = np.zeros(len(points), int), np.full(len(points), np.inf)
    batch = rng.integers(len(points), size=1)
    while len(batch):
        distances = (-2 * points[batch]) @ points.T + norms + norms[batch, None]
        distances[np.arange(len(batch)), batch] = 0
        repeats_earlier = np.tril(distances[:, batch] <= rounding, -1).any(axis=1)
        for to_seed in distances[~repeats_earlier]:
            cells[to_seed < gaps - rounding] = n_seeds
            gaps, n_seeds = np.minimum(gaps, to_seed), n_seeds + 1
        gaps[batch] = gaps[gaps <= rounding] = 0
        size = min(-(-count // _N_BATCHES), count - n_seeds, np.count_nonzero(gaps))
        # A weighted draw without replacement: the earliest of exponential clocks.
        batch = np.argsort(-(gaps**_POWER) / rng.exponential(size=len(gaps)))[:size]
    return renumbered(cells)
