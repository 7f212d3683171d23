"""OPMC minimises Σ_v ‖X_v − W_v C_v Y‖² with orthonormal W_v, free k × k C_v and one-hot Y.

W_v C_v can be any k centroids, so at its optimum this is k-means on the joined views.

Liu et al., "One-pass Multi-view Clustering for Large-scale Data", ICCV 2021.
"""

from mvfactor import Method, Promises, Search, SolverStep, State, hookimpl
from mvfactor.toolkit import AssignNearest, CentroidLoss, NearestCentroid, polar

__all__ = ["OPMC"]


class UpdateWAndC(SolverStep):
    """The joint minimiser: W_v = polar(S_v) spans the clusters' means, and C_v holds them in it."""

    def update(self, state: State) -> None:
        means = state.partition.means
        bases = [polar(sums) for sums in state.partition.sums]
        inner = [view @ basis.T for view, basis in zip(means, bases, strict=True)]
        state.factors.update(W=bases, C=inner, centroids=means)


OPMC = Method(
    name="opmc",
    summary="One-pass factorization with free centroids: k-means on the joined views.",
    description=__doc__,
    steps=[UpdateWAndC, AssignNearest],
    objective=CentroidLoss,
    readout=NearestCentroid,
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
