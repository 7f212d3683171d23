"""Tests of the clusters against columns that had no part in the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from mvfactor.analysis.explanation import checked_labels
from mvfactor.analysis.statistics.design import Column, Design, Units
from mvfactor.analysis.statistics.effects import Effect, Outcome, q_values
from mvfactor.analysis.statistics.of_clusters import outcome_for
from mvfactor.analysis.statistics.of_survival import FollowUp
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.errors import InputError, examples, warn_of
from mvfactor.fit.design.subjects import Subjects
from mvfactor.fit.models.fitted import Fitted
from mvfactor.reading.side import GivenColumns
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array

Record = TypeVar("Record")


@dataclass(frozen=True)
class Association:
    """One column tested against the clusters.

    Attributes:
        column: Its title; for survival, both titles with a comma between.
        test: "kruskal-wallis", "chi-square", "fisher" (where counts are small) or "log-rank". With
            subjects or adjustment also "linear", "logistic", "pillai", "shares" or "cox".
        p: The test's p value.
        q: By Benjamini and Hochberg, over all the columns that were tested.
        n: The samples or subjects with a known value.
        effect: Its size, as the `measure`.
        low: The lower end of the effect's 95 % confidence interval.
        high: The upper end.
        measure: Such as "correlation ratio", "Cramér's V" or "hazard ratio".
        direction: What goes with what, in words.
        unit: What `n` counts: "samples", "subjects", or samples "within subjects".
    """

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


@dataclass(frozen=True)
class Tests(Generic[Record]):
    """All tests of one result."""

    records: list[Record] | None
    """The lowest p comes first. None if there was nothing to test."""
    notices: list[str]
    """Of what they leave out."""
    hazard_ratios: dict[int, Effect] = field(default_factory=dict)
    """Each cluster's."""
    are_of_shares: bool = False
    """Whether those are for a cluster's share of a subject, and not against the other clusters."""


def associate(
    views: Views,
    labels: Any,
    survival: Sequence[str] | str | None = None,
    *,
    subject: Any = None,
    adjust: Any = None,
) -> list[Association]:
    """Test each of `views.annotations` against the clusters.

    Args:
        views: What `load_views(..., annotations=...)` returns.
        labels: Each sample's cluster, from 0: (n_samples,).
        survival: The columns of the time and the event, as in "months,status". They then get one
            log-rank test. A third column may give the times that the first one lacks.
        subject: The column of subjects that gave several samples, or "none". Tests then count
            subjects. By default it is looked for.
        adjust: Columns to hold constant in every test, such as known risk factors.

    Returns:
        A record for each column that can be tested; the lowest p comes first.

    References:
        Benjamini and Hochberg, "Controlling the false discovery rate", JRSS B, 1995.

    Examples:
        >>> from mvfactor import associate, load_views
        >>> digits = load_views("demo:digits").labels
        >>> views = load_views("demo:digits", annotations={"odd": digits % 2})
        >>> [(test.column, test.test, test.q < 0.05) for test in associate(views, digits)]
        [('odd', 'chi-square', True)]
    """
    annotations, design = annotations_of(views), design_of(views, subject, adjust)
    times = Survival.asked_for(annotations, survival)
    found = cluster_tests(annotations, checked_labels(labels, len(views)), times, design)
    warn_of(found.notices)
    return found.records or []


def design_of(views: Views, subject: Any, adjust: Any) -> Design:
    """For the public functions, which warn of what it assumes."""
    views = GivenColumns(subject=subject, adjust=adjust).set_on(views)
    subjects = Subjects.of(views)
    notices = [subjects.notice()] if subjects and views.subject is None else []
    design = Design.of(views, subjects, notices)
    warn_of(notices)
    return design


def associations_of_clusters(
    views: Views, model: Fitted, labels: Array, survival: Survival | None, design: Design
) -> Tests[Association]:
    return cluster_tests(unused_annotations(views, model), labels, survival, design)


def unused_annotations(views: Views, model: Fitted) -> dict[str, Array]:
    """Those that did not steer the fit, or the placing of these samples."""
    steering = {*model.schema.side_columns, *views.batch, *views.covariates}
    return {title: column for title, column in views.annotations.items() if title not in steering}


def class_column(views: Views) -> dict[str, Array]:
    """The known classes as text, under a title; nothing if there are none."""
    if views.labels is None:
        return {}
    title = "known class" if "class" in views.annotations else "class"
    return {title: np.array([as_id(value) or None for value in views.labels.tolist()], object)}


def annotations_of(views: Views) -> Mapping[str, Array]:
    if not getattr(views, "annotations", None):
        raise InputError("These views have no annotations. Use load_views(..., annotations=...).")
    return views.annotations


def tested_titles(
    columns: Mapping[str, Array], survival: Survival | None, design: Design
) -> list[str]:
    return [t for t in design.tested_among(columns) if survival is None or not survival.uses(t)]


def as_fields(outcomes: Sequence[tuple[str, Outcome]], design: Design) -> list[dict[str, Any]]:
    """Each titled outcome as the fields of its record, with its q.

    That subjects differ is no discovery, and counted as one it would lower the q of all others.
    """
    q = np.ones(len(outcomes))
    is_subject = np.array([design.is_subject(title) for title, _ in outcomes], bool)
    for family in map(np.flatnonzero, (is_subject, ~is_subject)):
        q[family] = q_values([outcomes[at][1].p for at in family.tolist()])
    records = []
    for (title, outcome), own in zip(outcomes, q.tolist(), strict=True):
        measure, effect, low, high = outcome.effect
        size = {"measure": measure, "effect": effect, "low": low, "high": high}
        records.append(vars(outcome) | size | {"column": title, "q": own})
    return records


def left_out_notices(untested: list[str], survival: Survival | None) -> list[str]:
    notice = (
        f"Not tested: {examples(untested, 10)}. A column must not be ids, and both it and the "
        "result must vary among the same samples or subjects, beyond any adjustment."
    )
    return [notice] * bool(untested) + (survival.notices() if survival else [])


def cluster_tests(
    columns: Mapping[str, Array], labels: Array, survival: Survival | None, design: Design
) -> Tests[Association]:
    if not columns:
        return Tests(None, [])
    clusters, hazard_ratios = Column.of_clusters(labels), dict[int, Effect]()
    are_of_shares = False

    def run(column: Column, units: Units) -> list[Outcome | None]:
        return [outcome_for(clusters.among(units), column, units)]

    outcomes = {
        title: next(iter(design.test(title, columns[title], run)), None)
        for title in tested_titles(columns, survival, design)
    }
    if survival is not None:
        follow_up = FollowUp.of(survival, design)
        outcomes[survival.title], hazard_ratios = follow_up.of_clusters(labels)
        are_of_shares = follow_up.own_clusters(labels) is None
    found = sorted(((t, o) for t, o in outcomes.items() if o), key=lambda pair: pair[1].p)
    untested = [title for title, outcome in outcomes.items() if outcome is None]
    records = [Association(**fields) for fields in as_fields(found, design)]
    return Tests(records, left_out_notices(untested, survival), hazard_ratios, are_of_shares)
