"""A fitted model, and samples placed in it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.method import Method
from mvfactor.core.state import State
from mvfactor.data.operations import Data
from mvfactor.data.prepare import profile_views, scaled_data
from mvfactor.data.scaling import Scaling
from mvfactor.errors import InputError
from mvfactor.model.admission import admit
from mvfactor.model.arguments import Arguments
from mvfactor.model.choosing_k import KEvidence
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool
from mvfactor.views import Views
from mvfactor.views.schema import Schema


@dataclass(frozen=True)
class Placement:
    """Samples under a model's factors. It holds on to their data, so it is short-lived."""

    solver: Solver
    state: State
    notices: list[str]
    rank: Array | None = None
    """Each of the user's samples' row in `state`, if the fit reordered them."""

    @property
    def labels(self) -> Array:
        return self._in_given_order(self.state.partition.labels)

    @thread_pool()
    def embedding(self) -> Array:
        return self._in_given_order(self.solver.readout.embedding(self.state))

    @thread_pool()
    def confidence(self) -> Array:
        return self._in_given_order(self.solver.readout.confidence(self.state))

    @thread_pool()
    def objective(self) -> float:
        return self.solver.evaluate(self.state)[0]

    def _in_given_order(self, values: Array) -> Array:
        return values if self.rank is None else values[self.rank]


@dataclass(frozen=True)
class Model:
    """The results of a fit, and all that is needed to place new samples."""

    arguments: Arguments
    method: Method
    settings: dict[str, Any]
    """All of the method's settings, with the defaults filled in."""
    n_clusters: int
    schema: Schema
    scalings: list[Scaling]
    factors: dict[str, Any]
    encoder_factors: dict[str, Any]
    weights: Array
    """Those of the views that the steps see, which an encoder may have replaced."""
    labels: Array
    view_weights: Array
    objective_history: Array
    converged: bool
    k_evidence: KEvidence | None
    diagnostics: dict[str, Array]

    def place_typical(self) -> Placement:
        """Two made-up samples: the features' means, and a deviation above.

        Those are known only after the scaling's steps, so the steps are left out.
        """
        rows = [
            np.array([scaling.fill, scaling.fill + scaling.spread]) for scaling in self.scalings
        ]
        views = Views(rows, self.schema.names, feature_names=self.schema.feature_names)
        final_only = [replace(scaling, transforms=()) for scaling in self.scalings]
        return replace(self, scalings=final_only).place(views)

    def place(self, views: Views) -> Placement:
        if not self.method.promises.predicts:
            raise InputError(
                f"{self.method.name!r} cannot place new samples: it clusters only those it was "
                "fitted on. `mvfactor methods` shows the methods that predict."
            )
        with thread_pool():
            data, notices = self.scaled(self.schema.conform(views))
            solver, rng = self.solver(), np.random.default_rng(0)
            fitted = State(data, self.n_clusters, rng, self.weights, self.factors)
            state = place_data(solver, fitted, self.encoder_factors, data)
        return Placement(solver, state, notices + state.notices)

    def solver(self) -> Solver:
        return replace(self.arguments, method=self.method, params=self.settings).solver()

    def scaled(
        self, views: Views, fitted_here: bool = False, order: Array | None = None
    ) -> tuple[Data, list[str]]:
        """Views that conform to the schema under the fitted scalings, and notes on their gaps."""
        profiles = profile_views(views)
        notices = admit(views, profiles, self.method)
        return scaled_data(views, profiles, self.scalings, fitted_here, order), notices


def place_data(solver: Solver, fitted: State, encoder_factors: dict[str, Any], data: Data) -> State:
    """Scaled samples under the factors and weights of `fitted`."""
    if solver.encoder is not None:
        data = solver.encoder.transform(data, encoder_factors)
    state = State(data, fitted.n_clusters, fitted.rng, fitted.weights, dict(fitted.factors))
    solver.readout.place(state)
    return state
