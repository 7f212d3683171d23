"""Cutting points into many small, compact cells, far faster than k-means would.

The seeds are drawn as in k-means++, so that a small group far from the rest gets one, but many at
a time. A few rounds of Lloyd's algorithm follow.

Bahmani et al., "Scalable k-means++", VLDB, 2012.
"""

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.toolkit.communities import renumbered

_N_BATCHES = 16  # of seeds; in each, the groups that still lack one become likelier to get it
_LLOYD_ROUNDS = 4  # the cells need only be compact, not good clusters
_POWER = 2  # of the squared distance; in many dimensions, 1 hardly favours a far group
_SAME_POINT = 1e-12  # of the mean squared length; a smaller squared distance is rounding

_WEIGHT = np.ones(1)


def small_cells(points: Array, n_cells: int, rng: np.random.Generator) -> Array:
    """Each point's cell, from 0: (n_points,). There are fewer cells only if fewer points differ."""
    data = Data.from_arrays([points])
    cells = data.assign([points[_seeds(points, data, n_cells, rng)]], _WEIGHT)
    for _ in range(_LLOYD_ROUNDS):
        moved = data.assign([cells.means[0][cells.sizes > 0]], _WEIGHT)
        if not moved.sizes.all():
            break
        cells = moved
    return renumbered(cells.labels)


def _seeds(points: Array, data: Data, count: int, rng: np.random.Generator) -> list[int]:
    """Rows that all differ, each the likelier the further it lies from those before it."""
    rounding = _SAME_POINT * np.vdot(points, points) / len(points)
    seeds, gaps = list[int](), np.full(len(points), np.inf)
    batch = rng.integers(len(points), size=1)
    while len(batch):
        distances = data.distances([points[batch]], _WEIGHT)
        repeats_earlier = np.tril(distances[batch] <= rounding, -1).any(axis=1)
        seeds += batch[~repeats_earlier].tolist()
        gaps = np.minimum(gaps, distances.min(axis=1))
        gaps[batch] = gaps[gaps <= rounding] = 0
        size = min(-(-count // _N_BATCHES), count - len(seeds), np.count_nonzero(gaps))
        # A weighted draw without replacement: the earliest of exponential clocks.
        batch = np.argsort(-(gaps**_POWER) / rng.exponential(size=len(gaps)))[:size]
    return seeds
