"""A fitted factorization."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.data.views import Views
from mvfactor.errors import Caution
from mvfactor.fit.arguments import FactorArguments
from mvfactor.fit.models.cohort import Cohort
from mvfactor.fit.models.fitted import Fitted
from mvfactor.fit.placement import Placement
from mvfactor.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class FactorModel(Fitted):
    """Its results have the strongest factor first."""

    arguments: FactorArguments
    rank: int
    """`state.rank` in the fit. The method may have kept fewer factors."""
    arrangement: Array
    """Sorts the readout's factors and sets their signs: (its number of them, n_factors)."""
    scores: Array
    """(n_samples, n_factors). In a model without its samples it has no rows."""
    n_fitted: int
    score_deviations: Array
    loadings: list[Array]
    """For each view, in its scaled units: (width, n_factors)."""
    variance: Array
    """Each factor's share of each view's variance: (n_views, n_factors)."""
    active: Array
    """Where that is more than chance: (n_views, n_factors), boolean."""
    deviations: list[Array]
    """For each view, those of its scaled features."""
    means: list[Array]
    """For each view, those of its features before the scaling; 0 for one with next to no values."""
    ranges: Array
    """The least and the most that may be imputed in each view: (n_views, 2)."""
    feature_weights: list[Array] | None = None
    """For each view, what makes its own scores of its centred features: (width, n_factors)."""
    probabilities: list[Array] | None = None
    """For each view, that each loading is set: (width, n_factors)."""
    view_scores: list[Array] | None = None
    """For each view, as `scores`."""
    linked: Array | None = None
    """As from `linked_views`. In a model of format 3, all views count as linked."""
    regions: list[Array] | None = None
    """For each view, the means of a few groups of samples with like scores: (n_groups, width)."""
    status: list[str] | None = None
    """Each factor's in the verdict, if the fit was judged."""

    @property
    def group_means(self) -> list[Array] | None:
        return self.regions

    @property
    def n_samples(self) -> int:
        return self.n_fitted

    @property
    def n_factors(self) -> int:
        return int(self.arrangement.shape[1])

    @property
    def factor_names(self) -> list[str]:
        return [f"factor{number + 1}" for number in range(self.n_factors)]

    def feature_names(self, view: int) -> list[str]:
        """Their own, or else their numbers from 1."""
        numbered = (f"feature{number + 1}" for number in range(self.schema.widths[view]))
        return self.schema.feature_names[view] or list(numbered)

    def standardised_loadings(self, view: int) -> Array:
        """In deviations of the feature for one of the factor, so that any two can be compared."""
        deviations = self.deviations[view][:, None]
        moved = self.loadings[view] * self.score_deviations
        return np.asarray(moved / np.where(deviations > 0, deviations, np.inf))

    def scores_of(self, placed: Placement) -> Array:
        return np.asarray(placed.scores() @ self.arrangement)

    def with_scores_of(self, placed: Placement) -> Self:
        """`placed` are the fitted samples."""
        own = placed.view_scores()
        view_scores = own and [np.asarray(scores @ self.arrangement) for scores in own]
        return replace(self, scores=self.scores_of(placed), view_scores=view_scores)

    @property
    def classes(self) -> list[str]:
        """Those that it has learnt to predict, if any."""
        return self.side.classes.get(self.solver().outcome or "", [])

    @property
    def fitted_classes(self) -> Array:
        """If it has `classes`, each fitted sample's number among them, or −1: (n_samples,)."""
        return self.side.values[self.solver().outcome or ""]

    def class_probabilities(self, placed: Placement) -> Array | None:
        """Of new samples: (n_samples, n_classes). None unless it has learnt any classes."""
        found = placed.solver.readout.class_probabilities(placed.state) if self.classes else None
        # The last classes are lacking if they had only outliers.
        return (
            found
            if found is None
            else np.pad(found, ((0, 0), (0, len(self.classes) - found.shape[1])))
        )

    def place_cohort(self, views: Views) -> tuple[Placement, Cohort]:
        placed, cohort = super().place_cohort(views)
        is_given = np.array([has is None or has.any() for has in cohort.views.present])
        is_blind = np.asarray(self.active.any(axis=0) & ~self.active[is_given].any(axis=0))
        if names := list(compress(self.factor_names, is_blind)):
            placed.notices.append(
                Caution(
                    f"Do not use the scores on {', '.join(names)}: only the views that are not "
                    "given could tell them."
                )
            )
        return placed, cohort

    def state_for(self, data: Data, solver: Solver) -> State:
        fitted = (np.random.default_rng(0), self.weights, self.factors)
        return State(data, self.rank, *fitted, wants_clusters=False)

    def without_samples(self) -> Self:
        view_scores = self.view_scores and [scores[:0] for scores in self.view_scores]
        return replace(super().without_samples(), scores=self.scores[:0], view_scores=view_scores)

    def with_samples(self, views: Views) -> Self:
        model = super().with_samples(views)
        placed = model.place(model.as_in_fit(views, np.arange(len(views))))
        return model.with_scores_of(placed)
