"""An encoding that holds no clusters of its own: two graph spectra, and a truncated SVD.

A run from the user's labels gets this one. So do the models of file format 1.
"""

from typing import Any

import numpy as np

from mvfactor import Data, Encoding
from mvfactor.toolkit import (
    Array,
    consensus_graphs,
    graph_spectrum,
    leading_basis,
    typical_norms,
    unit_rows,
)
from mvfactor_plugins.aimc_spectral.extension import from_landmarks, landmark_factors


def fit(
    data: Data, landmarks: Data, n_neighbours: int, width: int, rng: np.random.Generator
) -> Encoding:
    consensus = consensus_graphs(landmarks, n_neighbours, width, rng)
    scales = np.sqrt(consensus.view_weights / typical_norms(landmarks))
    bases = [
        scale * leading_basis(landmarks.view(view), max(64, width), rng, n_rounds=10)
        for view, scale in enumerate(scales)
    ]
    graphs = (consensus.summed, consensus.joined)
    spectra = [unit_rows(graph_spectrum(graph, width, rng)[1]) for graph in graphs]
    factors = landmark_factors(_coordinates(landmarks, bases), n_neighbours, spectra)
    axes = np.linalg.eigh(factors["landmarks"].T @ factors["landmarks"])[1][:, ::-1][:, :width]
    factors.update(bases=bases, axes=axes)
    return Encoding(transform(data, factors), factors, consensus.view_weights)


def transform(data: Data, factors: dict[str, Any]) -> Data:
    parts = _coordinates(data, factors["bases"])
    leading = unit_rows(np.hstack(parts) @ factors["axes"])
    return Data.from_arrays([*from_landmarks(parts, factors), leading])


def _coordinates(data: Data, bases: list[Array]) -> list[Array]:
    return [data.view(view).project([basis]) for view, basis in enumerate(bases)]
