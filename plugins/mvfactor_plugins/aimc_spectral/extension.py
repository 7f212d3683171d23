"""Passing the landmarks' embeddings on to the other samples."""

from typing import Any

import numpy as np

from mvfactor import Data
from mvfactor.toolkit import Array, neighbour_graph, parallel_map, smallest_columns, unit_rows

_BLOCK_CELLS, _GROUP_ROWS = 800_000, 1000  # distances in a product; rows for a thread at a time
_CELL_SIZE, _LLOYD_ROUNDS = 64, 2  # landmarks; the cells need only be compact, not good clusters
_PROBES, _RECALL = 300, 0.97  # landmarks whose true neighbours are sought; the share to be listed
_MOST_INCOMPLETE = 0.05  # of the landmarks; with more, cells would form by the views that they lack


def landmark_factors(parts: list[Array], n_neighbours: int, spectra: list[Array]) -> dict[str, Any]:
    """What `from_landmarks` needs: their coordinates in each view, and their embeddings."""
    return {
        "landmarks": np.hstack(parts),
        "absence_costs": sum(map(_absence_costs, parts)),
        "n_neighbours": n_neighbours,
        "spectra": spectra,
    }


def _absence_costs(coordinates: Array) -> Array:
    """Without this, a landmark that lacks a view would lie near every sample in it."""
    norms = np.einsum("ij,ij->i", coordinates, coordinates)
    costs: Array = (norms == 0) * norms.sum() / max(np.count_nonzero(norms), 1)
    return costs


def shortlists(factors: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Factors that spare a sample most landmarks: small cells, and the landmarks around each.

    The lists are as long as it takes to hold the true neighbours, which in noisy data is long.
    """
    landmarks, count = factors["landmarks"], factors["n_neighbours"]
    if np.mean(factors["absence_costs"] > 0) > _MOST_INCOMPLETE:
        return {"cells": landmarks[:1], "shortlists": [np.arange(len(landmarks))]}
    points, one = Data.from_arrays([landmarks]), np.ones(1)
    centres = rng.choice(landmarks, max(len(landmarks) // _CELL_SIZE, 1), replace=False)
    for _ in range(_LLOYD_ROUNDS):
        cells = points.assign([centres], one)
        centres = cells.means[0][cells.sizes > 0]
    # How far each landmark is from belonging to each cell. Those that do are all on its list.
    beyond = points.distances([centres], one).T
    beyond -= beyond.min(axis=0)
    ordered = np.sort(beyond, axis=1)
    probes = rng.choice(len(landmarks), min(_PROBES, len(landmarks)), replace=False)
    table = np.ascontiguousarray(points.distances([landmarks[probes]], one).T)
    places = [
        np.searchsorted(ordered[cell], beyond[cell, near])
        for cell, near in zip(
            beyond[:, probes].argmin(0), smallest_columns(table, count + 1), strict=True
        )
    ]
    limits = ordered[:, [max(int(np.quantile(places, _RECALL)), count)]]
    return {"cells": centres, "shortlists": list(map(np.flatnonzero, beyond <= limits))}


def from_landmarks(parts: list[Array], factors: dict[str, Any]) -> list[Array]:
    """Each point takes the mean embeddings of its nearest landmarks; a landmark keeps its own.

    `parts` hold the points' coordinates in each view.
    """
    spectra, count = np.hstack(factors["spectra"]), factors["n_neighbours"]
    centre = factors["landmarks"].mean(axis=0)
    landmarks = (factors["landmarks"] - centre).astype(np.float32)
    norms = np.einsum("ij,ij->i", landmarks, landmarks)
    costs, grain = factors["absence_costs"].astype(np.float32), 1e-6 * norms.mean()
    joined = np.empty((len(parts[0]), spectra.shape[1]), parts[0].dtype)

    def extend(group: tuple[Array, Array]) -> None:
        members, listed = group
        axes, lengths = np.ascontiguousarray(landmarks[listed].T), norms[listed]
        for rows in np.array_split(members, -(-len(members) * len(listed) // _BLOCK_CELLS)):
            block = np.hstack([part[rows] for part in parts])
            block = (block - centre.astype(block.dtype)).astype(np.float32, copy=False)
            table = (-2 * block) @ axes
            table += lengths
            nearest = listed[table.argmin(axis=1)]
            same = ((block - landmarks[nearest]) ** 2).sum(axis=1) <= grain
            if costs.any():
                table += costs[listed]
            near = listed[smallest_columns(table, count)]
            mean = neighbour_graph(near, np.full(near.shape, 1 / count), len(spectra)) @ spectra
            mean[same] = spectra[nearest[same]]
            joined[rows] = mean

    list(parallel_map(extend, _groups(parts, factors)))
    ends = np.cumsum([part.shape[1] for part in factors["spectra"]])
    return [unit_rows(part) for part in np.hsplit(joined, ends[:-1])]


def _groups(parts: list[Array], factors: dict[str, Any]) -> list[tuple[Array, Array]]:
    """Rows, with the landmarks among which their neighbours are sought."""
    members, lists = [np.arange(len(parts[0]))], [np.arange(len(factors["landmarks"]))]
    if "cells" in factors:
        centres = np.hsplit(factors["cells"], np.cumsum([part.shape[1] for part in parts])[:-1])
        cells = Data.from_arrays(parts).assign(centres, np.ones(len(parts)))
        lists = factors["shortlists"]
        members = np.split(np.argsort(cells.labels, kind="stable"), np.cumsum(cells.sizes)[:-1])
    return [
        (group, listed)
        for rows, listed in zip(members, lists, strict=True)
        if len(rows)
        for group in np.array_split(rows, -(-len(rows) // _GROUP_ROWS))
    ]
