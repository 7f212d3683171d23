"""SwMC minimises Σ_v ‖S − A_v‖ over graphs S with rows on the simplex and exactly k components.

A_v is view v's neighbour graph, and the components of S are the clusters. The penalty that enforces
their number is tuned as the run goes, so the objective can rise.

Nie, Li and Li, "Self-weighted Multiview Clustering with Multiple Graphs", IJCAI 2017.
"""

from mvfactor import Method, Promises, SolverStep, State, hookimpl
from mvfactor_plugins._graphs import (
    BuildGraphs,
    ClusterComponents,
    GraphDistance,
    StartFusion,
    TuneRank,
    fuse,
)

__all__ = ["SWMC"]


class UpdateS(SolverStep):
    """Row i is the projection of (Σ_v α_v a_vi − λ/2 · e_i) / Σ_v α_v."""

    def update(self, state: State) -> None:
        total = state.weights.sum()
        fuse(state, state.weights / total, state.scratch["strength"] / (2 * total))


SWMC = Method(
    name="swmc",
    summary="One graph with exactly k components, near the self-weighted graphs of the views.",
    description=__doc__,
    initializer=None,
    setup=[BuildGraphs, StartFusion],
    steps=[UpdateS, TuneRank],
    weighting="self-weighted",
    objective=GraphDistance,
    readout=ClusterComponents,
    promises=Promises(orthonormal=("F",), sparse=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [SWMC]
