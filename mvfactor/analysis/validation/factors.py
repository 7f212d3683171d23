"""Whether the features that a factor moves still move together in a new cohort.

Any samples get scores, even noise. But only where the factor is at work does the data vary more
along its loadings than along the same loadings with random signs.
"""

import numpy as np

from mvfactor.analysis.validation.verdict import JUDGED_ROWS, Status, Validation
from mvfactor.data.backend.operations import Data
from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.variance import unit_columns

_MOST_FEATURES = 500  # of a factor, with the largest loadings; more add cost, and little evidence
_N_PATTERNS = 500  # of random signs
_BY_CHANCE = 0.001  # how often noise may pass
_UNRELATED = 0.99  # the quantile of the random patterns, which other structure lifts too
_NEARLY = 0.9  # of that quantile; in a narrow view, the loadings are themselves among the patterns
_FEWEST_DIRECTIONS = 3  # beside the other factors; fewer leave nothing to compare with
_ROUNDING = 1e-8


def validate_factors(model: FactorModel, data: Data, n_units: int) -> Validation:
    """`data` is the new samples, scaled, of which `n_units` are independent."""
    from scipy.special import chdtri

    rng = generator_for("validation")
    sample = data.sample(JUDGED_ROWS, rng)
    views = np.repeat(np.arange(data.n_views), model.schema.widths)
    columns = np.concatenate(list(map(np.arange, model.schema.widths)))
    varies = np.concatenate(
        [found.count * found.variance > 0 for found in sample.feature_statistics()]
    )
    loadings = np.vstack(list(map(model.standardised_loadings, range(data.n_views))))
    loadings *= model.active[views] & varies[:, None]
    freedom = min(n_units, sample.n_samples) - 1
    by_chance = chdtri(freedom, _BY_CHANCE) / freedom

    figures = np.full((2, model.n_factors), np.nan)
    for factor, own in enumerate(loadings.T):
        top = np.sort(np.argsort(-np.abs(own))[: min(np.count_nonzero(own), _MOST_FEATURES)])
        if (directions := _directions(loadings[top], factor, rng)) is not None:
            table = _z_scores(sample, views[top], columns[top])
            variance, *of_patterns = np.square(table @ directions).sum(axis=0)
            noise = np.mean(of_patterns) or np.inf
            of_others = _NEARLY * np.quantile(of_patterns, _UNRELATED) / noise
            figures[:, factor] = variance / noise, max(by_chance, of_others)
    status: list[Status] = [
        "unknown" if np.isnan(strength) else "found" if strength >= needed else "not found"
        for strength, needed in figures.T
    ]
    believed = np.equal(model.status or [""] * model.n_factors, "believed")
    return Validation.of("factor", model.factor_names, status, figures, believed | ~believed.any())


def _directions(loadings: Array, factor: int, rng: np.random.Generator) -> Array | None:
    """The factor's loadings and then the random patterns, as columns of length 1.

    What the other factors could explain is taken out, or a strong one would vouch for its like.
    """
    if len(loadings) < _FEWEST_DIRECTIONS:
        return None
    axes, sizes, _ = np.linalg.svd(np.delete(loadings, factor, axis=1), full_matrices=False)
    others = axes[:, sizes > _ROUNDING]
    signs = np.column_stack(
        [np.ones(len(loadings)), rng.choice([-1, 1], (len(loadings), _N_PATTERNS))]
    )
    directions = loadings[:, [factor]] * signs
    directions -= others @ (others.T @ directions)
    lengths = np.linalg.norm(directions, axis=0)
    if len(loadings) - others.shape[1] < _FEWEST_DIRECTIONS or lengths[0] < _ROUNDING:
        return None
    return np.asarray(directions[:, lengths >= _ROUNDING] / lengths[lengths >= _ROUNDING])


def _z_scores(sample: Data, views: Array, columns: Array) -> Array:
    """In columns of length 1. A sample is at the mean of a view that it lacks."""
    parts = []
    for view in np.unique(views).tolist():
        part, has = sample.dense(view, columns[views == view]), sample.presence()[:, view]
        part[has] = unit_columns(part[has])
        parts.append(part)
    return np.hstack(parts)
