"""The figures of a fit, for the report and as files."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mvfactor import plots
from mvfactor.analysis.associations import class_column
from mvfactor.analysis.findings import ClusterFindings, Illustration
from mvfactor.data.views.classes import count_classes, is_measurement
from mvfactor.output.association_figures import of_cluster_tests
from mvfactor.output.drawings import Drawing
from mvfactor.plots.meaning import confusion_height, heatmap_height
from mvfactor.support.arrays import Array

_MOST_MAPS, _MOST_TRACKS = 12, 3  # of the annotations, those with the lowest p
_MOST_IN_A_KEY = 12  # colours of those tracks; a longer key would outgrow the heatmap
_MOSTLY_DETECTED = 0.9  # of the markers' values; with fewer zeros, all dots would be of one size


def drawings_of(findings: ClusterFindings, illustration: Illustration) -> list[Drawing]:
    model: Any = findings.model
    views, labels, found = findings.views, findings.model.labels, []

    def add(
        kind: str, height: float, draw: Callable[..., object], *args: Any, subject: str = ""
    ) -> None:
        found.append(Drawing(kind, subject, height, partial(draw, *args)))

    classes = class_column(views)
    tested = (
        test.column for test in findings.tests.records or () if test.column in views.annotations
    )
    columns = [(name, views.annotations[name]) for name in tested]
    levels = [
        (f"k = {k}", found) for k, found in model.labels_by_level.items() if k != model.n_clusters
    ]
    for name, column in [("cluster", labels), *levels, *classes.items(), *columns[:_MOST_MAPS]]:
        add("map", 4.6, plots.plot_data_map, illustration.map, column, subject=name)
    batches = findings.model.batches
    for name, column in batches.columns().items() if batches else ():
        if illustration.map_before is not None and batches and batches.fitted.is_active:
            add(
                "batches-before",
                4.6,
                plots.plot_data_map,
                illustration.map_before,
                column,
                subject=name,
            )
        add("batches", 4.6, plots.plot_data_map, illustration.map, column, subject=name)
        height = float(np.clip(1.2 + 0.22 * model.n_clusters, 2.6, 9))
        add("make-up", height, plots.plot_make_up, column, labels, subject=name)
    if levels:
        height = float(np.clip(0.2 * max(model.labels_by_level), 3.6, 9))
        add("levels", height, plots.plot_levels, model)
    if findings.assessment is not None and findings.assessment.n_refits:
        add("consensus", 4.6, plots.plot_consensus, findings.assessment)
    found += of_cluster_tests(labels, findings.survival, findings.design)
    tracks = _with_a_whole_key(columns[:_MOST_TRACKS]) or classes
    for name, heatmap in illustration.explanation.heatmaps.items():
        height = heatmap_height(heatmap, tracks)
        add(
            "heatmap",
            height,
            plots.plot_heatmap,
            illustration.explanation,
            name,
            tracks,
            subject=name,
        )
        if np.nanmean(heatmap.shares) < _MOSTLY_DETECTED and np.nanmin(heatmap.means) >= 0:
            height = 1.3 + 0.15 * max(len(heatmap.features), 12)
            add("dots", height, plots.plot_dots, illustration.explanation, name, subject=name)
    if model.k_evidence is not None:
        add("k-evidence", 4, plots.plot_k_evidence, model.k_evidence)
    if views.labels is not None:
        height = confusion_height(views.labels)
        add("confusion", height, plots.plot_confusion, views.labels, labels)
    add("sizes", 2.4, plots.plot_cluster_sizes, model)
    add("weights", max(2.4, 0.25 * min(len(views.names), 40)), plots.plot_view_weights, model)
    return found + convergence_drawings(model)


def _with_a_whole_key(columns: list[tuple[str, Array]]) -> dict[str, Array]:
    """The first, and as many more as a key has room for."""
    sizes = np.cumsum([2 if is_measurement(own) else count_classes(own) for _, own in columns])
    return dict(columns[: max(int(np.sum(sizes <= _MOST_IN_A_KEY)), 1)])


def convergence_drawings(model: Any) -> list[Drawing]:
    """The objective's, and each diagnostic's."""
    return [
        Drawing(
            "convergence", name or "", 2.6, partial(plots.plot_convergence, model, diagnostic=name)
        )
        for name in (None, *model.diagnostics)
    ]
