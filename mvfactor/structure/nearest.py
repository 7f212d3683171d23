"""Every sample's nearest others, for data of any size.

Large data is cut into small cells, and each cell's points are sought only among the cells that they
lie nearest to. That is an inverted file index, which unlike a graph index repeats exactly.
"""

from collections.abc import Iterator

import numpy as np

from mvfactor.structure.prototypes import group_means
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.threads import parallel_map, thread_pool
from mvfactor.toolkit.cells import small_cells
from mvfactor.toolkit.neighbours import smallest_in_rows

_EXACT_UP_TO = 30_000  # samples; the exact search is quadratic, and up to here takes seconds
_CANDIDATES = 10_000  # for a cell; in clustered data they hold over nine tenths of its neighbours
_ROWS_PER_CELL, _MOST_CELLS = 200, 2000  # a cell's points share their candidates, in one product
_FITTED_PER_CELL = 30  # points; the cells need only be compact
_VOTES = 8  # each point's for its nearest cells
_BLOCK_DISTANCES = 2_000_000  # in one product, which bounds their memory


@thread_pool()
def nearest_others(points: Array, count: int) -> tuple[Array, Array]:
    """Each point's nearest others and their distances, nearest first: (n_points, count) each."""
    points = (points - points.mean(axis=0)).astype(np.float32)  # which keeps the differences
    everyone = np.arange(len(points))
    groups = [(everyone, everyone)] if len(points) <= _EXACT_UP_TO else _by_cells(points)
    neighbours, distances = (np.empty((len(points), count), kind) for kind in (int, np.float32))
    for members, candidates in groups:
        found = candidates[_nearest(points[members], points[candidates], count + 1)]
        # Among duplicates a point need not come first, or at all.
        is_other = found != members[:, None]
        is_other[is_other.all(axis=1), -1] = False
        neighbours[members] = found[is_other].reshape(-1, count)
    for place, others in enumerate(neighbours.T):
        distances[:, place] = np.linalg.norm(points - points[others], axis=1)
    order = np.argsort(distances, axis=1, kind="stable")
    return np.take_along_axis(neighbours, order, 1), np.take_along_axis(distances, order, 1)


def _nearest(points: Array, among: Array, count: int) -> Array:
    """The rows of `among` that lie nearest to each point, in order: (n_points, count)."""
    weights, lengths = np.ascontiguousarray(-2 * among.T), np.vecdot(among, among)

    def search(block: Array) -> Array:
        table = block @ weights
        table += lengths
        return smallest_in_rows(table, count)[0]

    blocks = np.array_split(points, -(-len(points) * len(among) // _BLOCK_DISTANCES))
    return np.vstack(list(parallel_map(search, blocks)))


def _by_cells(points: Array) -> Iterator[tuple[Array, Array]]:
    """Each cell's points, and those among which their neighbours are sought."""
    rng, n_cells = generator_for("cells"), min(len(points) // _ROWS_PER_CELL, _MOST_CELLS)
    fitted = points[drawn_rows(len(points), _FITTED_PER_CELL * n_cells, rng)].astype(np.float64)
    centres = group_means(fitted, small_cells(fitted, n_cells, rng)).astype(np.float32)
    votes = _nearest(points, centres, min(_VOTES, len(centres)))
    sizes = np.bincount(votes[:, 0], minlength=len(centres))
    cells = np.split(np.argsort(votes[:, 0], kind="stable"), np.cumsum(sizes)[:-1])
    for centre, members in zip(centres, cells, strict=True):
        if len(members):
            n_votes = np.bincount(votes[members].ravel(), minlength=len(centres))
            ranked = np.lexsort((np.square(centres - centre).sum(axis=1), -n_votes))
            n_taken = np.searchsorted(np.cumsum(sizes[ranked]), _CANDIDATES) + 1
            yield members, np.concatenate([cells[cell] for cell in ranked[:n_taken]])
