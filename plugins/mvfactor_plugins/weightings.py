"""Ways to weigh the views."""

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
    """β² for β ∝ 1 / loss on the simplex, which minimises Σ β² · loss."""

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


class FixedConfig(Config):
    weights: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        description="One weight for each view, in order."
    )


class Fixed(Weighting):
    """The weights that you give in the setting `weights`, which minimises Σ weight · loss."""

    name = "fixed"
    config: FixedConfig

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
    return [SelfWeighted, InverseLoss, Uniform, Fixed]
