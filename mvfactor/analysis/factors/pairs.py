"""The features of different views that move together along a factor."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from mvfactor.analysis.fitted_views import as_fitted
from mvfactor.data.backend.operations import Data
from mvfactor.errors import InputError
from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import thread_pool

_SAMPLED_ROWS = 2000  # they fix a correlation to 0.02
_TOP_FEATURES, _MAIN_VIEWS = 10, 6  # of each view, and of the views, for each factor
_LEAST_CORRELATION = 0.3  # a weaker pair shares under a tenth of its variance
_BEYOND_CHANCE = 4  # standard errors of a correlation; the pairs are picked from very many


@dataclass(frozen=True)
class FeaturePair:
    """Two features of different views that are both among a factor's strongest.

    Attributes:
        factor: Its name. Of several, it is the one that accounts for most of their correlation.
        view: That of the first feature.
        feature: Its name.
        other_view: That of the second.
        other_feature: Its name.
        correlation: Pearson's, of the scaled values in up to 2,000 samples that have both.
    """

    factor: str
    view: str
    feature: str
    other_view: str
    other_feature: str
    correlation: float

    @property
    def titles(self) -> tuple[str, str]:
        """Both features, each as "view: feature"."""
        return f"{self.view}: {self.feature}", f"{self.other_view}: {self.other_feature}"


def feature_pairs(
    model: Any, views: Any, believed: Sequence[bool] | None = None
) -> list[FeaturePair]:
    """List the features of different views that move together.

    Args:
        model: A fitted `MultiviewFactorization`.
        views: Those that it was fitted on.
        believed: Which factors to use, as from `assess_factors`; by default, all.

    Returns:
        The pairs whose correlation is clear, and has the sign that their factor gives it. The
        strongest comes first.

    Examples:
        >>> from mvfactor import MultiviewFactorization, feature_pairs, load_views
        >>> views = load_views("demo:digits")
        >>> best = feature_pairs(MultiviewFactorization(3).fit(views), views)[0]
        >>> best.view != best.other_view, abs(best.correlation) > 0.8
        (True, True)
    """
    fitted, prepared = as_fitted(model, views, "feature_pairs", FactorModel)
    if believed is not None and len(believed) != fitted.n_factors:
        raise InputError(f"believed must have an entry for each of the {fitted.n_factors} factors.")
    return pairs_of(fitted, prepared.data, believed)


@thread_pool()
def pairs_of(model: FactorModel, data: Data, believed: Sequence[bool] | None) -> list[FeaturePair]:
    ranks = np.argsort(np.argsort(-model.variance, axis=0, kind="stable"), axis=0)
    is_used = model.active & (ranks < _MAIN_VIEWS) & (True if believed is None else believed)
    is_used &= is_used.sum(axis=0) > 1
    if not is_used.any():
        return []
    sample, pairs = data.sample(_SAMPLED_ROWS, generator_for("pairs")), []
    tops = [_Top.of(model, sample, view, own) for view, own in enumerate(is_used) if own.any()]
    for first, second in combinations(tops, 2):
        implied = first.loadings[:, None] * second.loadings
        factors = np.abs(implied).argmax(axis=2)
        signs = np.sign(np.take_along_axis(implied, factors[..., None], axis=2)[..., 0])
        correlations, counts = _correlations(first, second)
        least = np.maximum(_LEAST_CORRELATION, _BEYOND_CHANCE / np.sqrt(np.maximum(counts, 1)))
        for i, j in np.argwhere(signs * correlations > least):
            names = (first.view, first.features[i], second.view, second.features[j])
            pairs.append(
                FeaturePair(model.factor_names[factors[i, j]], *names, float(correlations[i, j]))
            )
    return sorted(pairs, key=lambda pair: -abs(pair.correlation))


@dataclass(frozen=True)
class _Top:
    """One view's features that are among the strongest of any factor."""

    view: str
    features: list[str]
    loadings: Array
    """Standardised, and 0 where a feature is not among that factor's: (n_features, n_factors)."""
    values: Array
    """(n_rows, n_features), with NaN where nothing was observed."""

    @classmethod
    def of(cls, model: FactorModel, sample: Data, view: int, is_used: Array) -> "_Top":
        loadings = model.standardised_loadings(view) * is_used
        if model.feature_weights:  # a sparse method has picked its features
            loadings = loadings * (model.feature_weights[view] != 0)
        weaker = np.argsort(-np.abs(loadings), axis=0, kind="stable")[_TOP_FEATURES:]
        np.put_along_axis(loadings, weaker, 0, axis=0)
        columns, names = np.flatnonzero(loadings.any(axis=1)), model.feature_names(view)
        is_empty = sample.gaps(view)[:, columns].toarray() | ~sample.presence()[:, [view]]
        values = np.where(is_empty, np.nan, sample.dense(view, columns))
        return cls(model.schema.names[view], [names[j] for j in columns], loadings[columns], values)


def _correlations(first: _Top, second: _Top) -> tuple[Array, Array]:
    """Of each feature of one with each of the other, and the number of rows that have both."""
    x, y = np.nan_to_num(first.values), np.nan_to_num(second.values)
    has_x, has_y = 1.0 * ~np.isnan(first.values), 1.0 * ~np.isnan(second.values)
    counts, sums_x, sums_y = has_x.T @ has_y, x.T @ has_y, has_x.T @ y
    spreads = (counts * ((x * x).T @ has_y) - sums_x**2) * (
        counts * (has_x.T @ (y * y)) - sums_y**2
    )
    products = counts * (x.T @ y) - sums_x * sums_y
    return np.clip(products / np.sqrt(np.where(spreads > 0, spreads, np.inf)), -1, 1), counts
