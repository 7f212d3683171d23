"""A fit: a model with the data that it was fitted on. Here is what clusters and factors share."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from mvfactor.core.engine import Run, Solver
from mvfactor.core.registry.settings import given_settings
from mvfactor.data.backend.partition import Partition
from mvfactor.data.views import Views
from mvfactor.data.views.schema import Schema
from mvfactor.errors import counted
from mvfactor.fit.arguments import FitArguments
from mvfactor.fit.design.subjects import coded_subjects
from mvfactor.fit.level_sums import Clusters
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.fitted import Fitted
from mvfactor.fit.placement import Placement
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.fit.privacy import all_exposed
from mvfactor.fit.solving import Solved
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool

AnyModel = TypeVar("AnyModel", bound=Fitted, covariant=True)


@dataclass(frozen=True)
class Fit(Generic[AnyModel]):
    model: AnyModel
    prepared: Prepared
    placement: Placement
    """The fitted samples under the model."""
    run: Run
    notices: list[str]
    doubts: list[str]
    """Warnings about batches and covariates. A verdict takes them among its own."""

    def clusters(self, labels: Array, n_clusters: int) -> Clusters:
        """Those of any of a clustering's levels, whose `labels` are in the user's order."""
        return Clusters(self._finest, self.prepared.in_fitted_order(labels), n_clusters)

    @cached_property
    @thread_pool()
    def _finest(self) -> Partition:
        """The finest level's sums in the prepared views. After an encoder, they cost a pass."""
        assert isinstance(self.model, Model)
        state, data, levels = self.placement.state, self.prepared.data, self.model.labels_by_level
        if (n_clusters := max(levels, default=0)) > state.n_clusters:
            return data.partition(self.prepared.in_fitted_order(levels[n_clusters]), n_clusters)
        if state.data is data:
            return state.partition
        return data.partition(state.partition.labels, state.n_clusters)


def model_fields(
    prepared: Prepared,
    arguments: FitArguments,
    solver: Solver,
    solved: Solved,
    exposed: Iterable[str],
) -> dict[str, Any]:
    """Keywords of `Fitted`. `exposed` is what the method's factors show of single samples."""
    run, encoding = solved.run, solved.encoding
    settings = solver.config.model_dump(mode="json")
    params = {key: settings[key] for key in given_settings(arguments.params)}
    shares = encoding.view_weights if encoding else solver.readout.view_weights(run.state)
    return {
        "arguments": replace(arguments, params=None if arguments.params is None else params),
        "method": solver.method,
        "settings": settings,
        "schema": Schema.of(prepared.given),
        "scalings": prepared.scalings,
        "factors": run.state.factors,
        "encoder_factors": encoding.factors if encoding else {},
        "weights": run.state.weights,
        "view_weights": shares / shares.sum(),
        "objective_history": np.array(run.history),
        "converged": bool(run.converged),
        "diagnostics": run.diagnostics,
        "outliers": prepared.outliers,
        "n_outliers": len(prepared.left_out),
        "exposed": all_exposed(prepared, solver, exposed),
        "reach": prepared.reach,
        "side": prepared.side,
        "batches": prepared.batches,
        "covariates": prepared.covariates,
        "subject": _named_subject(prepared.given),
    }


def _named_subject(views: Views) -> dict[str, Array] | None:
    """As numbers, since the subjects' names may be those of people."""
    if views.subject is None:
        return None
    codes = {title: coded_subjects(column)[1] for title, column in views.subject.items()}
    return {title: np.where(own < 0, np.nan, own) for title, own in codes.items()}


def run_notices(run: Run, solver: Solver) -> list[str]:
    """What the parts have noted, and whether the run was cut short."""
    cut_short = (
        f"{solver.method.name} had not converged after {counted(len(run.history), 'iteration')}. "
        "Raise max_iter to let it finish."
    )
    return [*dict.fromkeys(run.state.notices), *[cut_short] * (not run.converged)]
