"""k-means on the one engine, for anchors and for clustering an embedding."""

from dataclasses import replace

import numpy as np

from mvfactor.core.engine import Engine, Solver
from mvfactor.core.goal import Goal
from mvfactor.core.interfaces import Config, Readout, SolverStep
from mvfactor.core.method import Method, Promises, Search
from mvfactor.core.nudge import Nudge
from mvfactor.core.search.effort import Effort
from mvfactor.core.search.stages import solve
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.toolkit.centroids import AssignNearest, CentroidLoss, NearestCentroid
from mvfactor.toolkit.defaults import KMeansPlusPlus, Uniform


class UpdateMeans(SolverStep):
    """Each centroid becomes its cluster's mean."""

    def update(self, state: State) -> None:
        state.factors["centroids"] = state.partition.means

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        state.factors["centroids"] = list(map(nudge.free, state.factors["centroids"]))


_KMEANS = Method(
    name="k-means",
    summary="",
    steps=[UpdateMeans, AssignNearest],
    objective=CentroidLoss,
    readout=NearestCentroid,
    search=Search(starts=3, moves=True, sketch=True),
    promises=Promises(predicts=True),
)


def kmeans(data: Data, n_clusters: int, rng: np.random.Generator, rough: bool = False) -> State:
    """Run k-means on the joined views.

    Args:
        data: The scaled views.
        n_clusters: k.
        rng: The only source of randomness that it may use.
        rough: Whether one short run will do, as for anchors.

    Returns:
        The final state, with `partition` and `factors["centroids"]`.
    """
    method = replace(_KMEANS, search=Search(sketch=True)) if rough else _KMEANS
    steps = (UpdateMeans(), AssignNearest())
    parts = (KMeansPlusPlus(), (), steps, Uniform(), CentroidLoss(), NearestCentroid())
    solver, goal = Solver(method, Config(), None, *parts), Goal.clusters(method, n_clusters)
    engine = Engine(solver, goal, rng, max_iter=20 if rough else 300, is_quiet=True)
    return solve(engine, data, Effort()).state


class KMeansReadout(Readout):
    """Labels by k-means on an embedding, by default the one in `state.scratch["embedding"]`."""

    def embed(self, state: State) -> Array:
        """The samples' coordinates. To predict, compute them from the data and factors alone.

        Args:
            state: The run's variables.

        Returns:
            (n_samples, n_axes).
        """
        return self.embedding(state)

    def finish(self, state: State) -> None:
        points = state.scratch["embedding"] = self.embed(state)
        if not state.wants_clusters:
            return
        found = kmeans(Data.from_arrays([points]), state.n_clusters, state.rng)
        # An embedding is only defined up to a rotation, so clusters are numbered by first sample.
        first_samples = np.full(state.n_clusters, len(points))
        np.minimum.at(first_samples, found.partition.labels, np.arange(len(points)))
        found.factors["centroids"] = [found.factors["centroids"][0][np.argsort(first_samples)]]
        NearestCentroid().place(found)
        NearestCentroid().finish(found)
        state.factors["kmeans"] = found.factors
        state.partition = state.data.partition(found.partition.labels, state.n_clusters)

    def embedding(self, state: State) -> Array:
        points: Array = state.scratch["embedding"]
        return points

    def place(self, state: State) -> None:
        state.scratch["embedding"] = self.embed(state)
        if "kmeans" in state.factors:  # not in a factorization, nor before `finish`
            labels = self._among_centres(state).partition.labels
            state.partition = state.data.partition(labels, state.n_clusters)

    def confidence(self, state: State) -> Array:
        return NearestCentroid().confidence(self._among_centres(state))

    def _among_centres(self, state: State) -> State:
        points = Data.from_arrays([self.embedding(state)])
        inner = State(points, state.n_clusters, state.rng, np.ones(1), state.factors["kmeans"])
        NearestCentroid().place(inner)
        return inner
