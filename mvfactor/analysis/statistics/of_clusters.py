"""Tests of the clusters against one column."""

from dataclasses import replace

import numpy as np

from mvfactor.analysis.statistics import effects, likelihoods, shuffling
from mvfactor.analysis.statistics.design import Column, Units
from mvfactor.analysis.statistics.effects import Outcome, for_each_cluster
from mvfactor.analysis.statistics.of_numbers import by_ranks, by_regression, goes_by_ranks
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.variance import ranked

_EXPECTED, _SPARSE_CELLS = 5, 0.2  # Cochran's rule for when chi-square's distribution holds
_DRAWS, _BATCH_CELLS = 9999, 5_000_000  # random tables, and how many cells of them at a time
_MOST_LOGISTIC_WORK = 1e9  # products in one of Newton's steps, which take about 0.1 s
_ROUNDING = 1e-9


def outcome_for(clusters: Column, column: Column, units: Units) -> Outcome | None:
    """Both are `among` the units. A subject may have samples in several clusters."""
    if clusters.table.shape[1] < 2:
        return None
    if column.classes is None and clusters.codes is not None:
        if goes_by_ranks(clusters, units):
            return by_ranks(ranked(column.table), clusters)[0]
        return by_regression(column.table, clusters, units)[0]
    if clusters.codes is None or column.codes is None:
        return _by_shares(clusters, column, units)
    return _by_counts(clusters, column, units)


def _by_shares(clusters: Column, column: Column, units: Units) -> Outcome | None:
    """Each cluster's share of a subject's samples is tested, and the clearest one counts."""
    shares, terms = clusters.table.toarray(), column.table
    if goes_by_ranks(column, units):
        shares, terms = ranked(shares), ranked(terms) if column.classes is None else terms
        outcomes = by_ranks(shares, column)
    else:
        outcomes = by_regression(shares, column, units)
    pairs = zip(outcomes, clusters.classes or (), strict=True)
    if not (tested := [(outcome, name) for outcome, name in pairs if outcome]):
        return None
    best, name = min(tested, key=lambda pair: pair[0].p)
    p = shuffling.of_the_best(for_each_cluster(best.p, len(tested)), shares, terms, units)
    direction = f"the share of {name} {'is ' * (column.classes is not None)}{best.direction}"
    return replace(best, test="shares", p=p, direction=direction)


def _by_counts(clusters: Column, column: Column, units: Units) -> Outcome | None:
    from scipy.special import chdtrc

    found = units.regression(clusters.table, column.table)
    trace, n_axes = found.pillai()
    if not (freedom := found.rank * n_axes) or found.freedom < 1:
        return None
    # Without anything to hold constant, this is Pearson's statistic.
    n = len(units) if units.are_plain else found.n_free
    effect = effects.cramers_v(n * trace, freedom, n * min(found.rank, n_axes))
    p, lengths = float(chdtrc(freedom, n * trace)), np.outer(np.diag(found.of_terms), found.totals)
    enrichment = found.between / np.sqrt(np.where(lengths > 0, lengths, np.inf))
    # With two classes and two clusters, two cells tie. The later class is the usual one to name.
    value, cluster = np.argwhere(enrichment > enrichment.max() - _ROUNDING)[-1]
    direction = (
        f"{(column.classes or [])[value]} is enriched in {(clusters.classes or [])[cluster]}"
    )

    table = (column.table.T @ clusters.table).toarray().round().astype(int)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    is_sparse = expected.min() < 1 or (expected < _EXPECTED).mean() > _SPARSE_CELLS
    if units.are_plain:
        if is_sparse:
            return Outcome("fisher", _fisher(table), effect, direction)
        return Outcome("chi-square", p, effect, direction)
    work = len(units) * (found.rank * (n_axes + units.given.shape[1] + 1)) ** 2
    if units.groups is None and not is_sparse and work < _MOST_LOGISTIC_WORK:
        return _by_logistic(clusters, column, units, (value, cluster), freedom, direction)
    p = shuffling.of_all(p, clusters.table, column.table, units)
    return Outcome("pillai", p, effect, direction)


def _by_logistic(
    clusters: Column,
    column: Column,
    units: Units,
    cell: tuple[int, int],
    freedom: int,
    direction: str,
) -> Outcome:
    """The effect is the odds ratio of one `cell`: a class against the others, in one cluster."""
    codes, indicators = np.asarray(column.codes), clusters.table.toarray().round()
    full = likelihoods.logistic(codes, np.column_stack([indicators[:, 1:], units.given]))
    p = likelihoods.ratio_test(full, likelihoods.logistic(codes, units.given), freedom)
    one = likelihoods.logistic(
        (codes == cell[0]).astype(int), np.column_stack([indicators[:, cell[1]], units.given])
    )
    return Outcome("logistic", p, effects.ratio("odds ratio", one.first_slope()), direction)


def _fisher(table: Array) -> float:
    """The chance of a table with these margins that is no likelier than this one.

    It is estimated from random tables. Below what they can show, it is bounded by this table's
    chance times the most tables that there can be.
    """
    from scipy.special import gammaln
    from scipy.stats import fisher_exact, random_table

    if table.shape == (2, 2):
        return float(fisher_exact(table).pvalue)
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    tables = random_table(rows, columns, seed=generator_for("tables"))
    n_batches = -(-_DRAWS * table.size // _BATCH_CELLS)
    observed, batch = tables.logpmf(table), _DRAWS // n_batches
    # With the margins fixed, a table's chance is proportional to 1 / Π count!. SciPy's logpmf would
    # check each table's margins too, which takes far longer than drawing it.
    log_factorials = gammaln(np.arange(table.sum() + 1) + 1)
    least = log_factorials[table.astype(int)].sum() - _ROUNDING
    n_rarer = sum(
        (log_factorials[tables.rvs(batch)].sum(axis=(1, 2)) >= least).sum()
        for _ in range(n_batches)
    )
    n_tables = np.log1p(np.minimum.outer(np.sort(rows)[:-1], np.sort(columns)[:-1])).sum()
    return float(min((n_rarer + 1) / (batch * n_batches + 1), np.exp(min(observed + n_tables, 0))))
