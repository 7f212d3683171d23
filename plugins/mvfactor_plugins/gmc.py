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

from mvfactor import Data, Method, SolverStep, State, hookimpl
from mvfactor.toolkit import Array, Matrix, adaptive_weights, nearest_neighbours, neighbour_graph
from mvfactor_plugins._graphs import (
    ExactSearchConfig,
    StartFusion,
    TuneRank,
    fuse,
    require_neighbours,
)
from mvfactor_plugins.swmc import SWMC

__all__ = ["GMC"]

_TIED = 1e-9  # of the distances; closer ones differ by rounding alone


class GmcConfig(ExactSearchConfig):
    n_neighbours: int = Field(default=15, ge=1, description="Neighbours of each sample in a view.")
    max_rounds: int = Field(default=20, ge=1, description="Attempts to reach k components.")


def _graphs(neighbours: list[Array], costs: list[Array]) -> list[Matrix]:
    """Each view's adaptive graph. As in the authors' code, a sample whose neighbours all tie has no
    links in that view, so blank rows form no clique. It keeps them if it has no others."""
    tied = np.array(
        [
            np.ptp(view_costs, axis=1) <= _TIED * np.abs(view_costs).max(axis=1)
            for view_costs in costs
        ]
    )
    unlinked = tied & ~tied.all(axis=0)
    weights = (
        adaptive_weights(view_costs) * ~cut[:, None]
        for view_costs, cut in zip(costs, unlinked, strict=True)
    )
    return list(map(neighbour_graph, neighbours, weights))


class StartViewGraphs(SolverStep):
    """Each S_v, from the distances alone."""

    config: GmcConfig

    def check(self, data: Data, n_clusters: int) -> None:
        require_neighbours(data, self.config)

    def update(self, state: State) -> None:
        data = state.data
        count = min(self.config.n_neighbours + 1, data.n_samples - 1)
        found = [nearest_neighbours(data.view(view), count) for view in range(data.n_views)]
        graphs = _graphs([near for near, _ in found], [distances for _, distances in found])
        state.scratch.update(neighbours=found, graphs=graphs)


class UpdateViewGraphs(SolverStep):
    """Each S_v, with a neighbour's distance reduced by its weight in U."""

    def update(self, state: State) -> None:
        found, rows = state.scratch["neighbours"], np.arange(state.data.n_samples)[:, None]
        costs = [
            distances - 2 * weight * state.scratch["fused"][rows, near].toarray()
            for weight, (near, distances) in zip(state.weights, found, strict=True)
        ]
        state.scratch["graphs"] = _graphs([near for near, _ in found], costs)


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
    setup=[StartViewGraphs, StartFusion],
    steps=[UpdateViewGraphs, UpdateU, TuneRank],
    scale="zscore-rows",
    count_scale="zscore-rows",
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [GMC]
