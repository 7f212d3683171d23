"""Samples under a model's factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data, with_side, with_side_of
from mvfactor.errors import InputError
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit import typical_norms


@dataclass(frozen=True)
class Placement:
    """It holds on to the samples' data, so no model keeps one."""

    solver: Solver
    state: State
    notices: list[str]
    """For new samples."""
    prepared: Prepared | None = None
    """After a fit, how the rows of `state` follow from the user's."""
    outliers: "Placement | Array | None" = None
    """After a fit, the samples that it left out; only their labels if it cannot place any."""
    is_far: Array | None = None
    """For new samples, whether each is an outlier by the fit's measure."""
    unusual: Array | None = None
    """For new samples, where each is unlike all the fitted ones: (n_samples, n_views)."""
    level_labels: Array | None = None
    """The clusters in the user's order, if they are of another level than those of `state`."""

    @property
    def has_confidence(self) -> bool:
        """The method measures its margins only between its own clusters."""
        return self.level_labels is None

    @property
    def labels(self) -> Array:
        if self.level_labels is not None:
            return self.level_labels
        aside = self.outliers.labels if isinstance(self.outliers, Placement) else self.outliers
        return self._in_given_order(self.state.partition.labels, aside)

    @thread_pool()
    def embedding(self) -> Array:
        points, aside = self.solver.readout.embedding(self.state), None
        if isinstance(self.outliers, Placement):
            aside = self.outliers.embedding()
        elif self.outliers is not None:
            labels = self.state.partition.labels
            aside = np.array([points[labels == label].mean(axis=0) for label in self.outliers])
        return self._in_given_order(points, aside)

    @thread_pool()
    def scores(self) -> Array:
        """On the readout's factors, in its own order."""
        aside = self.outliers.scores() if isinstance(self.outliers, Placement) else None
        return self._in_given_order(self.solver.readout.scores(self.state), aside)

    def view_scores(self) -> list[Array] | None:
        """Likewise, each view's own, if the method has any."""
        if (found := self.solver.readout.view_scores(self.state)) is None:
            return None
        aside = self.outliers.view_scores() if isinstance(self.outliers, Placement) else None
        return [
            self._in_given_order(own, aside[v] if aside else None) for v, own in enumerate(found)
        ]

    @thread_pool()
    def confidence(self) -> Array:
        """0 for an outlier, whose wide margin would mean nothing."""
        if not self.has_confidence:
            raise InputError(
                f"Only the chosen level, k = {self.state.n_clusters}, has a confidence: the "
                "method knows only the borders between its own clusters."
            )
        margins = self.solver.readout.confidence(self.state)
        return self._in_given_order(margins if self.is_far is None else margins * ~self.is_far)

    @thread_pool()
    def objective(self) -> float:
        return self.solver.evaluate(self.state)[0]

    def _in_given_order(self, values: Array, of_outliers: Array | None = None) -> Array:
        if self.prepared is None:
            return values
        return self.prepared.in_given_order(values, 0 if of_outliers is None else of_outliers)


def place_data(solver: Solver, fitted: State, encoder_factors: dict[str, Any], data: Data) -> State:
    """Scaled samples under the factors and weights of `fitted`."""
    if solver.outcome is not None:  # or a prediction could be a copy
        data = with_side(data, {**data.sharded.side, solver.outcome: np.full(data.n_samples, -1)})
    if solver.encoder is None:
        return place_encoded(solver, fitted, data, None)
    encoded, labels = solver.encoder.place(data, encoder_factors)
    return place_encoded(solver, fitted, with_side_of(data, encoded), labels)


def placed_labels(
    solver: Solver, fitted: State, encoder_factors: dict[str, Any], data: Data
) -> Array:
    """The labels of `place_data` alone."""
    if solver.encoder and (labels := solver.encoder.labels(data, encoder_factors)) is not None:
        return labels
    return place_data(solver, fitted, encoder_factors, data).partition.labels


def place_encoded(solver: Solver, fitted: State, data: Data, labels: Array | None) -> State:
    """The same for views as the steps see them. An encoder's `labels` overrule the readout's."""
    state = fitted.for_samples(data)
    solver.readout.place(state)
    if labels is not None:
        state.partition = data.partition(labels, state.n_clusters)
    return state


def by_nearest_mean(fitted: Data, labels: Array, n_clusters: int) -> Callable[[Data], Array]:
    """What stands in for a method that cannot place samples. Each view has an equal say."""
    clusters, weights = fitted.partition(labels, n_clusters), 1 / typical_norms(fitted)

    def place(data: Data) -> Array:
        distances = data.distances(clusters.means, weights)
        return np.asarray(np.where(clusters.sizes > 0, distances, np.inf).argmin(axis=1))

    return place
