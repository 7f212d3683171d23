"""A small stand-in for large data, on which trying many clusterings is cheap."""

import numpy as np

from mvfactor.arrays import Array
from mvfactor.data.operations import Data

_SMALL_VALUES = 3_000_000


def sample(data: Data, n_clusters: int, rng: np.random.Generator) -> Data:
    """Enough random rows to place the clusters; all of them if that would be most."""
    affordable = 4 * _SMALL_VALUES * data.n_samples / max(data.n_values, 1)
    n_rows = int(max(4000, 100 * n_clusters, min(affordable, 30_000)))
    if data.n_samples < 1.5 * n_rows:
        return data.take(np.arange(data.n_samples)) if data.is_remote else data
    return data.take(np.sort(rng.choice(data.n_samples, n_rows, replace=False)))


def sketch(data: Data, n_clusters: int, rng: np.random.Generator) -> Data:
    """Each view on its leading directions; the data itself if that would save little."""
    rank = max(24, n_clusters * 5 // 4)
    widths = np.array([view.width for view in data.views])
    work = data.n_values + 40 * n_clusters * widths.sum()  # a pass, and the work on centroids
    if work < max(_SMALL_VALUES, 2 * data.n_samples * np.minimum(widths, rank).sum()):
        return data
    arrays = [_leading_coordinates(data.view(view), rank, rng) for view in range(data.n_views)]
    return Data.from_arrays(arrays, data.presence()).with_norms(data.squared_norms)


def _leading_coordinates(view: Data, rank: int, rng: np.random.Generator) -> Array:
    if view.views[0].width <= rank:
        return view.dense(0)
    image = rng.standard_normal((view.n_samples, rank))
    for _ in range(2):
        image = view.project([row_basis(view.weighted_sums(image)[0])])
    return image.astype(np.float32) if 1e-9 < np.abs(image).max() < 1e9 else image


def row_basis(matrix: Array) -> Array:
    """Orthonormal rows that span those of `matrix`, padded with zero rows where it lacks rank."""
    matrix = matrix / (np.abs(matrix).max() or 1)
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    live = values > 1e-12 * values[-1]
    basis: Array = (vectors * np.where(live, 1 / np.sqrt(np.where(live, values, 1)), 0)).T @ matrix
    return basis
