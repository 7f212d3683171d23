"""The input and the fit as plain data, for JSON and for display."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from itertools import compress
from typing import Any

import numpy as np

from mvfactor.analysis.assessment import Assessment
from mvfactor.analysis.outcome import Outcome
from mvfactor.model.fitted import Fitted
from mvfactor.reading.tabular.frames import as_id
from mvfactor.support.arrays import Array
from mvfactor.views import Views
from mvfactor.views.classes import count_classes, encode_classes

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


def describe_run(views: Views, model: Fitted, seconds: float, notices: list[str]) -> Summary:
    """What the summaries of clusters and of factors share."""
    summary: Summary = {"method": model.method.name} | describe_input(views)
    each = zip(summary["views"], model.view_weights, model.scalings, strict=True)
    for view, weight, scaling in each:
        view |= {"weight": float(weight), "scale": scaling.name}
        view["scale_reason"] = scaling.reason or None
    config = {
        key: value for key, value in sorted(vars(model.arguments).items()) if key != "registry"
    }
    rows = np.arange(len(views))
    outliers = np.column_stack([np.isin(rows, model.outliers.get(n, ())) for n in views.names])
    summary |= {
        "notices": notices,
        "outliers": list(outlier_records(views, views.names, outliers)),
        "objective": float(model.objective_history[-1]),
        "n_iter": len(model.objective_history),
        "converged": model.converged,
        "seconds": seconds,
        "seed": model.arguments.random_state,
        "config": config | {"params": model.settings},
    }
    if (batches := model.batches) is not None:
        summary["batches"] = {
            "corrected": batches.fitted.is_active,
            "variance_removed": batches.fitted.share,
            "columns": [
                {"name": title, "batches": names} for title, names in batches.names.items()
            ],
        }
    return summary


def summary_of(outcome: Outcome) -> Summary:
    model = outcome.fit.model
    summary = describe_run(outcome.views, model, outcome.seconds, outcome.notices)
    summary["config"]["init"] = outcome.arguments.init  # a list, where the model has an array
    for view, influence in zip(summary["views"], outcome.influences, strict=True):
        view["influence"] = float(influence)
        view["agreement"] = outcome.explainer.agreement[view["name"]]
        view["variance_explained"] = outcome.explainer.variance_explained[view["name"]]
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
    if outcome.assessment is not None:
        shown = (field.name for field in fields(Assessment) if field.repr)
        summary["trust"] = {name: nan_as_none(getattr(outcome.assessment, name)) for name in shown}
    if outcome.associations is not None:
        summary["associations"] = list(map(asdict, outcome.associations))
    if model.k_evidence is not None:
        summary["k_evidence"] = asdict(model.k_evidence)
        summary["level_verdicts"] = [level.structure for level in model.levels]
    if outcome.scores is not None:
        summary["scores"] = outcome.scores
    return summary


def class_column(views: Views) -> dict[str, Array]:
    """The known classes as text, under a title; nothing if there are none."""
    if views.labels is None:
        return {}
    return {"class": np.array([as_id(value) or None for value in views.labels.tolist()], object)}


def outlier_records(views: Views, names: list[str], outliers: Array) -> Iterator[dict[str, Any]]:
    """`outliers` is (n_samples, len(names)), boolean."""
    for row in np.flatnonzero(outliers.any(axis=1)).tolist():
        sample = row if views.sample_ids is None else views.sample_ids[row]
        yield {"sample": sample, "views": list(compress(names, outliers[row]))}


def nan_as_none(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(nan_as_none, value))
    return None if value != value else value
