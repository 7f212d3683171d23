"""Tests of the factors against columns that had no part in the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mvfactor.analysis.associations import (
    Tests,
    annotations_of,
    as_fields,
    class_column,
    design_of,
    left_out_notices,
    tested_titles,
    unused_annotations,
)
from mvfactor.analysis.statistics.design import Column, Design, Units
from mvfactor.analysis.statistics.effects import Outcome
from mvfactor.analysis.statistics.of_numbers import (
    by_ranks,
    by_regression,
    goes_by_ranks,
    standardised,
)
from mvfactor.analysis.statistics.of_survival import FollowUp
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.data.views.classes import encode_classes
from mvfactor.errors import InputError, warn_of
from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array
from mvfactor.support.variance import ranked


@dataclass(frozen=True)
class FactorAssociation:
    """One factor tested against one column.

    Attributes:
        factor: Its name, such as "factor1".
        column: The annotation's title; for survival, both titles with a comma between.
        test: "spearman" for numbers, "kruskal-wallis" for classes, or "cox" for survival. With
            subjects or adjustment also "linear".
        p: Two-sided.
        q: By Benjamini and Hochberg, over all pairs of a factor and a column.
        n: The samples or subjects with a known value.
        effect: Its size, as the `measure`.
        low: The lower end of the effect's 95 % confidence interval.
        high: The upper end.
        measure: "Spearman's ρ" or "correlation ratio"; a "slope" or "difference" in deviations of
            the factor; or the "hazard ratio" for one deviation.
        direction: How the factor goes with the column, in words.
        unit: What `n` counts: "samples", "subjects", or samples "within subjects".
        status: The factor's in the verdict, such as "believed" or "noise". None if it has none.
    """

    factor: str
    column: str
    test: str
    p: float
    q: float
    n: int
    effect: float
    low: float = float("nan")
    high: float = float("nan")
    measure: str = ""
    direction: str = ""
    unit: str = "samples"
    status: str | None = None

    @property
    def marked_factor(self) -> str:
        """The factor's name, with any doubt about it in brackets."""
        return marked(self.factor, self.status)


def marked(factor: str, status: str | None) -> str:
    """A factor's name, with any doubt about it."""
    return factor if status in (None, "believed") else f"{factor} ({status})"


def associate_factors(
    views: Views,
    scores: Any,
    survival: Sequence[str] | str | None = None,
    *,
    subject: Any = None,
    adjust: Any = None,
    assessment: Any = None,
) -> list[FactorAssociation]:
    """Test each factor against each of `views.annotations`.

    Args:
        views: What `load_views(..., annotations=...)` returns.
        scores: The samples' scores, such as `model.scores_`: (n_samples, n_factors).
        survival: The columns of the time and the event, as in "months,status". Each factor then
            gets a Cox regression of its own, with a likelihood-ratio test. A third column may give
            the times that the first one lacks.
        subject, adjust: As for `associate`.
        assessment: What `assess_factors` returns, so that each test has its factor's `status`.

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
    status = getattr(assessment or getattr(scores, "model_", None), "status", None)
    design = design_of(views, subject, adjust)
    found = _tests(annotations, table.astype(np.float64), status, times, design)
    warn_of(found.notices)
    return found.records or []


def associations_of_factors(
    views: Views, model: FactorModel, scores: Array, survival: Survival | None, design: Design
) -> Tests[FactorAssociation]:
    """For the fitted samples, `scores` must be the model's own."""
    columns = class_column(views) | unused_annotations(views, model)
    # Under whatever name they come, testing the fitted classes would be circular.
    if model.classes and scores is model.scores:
        fitted = model.fitted_classes
        columns = {title: own for title, own in columns.items() if not _are_same(own, fitted)}
    return _tests(columns, scores, model.status, survival, design)


def _are_same(column: Array, classes: Array) -> bool:
    """Whether a column's values follow from the classes, in the samples that have both."""
    codes = encode_classes(column)[1]
    pairs = np.unique(np.column_stack([classes, codes])[(classes >= 0) & (codes >= 0)], axis=0)
    return len(pairs) == len(set(pairs[:, 0])) > 0


def _tests(
    columns: Mapping[str, Array],
    scores: Array,
    status: Sequence[str] | None,
    survival: Survival | None,
    design: Design,
) -> Tests[FactorAssociation]:
    if not columns:
        return Tests(None, [])
    ranks_of_all = cache(lambda: ranked(scores))

    def run(column: Column, units: Units) -> list[Outcome | None]:
        if not goes_by_ranks(column, units):
            return by_regression(units.of(standardised(scores, units.rows)), column, units)
        is_everyone = len(units) == len(scores)
        return by_ranks(ranks_of_all() if is_everyone else ranked(units.of(scores)), column)

    outcomes = {
        t: design.test(t, columns[t], run) for t in tested_titles(columns, survival, design)
    }
    if survival is not None:
        follow_up = FollowUp.of(survival, design)
        outcomes[survival.title] = list(map(follow_up.cox, follow_up.units.of(scores).T))
    found = [(k, t, one) for t, each in outcomes.items() for k, one in enumerate(each) if one]
    found.sort(key=lambda test: (test[2].p, test[0]))
    records = [
        FactorAssociation(f"factor{k + 1}", **fields, status=status[k] if status else None)
        for (k, *_), fields in zip(
            found, as_fields([test[1:] for test in found], design), strict=True
        )
    ]
    untested = [title for title, each in outcomes.items() if not any(each)]
    return Tests(records, left_out_notices(untested, survival))
