"""Tests of the factors against columns that had no part in the fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvfactor.analysis.associations import (
    annotations_of,
    class_column,
    q_values,
    unused_annotations,
)
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.data.views.classes import encode_classes, is_measurement
from mvfactor.data.views.ids import is_most
from mvfactor.errors import InputError, examples, warn_of
from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array
from mvfactor.support.variance import explained_share, mean_ranks, unit_columns

SIGNIFICANT = 0.05
"""The q value below which a test is pointed out."""
_FEWEST_KNOWN = 4  # samples; a correlation of fewer has no distribution to speak of


@dataclass(frozen=True)
class FactorAssociation:
    """One factor tested against one column.

    Attributes:
        factor: Its name, such as "factor1".
        column: The annotation's title; for survival, both titles with a comma between.
        test: "spearman" for numbers, "kruskal-wallis" for classes, or "cox" for survival.
        p: Two-sided.
        q: By Benjamini and Hochberg, over all pairs of a factor and a column.
        n: The samples with a known value.
        effect: Spearman's ρ, the correlation ratio of the ranks, or the hazard ratio for one
            deviation.
    """

    factor: str
    column: str
    test: str
    p: float
    q: float
    n: int
    effect: float


@dataclass(frozen=True)
class _Tested:
    """One column against all factors."""

    test: str
    known: Array
    p: Array
    effects: Array


def associate_factors(
    views: Views, scores: Any, survival: Sequence[str] | str | None = None
) -> list[FactorAssociation]:
    """Test each factor against each of `views.annotations`.

    Args:
        views: What `load_views(..., annotations=...)` returns.
        scores: The samples' scores, such as `model.scores_`: (n_samples, n_factors).
        survival: The columns of the time and the event, as in "months,status". Each factor then
            gets a Cox regression of its own, with a likelihood-ratio test. A third column may give
            the times that the first one lacks.

    Returns:
        A record for each pair that can be tested; the lowest p comes first.

    References:
        Cox, "Regression models and life-tables", JRSS B, 1972.

    Examples:
        >>> from mvfactor import MultiviewFactorization, associate_factors, load_views
        >>> digits = load_views("demo:digits").labels
        >>> views = load_views("demo:digits", annotations={"digit": digits})
        >>> best = associate_factors(views, MultiviewFactorization(3).fit_transform(views))[0]
        >>> best.column, best.test, best.q < 0.05
        ('digit', 'kruskal-wallis', True)
    """
    annotations, table = annotations_of(views), np.asarray(getattr(scores, "scores_", scores))
    if table.ndim != 2 or len(table) != len(views) or table.dtype.kind not in "iuf":
        raise InputError(
            f"scores must be a table of numbers with a row for each of the {len(views)} samples, "
            f"but it has the shape {table.shape}."
        )
    if not np.isfinite(table).all():
        raise InputError("scores must be finite.")
    times = Survival.asked_for(annotations, survival)
    found, notices = _tests(annotations, table.astype(np.float64), times)
    warn_of(notices)
    return found


def associations_of_factors(
    views: Views, model: FactorModel, survival: Survival | None
) -> tuple[list[FactorAssociation] | None, list[str]]:
    """The tests, or None if there is nothing to test; and notices of what they leave out."""
    columns = class_column(views) | unused_annotations(views, model)
    if model.classes:  # under whatever name they come, testing the fitted classes would be circular
        fitted = model.fitted_classes
        columns = {title: own for title, own in columns.items() if not _are_same(own, fitted)}
    return _tests(columns, model.scores, survival) if columns else (None, [])


def _are_same(column: Array, classes: Array) -> bool:
    """Whether a column's values follow from the classes, in the samples that have both."""
    codes = encode_classes(column)[1]
    pairs = np.unique(np.column_stack([classes, codes])[(classes >= 0) & (codes >= 0)], axis=0)
    return len(pairs) == len(set(pairs[:, 0])) > 0


def _tests(
    annotations: Mapping[str, Array], scores: Array, survival: Survival | None
) -> tuple[list[FactorAssociation], list[str]]:
    """The tests, and notices of any columns and samples that they leave out."""
    all_ranks = _ranks(scores)

    def ranks_of(known: Array) -> Array:
        return all_ranks if known.all() else _ranks(scores[known])

    tested: dict[str, _Tested | None] = {}
    for title, column in annotations.items():
        if survival is None or not survival.uses(title):
            test = _spearman if is_measurement(column) else _kruskal_wallis
            tested[title] = test(column, ranks_of)
    if survival is not None:
        tested[",".join(survival.columns)] = _cox(survival, scores)
    pairs = [
        (float(found.p[factor]), factor, title, found)
        for title, found in tested.items()
        if found is not None
        for factor in np.flatnonzero(np.ptp(scores[found.known], axis=0)).tolist()
    ]
    pairs.sort(key=lambda pair: pair[:2])
    results = [
        FactorAssociation(
            f"factor{k + 1}", title, t.test, p, q, int(t.known.sum()), float(t.effects[k])
        )
        for (p, k, title, t), q in zip(pairs, q_values([p for p, *_ in pairs]), strict=True)
    ]
    untested = [title for title, found in tested.items() if found is None]
    notice = f"Not tested: {examples(untested, 10)}. A test needs values that differ, and no ids."
    return results, [notice] * bool(untested) + (survival.notices() if survival else [])


def _ranks(table: Array) -> Array:
    return np.asarray(np.apply_along_axis(mean_ranks, 0, table))


def _spearman(column: Array, ranks_of: Callable[[Array], Array]) -> _Tested | None:
    from scipy.special import betainc

    known = np.isfinite(column)
    if known.sum() < _FEWEST_KNOWN:
        return None
    rho = unit_columns(mean_ranks(column[known])) @ unit_columns(ranks_of(known))
    # Student's t of a correlation, written by the beta distribution of 1 − ρ².
    p = betainc((known.sum() - 2) / 2, 0.5, np.maximum(1 - rho**2, 0))
    return _Tested("spearman", known, p, rho)


def _kruskal_wallis(column: Array, ranks_of: Callable[[Array], Array]) -> _Tested | None:
    from scipy.special import chdtrc

    classes, codes = encode_classes(column)
    known = codes >= 0
    if len(classes) < 2 or is_most(len(classes), int(known.sum())):
        return None
    shares = explained_share(ranks_of(known), codes[known])
    p = chdtrc(len(classes) - 1, (known.sum() - 1) * shares)
    return _Tested("kruskal-wallis", known, p, np.sqrt(shares))


def _cox(survival: Survival, scores: Array) -> _Tested:
    from scipy.special import chdtrc

    slopes, statistics = np.array([survival.cox(column) for column in scores.T]).T
    return _Tested("cox", survival.known, chdtrc(1, statistics), np.exp(slopes))
