"""Choosing the samples that the graphs are built on, and passing their results on to the others."""

from typing import Any

import numpy as np

from mvfactor import Data
from mvfactor.toolkit import Array, kmeans, parallel_map, typical_norms, unit_rows

_BLOCK_ROWS, _BLOCK_CENTRES = 256, 32
_CELLS_PER_CLUSTER = 2
_FAR_SHARE, _MOST_FAR = 0.02, 6000  # of all samples; a larger group is in a random sample anyway
_NEIGHBOURHOODS = 3  # so many of a group's samples find their neighbours among each other
_MOST_ADDED = 0.25  # of the landmarks; the rest keep the clusters in their true proportions


def covering_rows(
    data: Data, count: int, n_clusters: int, n_neighbours: int, rng: np.random.Generator
) -> Array:
    """Random rows, and some from each small group that lies far from all of those."""
    if count >= data.n_samples:
        return np.arange(data.n_samples)
    drawn = rng.choice(data.n_samples, count, replace=False)
    n_cells = min(_CELLS_PER_CLUSTER * n_clusters, count)
    cells = kmeans(data.take(np.sort(drawn)), n_cells, rng, rough=True).partition
    enough = _NEIGHBOURHOODS * n_neighbours
    covered = np.flatnonzero(cells.sizes >= min(enough, np.median(cells.sizes)))
    gaps, weights = np.full(data.n_samples, np.inf), 1 / typical_norms(data)
    for block in np.array_split(covered, -(-len(covered) // _BLOCK_CENTRES)):
        distances = data.distances([means[block] for means in cells.means], weights)
        np.minimum(gaps, distances.min(axis=1), out=gaps)
    n_far = min(int(_FAR_SHARE * data.n_samples) + 1, _MOST_FAR)
    far = np.sort(np.argsort(-gaps, kind="stable")[:n_far])
    groups = kmeans(data.take(far), min(n_cells, n_far), rng, rough=True).partition.labels
    quota = min(enough, int(_MOST_ADDED * count / n_cells))
    added = np.concatenate([rng.permutation(far[groups == g])[:quota] for g in np.unique(groups)])
    return np.sort(np.append(added, drawn[~np.isin(drawn, added)][: count - len(added)]))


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


def from_landmarks(points: Array, factors: dict[str, Any]) -> list[Array]:
    """Each point takes the mean embeddings of its nearest landmarks; a landmark keeps its own."""
    spectra, count = np.hstack(factors["spectra"]), factors["n_neighbours"]
    widths = [part.shape[1] for part in factors["spectra"]]
    centre = factors["landmarks"].mean(axis=0)
    landmarks = (factors["landmarks"] - centre).astype(np.float32)
    norms = np.einsum("ij,ij->i", landmarks, landmarks)
    costs = factors["absence_costs"].astype(np.float32)

    def extend(start: int) -> Array:
        block = (points[start : start + _BLOCK_ROWS] - centre).astype(np.float32)
        table = (-2 * block) @ landmarks.T
        table += norms
        nearest = table.argmin(axis=1)
        same = ((block - landmarks[nearest]) ** 2).sum(axis=1) <= 1e-6 * norms.mean()
        found: Array = spectra[nearest]
        if not same.all():
            table += costs
            near = np.argpartition(table, count - 1, axis=1)[~same, :count]
            found[~same] = spectra[near].mean(axis=1)
        return found

    joined = np.vstack(list(parallel_map(extend, range(0, len(points), _BLOCK_ROWS))))
    return [unit_rows(part) for part in np.split(joined, np.cumsum(widths)[:-1], axis=1)]
