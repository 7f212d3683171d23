"""AIMC on four embeddings of the views' consensus graphs, each with unit rows.

Each view is reduced to its principal components above the noise. A view counts by how well its
neighbours agree with those of the others, and by how little of it is noise. Two graphs are built:
the weighted sum of the views' neighbour graphs, and that of the joined views. Each gives a spectral
embedding, and a cut into k communities of any sizes.

The graphs are built on at most `n_landmarks` samples, which cover rare groups too. Any other sample
takes the mean embedding of its nearest landmarks, so the time is linear in n.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from mvfactor import Config, Data, Encoder, Encoding, InputError, Method, hookimpl
from mvfactor.toolkit import (
    Array,
    Denoising,
    Matrix,
    consensus_graphs,
    graph_spectrum,
    nearest_neighbours,
    neighbour_graph,
    typical_norms,
    unit_rows,
)
from mvfactor_plugins.aimc import AIMC
from mvfactor_plugins.aimc_spectral import plain
from mvfactor_plugins.aimc_spectral.communities import memberships, sharpened
from mvfactor_plugins.aimc_spectral.coordinates import coordinates, filled_in, fit_coordinates
from mvfactor_plugins.aimc_spectral.extension import from_landmarks, landmark_factors, shortlists
from mvfactor_plugins.aimc_spectral.landmarks import covering_rows

__all__ = ["AIMC_SPECTRAL"]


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
        n_landmarks, n_neighbours, width = self._sizes(data, n_clusters)
        rows = covering_rows(data, n_landmarks, n_clusters, n_neighbours, rng)
        landmarks = _at_hand(data) if len(rows) == data.n_samples else data.take(rows)
        denoisings, placeholders = fit_coordinates(data, landmarks, n_clusters, n_neighbours, rng)
        parts = coordinates(landmarks, denoisings, placeholders)
        del landmarks  # a copy at full width
        denoised = Data.from_arrays(parts, np.column_stack([part.any(axis=1) for part in parts]))
        reliability = np.array([denoising.reliability for denoising in denoisings])
        consensus = consensus_graphs(denoised, n_neighbours, width, rng, reliability=reliability)
        shares = consensus.view_weights / consensus.view_weights.sum()
        scales = np.sqrt(shares / typical_norms(denoised))
        parts, graphs = _scaled(parts, scales), (consensus.summed, consensus.joined)
        filled = parts
        if not denoised.presence().all():  # or those that have the same views would be neighbours
            filled = [filled_in(part, consensus.summed) for part in parts]
            graphs = (consensus.summed, _graph_of(np.hstack(filled), n_neighbours))
        spectra = [unit_rows(graph_spectrum(graph, width, rng)[1]) for graph in graphs]
        points = np.hstack([*filled, unit_rows(np.hstack(spectra))])
        # Each takes its neighbours' mean, so that a sample on a border belongs to both sides.
        cuts = [unit_rows(sum(graphs) @ memberships(g, points, n_clusters, rng)) for g in graphs]
        factors = landmark_factors(parts, n_neighbours, spectra + cuts) | {
            "denoisings": list(map(list, denoisings)),
            "placeholders": placeholders,
            "scales": scales,
        }
        if len(rows) < data.n_samples:
            factors |= shortlists(factors, rng)
        return Encoding(self.transform(data, factors), factors, consensus.view_weights)

    def fit_for_given_labels(
        self, data: Data, n_clusters: int, rng: np.random.Generator
    ) -> Encoding:
        n_landmarks, n_neighbours, width = self._sizes(data, n_clusters)
        return plain.fit(data, _at_hand(data.sample(n_landmarks, rng)), n_neighbours, width, rng)

    def transform(self, data: Data, factors: dict[str, Any]) -> Data:
        if "denoisings" not in factors:
            return plain.transform(data, factors)
        denoisings = [Denoising(*values) for values in factors["denoisings"]]
        extended = "shortlists" in factors  # the fit had more samples than landmarks
        dtype = np.float32 if extended else np.float64
        parts = coordinates(data, denoisings, factors["placeholders"], dtype)
        for part, scale in zip(parts, factors["scales"], strict=True):
            part *= scale
        embeddings = from_landmarks(parts, factors)
        if extended:
            embeddings[2:] = map(sharpened, embeddings[2:])
        return Data.from_arrays(embeddings)

    def _sizes(self, data: Data, n_clusters: int) -> tuple[int, int, int]:
        """The number of landmarks, of their neighbours, and of a spectrum's axes."""
        n_landmarks = min(self.config.n_landmarks or max(6000, 60 * n_clusters), data.n_samples)
        usual = int(np.clip(n_landmarks // (3 * n_clusters), 5, 15))
        # One axis more than k, or a small, tight pocket of samples costs a real cluster its axis.
        return n_landmarks, min(self.config.n_neighbours or usual, n_landmarks - 1), n_clusters + 1


def _at_hand(data: Data) -> Data:
    """The graphs read their rows many times over, which is slow on a cluster."""
    return data.take(np.arange(data.n_samples)) if data.is_remote else data


def _graph_of(points: Array, n_neighbours: int) -> Matrix:
    neighbours = nearest_neighbours(Data.from_arrays([points]), n_neighbours)[0]
    graph = neighbour_graph(neighbours, np.ones(neighbours.shape))
    return (graph + graph.T) / 2


def _scaled(parts: list[Array], scales: Array) -> list[Array]:
    return [scale * part for scale, part in zip(scales, parts, strict=True)]


AIMC_SPECTRAL = replace(
    AIMC,
    name="aimc-spectral",
    summary="AIMC on consensus graph embeddings: the most accurate on average, untuned.",
    description=__doc__,
    encoder=ConsensusEmbeddings,
    scale="balanced",
    if_too_few_clusters="The data may have fewer distinct groups.",
    if_neighbours_parted="",
    keeps_of_samples="the landmark samples' coordinates, from which their values can be rebuilt: "
    "exactly in a narrow view, and roughly in a wide one",
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [AIMC_SPECTRAL]
