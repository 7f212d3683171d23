"""Factors that cannot be read alone: mixtures, and those of a single sample."""

import numpy as np

from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array
from mvfactor.support.variance import unit_columns
from mvfactor.toolkit import unit_rows, varimax

_MOST_OF_ONE = 1 / 3  # of a factor's variance; in a long tail, the farthest sample holds less
_FARTHEST = 4  # deviations; among few samples, one that is nearer holds that much by chance
_SAME_FACTOR = 0.9  # a cosine with a simpler factor; below it, a fifth of the variance is others'
_CLEARLY_SIMPLER = 1.5  # times the kurtosis; an even mixture of two sparse factors has half theirs
_BY_CHANCE = 4  # more, for each factor per feature; few dense loadings can be turned to look sparse


def rest_on_one_sample(columns: Array) -> Array:
    """Which columns owe much of their variance to one row: (n_columns,), boolean."""
    largest = np.square(unit_columns(columns)).max(axis=0)
    return np.asarray(largest > max(_MOST_OF_ONE, _FARTHEST**2 / len(columns)))


def are_mixtures(model: FactorModel, among: Array) -> Array:
    """Which factors a rotation would part into others with far fewer features each.

    Refits cannot show that, as they mix alike. `among` marks the factors that may take part.
    """
    found, views = np.zeros(model.n_factors, bool), range(len(model.loadings))
    if among.sum() < 2:
        return found
    loadings = np.vstack([model.standardised_loadings(view)[:, among] for view in views]).T
    rotation = varimax(loadings)
    own, simpler = (
        np.sum(unit_rows(rows) ** 4, axis=1) for rows in (loadings, rotation @ loadings)
    )
    is_turned = np.abs(rotation).max(axis=0) < _SAME_FACTOR
    least = _CLEARLY_SIMPLER + _BY_CHANCE * len(loadings) / loadings.shape[1]
    found[among] = is_turned & (simpler @ rotation**2 > least * own)
    return found
