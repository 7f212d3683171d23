"""An encoding that holds no clusters of its own: two graph spectra, and a truncated SVD.

A run from the user's labels gets this one. So do the models of file format 1.
"""

from typing import Any

import numpy as np

from mvfactor import Data, Encoding
from mvfactor.toolkit import (
    Array,
    consensus_graphs,
    from_landmarks,
    graph_spectrum,
    landmark_factors,
    leading_basis,
    nearest_landmarks,
    typical_norms,
    unit_rows,
)


def fit(
    data: Data,
    n_landmarks: int,
    n_neighbours: int,
    width: int,
    rng: np.random.Generator,
    weights: Array | None,
) -> Encoding:
    landmarks = data.sample(n_landmarks, rng)
    if landmarks.is_remote:  # the graphs read their rows many times over
        landmarks = landmarks.take(np.arange(landmarks.n_samples))
    consensus = consensus_graphs(landmarks, n_neighbours, width, rng, weights=weights)
    scales = np.sqrt(consensus.view_weights / typical_norms(landmarks))
    bases = [
        scale * leading_basis(landmarks.view(view), max(64, width), rng, n_rounds=10)
        for view, scale in enumerate(scales)
    ]
    graphs = (consensus.summed, consensus.joined)
    spectra = [unit_rows(graph_spectrum(graph, width, rng)[1]) for graph in graphs]
    factors = landmark_factors(_coordinates(landmarks, bases), n_neighbours)
    axes = np.linalg.eigh(factors["landmarks"].T @ factors["landmarks"])[1][:, ::-1][:, :width]
    factors.update(spectra=spectra, bases=bases, axes=axes)
    kept = "samples' coordinates, which a run of aimc-spectral from given labels needs"
    return Encoding(
        transform(data, factors), factors, consensus.view_weights, keeps_of_samples=kept
    )


def made(factors: dict[str, Any]) -> bool:
    """Whether these are the factors of this encoding."""
    return "bases" in factors


def transform(data: Data, factors: dict[str, Any]) -> Data:
    parts = _coordinates(data, factors["bases"])
    leading = unit_rows(np.hstack(parts) @ factors["axes"])
    spectra = from_landmarks(nearest_landmarks(parts, factors), factors["spectra"], parts[0].dtype)
    return Data.from_arrays([*spectra, leading])


def _coordinates(data: Data, bases: list[Array]) -> list[Array]:
    return [data.view(view).project([basis]) for view, basis in enumerate(bases)]
