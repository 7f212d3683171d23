"""OPMC minimises Σ_v ‖X_v − W_v C_v Y‖² with orthonormal W_v, free k × k C_v and one-hot Y.

W_v C_v can be any k centroids, so at its optimum this is k-means on the joined views.

Liu et al., "One-pass Multi-view Clustering for Large-scale Data", ICCV 2021.
"""

from mvfactor import Method, Promises, Search, State, hookimpl
from mvfactor.toolkit import (
    AssignNearest,
    CentroidLoss,
    NearestCentroid,
    UpdateMeans,
    parallel_map,
    polar,
)

__all__ = ["OPMC"]


def _factor_centroids(state: State) -> None:
    """The joint minimiser: W_v spans the centroids, and C_v holds them in it."""
    centroids = state.factors["centroids"]
    bases = list(parallel_map(polar, [state.partition.sizes[:, None] * c for c in centroids]))
    inner = [view @ basis.T for view, basis in zip(centroids, bases, strict=True)]
    state.factors.update(W=bases, C=inner)


class FactoredCentroids(NearestCentroid):
    """The steps need only the product of W and C, so it is factored once, at the end."""

    def finish(self, state: State) -> None:
        super().finish(state)
        _factor_centroids(state)


class UpdateWAndC(UpdateMeans):
    """Factors it in every iteration. Pickles of release 0.1.0 name this step."""

    def update(self, state: State) -> None:
        super().update(state)
        _factor_centroids(state)


OPMC = Method(
    name="opmc",
    summary="One-pass factorization with free centroids: k-means on the joined views.",
    description=__doc__,
    steps=[UpdateMeans, AssignNearest],
    objective=CentroidLoss,
    readout=FactoredCentroids,
    search=Search(starts=3, moves=True, sketch=True),
    promises=Promises(
        monotone=True,
        orthonormal=("W",),
        predicts=True,
        missing_views=True,
        sparse=True,
        out_of_core=True,
    ),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [OPMC]
