"""A fitted factorization."""

from dataclasses import dataclass

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.core.engine import Solver
from mvfactor.core.state import State
from mvfactor.model.arguments import FactorArguments
from mvfactor.model.fitted import Fitted
from mvfactor.model.placement import Placement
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
    """(n_samples, n_factors)."""
    loadings: list[Array]
    """For each view, in its scaled units: (width, n_factors)."""
    variance: Array
    """Each factor's share of each view's variance: (n_views, n_factors)."""
    active: Array
    """Where that is more than chance: (n_views, n_factors), boolean."""
    deviations: list[Array]
    """For each view, those of its scaled features."""
    means: list[Array]
    """For each view, those of its features before the scaling."""
    non_negative: list[bool]
    """Whether each view had no negative value then, so that none is imputed."""

    @property
    def n_samples(self) -> int:
        return len(self.scores)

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
        moved = self.loadings[view] * self.scores.std(axis=0)
        return np.asarray(moved / np.where(deviations > 0, deviations, np.inf))

    def scores_of(self, placed: Placement) -> Array:
        return np.asarray(placed.scores() @ self.arrangement)

    def state_for(self, data: Data, solver: Solver) -> State:
        fitted = (np.random.default_rng(0), self.weights, self.factors)
        return State(data, self.rank, *fitted, wants_clusters=False)

    def results_of_samples(self) -> list[str]:
        return ["each fitted sample's scores, which with the loadings give its values roughly"]
