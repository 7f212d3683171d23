"""Likelihoods for views that are not Gaussian."""

import numpy as np

from mvfactor import Block, Likelihood, ViewSummary, hookimpl
from mvfactor.toolkit import Array

__all__: list[str] = []

_LEAST_PROBABILITY = 1e-6  # of a feature that is never 1, whose logit would be infinite


class Bernoulli(Likelihood):
    """0s and 1s, by the logistic function.

    The bound is that of Böhning, "Multinomial logistic regression algorithm", Annals of the
    Institute of Statistical Mathematics, 1992.
    """

    name = "bernoulli"
    curvature = 0.25

    def takes(self, view: ViewSummary) -> bool:
        # The means rule out most views, which spares a pass.
        is_between = view.mean.min() >= 0 and view.mean.max() <= 1
        return bool(is_between and not view.sum_over_blocks(_count_others))

    def losses(self, values: Array, natural: Array) -> Array:
        # ln(1 + e^θ) − xθ, several times quicker than by `logaddexp`.
        softplus = np.maximum(natural, 0) + np.log(1 + np.exp(-np.abs(natural)))
        return np.asarray(softplus - values * natural)

    def means(self, natural: Array) -> Array:
        return np.asarray((1 + np.tanh(natural / 2)) / 2)

    def natural(self, means: Array) -> Array:
        shares = np.clip(means, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
        return np.asarray(np.log(shares / (1 - shares)))


def _count_others(block: Block) -> Array:
    values = block.values
    return np.asarray(np.count_nonzero((values != 0) & (values != 1) & ~np.isnan(values)))


@hookimpl
def mvfactor_likelihoods() -> list[type[Likelihood]]:
    return [Bernoulli]
