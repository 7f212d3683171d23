"""What a test finds, and the 95 % confidence intervals of its effects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mvfactor.support.arrays import Array

SIGNIFICANT = 0.05
"""The q value below which a test is pointed out."""
_TAILS = (0.975, 0.025)
Z = 1.959963984540054
"""The standard errors on either side of an estimate."""
_HUGE = 1e6  # a statistic beyond which the normal approximation is exact to four digits


class Effect(NamedTuple):
    measure: str
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Outcome:
    test: str
    p: float
    effect: Effect
    direction: str
    unit: str = "samples"
    n: int = 0

    def counted(self, unit: str, n: int, weight: float = 1) -> Self:
        """`weight` is its share of the error rate."""
        return replace(self, unit=unit, n=n, p=min(self.p / weight, 1.0))


def q_values(p_values: list[float]) -> list[float]:
    """By Benjamini and Hochberg."""
    from scipy.stats import false_discovery_control

    return list(map(float, false_discovery_control(p_values))) if p_values else []


def for_each_cluster(least_p: float, n_clusters: int) -> float:
    """Bonferroni's correction. The tests of just two clusters are one and the same."""
    return min(least_p * (n_clusters if n_clusters > 2 else 1), 1.0)


def rank_correlation(rho: float, n: int) -> Effect:
    """By Fisher's transformation, with the variance (1 + ρ² / 2) / (n − 3)."""
    with np.errstate(divide="ignore"):
        centre = np.arctanh(np.clip(rho, -1, 1))
    half = Z * np.sqrt((1 + rho**2 / 2) / (n - 3))
    return Effect("Spearman's ρ", rho, float(np.tanh(centre - half)), float(np.tanh(centre + half)))


def slope(measure: str, estimate: float, error: float, freedom: int) -> Effect:
    """By Student's t."""
    from scipy.special import stdtrit

    half = float(stdtrit(freedom, _TAILS[0])) * error
    return Effect(measure, estimate, estimate - half, estimate + half)


def ratio(measure: str, logs: tuple[float, float, float]) -> Effect:
    """From the logarithms of the ratio and of its bounds."""
    with np.errstate(over="ignore"):
        return Effect(measure, *np.exp(logs).tolist())


def correlation_ratio(share: float, rank: int, freedom: int) -> Effect:
    """η from the explained `share`, by the noncentral F distribution."""
    from scipy.special import ncfdtr

    if share >= 1:
        return Effect("correlation ratio", 1.0, 1.0, 1.0)
    statistic = freedom * share / (1 - share)
    bounds = _noncentralities(lambda at: ncfdtr(rank, freedom, at, statistic / rank), statistic)
    return _around("correlation ratio", share, bounds / (bounds + rank + freedom + 1))


def cramers_v(statistic: float, freedom: int, most: float) -> Effect:
    """By the noncentral chi-square distribution. `most` is the largest possible statistic."""
    from scipy.special import chndtr

    bounds = _noncentralities(lambda at: chndtr(statistic, freedom, at), statistic)
    return _around("Cramér's V", statistic / most, bounds / most)


def _around(measure: str, share: float, bounds: Array) -> Effect:
    """Such an estimate is too high by chance, so its interval may have to be widened to hold it."""
    shares = np.clip([share, min(bounds[0], share), max(bounds[1], share)], 0, 1)
    return Effect(measure, *np.sqrt(shares).tolist())


def _noncentralities(below: Callable[[float], float], statistic: float) -> Array:
    """The least and the most that could give the statistic. `below` is its distribution."""
    from scipy.optimize import brentq

    if statistic > _HUGE:
        return np.asarray(statistic + np.array([-2, 2]) * Z * np.sqrt(statistic))
    top = 100 * (statistic + 1)

    def excess(at: float, tail: float) -> float:
        return float(np.nan_to_num(below(at))) - tail  # far out in the tail, SciPy gives NaN

    return np.array([brentq(excess, 0, top, (t,)) if excess(0, t) > 0 else 0 for t in _TAILS])
