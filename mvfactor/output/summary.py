"""The input and the fit as plain data, for JSON and for display."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from mvfactor.analysis.assessment import Assessment
from mvfactor.analysis.associations import Association
from mvfactor.analysis.data_map import DataMap
from mvfactor.analysis.explanation import Explainer, Explanation
from mvfactor.analysis.influence import influence_of
from mvfactor.analysis.scores import clustering_scores
from mvfactor.model.arguments import Arguments
from mvfactor.model.fitting import Fit
from mvfactor.structure.verdict import overview_of
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool
from mvfactor.views import Views
from mvfactor.views.classes import count_classes, encode_classes

_MOST_MARKERS, _FEWEST_MARKERS = 1_000_000, 5  # about all the rows that a spreadsheet takes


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


@dataclass(frozen=True)
class Outcome:
    """Everything that is shown or written about one fit."""

    views: Views
    arguments: Arguments
    fit: Fit
    seconds: float
    notices: list[str]
    assessment: Assessment | None = None
    associations: list[Association] | None = None
    survival: str | None = None
    """The annotations' columns of time and event."""

    @cached_property
    def embedding(self) -> Array:
        return self.fit.placement.embedding()

    @cached_property
    def confidence(self) -> Array:
        return self.fit.placement.confidence()

    @cached_property
    def outliers(self) -> Array:
        """Where each sample is one: (n_samples, n_views), boolean."""
        rows, found = np.arange(len(self.views)), self.fit.model.outliers
        return np.column_stack([np.isin(rows, found.get(name, ())) for name in self.views.names])

    @cached_property
    def explainer(self) -> Explainer:
        return Explainer(self.fit.prepared, self.fit.model.scalings, self.fit.model.labels)

    @cached_property
    def explanation(self) -> Explanation:
        per_list = _MOST_MARKERS // (self.fit.model.n_clusters * len(self.views.names))
        return self.explainer.explanation(max(per_list, _FEWEST_MARKERS))

    @cached_property
    def map(self) -> DataMap:
        if self.assessment is not None:
            return self.assessment.map
        prepared = self.fit.prepared
        with thread_pool():
            overview = overview_of(prepared.views, prepared.data, self.fit.model.n_clusters)
        return DataMap.of(prepared, overview)

    @cached_property
    def summary(self) -> dict[str, Any]:
        views, given, model = self.views, self.arguments, self.fit.model
        summary: dict[str, Any] = {"method": model.method.name} | describe_input(views)
        influences = influence_of(model, self.fit.prepared)
        each = zip(summary["views"], influences, model.view_weights, model.scalings, strict=True)
        for view, influence, weight, scaling in each:
            view |= {"influence": float(influence), "weight": float(weight), "scale": scaling.name}
            view["scale_reason"] = scaling.reason or None
            view["agreement"] = self.explainer.agreement[view["name"]]
            view["variance_explained"] = self.explainer.variance_explained[view["name"]]
        config = {key: value for key, value in sorted(vars(given).items()) if key != "registry"}
        sizes = np.bincount(model.labels, minlength=model.n_clusters)
        summary |= {
            "notices": self.notices,
            "n_clusters": model.n_clusters,
            "n_clusters_found": int(np.count_nonzero(sizes)),
            "cluster_sizes": sizes.tolist(),
            "outliers": list(outlier_records(views, views.names, self.outliers)),
            "objective": float(model.objective_history[-1]),
            "n_iter": len(model.objective_history),
            "converged": model.converged,
            "seconds": self.seconds,
            "seed": given.random_state,
            "config": config | {"params": model.settings},
        }
        if self.assessment is not None:
            shown = (field.name for field in fields(Assessment) if field.repr)
            summary["trust"] = {name: nan_as_none(getattr(self.assessment, name)) for name in shown}
        if self.associations is not None:
            summary["associations"] = list(map(asdict, self.associations))
        if model.k_evidence is not None:
            summary["k_evidence"] = asdict(model.k_evidence)
        if views.labels is not None:
            summary["scores"] = clustering_scores(views.labels, model.labels)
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
