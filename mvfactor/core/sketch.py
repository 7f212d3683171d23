"""A small stand-in for large data, on which trying many clusterings is cheap."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from mvfactor.arrays import Array
from mvfactor.data.operations import Data

_SMALL_VALUES = 3_000_000


def sample_size(data: Data, n_clusters: int) -> int:
    """Enough rows to place the clusters; all of them if that would be most."""
    affordable = 4 * _SMALL_VALUES * data.n_samples / max(data.n_values, 1)
    n_rows = int(max(4000, 100 * n_clusters, min(affordable, 30_000)))
    return data.n_samples if data.n_samples < 1.5 * n_rows else n_rows


def sketch(data: Data, n_clusters: int, rng: np.random.Generator) -> Data:
    """Each view on its leading directions; the data itself if that would save little."""
    widths = np.array([view.width for view in data.views])
    work = data.n_values + 40 * n_clusters * widths.sum()  # a pass, and the work on centroids
    if work < max(_SMALL_VALUES, 2 * data.n_samples * np.minimum(widths, _rank(n_clusters)).sum()):
        return data
    return _project([data], _bases(data, n_clusters, rng))


def widened_sketch(rows: Data, data: Data, n_clusters: int, rng: np.random.Generator) -> Data:
    """A sketch of `rows`, followed by up to three times as many more rows of `data`."""
    n_more = min(3 * rows.n_samples, data.n_samples - rows.n_samples)
    more = np.sort(rng.choice(data.n_samples, n_more, replace=False))
    parts = (data.take(more[start : start + 1000]) for start in range(0, n_more, 1000))
    return _project(chain([rows], parts), _bases(rows, n_clusters, rng))


def _rank(n_clusters: int) -> int:
    return max(24, n_clusters * 5 // 4)


def _bases(data: Data, n_clusters: int, rng: np.random.Generator) -> list[Array]:
    return [leading_basis(data.view(v), _rank(n_clusters), rng) for v in range(data.n_views)]


def _project(parts: Iterable[Data], bases: list[Array]) -> Data:
    coordinates: list[list[Array]] = [[] for _ in bases]
    present, norms = [], np.zeros(len(bases))
    for part in parts:
        present.append(part.presence())
        norms += part.squared_norms
        for view, (basis, found) in enumerate(zip(bases, coordinates, strict=True)):
            image = part.view(view).project([basis])
            found.append(image.astype(np.float32) if 1e-9 < np.abs(image).max() < 1e9 else image)
    arrays = [found[0] if len(found) == 1 else np.vstack(found) for found in coordinates]
    return Data.from_arrays(arrays, np.vstack(present)).with_norms(norms)


def leading_basis(view: Data, rank: int, rng: np.random.Generator, n_rounds: int = 2) -> Array:
    """Orthonormal rows near the span of one view's top singular vectors, by subspace iteration."""
    if view.views[0].width <= rank:
        return np.eye(view.views[0].width)
    basis = _row_basis(view.weighted_sums(rng.standard_normal((view.n_samples, rank)))[0])
    for _ in range(n_rounds - 1):
        basis = _row_basis(view.weighted_sums(view.project([basis]))[0])
    return basis


def _row_basis(matrix: Array) -> Array:
    """Orthonormal rows that span those of `matrix`, padded with zero rows where it lacks rank."""
    matrix = matrix / (np.abs(matrix).max() or 1)
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    live = values > 1e-12 * values[-1]
    basis: Array = (vectors * np.where(live, 1 / np.sqrt(np.where(live, values, 1)), 0)).T @ matrix
    return basis
