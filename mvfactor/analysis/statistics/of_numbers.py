"""Tests of several outcomes that are numbers, such as the factors' scores, against one column."""

import numpy as np

from mvfactor.analysis.statistics import effects
from mvfactor.analysis.statistics.design import Column, Units
from mvfactor.analysis.statistics.effects import Outcome
from mvfactor.support.arrays import Array
from mvfactor.support.least_squares import Regression
from mvfactor.support.variance import ranked

_FEWEST = 4  # rows; a correlation of fewer has no distribution to speak of
_FEWEST_RANKED = 20  # subjects; the ranks of fewer could never reach a low q


def goes_by_ranks(column: Column, units: Units) -> bool:
    """Otherwise the test is a linear regression."""
    are_enough = units.name == "samples" or len(units) >= _FEWEST_RANKED
    return units.are_plain and are_enough and (column.classes is None or column.codes is not None)


def by_ranks(ranks: Array, column: Column) -> list[Outcome | None]:
    """Spearman's test for numbers, and Kruskal and Wallis's for classes. `ranks` are `ranked`."""
    from scipy.special import chdtrc

    n, classes = len(ranks), column.classes
    found = Regression.of(ranks, ranked(column.table) if classes is None else column.table)

    def outcome(at: int) -> Outcome:
        share = float(found.explained[at])
        if classes is None:
            rho = float(np.copysign(share**0.5, found.slopes[0, at]))
            return Outcome(
                "spearman", _by_f(found, at), effects.rank_correlation(rho, n), _trend(rho)
            )
        effect = effects.correlation_ratio(share, found.rank, found.freedom)
        p = float(chdtrc(found.rank, (n - 1) * share))
        return Outcome("kruskal-wallis", p, effect, _extremes(found.slopes[:, at], classes))

    return [
        outcome(at) if is_testable else None for at, is_testable in enumerate(_testable(found, n))
    ]


def by_regression(outcomes: Array, column: Column, units: Units) -> list[Outcome | None]:
    """The F test of the column in a linear model of each outcome, in whose units the slopes are."""
    classes = column.classes
    is_pair = classes is not None and len(classes) == 2
    found = units.regression(outcomes, column.table[:, [1]] if is_pair else column.table)

    def outcome(at: int) -> Outcome:
        share, slopes = float(found.explained[at]), found.slopes[:, at]
        if classes is not None and not is_pair:
            effect = effects.correlation_ratio(share, found.rank, found.freedom)
            return Outcome("linear", _by_f(found, at), effect, _extremes(slopes, classes))
        slope = float(slopes[0])
        error = float(
            np.sqrt(found.totals[at] * (1 - share) / found.freedom / found.of_terms[0, 0])
        )
        if classes is None:
            effect, direction = effects.slope("slope", slope, error, found.freedom), _trend(slope)
        else:
            effect = effects.slope("difference", abs(slope), error, found.freedom)
            direction = _extremes(np.array([0, slope]), classes)
        return Outcome("linear", _by_f(found, at), effect, direction)

    each = enumerate(_testable(found, len(units)))
    return [outcome(at) if is_testable else None for at, is_testable in each]


def standardised(table: Array, rows: Array) -> Array:
    """In deviations among these rows."""
    deviations = table[rows].std(axis=0)
    return np.asarray(table / np.where(deviations > 0, deviations, 1))


def _testable(found: Regression, n_rows: int) -> Array:
    return np.asarray((found.totals > 0) & (found.rank > 0 < found.freedom) & (n_rows >= _FEWEST))


def _by_f(found: Regression, at: int) -> float:
    from scipy.special import betainc

    return float(betainc(found.freedom / 2, found.rank / 2, 1 - found.explained[at]))


def _trend(slope: float) -> str:
    return f"{'positively' if slope > 0 else 'negatively'} associated"


def _extremes(means: Array, classes: list[str]) -> str:
    highest, lowest = classes[int(means.argmax())], classes[int(means.argmin())]
    if len(classes) == 2:
        return f"higher in {highest} than in {lowest}"
    return f"highest in {highest}, lowest in {lowest}"
