"""NONMF minimises Σ_v ‖X_v − F_v Y‖² with orthonormal F_v and one-hot Y.

It is AIMC without the integral space and with equal weights, and the baseline of Chen, Liu, Wang,
Huang and Lai, "Adaptively-weighted Integral Space for Fast Multiview Clustering", 2022.
"""

from dataclasses import replace

from mvfactor import Method, Nudge, SolverStep, State, hookimpl
from mvfactor.toolkit import AssignNearest, CentroidLoss, NearestCentroid, orthonormal_centroids
from mvfactor_plugins.aimc import AIMC

__all__ = ["NONMF"]


class UpdateOrthonormalCentroids(SolverStep):
    """F_v = polar(S_v), where S_v holds the cluster sums."""

    def update(self, state: State) -> None:
        state.factors["centroids"] = [
            state.factors["centroids"][view] if candidate is None else candidate
            for view, candidate in enumerate(orthonormal_centroids(state))
        ]

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        """It is exact in the views that are at least k wide."""
        state.factors["centroids"] = [
            nudge.orthonormal(matrix) if matrix.shape[1] >= state.n_clusters else matrix
            for matrix in state.factors["centroids"]
        ]


NONMF = Method(
    name="nonmf",
    summary="Orthonormal centroids in each view, with equal weights.",
    description=__doc__,
    steps=[UpdateOrthonormalCentroids, AssignNearest],
    objective=CentroidLoss,
    readout=NearestCentroid,
    search=AIMC.search,
    promises=replace(AIMC.promises, orthonormal=("centroids",)),
    if_too_few_clusters=AIMC.if_too_few_clusters,
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [NONMF]
