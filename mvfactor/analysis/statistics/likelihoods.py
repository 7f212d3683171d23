"""Cox and logistic regression, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvfactor.analysis.statistics.effects import Z
from mvfactor.support.arrays import Array

_MOST_STEPS, _MOST_HALVINGS = 50, 30
_SETTLED = 1e-9  # the gain in log-likelihood; if the data is separated, the slopes never settle
_SEPARATED, _FAR = (
    10,
    40,
)  # log ratios: one that no finite estimate has, and one that still computes
_FLAT = 1e-13  # of the largest curvature; along a flatter direction the columns repeat each other

_Likelihood = Callable[[Array], tuple[float, Array, Array, Array]]
"""At some slopes: the log-likelihood, its gradient, the information matrix, and the residuals."""


@dataclass(frozen=True)
class Maximum:
    log_likelihood: float
    slopes: Array
    residuals: Array
    """Each sample's observed events or classes, less those that the model expects."""
    likelihood: _Likelihood

    def first_slope(self) -> tuple[float, float, float]:
        """With Wald's 95 % interval. If the data is separated, as when a group has no event, the
        best slope is infinite, and its one bound comes from the profile likelihood."""
        from scipy.optimize import brentq

        slope, information = float(self.slopes[0]), self.likelihood(self.slopes)[2]
        if abs(slope) < _SEPARATED:
            half = Z * float(np.sqrt(abs(np.linalg.pinv(information, _FLAT, hermitian=True)[0, 0])))
            return slope, slope - half, slope + half

        def excess(first: float) -> float:
            def of_others(others: Array) -> tuple[float, Array, Array, Array]:
                value, gradient, information, residuals = self.likelihood(np.append(first, others))
                return value, gradient[1:], information[1:, 1:], residuals

            best = _maximum(of_others, len(self.slopes) - 1).log_likelihood
            return 2 * (self.log_likelihood - best) - Z**2

        end = np.copysign(np.inf, slope)
        other_end, near = -np.copysign(_SEPARATED, slope), np.clip(slope, -_FAR, _FAR)
        is_between = excess(other_end) > 0 > excess(near)
        low, high = sorted([brentq(excess, other_end, near) if is_between else -end, end])
        return slope, float(low), float(high)


def cox(times: Array, has_ended: Array, table: Array) -> Maximum:
    """Tied events are treated as by Efron (1977). `table` is (n_samples, n_columns)."""
    table = table - table.mean(axis=0)
    distinct, places = np.unique(times, return_inverse=True)
    ends = np.sort(places[has_ended])
    gone = (np.arange(len(ends)) - np.searchsorted(ends, ends)) / np.bincount(ends)[ends]
    with_ones = np.column_stack([np.ones(len(table)), table])

    def by_time(values: Array, at: Array = places) -> Array:
        return np.bincount(at, values, len(distinct))

    def likelihood(slopes: Array) -> tuple[float, Array, Array, Array]:
        logs = table @ slopes - np.max(table @ slopes)
        risks = np.exp(logs)
        # For each event, sums over those who are still at risk.
        left, *sums = (
            by_time(own)[::-1].cumsum()[::-1][ends] - gone * by_time(own * has_ended)[ends]
            for own in with_ones.T * risks
        )
        means = np.reshape(sums, (-1, len(ends))) / left
        hazards = by_time(1 / left, ends).cumsum()[places]
        expected = risks * (hazards - has_ended * by_time(gone / left, ends)[places])
        return (
            float(logs[has_ended].sum() - np.log(left).sum()),
            table.T @ (has_ended - expected),
            (table.T * expected) @ table - means @ means.T,
            has_ended - expected,
        )

    return _maximum(likelihood, table.shape[1])


def logistic(codes: Array, table: Array) -> Maximum:
    """Multinomial, against class 0. Each other class has its slopes, and then a constant."""
    table = np.column_stack([table - table.mean(axis=0), np.ones(len(table))])
    is_of = codes[:, None] == np.arange(codes.max() + 1)
    n_others, width = is_of.shape[1] - 1, table.shape[1]

    def likelihood(slopes: Array) -> tuple[float, Array, Array, Array]:
        logs = np.column_stack([np.zeros(len(table)), table @ slopes.reshape(-1, width).T])
        logs -= np.logaddexp.reduce(logs, axis=1, keepdims=True)
        chances = np.exp(logs[:, 1:])
        weighted = (chances[:, :, None] * table[:, None]).reshape(len(table), -1)
        own = np.tile(weighted.T @ table, n_others) * np.kron(
            np.eye(n_others), np.ones((width, width))
        )
        residuals, information = is_of[:, 1:] - chances, own - weighted.T @ weighted
        return float(logs[is_of].sum()), (residuals.T @ table).ravel(), information, residuals

    return _maximum(likelihood, n_others * width)


def ratio_test(full: Maximum, reduced: Maximum, freedom: int) -> float:
    """The p of the likelihood ratio."""
    from scipy.special import chdtrc

    return float(chdtrc(freedom, max(2 * (full.log_likelihood - reduced.log_likelihood), 0)))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")  # a step that overflows is halved
def _maximum(likelihood: _Likelihood, n_slopes: int) -> Maximum:
    slopes = np.zeros(n_slopes)
    value, gradient, information, residuals = likelihood(slopes)
    for _ in range(_MOST_STEPS if n_slopes else 0):
        step = np.linalg.pinv(information, _FLAT, hermitian=True) @ gradient
        for size in 0.5 ** np.arange(_MOST_HALVINGS):
            found = likelihood(slopes + size * step)
            if found[0] >= value and np.isfinite(found[2]).all():
                break
        else:
            break
        gain, slopes = found[0] - value, slopes + size * step
        value, gradient, information, residuals = found
        if gain < _SETTLED:
            break
    return Maximum(value, slopes, residuals, likelihood)
