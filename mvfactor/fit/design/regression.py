"""The covariates' effect on every feature, by least squares within any batches."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from mvfactor.data.backend.operations import Data
from mvfactor.fit.batches.coordinates import SAMPLED_ROWS, movable
from mvfactor.fit.batches.mixture import Design
from mvfactor.support.arrays import Array, Matrix, coarsened
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.toolkit.principal import principal_scores

_BY_CHANCE = 0.005  # how often a column without any effect may change the data
_N_COMPONENTS = 20  # of a view; an effect that is spread thinly over its features shows in these
_NEGLIGIBLE = 1e-10  # of the largest; a smaller direction of the covariates is a repeated column


def have_effects(data: Data, tables: list[Array], batches: Matrix | None) -> list[bool]:
    """Whether each covariate explains some feature or leading component beyond chance.

    Removing one that does not would only add the noise of its slopes to the data.

    Args:
        data: The scaled views.
        tables: Each covariate's columns, without NaN: (n_samples, n_columns).
        batches: Their `membership`, if there are any.
    """
    from scipy.special import betaincc

    rng = generator_for("covariates")
    rows = drawn_rows(data.n_samples, SAMPLED_ROWS, rng)
    least, n_tests = np.ones(len(tables)), 0
    for view, has in _features_and_components(data.take(rows), rng):
        members = None if batches is None else batches[rows[has]]
        variances = _sums_of_squares(view, has, members)
        n_tests += int(np.count_nonzero(variances))
        n_free = has.sum() - (1 if members is None else len(np.unique(members.indices)))
        for number, table in enumerate(tables):
            basis = _orthonormal(_within(table[rows[has]], members))
            if 0 < (rank := basis.shape[1]) < n_free and variances.any():
                (sums,) = view.weighted_sums(_on_rows(basis, has), precise=True)
                shares = np.square(sums).sum(axis=0)[variances > 0] / variances[variances > 0]
                chance = betaincc(rank / 2, (n_free - rank) / 2, min(shares.max(), 1))
                least[number] = min(least[number], chance)
    return list(map(bool, least * max(n_tests, 1) < _BY_CHANCE))


def slopes_of(data: Data, loads: Array, batches: Matrix | None, skips_gaps: bool) -> list[Array]:
    """For each view, (n_loads, width). The arguments are as above, with all tables side by side.

    A filled cell has no slope. So for a method that `skips_gaps`, only the observed ones count.
    """
    found = []
    for index, has in enumerate(movable(data).T):
        view = data.view(index)
        within = _on_rows(_within(loads[has], None if batches is None else batches[has]), has)
        gram = within.T @ loads
        if skips_gaps and view.views[0].has_gaps:
            slopes = _observed_slopes(view, within, loads - loads[has].mean(axis=0))
        else:
            slopes = np.linalg.pinv(gram, _NEGLIGIBLE) @ view.weighted_sums(within, precise=True)[0]
        # Dask adds the rows in another order, which must not reach the labels.
        found.append(coarsened(slopes, np.abs(slopes).max(axis=0)))
    return found


def guessing_of(data: Data, loads: Array, slopes: list[Array]) -> tuple[list[Array], Array]:
    """What estimates a sample's covariates from how far it lies along their slopes.

    Args:
        data: The scaled views.
        loads: With NaN where they are unknown: (n_samples, n_loads).
        slopes: For each view, (n_loads, width).

    Returns:
        For each view, what mixes its slopes into weights for its features: (n_loads, n_loads). And
        what is added to the estimates: (n_loads,).
    """
    rows = drawn_rows(data.n_samples, SAMPLED_ROWS, generator_for("covariates"))
    sample, n_loads = data.take(rows), loads.shape[1]
    along = np.hstack([sample.view(v).project([own], precise=True) for v, own in enumerate(slopes)])
    weights, constants = np.zeros((n_loads, along.shape[1])), np.nanmean(loads, axis=0)
    for load, values in enumerate(loads[rows].T):
        if (known := np.isfinite(values)).any():
            centre, cutoff = along[known].mean(axis=0), _NEGLIGIBLE**0.5
            weights[load] = np.linalg.lstsq(along[known] - centre, values[known], cutoff)[0]
            constants[load] = values[known].mean() - weights[load] @ centre
    return np.hsplit(coarsened(weights), len(slopes)), coarsened(constants)


def _features_and_components(
    sample: Data, rng: np.random.Generator
) -> Iterator[tuple[Data, Array]]:
    """Each view and then its principal components, with the rows that it has."""
    for index, has in enumerate(movable(sample).T):
        if has.sum() > 2:
            yield (view := sample.view(index)), has
            if (scores := principal_scores(view, _N_COMPONENTS, rng)).size:
                yield Data.from_arrays([scores], has[:, None]), has


def _sums_of_squares(view: Data, has: Array, batches: Matrix | None) -> Array:
    """Each feature's, about the mean of each batch."""
    (found,) = view.feature_statistics()
    totals = found.count * found.variance
    if batches is None:
        return np.asarray(totals)
    design = Design(batches, is_penalised=False)
    (sums,) = view.weighted_sums(_on_rows(batches.toarray(), has), precise=True)
    sums = sums - np.outer(design.sizes, found.mean)
    between = (design.offsets(sums) * sums).sum(axis=0)
    return np.asarray(np.maximum(totals - between, _NEGLIGIBLE * totals))


def _within(table: Array, batches: Matrix | None) -> Array:
    """Less its batches' means. Their penalty leaves a trace, by which a covariate that is constant
    within each batch still gets a slope."""
    if not len(table):
        return table
    table = table - table.mean(axis=0)
    if batches is not None:
        design = Design(batches)
        table = table - batches @ design.offsets(design.totals_by @ table)
    return np.asarray(table - table.mean(axis=0))


def _orthonormal(table: Array) -> Array:
    axes, sizes, _ = np.linalg.svd(table, full_matrices=False)
    return np.asarray(axes[:, sizes > _NEGLIGIBLE**0.5 * max(sizes.max(initial=0), 1)])


def _on_rows(table: Array, has: Array) -> Array:
    """With rows of zeros for the samples that lack the view."""
    spread = np.zeros((len(has), table.shape[1]))
    spread[has] = table
    return spread


def _observed_slopes(view: Data, within: Array, centred: Array) -> Array:
    """Each feature has its own normal equations, which lack the rows where it is empty."""
    (found,), empty = view.feature_statistics(), sparse.csr_array(view.gaps(0).T, dtype=float)
    (sums,) = view.observed([found.mean]).weighted_sums(within, precise=True)
    lacking = np.stack([empty @ (column[:, None] * centred) for column in within.T], axis=1)
    # The observed rows have a mean of their own.
    of_means = (empty @ within)[:, :, None] * (empty @ centred)[:, None]
    grams = within.T @ centred - lacking - of_means / np.maximum(found.count, 1)[:, None, None]
    slopes = (np.linalg.pinv(grams, _NEGLIGIBLE**0.5) @ sums.T[:, :, None])[:, :, 0].T
    return np.asarray(slopes * (found.count > len(slopes) + 1))
