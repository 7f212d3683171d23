"""The files in an --out folder."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, TextIO

import numpy as np

from mvfactor.analysis.associations import Association, Tests
from mvfactor.analysis.findings import ClusterFindings, Details
from mvfactor.analysis.markers import MarkerTable
from mvfactor.data.views import Views
from mvfactor.errors import InputError, unknown_name
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.persistence import model_file
from mvfactor.fit.placement import Placement
from mvfactor.output.csv_writer import Texts, write_columns, write_csv
from mvfactor.output.summary import Summary
from mvfactor.support.arrays import Array

MODEL, SUMMARY, REPORT, IMPUTED = "model.npz", "summary.json", "report.html", "imputed*.csv"
METHODS = "methods.txt"
_BY_SAMPLE = ("labels.csv", "embedding.csv", "confidence.csv", "levels.csv")
_OF_ANY_RUN = ("outliers.csv", "associations.csv", METHODS, SUMMARY)
PLACED_FILES = (*_BY_SAMPLE, "hazard-ratios.csv", *_OF_ANY_RUN)
FIT_FILES = (*PLACED_FILES, "markers.csv", "level-markers.csv", "stability.csv")
_BY_FEATURE = ("loadings.csv", "loading-probabilities.csv", "weights.csv", "pairs.csv")
FACTOR_FILES = ("factors.csv", "view-factors.csv", *_BY_FEATURE, "variance.csv", *_OF_ANY_RUN)
PLACED_FACTOR_FILES = ("factors.csv", "classes.csv", *_OF_ANY_RUN)
FIGURE_FORMATS = ("svg", "pdf", "png")


def require_folder(what_writes: str, has_folder: bool) -> None:
    if not has_folder:
        raise InputError(f"{what_writes} into the --out folder. Pass --out DIR too.")


def write_fit(stage: Path, findings: ClusterFindings, details: Details, summary: Summary) -> None:
    model, ids = findings.model, Texts.of(ids_of(findings.views))
    _write_by_sample(stage, ids, model.labels, details.confidence, details.embedding)
    if model.levels:
        _write_levels(stage, ids, model.labels_by_level)
    write_outliers(stage, summary["outliers"])
    write_columns(stage / "markers.csv", _marker_columns([details.markers]))
    if details.level_markers:
        ks, tables = list(details.level_markers), list(details.level_markers.values())
        level = np.repeat(ks, [len(table.cluster) for table in tables])
        write_columns(stage / "level-markers.csv", {"level": level, **_marker_columns(tables)})
    write_tests(stage, Association, findings.tests)
    if findings.assessment is not None and findings.assessment.n_refits:
        values = findings.assessment.sample_stability
        _write_figure_by_sample(stage, "stability", ids, model.labels, values)


def write_model(stage: Path, model: Model | FactorModel, with_samples: bool) -> list[str]:
    """Unless it would give a sample away unasked. Returns what to tell the user."""
    if not with_samples and (reason := model_file.withheld(model)):
        return [
            f"{MODEL} is not written, as it would give samples away. {reason} If you need it "
            "for `predict`, pass --model-with-samples, and share it only as you would the data."
        ]
    model_file.save(stage / MODEL, model, with_samples)
    return [] if with_samples else model_file.saving_notices(model)


def check_figure_format(suffix: str | None) -> None:
    if suffix not in (None, *FIGURE_FORMATS):
        raise unknown_name("figure format", suffix, FIGURE_FORMATS)


def write_summary(stage: Path, summary: Summary) -> None:
    write_text(stage / SUMMARY, json.dumps(summary, indent=2) + "\n")


def write_text(path: Path, text: str) -> None:
    with open_text(path) as file:
        file.write(text)


def write_tests(stage: Path, kind: type, tests: Tests[Any]) -> None:
    if tests.records is not None:
        write_records(stage / "associations.csv", kind, tests.records)
    if tests.hazard_ratios:
        with open_text(stage / "hazard-ratios.csv") as file:
            rows = ((cluster, *effect[1:]) for cluster, effect in tests.hazard_ratios.items())
            write_csv(file, ["cluster", "hazard_ratio", "low", "high"], rows)


def write_prediction(
    stage: Path, views: Views, placed: Placement, levels: dict[int, Array]
) -> None:
    """`levels` has the samples' clusters at each level."""
    ids = Texts.of(ids_of(views))
    confidence = placed.confidence() if placed.has_confidence else None
    _write_by_sample(stage, ids, placed.labels, confidence, placed.embedding())
    if levels:
        _write_levels(stage, ids, levels)


def _write_levels(stage: Path, ids: Texts, levels: dict[int, Array]) -> None:
    columns = {f"k{k}": labels for k, labels in levels.items()}
    write_columns(stage / "levels.csv", {"sample": ids, **columns})


def _marker_columns(tables: Sequence[MarkerTable]) -> dict[str, Texts | Array]:
    """The tables one below the other. They are of the same views."""
    names: list[str] = []
    places = []
    for table in tables:
        places.append(table.feature + len(names))
        names += table.feature_names
    return {
        "cluster": np.concatenate([table.cluster for table in tables]),
        "view": Texts.of(tables[0].view_names).take(np.concatenate([t.view for t in tables])),
        "feature": Texts.of(names).take(np.concatenate(places)),
        **{name: np.concatenate([t.figures[name] for t in tables]) for name in tables[0].figures},
    }


def write_outliers(stage: Path, records: list[dict[str, Any]]) -> None:
    if records:
        with open_text(stage / "outliers.csv") as file:
            rows = ((found["sample"], view) for found in records for view in found["views"])
            write_csv(file, ["sample", "view"], rows)


def open_text(path: Path, mode: Literal["w", "a"] = "w") -> TextIO:
    return path.open(mode, encoding="utf-8", errors="backslashreplace", newline="")


def ids_of(views: Views) -> Sequence[object]:
    return range(len(views)) if views.sample_ids is None else views.sample_ids


def write_records(path: Path, kind: type, records: Iterable[object]) -> None:
    header = [field.name for field in fields(kind)]
    with open_text(path) as file:
        write_csv(file, header, map(attrgetter(*header), records))


def _write_figure_by_sample(
    stage: Path, name: str, ids: Texts, labels: Array, values: Array
) -> None:
    columns: dict[str, Texts | Array] = {"sample": ids, "cluster": labels, name: values.round(4)}
    write_columns(stage / f"{name}.csv", columns)


def _write_by_sample(
    stage: Path, ids: Texts, labels: Array, confidence: Array | None, embedding: Array
) -> None:
    write_columns(stage / "labels.csv", {"sample": ids, "cluster": labels})
    if confidence is not None:
        _write_figure_by_sample(stage, "confidence", ids, labels, confidence)
    axes = {f"dim{number}": column for number, column in enumerate(embedding.T, 1)}
    write_columns(stage / "embedding.csv", {"sample": ids, **axes})
