"""A new cohort as plain data, and what the terminal and the report both show of it."""

import numpy as np

from mvfactor.analysis.factors.associations import marked
from mvfactor.analysis.validation.findings import CohortFindings
from mvfactor.errors import counted
from mvfactor.fit.models.clusters import Model
from mvfactor.output.summary import (
    Summary,
    describe_input,
    describe_tests,
    outlier_records,
    shown_fields,
)
from mvfactor.output.tables import figure, scores_in_words


def summary_of(found: CohortFindings) -> Summary:
    model, views, unusual = found.model, found.views, found.placement.unusual
    summary: Summary = {"method": model.method.name} | describe_input(views)
    summary |= {
        "notices": list(found.notices),
        "n_fitted": model.n_samples,
        "lacking_views": found.lacking_views,
        "outliers": []
        if unusual is None
        else list(outlier_records(views, model.schema.names, unusual)),
    }
    if isinstance(model, Model):
        k = summary["n_clusters"] = model.n_clusters
        summary["cluster_sizes"] = np.bincount(found.placed, minlength=k).tolist()
        summary["fitted_sizes"] = np.bincount(model.labels, minlength=k).tolist()
    else:
        summary |= {"n_factors": model.n_factors, "factors": model.factor_names}
        summary["fitted_status"] = model.status
    if found.validation is not None:
        summary["validation"] = shown_fields(found.validation)
    if found.scores is not None:
        summary["scores"] = found.scores
    return summary | describe_tests(found.tests, found.design)


def lines_of(summary: Summary) -> list[str]:
    """The result in a few sentences."""
    lines = [f"Placed {counted(summary['n_samples'], 'sample')}."]
    if "scores" in summary:
        lines.append(scores_in_words(summary["scores"]))
    if judged := summary.get("validation"):
        lines.append(f"Verdict: {judged['outcome']}. {judged['verdict']}")
    return lines


def validation_rows(summary: Summary) -> list[list[str]]:
    """A row for each cluster or factor."""
    if "factors" in summary:
        doubts = summary["fitted_status"] or [None] * summary["n_factors"]
        rows = [["factor"], *([name] for name in map(marked, summary["factors"], doubts))]
    else:
        rows = [["cluster", "samples", "share", "share in the fit"]]
        pairs = zip(summary["cluster_sizes"], summary["fitted_sizes"], strict=True)
        for cluster, (size, fitted) in enumerate(pairs):
            shares = size / summary["n_samples"], fitted / summary["n_fitted"]
            rows.append([str(cluster), f"{size:,}", *(f"{share:.0%}" for share in shares)])
    if judged := summary.get("validation"):
        rows[0] += ["strength", "needed", "found again"]
        for at, (row, status) in enumerate(zip(rows[1:], judged["status"], strict=True)):
            answer = {"found": "yes", "not found": "no"}.get(status, status)
            row += [figure(judged["strength"][at]), figure(judged["needed"][at]), answer]
    return rows
