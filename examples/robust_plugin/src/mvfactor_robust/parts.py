"""A weighting and an initializer, which any method can use by name."""

import numpy as np
from pydantic import Field

from mvfactor import Config, Data, Initializer, Weighting
from mvfactor.toolkit import Array, KMeansPlusPlus


class LogLoss(Weighting):
    """Weights 1 / (1 + loss), which minimises Σ log(1 + loss): a view's units hardly matter."""

    name = "log-loss"

    def weights(self, losses: Array) -> Array:
        return 1 / (1 + losses)

    def costs(self, losses: Array) -> Array:
        return np.log1p(losses)


class TrimConfig(Config):
    trim: float = Field(default=0.1, ge=0, lt=1, description="The share of far samples to ignore.")


class TrimmedStart(Initializer):
    """k-means++ without the samples that lie furthest out, which it would otherwise favour."""

    name = "trimmed"
    config: TrimConfig

    def labels(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Array:
        n_kept = max(int((1 - self.config.trim) * data.n_samples), n_clusters)
        core = data.take(np.argsort(data.row_norms().sum(axis=1), kind="stable")[:n_kept])
        means = core.partition(KMeansPlusPlus().labels(core, n_clusters, rng), n_clusters).means
        return data.assign(means, np.ones(data.n_views)).labels
