"""Every sample's nearest others, for data of any size."""

import numpy as np

from mvfactor.support.arrays import Array

_EXACT_UP_TO = 30_000  # samples; the exact search is quadratic, and up to here takes seconds
_CELLS_PER_ROOT = 2  # times √n cells, which balances finding a cell against searching it
_SEARCHED_CELLS = 24  # in clustered data they hold over nine tenths of the true neighbours
_ROUNDS = 8  # of k-means; the cells need only be compact


def nearest_others(points: Array, count: int) -> tuple[Array, Array]:
    """Each point's nearest others and their distances, nearest first: (n_points, count) each."""
    if len(points) > _EXACT_UP_TO:
        return approximately_nearest(points, count)
    from sklearn.neighbors import NearestNeighbors

    distances, neighbours = NearestNeighbors(n_neighbors=count).fit(points).kneighbors()
    return neighbours, distances


def approximately_nearest(points: Array, count: int) -> tuple[Array, Array]:
    """The same from faiss's inverted file index, which unlike a graph index repeats exactly."""
    import faiss

    points, (n_points, width) = np.ascontiguousarray(points, np.float32), points.shape
    n_cells = int(_CELLS_PER_ROOT * np.sqrt(n_points))
    index = faiss.IndexIVFFlat(faiss.IndexFlatL2(width), width, n_cells)
    index.cp.niter, index.cp.min_points_per_centroid, index.nprobe = _ROUNDS, 1, _SEARCHED_CELLS
    index.train(points)
    index.add(points)
    squares, found = index.search(points, count + 1)
    if len(short := np.flatnonzero(found[:, -1] < 0)):  # their cells were nearly empty
        index.nprobe = n_cells
        squares[short], found[short] = index.search(points[short], count + 1)
    # Among duplicates a point need not come first, or at all.
    is_other = found != np.arange(n_points)[:, None]
    is_other[is_other.all(axis=1), -1] = False
    shape = (n_points, count)
    return found[is_other].reshape(shape), np.sqrt(np.maximum(squares[is_other], 0)).reshape(shape)
