"""Out-of-sample extension: passing the landmarks' embeddings on to the other samples.

A sample takes the mean embedding of its nearest landmarks. This is the Nyström extension with a
nearest-neighbour kernel. The search is exact.

Bengio et al., "Out-of-sample extensions for LLE, Isomap, MDS, eigenmaps, and spectral clustering",
NeurIPS, 2003.

The factors, which a saved model holds under these names:

| name | shape | what it is |
| --- | --- | --- |
| `landmarks` | (n_landmarks, width) | their coordinates, with the views side by side |
| `absence_costs` | (n_landmarks,) | added to a squared distance, for the views that one lacks |
| `n_neighbours` | a number | how many of them a sample averages |

They are the landmarks themselves, so a method that saves them must declare `keeps_of_samples`.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit.linalg import unit_rows
from mvfactor.toolkit.neighbours import neighbour_graph, smallest_columns

_SAME_POINT = 1e-6  # of the mean squared length; nearer than this is the rounding of float32
_BLOCK_DISTANCES = 800_000  # in one product, so that they stay in the cache
_GROUP_ROWS = 1000  # for a thread at a time, so that none is left idle
_AVERAGED_ROWS = 8000  # at a time, which bounds the memory of their links


def landmark_factors(parts: list[Array], n_neighbours: int) -> dict[str, Any]:
    """The factors that `nearest_landmarks` needs.

    Args:
        parts: The landmarks' coordinates in each view, (n_landmarks, width), with zeros where one
            lacks the view.
        n_neighbours: How many landmarks a sample is to average.

    Returns:
        Arrays by name, for `nearest_landmarks`. They can be saved among the factors.
    """
    return {
        "landmarks": np.hstack(parts),
        "absence_costs": sum(map(_absence_costs, parts)),
        "n_neighbours": n_neighbours,
    }


def _absence_costs(coordinates: Array) -> Array:
    """A landmark that lacks the view lies at its origin, and so would be near every sample in it.

    It is charged the view's mean squared length, as if it were an unrelated sample.
    """
    norms = np.einsum("ij,ij->i", coordinates, coordinates)
    costs: Array = (norms == 0) * norms.sum() / max(np.count_nonzero(norms), 1)
    return costs


def nearest_landmarks(parts: list[Array], factors: dict[str, Any]) -> Array:
    """Each sample's nearest landmarks. A sample that is a landmark has that one in every place.

    Args:
        parts: The samples' coordinates in each view: (n_samples, width).
        factors: From `landmark_factors`.

    Returns:
        The landmarks' numbers: (n_samples, n_neighbours).
    """
    count = factors["n_neighbours"]
    centre = factors["landmarks"].mean(axis=0)  # taken off, so that float32 keeps the differences
    landmarks = (factors["landmarks"] - centre).astype(np.float32)
    norms = np.einsum("ij,ij->i", landmarks, landmarks)
    absence_costs = factors["absence_costs"].astype(np.float32)
    rounding = _SAME_POINT * norms.mean()
    neighbours = np.empty((len(parts[0]), count), np.int32)

    def search(group: tuple[Array, Array]) -> None:
        members, listed = group
        candidates, candidate_norms = np.ascontiguousarray(landmarks[listed].T), norms[listed]
        n_blocks = -(-len(members) * len(listed) // _BLOCK_DISTANCES)
        for rows in np.array_split(members, n_blocks):
            block = np.hstack([part[rows] for part in parts])
            block = (block - centre.astype(block.dtype)).astype(np.float32, copy=False)
            # Squared distances, less the row's own squared length, which changes no order.
            distances = (-2 * block) @ candidates
            distances += candidate_norms
            nearest = listed[distances.argmin(axis=1)]
            is_landmark = ((block - landmarks[nearest]) ** 2).sum(axis=1) <= rounding
            if absence_costs.any():
                distances += absence_costs[listed]
            neighbours[rows] = listed[smallest_columns(distances, count)]
            neighbours[rows[is_landmark]] = nearest[is_landmark, None]

    list(parallel_map(search, _groups(parts, factors)))
    return neighbours


def from_landmarks(
    neighbours: Array, embeddings: list[Array], dtype: DTypeLike = np.float64
) -> list[Array]:
    """The samples' embeddings: the means of their nearest landmarks', scaled to unit rows.

    Args:
        neighbours: From `nearest_landmarks`.
        embeddings: The landmarks': (n_landmarks, n_axes) each.
        dtype: That of the result.

    Returns:
        (n_samples, n_axes) for each embedding.
    """
    ends = np.cumsum([embedding.shape[1] for embedding in embeddings])
    means = neighbours_means(neighbours, np.hstack(embeddings), dtype)
    return [unit_rows(embedding) for embedding in np.hsplit(means, ends[:-1])]


def neighbours_means(neighbours: Array, values: Array, dtype: DTypeLike) -> Array:
    """The mean of `values`, (n_landmarks, width), over each sample's nearest landmarks."""
    means = np.empty((len(neighbours), values.shape[1]), dtype)

    def average(start: int) -> None:
        block = neighbours[start : start + _AVERAGED_ROWS]
        shares = np.full(block.shape, 1 / block.shape[1])
        means[start : start + len(block)] = neighbour_graph(block, shares, len(values)) @ values

    list(parallel_map(average, range(0, len(neighbours), _AVERAGED_ROWS)))
    return means


def _groups(parts: list[Array], factors: dict[str, Any]) -> list[tuple[Array, Array]]:
    """Groups of rows, each with the landmarks among which its neighbours are sought.

    Large models of formats 2 and 3 list those for each of some cells, and must predict as they did.
    """
    members, lists = [np.arange(len(parts[0]))], [np.arange(len(factors["landmarks"]))]
    if "cells" in factors:
        centres = np.hsplit(factors["cells"], np.cumsum([part.shape[1] for part in parts])[:-1])
        cells = Data.from_arrays(parts).assign(centres, np.ones(len(parts)))
        members = np.split(np.argsort(cells.labels, kind="stable"), np.cumsum(cells.sizes)[:-1])
        lists = factors["shortlists"]
    return [
        (group, listed)
        for rows, listed in zip(members, lists, strict=True)
        if len(rows)
        for group in np.array_split(rows, -(-len(rows) // _GROUP_ROWS))
    ]
