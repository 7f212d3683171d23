"""Out-of-sample extension: passing the landmarks' embeddings on to the other samples.

A sample takes the mean embedding of its nearest landmarks. This is the Nyström extension with a
nearest-neighbour kernel. So that it need not be compared with every landmark, there is an inverted
file index: the landmarks are cut into small cells, and each cell has a shortlist of the landmarks
in and around it. A sample is compared only with the shortlist of its nearest cell.

Bengio et al., "Out-of-sample extensions for LLE, Isomap, MDS, eigenmaps, and spectral clustering",
NeurIPS, 2003.

The factors, which a saved model holds under these names:

| name | shape | what it is |
| --- | --- | --- |
| `landmarks` | (n_landmarks, width) | their coordinates, with the views side by side |
| `absence_costs` | (n_landmarks,) | added to a squared distance, for the views that one lacks |
| `n_neighbours` | a number | how many of them a sample averages |
| `cells` | (n_cells, width) | the cells' centres; absent if every sample is a landmark |
| `shortlists` | a list of index arrays | for each cell, the landmarks to compare with |
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit.linalg import unit_rows
from mvfactor.toolkit.neighbours import neighbour_graph, smallest_columns

_CELL_SIZE = 64  # landmarks; several neighbourhoods, yet a small part of them all
_LLOYD_ROUNDS = 2  # of k-means; the cells need only be compact, not good clusters
_PROBES = 300  # landmarks whose true neighbours are sought, to see how long the lists must be
_RECALL = 0.97  # the share of those neighbours that the lists must hold
_MOST_INCOMPLETE = 0.05  # of the landmarks; with more, cells would form by the views that they lack
_SAME_POINT = 1e-6  # of the mean squared length; nearer than this is the rounding of float32
_BLOCK_DISTANCES = 800_000  # in one product, so that they stay in the cache
_GROUP_ROWS = 1000  # for a thread at a time, so that large cells do not leave threads idle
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


def shortlists(factors: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """The factors `cells` and `shortlists`.

    The lists are as long as it takes to hold the true neighbours, which in noisy data is long.
    """
    landmarks, n_neighbours = factors["landmarks"], factors["n_neighbours"]
    if np.mean(factors["absence_costs"] > 0) > _MOST_INCOMPLETE:
        return {"cells": landmarks[:1], "shortlists": [np.arange(len(landmarks))]}
    points, weight = Data.from_arrays([landmarks]), np.ones(1)
    centres = rng.choice(landmarks, max(len(landmarks) // _CELL_SIZE, 1), replace=False)
    for _ in range(_LLOYD_ROUNDS):
        cells = points.assign([centres], weight)
        centres = cells.means[0][cells.sizes > 0]

    # How much further each landmark is from each cell than from its own: (n_cells, n_landmarks).
    # A cell lists the landmarks in this order, so its members come first.
    excess = points.distances([centres], weight).T
    excess -= excess.min(axis=0)
    sorted_excess = np.sort(excess, axis=1)

    probes = rng.choice(len(landmarks), min(_PROBES, len(landmarks)), replace=False)
    from_probes = np.ascontiguousarray(points.distances([landmarks[probes]], weight).T)
    true_neighbours = smallest_columns(from_probes, n_neighbours + 1)  # a probe finds itself too
    places_in_list = [
        np.searchsorted(sorted_excess[cell], excess[cell, neighbours])
        for cell, neighbours in zip(excess[:, probes].argmin(0), true_neighbours, strict=True)
    ]
    last_place = max(int(np.quantile(places_in_list, _RECALL)), n_neighbours)
    is_listed = excess <= sorted_excess[:, [last_place]]
    return {"cells": centres, "shortlists": list(map(np.flatnonzero, is_listed))}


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
    """Rows of one cell, each group with the landmarks among which its neighbours are sought."""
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
