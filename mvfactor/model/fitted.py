"""A fitted model, and samples placed in it."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mvfactor.backend.operations import Data, with_side, with_side_of
from mvfactor.backend.prepare import profile_views, scaled_data
from mvfactor.core.engine import Solver
from mvfactor.core.method import Method
from mvfactor.core.side import BATCH
from mvfactor.core.state import State
from mvfactor.errors import InputError, examples
from mvfactor.geometry.choosing_k import KEvidence
from mvfactor.geometry.levels import Level
from mvfactor.model.admission import admit
from mvfactor.model.arguments import Arguments
from mvfactor.model.batches import Batches
from mvfactor.model.cohort import Cohort
from mvfactor.model.familiar import Familiar
from mvfactor.model.prepared import Prepared, ordered_by_id
from mvfactor.model.screening import rows_of
from mvfactor.model.side import Side, named
from mvfactor.scaling.fitted import Scaling
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool
from mvfactor.views import Views
from mvfactor.views.container import subset
from mvfactor.views.schema import Schema


@dataclass(frozen=True)
class Placement:
    """Samples under a model's factors. It holds on to their data, so it is short-lived."""

    solver: Solver
    state: State
    notices: list[str]
    prepared: Prepared | None = None
    """After a fit, how the rows of `state` follow from the user's."""
    outliers: "Placement | Array | None" = None
    """After a fit, the samples that it left out; only their labels if it cannot place any."""
    is_far: Array | None = None
    """For new samples, whether each is an outlier by the fit's measure."""
    unusual: Array | None = None
    """For new samples, where each is unlike all the fitted ones: (n_samples, n_views)."""

    @property
    def labels(self) -> Array:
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
    def confidence(self) -> Array:
        """0 for an outlier, whose wide margin would mean nothing."""
        margins = self.solver.readout.confidence(self.state)
        return self._in_given_order(margins if self.is_far is None else margins * ~self.is_far)

    @thread_pool()
    def objective(self) -> float:
        return self.solver.evaluate(self.state)[0]

    def _in_given_order(self, values: Array, of_outliers: Array | None = None) -> Array:
        if self.prepared is None:
            return values
        return self.prepared.in_given_order(values, 0 if of_outliers is None else of_outliers)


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
    outliers: dict[str, Array] = field(default_factory=dict)
    """For each view by name, the fitted samples that are outliers in it, if any are."""
    reach: Array | None = None
    """For each view, the distance from its centre beyond which a sample is an outlier."""
    familiar: Familiar | None = None
    levels: tuple[Level, ...] = ()
    """If k was chosen from the data: coarse to fine, with the fit's own clusters among them."""
    side: Side = field(default_factory=Side)
    batches: Batches | None = None

    @property
    def labels_by_level(self) -> dict[int, Array]:
        found = {level.n_clusters: level.labels for level in self.levels}
        return found or {self.n_clusters: self.labels}

    def disclosure(self) -> str:
        """What a file of this model gives away of single samples, to follow its name; or ''."""
        kept = [self.method.keeps_of_samples] if self.method.keeps_of_samples else []
        if self.method.promises.predicts and (np.bincount(self.labels) == 1).any():
            kept.append("clusters of one sample, whose centroids can show that sample's values")
        if self.side.values:
            kept.append(f"each fitted sample's {examples(self.side.values)}")
        return f"holds {', and '.join(kept)}. Share it only as you would the data." * bool(kept)

    def place_typical(self) -> Placement:
        """Two made-up samples: the features' means, and a deviation above.

        Those are known only after the scaling's steps, so the steps are left out.
        """
        rows = [
            np.array([scaling.fill, scaling.fill + scaling.spread]) for scaling in self.scalings
        ]
        views = Views(rows, self.schema.names, feature_names=self.schema.feature_names)
        # Their batches and side information are the first fitted sample's.
        views = self.as_in_fit(views, np.zeros(len(views), int))
        final_only = [replace(scaling, transforms=()) for scaling in self.scalings]
        return replace(self, scalings=final_only).place(views)

    def place(self, views: Views) -> Placement:
        if not self.method.promises.predicts:
            raise InputError(
                f"{self.method.name!r} cannot place new samples: it clusters only those it was "
                "fitted on. `mvfactor methods` shows the methods that predict."
            )
        with thread_pool():
            solver, rng, notices = self.solver(), np.random.default_rng(0), list[str]()
            side, cohort = Side.of(views, solver, notices, self.side), self.cohort(views)
            data = with_side(cohort.data, side.values)
            fitted = State(data, self.n_clusters, rng, self.weights, self.factors)
            state = place_data(solver, fitted, self.encoder_factors, data)
        notices += cohort.notices + state.notices
        return Placement(solver, state, notices, is_far=cohort.is_far, unusual=cohort.unusual)

    def cohort(self, views: Views) -> Cohort:
        """New samples, matched to the fitted views and scaled as those were."""
        views = self.schema.conform(views)
        if views.batch and self.batches is None and BATCH not in self.side.values:
            raise InputError(
                "The model was fitted without batches, so it cannot map one. Fit it with --batch; "
                "a column with one value will do."
            )
        fitted = (self.scalings, self.reach, self.familiar, self.batches)
        return Cohort.of(views, self.method, *fitted)

    def as_in_fit(self, views: Views, rows: Array) -> Views:
        """The views, with the batches and side information of those fitted rows."""
        views, side = copy(views), self.side
        views.side = {
            name: named(side.classes[name], values[rows]) if name in side.classes else values[rows]
            for name, values in side.values.items()
        }
        views.batch = {} if self.batches is None else self.batches.columns(rows)
        return views

    def solver(self) -> Solver:
        return replace(self.arguments, method=self.method, params=self.settings).solver()

    def prepared(self, views: Views) -> Prepared:
        """The fitted samples as the fit saw them, from views that conform to the schema."""
        views, order = ordered_by_id(views)
        if len(left_out := rows_of(self.outliers)):
            given = np.arange(len(views)) if order is None else order
            kept = np.flatnonzero(~np.isin(given, left_out))
            views, order = subset(views, kept), given[kept]
        profiles = profile_views(views)
        admit(views, profiles, self.method)
        data = scaled_data(views, profiles, self.scalings, True, order)
        prepared = Prepared(views, data, order, left_out).with_side(self.side.values)
        return prepared if self.batches is None else self.batches.corrected(prepared)


def place_data(solver: Solver, fitted: State, encoder_factors: dict[str, Any], data: Data) -> State:
    """Scaled samples under the factors and weights of `fitted`."""
    if solver.encoder is not None:
        data = with_side_of(data, solver.encoder.transform(data, encoder_factors))
    state = State(data, fitted.n_clusters, fitted.rng, fitted.weights, dict(fitted.factors))
    solver.readout.place(state)
    return state
