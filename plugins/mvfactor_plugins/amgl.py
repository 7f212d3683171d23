"""AMGL minimises Σ_v √tr(Fᵀ L_v F) with orthonormal F.

L_v is the normalised Laplacian of view v's neighbour graph. The labels are k-means on F.

Nie, Li and Li, "Parameter-free Auto-weighted Multiple Graph Learning", IJCAI 2016.
"""

import numpy as np
from pydantic import Field

from mvfactor import Config, Method, Nudge, Objective, Promises, SolverStep, State, hookimpl
from mvfactor.toolkit import Array, KMeansReadout, lowest_eigenvectors
from mvfactor_plugins._graphs import BuildGraphs, BuildLaplacians, roughness

__all__ = ["AMGL"]


class AmglConfig(Config):
    n_neighbours: int = Field(default=5, ge=1, description="Neighbours of each sample in a view.")


def _roughness(state: State, points: Array) -> Array:
    return np.array([roughness(matrix, points) for matrix in state.scratch["L"]])


class UpdateF(SolverStep):
    """The k lowest eigenvectors of Σ_v α_v L_v."""

    def update(self, state: State) -> None:
        weights, current = state.weights / state.weights.sum(), state.scratch.get("embedding")
        joined = sum(w * matrix for w, matrix in zip(weights, state.scratch["L"], strict=True))
        points = lowest_eigenvectors(joined, state.n_clusters, state.rng)[1]
        # The solver is iterative, so near the end it can do worse than what there is.
        if (
            current is None
            or weights @ (_roughness(state, points) - _roughness(state, current)) < 0
        ):
            state.scratch["embedding"] = points

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        state.scratch["embedding"] = nudge.orthonormal(state.scratch["embedding"])


class Roughness(Objective):
    def losses(self, state: State) -> Array:
        return _roughness(state, state.scratch["embedding"])


AMGL = Method(
    name="amgl",
    summary="Spectral clustering of the self-weighted sum of the views' graphs.",
    description=__doc__,
    config=AmglConfig,
    initializer=None,
    setup=[BuildGraphs, BuildLaplacians],
    steps=[UpdateF],
    weighting="self-weighted",
    objective=Roughness,
    readout=KMeansReadout,
    tol=1e-5,
    promises=Promises(monotone=True, orthonormal=("embedding",), sparse=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [AMGL]
