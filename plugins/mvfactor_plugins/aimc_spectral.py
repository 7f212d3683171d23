"""AIMC on three consensus embeddings of the views, each k + 1 wide with unit rows.

They are the spectral embedding of the sum of the views' neighbour graphs, that of the joined
views' neighbour graph, and the truncated SVD of the joined views. A view counts by how well its
neighbours agree with those of the others, so one of noise counts for almost nothing.

The graphs are built on at most `n_landmarks` samples. Any other sample takes the mean embedding of
its nearest landmarks, so the time is linear in n.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from mvfactor import Config, Data, Encoder, Encoding, InputError, Method, hookimpl
from mvfactor.toolkit import (
    Array,
    consensus_graphs,
    graph_spectrum,
    leading_basis,
    parallel_map,
    typical_norms,
    unit_rows,
)
from mvfactor_plugins.aimc import AIMC

__all__ = ["AIMC_SPECTRAL"]

_BLOCK_ROWS = 256


class SpectralConfig(Config):
    n_neighbours: int | None = Field(
        default=None,
        ge=1,
        description="Neighbours in each graph. By default n / 3k, within 5 … 15.",
    )
    n_landmarks: int | None = Field(
        default=None,
        ge=10,
        description="The most samples in the graphs. By default 6,000, or 60 k if that is more.",
    )


class ConsensusEmbeddings(Encoder):
    config: SpectralConfig

    def check(self, data: Data, n_clusters: int) -> None:
        if data.n_samples < 2:
            raise InputError("A neighbour graph needs at least 2 samples.")
        if (self.config.n_landmarks or n_clusters) < n_clusters:
            raise InputError(f"n_landmarks must be at least the number of clusters, {n_clusters}.")

    def fit(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Encoding:
        landmarks = data.sample(self.config.n_landmarks or max(6000, 60 * n_clusters), rng)
        usual = int(np.clip(landmarks.n_samples // (3 * n_clusters), 5, 15))
        n_neighbours = min(self.config.n_neighbours or usual, landmarks.n_samples - 1)
        # One axis more than k: otherwise a small, tight pocket of samples costs a real cluster its
        # axis. Wider embeddings did worse.
        width = n_clusters + 1
        consensus = consensus_graphs(landmarks, n_neighbours, width, rng)
        scales = np.sqrt(consensus.view_weights / typical_norms(landmarks))
        bases = [
            scale * leading_basis(landmarks.view(view), max(64, width), rng, n_rounds=10)
            for view, scale in enumerate(scales)
        ]
        parts = _coordinates(landmarks, bases)
        points = np.hstack(parts)
        factors = {
            "bases": bases,
            "landmarks": points,
            "absence_costs": sum(map(_absence_costs, parts)),
            "n_neighbours": n_neighbours,
            "spectra": [
                unit_rows(graph_spectrum(graph, width, rng)[1])
                for graph in (consensus.summed, consensus.joined)
            ],
            "axes": np.linalg.eigh(points.T @ points)[1][:, ::-1][:, :width],
        }
        return Encoding(self.transform(data, factors), factors, consensus.view_weights)

    def transform(self, data: Data, factors: dict[str, Any]) -> Data:
        points = np.hstack(_coordinates(data, factors["bases"]))
        spectra = np.split(_from_landmarks(points, factors), 2, axis=1)
        return Data.from_arrays([unit_rows(part) for part in (*spectra, points @ factors["axes"])])


def _coordinates(data: Data, bases: list[Array]) -> list[Array]:
    return [data.view(view).project([basis]) for view, basis in enumerate(bases)]


def _absence_costs(coordinates: Array) -> Array:
    """Without this, a landmark that lacks a view would lie near every sample in it."""
    norms = np.einsum("ij,ij->i", coordinates, coordinates)
    costs: Array = (norms == 0) * norms.sum() / max(np.count_nonzero(norms), 1)
    return costs


def _from_landmarks(points: Array, factors: dict[str, Any]) -> Array:
    """The mean spectra of each point's nearest landmarks; a landmark keeps its own."""
    spectra, count = np.hstack(factors["spectra"]), factors["n_neighbours"]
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

    return np.vstack(list(parallel_map(extend, range(0, len(points), _BLOCK_ROWS))))


AIMC_SPECTRAL = replace(
    AIMC,
    name="aimc-spectral",
    summary="AIMC on consensus graph embeddings: the most accurate on average, untuned.",
    description=__doc__,
    encoder=ConsensusEmbeddings,
    scale="balanced",
    promises=replace(AIMC.promises, out_of_core=False),
    if_too_few_clusters="The data may have fewer distinct groups.",
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [AIMC_SPECTRAL]
