"""Tests of the clusters against columns that had no part in the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mvfactor.analysis.explanation import checked_labels
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.data.views.classes import encode_classes, is_measurement
from mvfactor.data.views.ids import is_most
from mvfactor.errors import InputError, examples, warn_of
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.fitted import Fitted
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for

_EXPECTED, _SPARSE_CELLS = 5, 0.2  # Cochran's rule for when chi-square's distribution holds
_DRAWS, _BATCH_CELLS = 9999, 5_000_000  # random tables, and how many cells of them at a time


@dataclass(frozen=True)
class Association:
    """One column tested against the clusters.

    Attributes:
        column: Its title; for survival, both titles with a comma between.
        test: "kruskal-wallis", "chi-square", "fisher" (where counts are small) or "log-rank".
        p: The test's p value.
        q: By Benjamini and Hochberg, over all the columns that were tested.
        n: The samples with a known value.
        effect: From 0 to 1: the correlation ratio of the ranks, or Cramér's V. None for survival.
    """

    column: str
    test: str
    p: float
    q: float
    n: int
    effect: float | None


def associate(
    views: Views, labels: Any, survival: Sequence[str] | str | None = None
) -> list[Association]:
    """Test each of `views.annotations` against the clusters.

    Args:
        views: What `load_views(..., annotations=...)` returns.
        labels: Each sample's cluster, from 0: (n_samples,).
        survival: The columns of the time and the event, as in "months,status". They then get one
            log-rank test. A third column may give the times that the first one lacks.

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
    annotations = annotations_of(views)
    times = Survival.asked_for(annotations, survival)
    found, notices = _tests(annotations, checked_labels(labels, len(views)), times)
    warn_of(notices)
    return found


def associations_of_clusters(
    views: Views, model: Model, survival: Survival | None
) -> tuple[list[Association] | None, list[str]]:
    """The tests, or None if there is nothing to test; and notices of what they leave out."""
    columns = unused_annotations(views, model)
    return _tests(columns, model.labels, survival) if columns else (None, [])


def unused_annotations(views: Views, model: Fitted) -> dict[str, Array]:
    """Those that did not steer the fit."""
    steering = model.schema.side_columns
    return {title: column for title, column in views.annotations.items() if title not in steering}


def class_column(views: Views) -> dict[str, Array]:
    """The known classes as text, under a title; nothing if there are none."""
    if views.labels is None:
        return {}
    return {"class": np.array([as_id(value) or None for value in views.labels.tolist()], object)}


def annotations_of(views: Views) -> Mapping[str, Array]:
    if not getattr(views, "annotations", None):
        raise InputError("These views have no annotations. Use load_views(..., annotations=...).")
    return views.annotations


def q_values(p_values: list[float]) -> list[float]:
    """By Benjamini and Hochberg."""
    from scipy.stats import false_discovery_control

    return list(map(float, false_discovery_control(p_values))) if p_values else []


def _tests(
    annotations: Mapping[str, Array], labels: Array, survival: Survival | None
) -> tuple[list[Association], list[str]]:
    """The tests, and notices of any columns and samples that they leave out."""
    tests = {
        name: (_ranks if is_measurement(column) else _counts)(name, column, labels)
        for name, column in annotations.items()
        if survival is None or not survival.uses(name)
    }
    if survival is not None:
        tests[",".join(survival.columns)] = _log_rank(survival, labels)
    found = sorted(filter(None, tests.values()), key=lambda test: test.p)
    pairs = zip(found, q_values([test.p for test in found]), strict=True)
    untested = [name for name, test in tests.items() if test is None]
    notice = (
        f"Not tested: {examples(untested, 10)}. A test needs values that differ, are not ids, and "
        "are known in at least two clusters."
    )
    notices = [notice] * bool(untested) + (survival.notices() if survival else [])
    return [replace(test, q=q) for test, q in pairs], notices


def _ranks(name: str, column: Array, labels: Array) -> Association | None:
    from scipy.stats import kruskal

    known = np.isfinite(column)
    groups = [column[known & (labels == cluster)] for cluster in np.unique(labels[known])]
    if len(groups) < 2:
        return None
    (statistic, p), n = kruskal(*groups), int(known.sum())
    return Association(
        name, "kruskal-wallis", float(p), 1, n, float(max(statistic, 0) / (n - 1)) ** 0.5
    )


def _counts(name: str, column: Array, labels: Array) -> Association | None:
    from scipy.stats import chi2_contingency, contingency

    values, codes = encode_classes(column)
    known = codes >= 0
    if len(values) < 2 or is_most(len(values), int(known.sum())):
        return None
    table = contingency.crosstab(codes[known], labels[known]).count
    if table.shape[1] < 2:
        return None
    result, effect = chi2_contingency(table, correction=False), contingency.association(table)
    expected = result.expected_freq
    if expected.min() < 1 or (expected < _EXPECTED).mean() > _SPARSE_CELLS:
        return Association(
            name, "fisher", _fisher(table, generator_for(name)), 1, int(known.sum()), float(effect)
        )
    return Association(name, "chi-square", float(result.pvalue), 1, int(known.sum()), float(effect))


def _fisher(table: Array, rng: np.random.Generator) -> float:
    """The chance of a table with these margins that is no likelier than this one.

    It is estimated from random tables. Below what they can show, it is bounded by this table's
    chance times the most tables that there can be.
    """
    from scipy.stats import fisher_exact, random_table

    if table.shape == (2, 2):
        return float(fisher_exact(table).pvalue)
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    tables, n_batches = (
        random_table(rows, columns, seed=rng),
        -(-_DRAWS * table.size // _BATCH_CELLS),
    )
    observed, batch = tables.logpmf(table), _DRAWS // n_batches
    n_rarer = sum(
        (tables.logpmf(tables.rvs(batch)) <= observed + 1e-9).sum() for _ in range(n_batches)
    )
    n_tables = np.log1p(np.minimum.outer(np.sort(rows)[:-1], np.sort(columns)[:-1])).sum()
    return float(min((n_rarer + 1) / (batch * n_batches + 1), np.exp(min(observed + n_tables, 0))))


def _log_rank(survival: Survival, labels: Array) -> Association | None:
    from scipy.stats import chi2

    statistic, freedom = survival.log_rank(labels)
    if not freedom:
        return None
    p, n = float(chi2.sf(statistic, freedom)), int(survival.known.sum())
    return Association(",".join(survival.columns), "log-rank", p, 1, n, None)
