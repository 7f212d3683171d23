"""A view under a likelihood, as the least squares that bound its loss from above.

With the curvature c, the bound that touches the loss at θ₀ is c/2 (θ − y)² plus a constant, for the
working values y = θ₀ + (x − mean(θ₀)) / c. So the Gaussian steps serve, with c as the precision.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mvfactor import Data, Likelihood
from mvfactor.toolkit import Array


@dataclass(frozen=True)
class WorkingView:
    likelihood: Likelihood
    values: Array
    """x: (n_samples, width)."""
    is_observed: Array
    """Which of them count: (n_samples, width), boolean."""
    null_loss: float
    """Twice their loss if each feature had its own mean alone."""
    targets: Array
    """y less the features' intercepts, or 0 where x does not count."""
    constant: float
    """Twice what the bound adds to its squares."""

    @classmethod
    def of(cls, data: Data, view: int, likelihood: Likelihood, intercepts: Array) -> Self:
        """With the bound at the intercepts."""
        values, found = data.dense(view), data.feature_statistics()[view]
        is_observed = data.presence()[:, [view]] & (found.count > 0) & ~data.gaps(view).toarray()
        null = np.broadcast_to(likelihood.natural(found.mean), values.shape)
        null_loss = 2 * float(likelihood.losses(values, null).sum(where=is_observed))
        unbounded = cls(likelihood, values, is_observed, null_loss, values, 0.0)
        return unbounded.around(np.zeros(values.shape), intercepts)

    def around(self, fitted: Array, intercepts: Array) -> Self:
        """With the bound at θ₀ = fitted + intercepts, where `fitted` is scores times loadings."""
        natural, likelihood = fitted + intercepts, self.likelihood
        errors = (self.values - likelihood.means(natural)) * self.is_observed
        loss = np.vdot(likelihood.losses(self.values, natural), self.is_observed)
        return replace(
            self,
            targets=fitted * self.is_observed + errors / likelihood.curvature,
            constant=float(2 * loss - np.vdot(errors, errors) / likelihood.curvature),
        )

    def recentred(self, fitted: Array) -> tuple[Self, Array]:
        """The same bound with the best intercepts, and what that adds to them: (width,)."""
        gaps = (self.targets - fitted).sum(axis=0, where=self.is_observed)
        shifts = gaps / np.maximum(self.is_observed.sum(axis=0), 1)
        return replace(self, targets=self.targets - shifts * self.is_observed), shifts
