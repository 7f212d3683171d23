"""GMC minimises Σ_v (Σ_ij ‖x_i − x_j‖² s_ij + β‖S_v‖² + w_v ‖U − S_v‖²) + 2λ tr(Fᵀ L_U F).

It learns each view's graph S_v together with a fused graph U of exactly k components, which are the
clusters. β is set for each row so that it keeps its neighbours, and λ is tuned as the run goes. As
both change, what is recorded is Σ_v ‖U − S_v‖, and it can rise.

Wang, Yang and Liu, "GMC: Graph-based Multi-view Clustering", IEEE Transactions on Knowledge and
Data Engineering, 2020.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from mvfactor import Config, Method, SolverStep, State, hookimpl
from mvfactor.toolkit import adaptive_weights, neighbour_graph
from mvfactor_plugins._graphs import TuneRank, fuse
from mvfactor_plugins.swmc import SWMC

__all__ = ["GMC"]


class GmcConfig(Config):
    n_neighbours: int = Field(default=15, ge=1, description="Neighbours of each sample in a view.")
    max_rounds: int = Field(default=20, ge=1, description="Attempts to reach k components.")


class UpdateViewGraphs(SolverStep):
    """Each S_v, with a neighbour's distance reduced by its weight in U."""

    def update(self, state: State) -> None:
        graphs, rows = [], np.arange(state.data.n_samples)[:, None]
        for weight, (near, distances) in zip(
            state.weights, state.scratch["neighbours"], strict=True
        ):
            pull = state.scratch["fused"][rows, near].toarray()
            graphs.append(neighbour_graph(near, adaptive_weights(distances - 2 * weight * pull)))
        state.scratch["graphs"] = graphs


class UpdateU(SolverStep):
    """Row i is the projection of the mean over the views of s_vi − λ / (2 m w_v) · e_i."""

    def update(self, state: State) -> None:
        counts = state.weights > 0
        repulsion = np.mean(1 / (2 * counts.sum() * state.weights[counts]))
        fuse(state, counts / counts.sum(), state.scratch["strength"] * float(repulsion))


GMC = replace(
    SWMC,
    name="gmc",
    summary="Learns the views' graphs together with a fused graph of exactly k components.",
    description=__doc__,
    config=GmcConfig,
    steps=[UpdateViewGraphs, UpdateU, TuneRank],
    scale="zscore-rows",
    count_scale="zscore-rows",
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [GMC]
