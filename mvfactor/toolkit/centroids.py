"""Parts for methods that give each cluster a centroid in each view.

A method's own steps put the centroids in `state.factors["centroids"]`: for each view, an array of
shape (n_clusters, width). These parts do the rest.
"""

import numpy as np

from mvfactor.core.interfaces import Objective, Readout, SolverStep
from mvfactor.core.margins import relative_margins, typical_margins
from mvfactor.core.nudge import Nudge
from mvfactor.core.state import State
from mvfactor.errors import PluginFault
from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit.linalg import polar


def orthonormal_centroids(state: State) -> list[Array | None]:
    """polar(S_v) for each view's cluster sums, or None where the current centroids fit better.

    The polar step is exact only when the centroids' lengths are fixed, which they are not in a view
    narrower than the number of clusters. Keeping the old factor then keeps the descent monotone.

    Args:
        state: A state with a partition.

    Returns:
        For each view, (n_clusters, width) or None.
    """
    partition, current = state.partition, state.factors.get("centroids")

    def for_view(view: int) -> Array | None:
        sums, counts = partition.sums[view], partition.counts[view]
        if current is None:
            return polar(sums)
        candidate = polar(sums, near=current[view])
        new, old = (
            counts @ np.einsum("ij,ij->i", centroids, centroids) - 2 * np.vdot(centroids, sums)
            for centroids in (candidate, current[view])
        )
        return candidate if new <= old + 1e-14 * (abs(old) + counts.sum()) else None

    worth_threads = sum(sums.size for sums in partition.sums) > 40_000
    views = range(state.data.n_views)
    return list(parallel_map(for_view, views) if worth_threads else map(for_view, views))


def _centroids(state: State) -> list[Array]:
    if "centroids" not in state.factors:
        raise PluginFault(
            "AssignNearest, CentroidLoss and NearestCentroid need state.factors['centroids'], "
            "which no earlier step has set."
        )
    return list(state.factors["centroids"])


def _assignment_weights(state: State) -> Array:
    """Those of the last assignment. The engine has reweighted the views since."""
    in_last_iteration = state.weights if state.last_weights is None else state.last_weights
    return np.asarray(state.factors.get("assignment_weights", in_last_iteration))


class AssignNearest(SolverStep):
    """Y: each sample goes to the centroid nearest under the views' weights."""

    def update(self, state: State) -> None:
        centroids = _centroids(state)
        state.partition = state.data.assign(
            centroids, state.weights, state.partition, active_set=state.active_set
        )
        state.factors["assignment_weights"] = state.weights

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        costs = state.data.distances(_centroids(state), state.weights)
        labels = nudge.labels(state.partition.labels, costs)
        state.partition = state.data.partition(labels, state.n_clusters)

    def settled(self, state: State) -> bool:
        same_weights = np.array_equal(state.weights, state.factors["assignment_weights"])
        return state.partition.quiet_rounds >= (1 if same_weights else 2)


class CentroidLoss(Objective):
    """Each view's squared distance from its samples to their centroids."""

    def losses(self, state: State) -> Array:
        return state.data.residuals(_centroids(state), state.partition)


class NearestCentroid(Readout):
    """The labels are the last assignment, by whichever step. The embedding is the projection on
    the centroids, and a new sample goes to the nearest one."""

    def finish(self, state: State) -> None:
        weights = state.factors["assignment_weights"] = _assignment_weights(state)
        margins = typical_margins(state.partition, _centroids(state), weights)
        state.factors["typical_margins"] = margins

    def place(self, state: State) -> None:
        state.partition = state.data.assign(_centroids(state), _assignment_weights(state))

    def axes(self, state: State) -> list[Array]:
        """The directions that the embedding projects on.

        Args:
            state: The run's variables.

        Returns:
            For each view, (r, width); by default, the centroids.
        """
        return _centroids(state)

    def embedding(self, state: State) -> Array:
        """The weighted mean of the projections, over the views that a sample has."""
        weights = _assignment_weights(state)
        total = state.data.project([w * a for w, a in zip(weights, self.axes(state), strict=True)])
        mass = state.data.presence() @ weights
        total /= np.where(mass > 0, mass, 1)[:, None]
        return total

    def confidence(self, state: State) -> Array:
        distances = state.data.distances(_centroids(state), _assignment_weights(state))
        return relative_margins(distances, state.partition, state.factors["typical_margins"])
