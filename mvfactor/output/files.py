"""The files in an --out folder."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, TextIO

from mvfactor.analysis.associations import Association
from mvfactor.analysis.findings import ClusterFindings, Details
from mvfactor.analysis.markers import MarkerTable
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.persistence import model_file
from mvfactor.fit.placement import Placement
from mvfactor.output.csv_writer import Texts, write_columns, write_csv
from mvfactor.output.summary import Summary, outlier_records
from mvfactor.support.arrays import Array

MODEL, SUMMARY, REPORT, IMPUTED = "model.npz", "summary.json", "report.html", "imputed*.csv"
_BY_SAMPLE = ("labels.csv", "embedding.csv", "confidence.csv")
_OF_ANY_RUN = ("outliers.csv",)
_OF_ANY_FIT = (*_OF_ANY_RUN, "associations.csv", SUMMARY)
FIT_FILES = (*_BY_SAMPLE, "levels.csv", "markers.csv", "stability.csv", *_OF_ANY_FIT)
FACTOR_FILES = ("factors.csv", "loadings.csv", "variance.csv", *_OF_ANY_FIT)
PLACED_FILES, PLACED_FACTOR_FILES = (*_BY_SAMPLE, *_OF_ANY_RUN), ("factors.csv", *_OF_ANY_RUN)
FIGURE_FORMATS = ("svg", "pdf", "png")


def require_folder(what_writes: str, has_folder: bool) -> None:
    if not has_folder:
        raise InputError(f"{what_writes} into the --out folder. Pass --out DIR too.")


def write_fit(stage: Path, findings: ClusterFindings, details: Details, summary: Summary) -> None:
    model, ids = findings.model, Texts.of(ids_of(findings.views))
    _write_by_sample(stage, ids, model.labels, details.confidence, details.embedding)
    if model.levels:
        levels = {f"k{k}": found for k, found in model.labels_by_level.items()}
        write_columns(stage / "levels.csv", {"sample": ids, **levels})
    write_outliers(stage, summary["outliers"])
    _write_markers(stage / "markers.csv", details.markers)
    if findings.associations is not None:
        write_records(stage / "associations.csv", Association, findings.associations)
    if findings.assessment is not None:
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
    return []


def write_summary(stage: Path, summary: Summary) -> None:
    (stage / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8")


def write_report(stage: Path, page: str) -> None:
    with open_text(stage / REPORT) as file:
        file.write(page)


def write_prediction(stage: Path, views: Views, names: list[str], placed: Placement) -> None:
    """`names` are the model's for its views."""
    ids = Texts.of(ids_of(views))
    _write_by_sample(stage, ids, placed.labels, placed.confidence(), placed.embedding())
    write_unusual(stage, views, names, placed)


def write_unusual(stage: Path, views: Views, names: list[str], placed: Placement) -> None:
    if placed.unusual is not None:
        write_outliers(stage, list(outlier_records(views, names, placed.unusual)))


def _write_markers(path: Path, table: MarkerTable) -> None:
    views, features = Texts.of(table.view_names), Texts.of(table.feature_names)
    columns = {"view": views.take(table.view), "feature": features.take(table.feature)}
    write_columns(
        path, {"cluster": table.cluster, **columns, "effect": table.effect, "auc": table.auc}
    )


def write_outliers(stage: Path, records: list[dict[str, Any]]) -> None:
    if records:
        with open_text(stage / "outliers.csv") as file:
            rows = ((found["sample"], view) for found in records for view in found["views"])
            write_csv(file, ["sample", "view"], rows)


def write_labels(file: TextIO, views: Views, labels: Array) -> None:
    write_csv(file, ["sample", "cluster"], zip(ids_of(views), labels.tolist(), strict=True))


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
    stage: Path, ids: Texts, labels: Array, confidence: Array, embedding: Array
) -> None:
    write_columns(stage / "labels.csv", {"sample": ids, "cluster": labels})
    _write_figure_by_sample(stage, "confidence", ids, labels, confidence)
    axes = {f"dim{number}": column for number, column in enumerate(embedding.T, 1)}
    write_columns(stage / "embedding.csv", {"sample": ids, **axes})
