"""Ways to choose a starting clustering."""

import numpy as np
from pydantic import Field

from mvfactor import Config, Data, Initializer, InputError, hookimpl
from mvfactor.toolkit import Array, KMeansPlusPlus

__all__: list[str] = []


class Random(Initializer):
    """A random split into clusters of equal size."""

    name = "random"

    def labels(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Array:
        return rng.permutation(data.n_samples) % n_clusters


class GivenConfig(Config):
    start_labels: tuple[int, ...] = Field(description="Each sample's starting cluster, from 0.")


class Given(Initializer):
    """The labels in the setting `start_labels`. In Python, pass them as `init` instead."""

    name = "given"
    config: GivenConfig
    fixed = True

    def check(self, data: Data, n_clusters: int) -> None:
        if len(self.config.start_labels) != data.n_samples:
            raise InputError(
                f"There are {len(self.config.start_labels)} start_labels "
                f"for {data.n_samples} samples."
            )

    def labels(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Array:
        return np.array(self.config.start_labels)


@hookimpl
def mvfactor_initializers() -> list[type[Initializer]]:
    return [KMeansPlusPlus, Random, Given]
