"""The input and the fit as plain data, for JSON and for display."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from itertools import compress
from math import isfinite
from typing import Any

import numpy as np

from mvfactor.analysis.associations import Tests
from mvfactor.analysis.findings import ClusterFindings, Findings
from mvfactor.analysis.statistics.design import Design
from mvfactor.data.views import Views
from mvfactor.data.views.classes import count_classes, encode_classes
from mvfactor.errors import counted
from mvfactor.fit.models.fitted import Fitted
from mvfactor.output.preparation import steps_in_words
from mvfactor.support.arrays import Array

Summary = dict[str, Any]


def describe_input(views: Views) -> dict[str, Any]:
    each = zip(views.names, views.widths, views.readings, strict=True)
    described: dict[str, Any] = {
        "n_samples": len(views),
        "views": [{"name": name, "n_features": width, "read_as": how} for name, width, how in each],
        "notices": views.notices,
    }
    if views.labels is not None:
        n_labelled = int((encode_classes(views.labels)[1] >= 0).sum())
        described["labels"] = {
            "source": views.label_origin,
            "n_classes": count_classes(views.labels),
            "n_labelled": n_labelled,
        }
    return described


def describe_run(findings: Findings[Fitted, Any, Any]) -> Summary:
    """What the summaries of clusters and of factors share."""
    views, model = findings.views, findings.model
    summary: Summary = {"method": model.method.name} | describe_input(views)
    for number, (view, scaling) in enumerate(zip(summary["views"], model.scalings, strict=True)):
        view |= {"weight": float(model.view_weights[number]), "scale": scaling.name}
        view["preprocessing"] = ", ".join(steps_in_words(scaling, model))
        view["scale_reason"] = scaling.reason or None
        view |= {name: figures[number] for name, figures in findings.view_figures.items()}
    arguments = vars(model.arguments) | {"method": model.method.name, "params": model.settings}
    config = {key: _plain(value) for key, value in sorted(arguments.items()) if key != "registry"}
    rows = np.arange(len(views))
    outliers = np.column_stack([np.isin(rows, model.outliers.get(n, ())) for n in views.names])
    summary |= {
        "notices": list(findings.notices),
        "outliers": list(outlier_records(views, views.names, outliers)),
        "objective": float(model.objective_history[-1]),
        "n_iter": len(model.objective_history),
        "converged": model.converged,
        "seconds": findings.seconds,
        "seed": config["random_state"],
        "config": config,
    }
    if (batches := model.batches) is not None:
        summary["batches"] = {
            "corrected": batches.fitted.is_active,
            "variance_removed": batches.fitted.share,
            "columns": [
                {"name": title, "batches": names} for title, names in batches.names.items()
            ],
        }
    if (covariates := model.covariates) is not None:
        summary["covariates"] = [
            {"name": term.title, "classes": term.classes, "removed": is_removed}
            for term, is_removed in zip(covariates.terms, covariates.are_removed, strict=True)
        ]
    if findings.assessment is not None:
        summary["trust"] = shown_fields(findings.assessment)
    return summary | describe_tests(findings.tests, findings.design)


def describe_tests(tests: Tests[Any], design: Design) -> Summary:
    summary: Summary = {}
    if design.subjects is not None:
        summary["subjects"] = {"column": design.subjects.title, "n_subjects": design.subjects.count}
    if design.adjusted:
        summary["adjusted_for"] = design.adjusted
    if tests.records is not None:
        summary["associations"] = list(map(shown_fields, tests.records))
    if tests.hazard_ratios:
        summary["hazard_ratios"] = [
            _plain({"cluster": cluster, "hazard_ratio": ratio, "low": low, "high": high})
            for cluster, (_, ratio, low, high) in tests.hazard_ratios.items()
        ]
    return summary


def summary_of(findings: ClusterFindings) -> Summary:
    model, summary = findings.model, describe_run(findings)
    sizes = np.bincount(model.labels, minlength=model.n_clusters)
    summary |= {
        "n_clusters": model.n_clusters,
        "n_clusters_found": int(np.count_nonzero(sizes)),
        "levels": list(model.labels_by_level),
        "cluster_sizes": sizes.tolist(),
    }
    if model.batches is not None:
        make_up = model.batches.make_up(model.labels, model.n_clusters)
        for column in summary["batches"]["columns"]:
            column["make_up"] = make_up[column["name"]].tolist()
    if model.k_evidence is not None:
        summary["k_evidence"] = shown_fields(model.k_evidence)
        summary["fitted_k"] = model.fitted_k
        summary["level_verdicts"] = [level.structure for level in model.levels]
    if findings.scores is not None:
        summary["scores"] = findings.scores
    return summary


def found_in_words(summary: Summary) -> str:
    """One sentence on the run, be it of clusters or of factors."""
    if "n_factors" in summary:
        found = counted(summary["n_factors"], "factor")
    else:
        found = counted(summary["n_clusters_found"], "cluster")
        if summary.get("fitted_k", summary["n_clusters"]) != summary["n_clusters"]:
            found += f", as a level of its run with k = {summary['fitted_k']},"
    ending = "converged" if summary["converged"] else "stopped"
    return (
        f"{summary['method']} found {found} in {summary['seconds']:.2f} s; {ending} after "
        f"{counted(summary['n_iter'], 'iteration')} at objective {summary['objective']:.7g}."
    )


def outlier_records(views: Views, names: list[str], outliers: Array) -> Iterator[dict[str, Any]]:
    """`outliers` is (n_samples, len(names)), boolean."""
    for row in np.flatnonzero(outliers.any(axis=1)).tolist():
        sample = row if views.sample_ids is None else views.sample_ids[row]
        yield {"sample": sample, "views": list(compress(names, outliers[row]))}


def shown_fields(record: Any) -> dict[str, Any]:
    return {each.name: _plain(getattr(record, each.name)) for each in fields(record) if each.repr}


def _plain(value: Any) -> Any:
    """As JSON would give it back. NaN, infinity and objects such as generators are None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    is_number = isinstance(value, int) or (isinstance(value, float) and isfinite(value))
    return value if is_number or isinstance(value, str) else None
