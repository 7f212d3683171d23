"""Methods ranked over data sets, as Demšar (JMLR, 2006) recommends."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.support.arrays import Array

LEVEL = 0.05
_DIGITS = 12  # means that differ only by the order of their sums must tie


@dataclass(frozen=True)
class Ranking:
    mean_ranks: list[float]
    """1 is best."""
    n_sets: int
    test: str
    """Friedman's, or for two methods Wilcoxon's signed-rank test."""
    statistic: float
    p: float
    critical_difference: float
    """Nemenyi's: mean ranks that are closer than this do not differ at `LEVEL`."""

    @classmethod
    def of(cls, scores: Array) -> Self | None:
        """From data sets × methods, if there are two of each. High is best, and NaN is last."""
        from scipy import stats

        n_sets, n_methods = scores.shape
        if min(n_sets, n_methods) < 2:
            return None
        worst = np.fmin.reduce(scores, axis=None, initial=0) - 1
        scores = np.round(np.nan_to_num(scores, nan=worst), _DIGITS)
        if (scores == scores[:, :1]).all():
            statistic, p = 0.0, 1.0
        elif n_methods == 2:
            statistic, p = stats.wilcoxon(np.round(scores[:, 0] - scores[:, 1], _DIGITS))
        else:
            statistic, p = stats.friedmanchisquare(*scores.T)
        quantile = stats.studentized_range.ppf(1 - LEVEL, n_methods, np.inf) / np.sqrt(2)
        return cls(
            stats.rankdata(-scores, axis=1).mean(axis=0).tolist(),
            n_sets,
            "Wilcoxon" if n_methods == 2 else "Friedman",
            float(statistic),
            float(p),
            float(quantile * np.sqrt(n_methods * (n_methods + 1) / (6 * n_sets))),
        )

    def groups(self) -> list[tuple[float, float]]:
        """The widest spans of mean ranks within which no two methods differ."""
        ranks, spans = np.sort(self.mean_ranks), dict[float, float]()
        if self.p >= LEVEL:  # pairs are compared only once the test has found a difference
            return [(ranks[0], ranks[-1])]
        if len(ranks) == 2:  # the test was of this pair
            return []
        for first, low in enumerate(ranks):
            if len(near := ranks[first:][ranks[first:] - low < self.critical_difference]) > 1:
                spans.setdefault(near[-1], low)
        return [(low, high) for high, low in spans.items()]
