"""Ways to weigh the views."""

from copy import copy
from typing import Annotated

import numpy as np
from pydantic import Field

from mvfactor import Config, Data, InputError, Weighting, hookimpl
from mvfactor.toolkit import Array, Uniform

__all__: list[str] = []


def _floored(losses: Array) -> Array:
    """A view that fits perfectly gets a very large weight, not an infinite one."""
    floored: Array = np.maximum(losses, max(1e-14 * losses.max(), 1e-100))
    return floored


class SelfWeighted(Weighting):
    """α = 1 / (2√loss), which minimises Σ √loss: a view that fits badly counts for less."""

    name = "self-weighted"

    def weights(self, losses: Array) -> Array:
        weights: Array = 0.5 / np.sqrt(_floored(losses))
        return weights

    def costs(self, losses: Array) -> Array:
        costs: Array = np.sqrt(losses)
        return costs


class InverseLoss(Weighting):
    """The weight is β², where β ∝ 1 / loss and Σ β = 1. This minimises Σ β² · loss."""

    name = "inverse-loss"

    def start(self, n_views: int) -> Array:
        return np.full(n_views, 1 / n_views**2)

    def weights(self, losses: Array) -> Array:
        shares = 1 / _floored(losses)
        weights: Array = (shares / shares.sum()) ** 2
        return weights

    def costs(self, losses: Array) -> Array:
        costs: Array = self.weights(losses) * losses
        return costs


class Precision(Weighting):
    """A view of N values has the weight N / loss, its noise precision. This minimises Σ N ln loss.

    A view with a likelihood has no such noise. Its weight is 1, and its cost is its loss.
    """

    name = "precision"
    n_cells: Array | float = 1.0
    is_gaussian: Array | bool = True

    def for_data(self, data: Data) -> Weighting:
        sized = copy(self)
        sized.n_cells = data.n_cells / np.where(data.coverage > 0, data.coverage, 1)
        sized.is_gaussian = np.array([view.likelihood is None for view in data.views])
        return sized

    def start(self, n_views: int) -> Array:
        return np.ones(n_views)

    def weights(self, losses: Array) -> Array:
        return np.asarray(1 / self._variances(losses))

    def costs(self, losses: Array) -> Array:
        return np.where(self.is_gaussian, self.n_cells * np.log(self._variances(losses)), losses)

    def _variances(self, losses: Array) -> Array:
        """1 for a view without cells, which then costs nothing."""
        has_cells = (np.asarray(self.n_cells) > 0) & self.is_gaussian
        return np.where(has_cells, _floored(losses) / np.where(has_cells, self.n_cells, 1), 1)


class FixedConfig(Config):
    weights: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        description="One weight for each view, in order."
    )


class Fixed(Weighting):
    """You give the weights in the setting `weights`. The fit minimises Σ weight · loss."""

    name = "fixed"
    config: FixedConfig
    fixed = True

    def check(self, data: Data, n_clusters: int) -> None:
        given = self.config.weights
        if len(given) != data.n_views:
            raise InputError(f"There are {len(given)} weights for {data.n_views} views.")
        if not any(given):
            raise InputError("At least one of the weights must be above zero.")

    def start(self, n_views: int) -> Array:
        return np.array(self.config.weights)

    def weights(self, losses: Array) -> Array:
        return self.start(len(losses))

    def costs(self, losses: Array) -> Array:
        costs: Array = self.weights(losses) * losses
        return costs


@hookimpl
def mvfactor_weightings() -> list[type[Weighting]]:
    return [SelfWeighted, InverseLoss, Precision, Uniform, Fixed]
