"""The input and the fit as plain data, for JSON and for display."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from itertools import compress
from typing import Any

import numpy as np

from mvfactor.analysis.assessment import Assessment
from mvfactor.analysis.outcome import Outcome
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


def summary_of(outcome: Outcome) -> Summary:
    views, given, model = outcome.views, outcome.arguments, outcome.fit.model
    summary: Summary = {"method": model.method.name} | describe_input(views)
    each = zip(
        summary["views"], outcome.influences, model.view_weights, model.scalings, strict=True
    )
    for view, influence, weight, scaling in each:
        view |= {"influence": float(influence), "weight": float(weight), "scale": scaling.name}
        view["scale_reason"] = scaling.reason or None
        view["agreement"] = outcome.explainer.agreement[view["name"]]
        view["variance_explained"] = outcome.explainer.variance_explained[view["name"]]
    config = {key: value for key, value in sorted(vars(given).items()) if key != "registry"}
    sizes = np.bincount(model.labels, minlength=model.n_clusters)
    summary |= {
        "notices": outcome.notices,
        "n_clusters": model.n_clusters,
        "n_clusters_found": int(np.count_nonzero(sizes)),
        "levels": list(model.labels_by_level),
        "cluster_sizes": sizes.tolist(),
        "outliers": list(outlier_records(views, views.names, outcome.outliers)),
        "objective": float(model.objective_history[-1]),
        "n_iter": len(model.objective_history),
        "converged": model.converged,
        "seconds": outcome.seconds,
        "seed": given.random_state,
        "config": config | {"params": model.settings},
    }
    if (batches := model.batches) is not None:
        make_up = batches.make_up(model.labels, model.n_clusters)
        summary["batches"] = {
            "corrected": batches.fitted.is_active,
            "variance_removed": batches.fitted.share,
            "columns": [
                {"name": title, "batches": names, "make_up": make_up[title].tolist()}
                for title, names in batches.names.items()
            ],
        }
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


def outlier_records(views: Views, names: list[str], outliers: Array) -> Iterator[dict[str, Any]]:
    """`outliers` is (n_samples, len(names)), boolean."""
    for row in np.flatnonzero(outliers.any(axis=1)).tolist():
        sample = row if views.sample_ids is None else views.sample_ids[row]
        yield {"sample": sample, "views": list(compress(names, outliers[row]))}


def nan_as_none(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(nan_as_none, value))
    return None if value != value else value
