"""SNF's scaled kernel, of which only a few rows are held at a time."""

import numpy as np

from mvfactor import Data
from mvfactor.toolkit import Array, nearest_neighbours, parallel_map, smallest_columns

_BLOCK_CELLS, _MOST_BLOCK_ROWS = 2_000_000, 256  # bounds the memory, and leaves no thread idle
_NARROWEST = 1e-9  # of the mean squared row length; among duplicates a kernel would have no width


def strongest_affinities(view: Data, count: int, mu: float) -> tuple[Array, Array]:
    """The columns of each sample's `count` largest affinities, and their shares.

    An affinity is a normal density of the squared distance, as wide as `mu` times the mean of that
    distance and the two samples' mean distances to their neighbours. Both samples' totals normalise
    it, so that one that is near to all is not everyone's neighbour.
    """
    n_samples, floor = view.n_samples, _NARROWEST * (view.squared_norms[0] / view.n_samples or 1)
    reach = nearest_neighbours(view, min(count, n_samples - 1))[1].mean(axis=1)
    size = np.clip(_BLOCK_CELLS // max(n_samples, view.views[0].width), 1, _MOST_BLOCK_ROWS)
    blocks = np.array_split(np.arange(n_samples), -(-n_samples // size))

    def densities(rows: Array) -> Array:
        distances = view.distances([view.take(rows).dense(0)], np.ones(1)).T
        distances[np.arange(len(rows)), rows] = 0
        widths = np.maximum((reach[rows, None] + reach + distances) / 3, floor)
        return np.asarray(np.exp(-((distances / widths / mu) ** 2) / 2) / widths, order="C")

    totals = np.concatenate(list(parallel_map(lambda rows: densities(rows).sum(axis=1), blocks)))

    def strongest(rows: Array) -> tuple[Array, Array]:
        table = densities(rows) * (1 / totals[rows, None] + 1 / totals)
        # Rounded, so that storage cannot choose between affinities that tie.
        columns = smallest_columns(-table.astype(np.float32), min(count, n_samples))
        return columns, np.take_along_axis(table, columns, axis=1)

    columns, values = map(np.vstack, zip(*parallel_map(strongest, blocks), strict=True))
    return columns, values / values.sum(axis=1, keepdims=True)
