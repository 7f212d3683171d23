"""Ways to choose a starting clustering."""

import numpy as np
from pydantic import Field

from mvfactor import Config, Data, Initializer, InputError, hookimpl
from mvfactor.toolkit import Array


class KMeansPlusPlus(Initializer):
    """Greedy k-means++: seeds far from each other, each sample with its nearest seed."""

    name = "kmeans++"

    def labels(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Array:
        # Equal say for each view, so that the start does not depend on a view's units.
        typical = data.squared_norms / np.maximum(data.n_present, 1)
        weights = 1 / np.sqrt(np.where(typical > 0, typical, 1))
        # Differences below this are rounding, which must not choose between equals.
        noise = 1e-9 * (weights @ typical)

        def distances_to(rows: Array) -> Array:
            seeds = data.take(rows)
            return data.distances([seeds.dense(view) for view in range(data.n_views)], weights)

        nearest = distances_to(rng.integers(data.n_samples, size=1))[:, 0]
        labels = np.zeros(data.n_samples, np.int64)
        for cluster in range(1, n_clusters):
            odds = np.where(nearest > noise, nearest, 0)
            if not odds.any():
                break
            tried = rng.choice(data.n_samples, 2 + int(np.log(n_clusters)), p=odds / odds.sum())
            reached = np.minimum(distances_to(tried), nearest[:, None])
            totals = reached.sum(axis=0)
            best = reached[:, np.argmax(totals <= totals.min() + noise)]
            labels[best < nearest - noise] = cluster
            nearest = best
        return labels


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
