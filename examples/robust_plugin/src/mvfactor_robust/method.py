"""A robust method: each view's loss is the ℓ2,1 norm Σ_i ‖x_i − c_i‖, not the squared residual.

A centroid is then its cluster's geometric median, which a few far samples cannot drag away.
"""

import numpy as np
from pydantic import Field

from mvfactor import Config, Method, Objective, Promises, Readout, Search, SolverStep, State
from mvfactor.toolkit import Array


class RobustConfig(Config):
    smoothing: float = Field(default=0.1, gt=0, description="Rounds off the norm's tip at zero.")


def distances(state: State, config: RobustConfig) -> Array:
    """From each sample to each centroid, in each view: (n_views, n_samples, n_clusters)."""
    squares = [
        state.data.view(view).distances([centroids], np.ones(1))
        for view, centroids in enumerate(state.factors["centroids"])
    ]
    return np.sqrt(np.array(squares) + config.smoothing**2)


class StartAtMeans(SolverStep):
    def update(self, state: State) -> None:
        state.factors["centroids"] = state.partition.means


class UpdateMedians(SolverStep):
    """Weiszfeld's step: the mean of a cluster's samples, each weighted by 1 / its distance."""

    config: RobustConfig

    def update(self, state: State) -> None:
        members, centroids = np.eye(state.n_clusters)[state.partition.labels], []
        for view, table in enumerate(distances(state, self.config)):
            shares = members / table
            shares /= np.where(state.partition.sizes > 0, shares.sum(axis=0), 1)
            centroids.append(state.data.view(view).weighted_sums(shares)[0])
        state.factors["centroids"] = centroids


class AssignByNorm(SolverStep):
    config: RobustConfig

    def update(self, state: State) -> None:
        table = np.tensordot(state.weights, distances(state, self.config), 1)
        state.partition = state.data.partition(table.argmin(axis=1), state.n_clusters)


class NormLoss(Objective):
    config: RobustConfig

    def losses(self, state: State) -> Array:
        rows = np.arange(state.data.n_samples)
        return distances(state, self.config)[:, rows, state.partition.labels].sum(axis=1)


class NearestMedian(Readout):
    config: RobustConfig

    def finish(self, state: State) -> None:
        self.place(state)  # the weights have changed since the last assignment

    def place(self, state: State) -> None:
        AssignByNorm(self.config).update(state)

    def embedding(self, state: State) -> Array:
        return np.tensordot(state.weights / state.weights.sum(), distances(state, self.config), 1)


ROBUST = Method(
    name="robust",
    summary="Geometric medians under an ℓ2,1 loss, for data with outliers.",
    description=__doc__,
    initializer="trimmed",
    setup=[StartAtMeans],
    steps=[UpdateMedians, AssignByNorm],
    weighting="log-loss",
    objective=NormLoss,
    readout=NearestMedian,
    search=Search(starts=5),
    promises=Promises(monotone=True, predicts=True, sparse=True),
)
