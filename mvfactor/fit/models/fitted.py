"""What every fitted model holds, and how it places samples."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.method import Method
from mvfactor.core.side import BATCH
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data, with_side
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.views import Views
from mvfactor.data.views.container import subset
from mvfactor.data.views.schema import Schema
from mvfactor.errors import InputError
from mvfactor.fit.arguments import FitArguments
from mvfactor.fit.batches.columns import Batches
from mvfactor.fit.design.covariates import Covariates
from mvfactor.fit.design.subjects import Subjects
from mvfactor.fit.models.cohort import Cohort
from mvfactor.fit.models.correcting import Corrector
from mvfactor.fit.models.familiar import Familiar
from mvfactor.fit.placement import Placement, place_data
from mvfactor.fit.preparing.admission import admit
from mvfactor.fit.preparing.prepared import Prepared, ordered_by_id, rows_of
from mvfactor.fit.preparing.screening import screen
from mvfactor.fit.side import Side, named
from mvfactor.reading.side import named_columns
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool


@dataclass(frozen=True, kw_only=True)
class Fitted(ABC):
    """All that is needed to place new samples, whether in clusters or on factors."""

    arguments: FitArguments
    method: Method
    settings: dict[str, Any]
    """All of the method's settings, with the defaults filled in."""
    schema: Schema
    scalings: list[Scaling]
    factors: dict[str, Any]
    encoder_factors: dict[str, Any]
    weights: Array
    """Those of the views that the steps see, which an encoder may have replaced."""
    view_weights: Array
    objective_history: Array
    converged: bool
    diagnostics: dict[str, Array]
    outliers: dict[str, Array] = field(default_factory=dict)
    """For each view by name, the fitted samples that are outliers in it, if any are."""
    n_outliers: int = 0
    reach: Array | None = None
    """For each view, the distance from its centre beyond which a sample is an outlier."""
    familiar: Familiar | None = None
    side: Side = field(default_factory=Side)
    batches: Batches | None = None
    covariates: Covariates | None = None
    subject: dict[str, Array] | None = None
    """As in `Views`, if the user named it: each fitted sample's subject as a number."""
    exposed: list[str] | None = None
    """What it holds of single samples even `without_samples`, as phrases. None for a model of
    formats 1 to 3, of which that is not known."""
    has_samples: bool = True
    """Whether it has its samples' outliers, scores and the columns that it was given."""

    @property
    @abstractmethod
    def n_samples(self) -> int:
        """Those that it was fitted on, with the outliers."""

    @property
    def group_means(self) -> list[Array] | None:
        """For each view, the means of the fitted groups of samples: (n_groups, width)."""
        return None if self.familiar is None else self.familiar.means

    @abstractmethod
    def state_for(self, data: Data, solver: Solver) -> State:
        """The fitted factors and weights, with these samples not yet placed."""

    def without_samples(self) -> Self:
        """The model with nothing of single samples but their clusters, unless it is `exposed`."""
        predicts = self.method.promises.predicts
        return replace(
            self,
            has_samples=False,
            outliers={},
            side=replace(self.side, values={name: v[:0] for name, v in self.side.values.items()}),
            batches=self.batches and self.batches.without_samples(),
            covariates=self.covariates and self.covariates.without_samples(),
            subject=self.subject and {title: codes[:0] for title, codes in self.subject.items()},
            factors=self.factors if predicts else {},
            encoder_factors=self.encoder_factors if predicts else {},
        )

    def with_samples(self, views: Views) -> Self:
        """The reverse, from the fitted views. They must conform to the schema."""
        outliers = {}
        if self.n_outliers:
            named = copy(views)  # for `auto`, which reads both
            named.feature_names, named.conventions = (
                self.schema.feature_names,
                self.schema.conventions,
            )
            outliers = screen(self.solver(), *ordered_by_id(named), self.arguments, 0).outliers
        return replace(
            self,
            has_samples=True,
            outliers=outliers,
            side=Side.of(views, self.solver(), [], self.side),
            batches=self.batches and self.batches.with_samples(views),
            covariates=self.covariates and self.covariates.with_samples(views),
        )

    def place_typical(self) -> Placement:
        """Two made-up samples: the features' means, and a deviation above.

        Those are known only after the scaling's steps, so the steps are left out. A likelihood
        may take only whole numbers, and gets the rounded means.
        """
        rows = [
            np.rint([s.fill] * 2) if s.likelihood else np.array([s.fill, s.fill + s.spread])
            for s in self.scalings
        ]
        views = Views(rows, self.schema.names, feature_names=self.schema.feature_names)
        # Any batch and side information will do.
        classes = {name: (self.side.classes.get(name) or ["1"])[0] for name in self.side.values}
        views.side = {name: np.full(len(views), value, object) for name, value in classes.items()}
        batches = self.batches.names if self.batches else {}
        views.batch = {t: np.full(len(views), (of or [t])[0], object) for t, of in batches.items()}
        final_only = [replace(scaling, transforms=()) for scaling in self.scalings]
        return replace(self, scalings=final_only).place(views)

    def place(self, views: Views) -> Placement:
        return self.place_cohort(views)[0]

    @thread_pool()
    def place_cohort(self, views: Views) -> tuple[Placement, Cohort]:
        if not self.method.promises.predicts:
            raise InputError(
                f"{self.method.name!r} cannot place new samples: it knows only those it was "
                "fitted on. `mvfactor methods` shows the methods that predict."
            )
        solver, notices = self.solver(), list[str]()
        side, cohort = Side.of(views, solver, notices, self.side), self.cohort(views)
        data = with_side(cohort.data, side.values)
        state = place_data(solver, self.state_for(data, solver), self.encoder_factors, data)
        notices += cohort.notices + state.notices
        placed = Placement(solver, state, notices, is_far=cohort.is_far, unusual=cohort.unusual)
        return placed, cohort

    def conformed(self, views: Views) -> Views:
        return self.schema.conform(views, self.method.promises.empty_cells)

    def cohort(self, views: Views) -> Cohort:
        """New samples, matched to the fitted views and scaled as those were."""
        views = self.conformed(views)
        corrector = Corrector(
            covariates=self.covariates,
            batches=self.batches,
            maps_batches=BATCH not in self.side.values,
            means=self.group_means,
            scalings=self.scalings,
            skips_gaps=self.method.promises.empty_cells,
        )
        return Cohort.of(views, self.method, self.scalings, self.reach, self.familiar, corrector)

    def subjects_of(self, views: Views, are_fitted: bool) -> Subjects | None:
        """Unless the views name their own, the column that the fit was given serves them too."""
        if views.subject is None and self.subject is not None:
            views, there = copy(views), named_columns(views)
            if are_fitted and all(map(len, self.subject.values())):
                views.subject = self.subject
            elif self.subject and self.subject.keys() <= there.keys():
                views.subject = {title: there[title] for title in self.subject}
        return Subjects.of(views)

    def as_in_fit(self, views: Views, rows: Array) -> Views:
        """The views, with the batches, covariates and side information of those fitted rows."""
        views, side = copy(views), self.side
        views.side = {
            name: named(side.classes[name], values[rows]) if name in side.classes else values[rows]
            for name, values in side.values.items()
        }
        views.batch = {} if self.batches is None else self.batches.columns(rows)
        views.covariates = {} if self.covariates is None else self.covariates.columns(rows)
        return views

    def solver(self) -> Solver:
        return replace(self.arguments, method=self.method, params=self.settings).solver()

    def prepared(self, given: Views) -> Prepared:
        """The fitted samples as the fit saw them, from views that conform to the schema."""
        views, order = ordered_by_id(given)
        if len(left_out := rows_of(self.outliers)):
            rows = np.arange(len(views)) if order is None else order
            kept = np.flatnonzero(~np.isin(rows, left_out))
            views, order = subset(views, kept), rows[kept]
        profiles = profile_views(views)
        admit(views, profiles, self.method)
        data = scaled_data(views, profiles, self.scalings, True, order)
        prepared = Prepared(given, views, data, self.scalings, profiles, order, self.outliers)
        prepared = prepared.with_side(self.side)
        prepared = prepared if self.covariates is None else prepared.without(self.covariates)
        return prepared if self.batches is None else prepared.corrected(self.batches)
