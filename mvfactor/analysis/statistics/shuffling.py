"""Permutation tests. The usual distributions give too low a p where a group has only a few rows."""

from collections.abc import Callable

import numpy as np

from mvfactor.analysis.statistics.design import Units
from mvfactor.structure.prototypes import group_means
from mvfactor.support.arrays import Array, Matrix, densified
from mvfactor.support.seeds import generator_for
from mvfactor.support.variance import unit_columns

_MOST_ROWS = 1000  # with more, the usual distributions hold even for rare classes
_MOST_DRAWS, _DRAWS_AT_ONCE, _CELLS_AT_ONCE = 10_000, 500, 5_000_000
_ENOUGH_AS_HIGH = 200  # shuffles that reach the statistic; they fix a p value to 7 %
_ROUNDING = 1e-9


def of_all(usual_p: float, outcomes: Matrix, terms: Matrix, units: Units) -> float:
    """The larger of the usual p, and that of the terms explaining the outcomes as a whole."""
    if len(units) > _MOST_ROWS:
        return usual_p
    return max(usual_p, _as_high(_basis(outcomes, units), terms, units, np.sum))


def of_the_best(usual_p: float, outcomes: Matrix, terms: Matrix, units: Units) -> float:
    """Likewise for the one outcome that they explain best."""
    if len(units) > _MOST_ROWS:
        return usual_p
    return max(usual_p, _as_high(unit_columns(_residuals(outcomes, units)), terms, units, np.max))


def _as_high(outcomes: Array, terms: Matrix, units: Units, combine: Callable[..., Array]) -> float:
    """How often the terms' residuals explain as much when shuffled, within any subjects."""
    basis, rng = _basis(terms, units), generator_for("shuffles")
    if not basis.size:
        return 1.0
    groups = np.zeros(len(units)) if units.groups is None else units.groups
    by_group = np.argsort(groups, kind="stable")
    outcomes, basis, groups = outcomes[by_group], basis[by_group], groups[by_group]

    def statistic(orders: Array) -> Array:
        return combine(np.square(outcomes.T @ basis[orders]).sum(axis=-1), axis=-1)

    observed, n_as_high, n_drawn = statistic(np.arange(len(units))) - _ROUNDING, 0, 0
    batch = int(np.clip(_CELLS_AT_ONCE // basis.size, 1, _DRAWS_AT_ONCE))
    while n_drawn < _MOST_DRAWS and n_as_high < _ENOUGH_AS_HIGH:
        orders = np.argsort(groups + rng.random((batch, len(units))), axis=1)
        n_as_high, n_drawn = n_as_high + int(np.sum(statistic(orders) >= observed)), n_drawn + batch
    return n_as_high / n_drawn


def _residuals(table: Matrix, units: Units) -> Array:
    groups = np.zeros(len(units), int) if units.groups is None else units.groups
    table = densified(table)
    centred, given = (part - group_means(part, groups)[groups] for part in (table, units.given))
    left = centred - given @ np.linalg.lstsq(given, centred, _ROUNDING)[0]
    lengths, before = (np.linalg.norm(part, axis=0) for part in (left, table))
    return np.asarray(left * (lengths > _ROUNDING * before))


def _basis(table: Matrix, units: Units) -> Array:
    """Orthonormal columns that span the table's residuals."""
    axes, sizes, _ = np.linalg.svd(_residuals(table, units), full_matrices=False)
    return np.asarray(axes[:, sizes > _ROUNDING * sizes[0]])
