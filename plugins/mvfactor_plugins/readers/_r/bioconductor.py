"""Bioconductor's containers. They are known by their slots, so that subclasses are read too."""

import numpy as np

from mvfactor import Annotations
from mvfactor_plugins.readers._r.nodes import Node
from mvfactor_plugins.readers._r.offers import Offer, Parts, assay, embedding, unread
from mvfactor_plugins.readers._r.values import (
    dimnames,
    frame_annotations,
    frame_columns,
    matrix_shape,
    row_names,
)

_MAIN_ASSAYS = ("counts", "exprs")  # these are read unasked; without them, the first is


def is_experiment(node: Node) -> bool:
    """A SummarizedExperiment or an ExpressionSet, or a list of edgeR or limma."""
    is_summarized = node.slot("assays") and node.slot("colData")
    is_list = node.classes in (["DGEList"], ["EList"], ["EListRaw"])
    return bool(is_summarized or (node.slot("assayData") and node.slot("phenoData")) or is_list)


def is_multi_assay(node: Node) -> bool:
    return bool(node.slot("ExperimentList") and node.slot("sampleMap"))


def experiment_parts(name: str, node: Node) -> Parts:
    """The main assay is called `name`."""
    sheet, assays = _sample_sheet(node), _assays(node)
    samples, how = row_names(sheet), node.classes[0]
    if (about := frame_annotations(sheet)).columns:
        yield "colData", about
    main = next((key for key in (*_MAIN_ASSAYS, *assays) if key in assays), None)
    for key, matrix in assays.items():
        names, title = (_feature_names(node), samples), name if key == main else key
        yield key, assay(title, matrix, names, f"{how}, {key}", unasked=key == main)
    internal = node.slot("int_colData", "listData")  # that of a SingleCellExperiment
    for key, wrapped in frame_columns(internal.item("altExps")):
        for path, part in experiment_parts(key, wrapped.slot("se")):
            if not isinstance(part, Annotations):
                yield f"altExps/{key}/{path}", part
    for key, matrix in frame_columns(internal.item("reducedDims")):
        yield f"reducedDims/{key}", embedding(key, matrix, samples, how)


def _sample_sheet(node: Node) -> Node:
    in_slot = node.slot("colData") or node.slot("phenoData", "data")
    return in_slot or node.item("samples") or node.item("targets")


def _assays(node: Node) -> dict[str, Node]:
    if node.kind == "VEC":
        return {key: node.item(key) for key in ("counts", "E") if node.item(key)}
    store = node.slot("assays")
    # Before 2019 the assays were kept in an environment.
    listed = store.slot("data") or store.slot(".xData").item(".->data")
    items = (listed.slot("listData") or node.slot("assayData")).items()
    return {key or f"assay{number}": matrix for number, (key, matrix) in enumerate(items, 1)}


def _feature_names(node: Node) -> list[str] | None:
    ranges = node.slot("rowRanges")
    places = (node, ranges.slot("ranges"), ranges.slot("partitioning"))
    return next(filter(None, (place.slot("NAMES").names() for place in places)), None)


def multi_assay_parts(node: Node) -> Parts:
    """Each experiment, with the patients that the sample map gives its columns."""
    links = frame_annotations(node.slot("sampleMap")).columns
    about = frame_annotations(node.slot("colData"))
    patients: dict[str, dict[str, str]] = {}
    for name, column, patient in zip(*map(links.get, ("assay", "colname", "primary")), strict=True):
        patients.setdefault(name, {})[column] = patient
    n_links, n_pairs = (
        len(links["assay"]),
        sum(len(set(of_assay.values())) for of_assay in patients.values()),
    )
    by_patient = n_pairs > n_links / 2  # else the columns are cells, many of each patient
    if about.columns:
        yield "colData", about if by_patient else _for_each_column(about, patients)
    for name, experiment in node.slot("ExperimentList", "listData").items():
        for path, part in _parts_of_experiment(name, experiment):
            if isinstance(part, Offer) and by_patient:
                part = part._replace(patients=patients.get(name, {}))
            if not isinstance(part, Annotations):
                yield path, part


def _parts_of_experiment(name: str, node: Node) -> Parts:
    if is_experiment(node):
        for path, part in experiment_parts(name, node):
            if isinstance(part, Offer) and part.title != name:
                part = part._replace(title=f"{name}/{part.title}")
            yield name if isinstance(part, Offer) and part.title == name else f"{name}/{path}", part
    elif matrix_shape(node):
        features, samples = dimnames(node)
        yield name, assay(name, node, (features, samples), "MultiAssayExperiment", unasked=True)
    else:
        yield name, unread(node)


def _for_each_column(about: Annotations, patients: dict[str, dict[str, str]]) -> Annotations:
    owners = {
        column: patient for of_assay in patients.values() for column, patient in of_assay.items()
    }
    row_of = {patient: row for row, patient in enumerate(about.ids or ())}
    rows = [row_of[patient] for patient in owners.values()]
    columns = {title: values[rows] for title, values in about.columns.items()}
    return Annotations({"primary": np.array([*owners.values()], object)} | columns, list(owners))
