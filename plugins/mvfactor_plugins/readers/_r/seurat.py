"""Seurat objects, with the assays of versions 3 and 4 and the layers of version 5."""

from collections import defaultdict
from functools import partial
from itertools import takewhile

import numpy as np
from scipy import sparse

from mvfactor import ReadOptions, Source, Table
from mvfactor_plugins.readers._r.nodes import Node
from mvfactor_plugins.readers._r.offers import Offer, Parts, assay_table, embedding, unread
from mvfactor_plugins.readers._r.values import (
    dimnames,
    frame_annotations,
    matrix_shape,
    matrix_table,
    vector,
)

_LAYERS = ("counts", "data", "scale.data")  # the first that is there is read unasked


def is_seurat(node: Node) -> bool:
    return bool(node.slot("assays") and node.slot("meta.data"))


def seurat_parts(node: Node) -> Parts:
    about = frame_annotations(node.slot("meta.data"))
    identities = node.slot("active.ident")
    if identities and identities.slot("names").names() == about.ids:
        about.columns.setdefault("active.ident", vector(identities))
    yield "meta.data", about
    assays = node.slot("assays").items()
    measured = [name for name, assay_node in assays if not _is_derived(name, assay_node)]
    for name, assay_node in assays:
        layers = _layers(assay_node)
        main = next((layer for layer in (*_LAYERS, *layers) if layer in layers), None)
        for layer, pieces in layers.items():
            whole = name if layer == main else f"{name}/{layer}"
            unasked = layer == main and (name in measured or not measured)
            for title, batches in _views_in(whole, layer, pieces, assay_node).items():
                foreign = [piece for piece in batches.values() if matrix_shape(piece) is None]
                read = partial(_read_layer, title, assay_node, batches, layer)
                yield title, unread(foreign[0]) if foreign else Offer(title, read, unasked)
    for name, reduction in node.slot("reductions").items():
        cells = reduction.slot("cell.embeddings")
        yield f"reductions/{name}", embedding(name, cells, None, "Seurat")


def _is_derived(name: str, assay: Node) -> bool:
    """Computed from another assay, or from the labels, and so no view of its own."""
    made = name in ("integrated", "sketch") or name.startswith("prediction.score")
    return made or "SCTAssay" in assay.classes or bool(assay.slot("assay.orig").names())


def _layers(assay: Node) -> dict[str, dict[str, Node]]:
    """The pieces of each layer. Version 5 splits one by batch, into counts.a, counts.b, …"""
    stored = assay.slot("layers").items() or [(name, assay.slot(name)) for name in _LAYERS]
    layers: dict[str, dict[str, Node]] = defaultdict(dict)
    for name, node in stored:
        if node and 0 not in (matrix_shape(node) or ()):
            layer = next((known for known in _LAYERS if name.startswith(f"{known}.")), name)
            layers[layer][name] = node
    return {
        layer: {layer: pieces[layer]} if layer in pieces else pieces
        for layer, pieces in layers.items()
    }


def _views_in(
    title: str, layer: str, pieces: dict[str, Node], assay: Node
) -> dict[str, dict[str, Node]]:
    """Batches have other cells, and features in common. Other pieces are views of their own.

    Those are what Seurat makes of a 10x run: counts.Gene Expression, counts.Antibody Capture.
    """
    if len(pieces) == 1:
        return {title: pieces}
    cells, features = (
        {name: set(_members(assay.slot(axis), name) or ()) for name in pieces}
        for axis in ("cells", "features")
    )
    groups: list[list[str]] = []
    for name in pieces:
        shared = [
            max(len(features[name] & features[other]) for other in group)
            * all(cells[name].isdisjoint(cells[other]) for other in group)
            for group in groups
        ]
        if any(shared):
            groups[shared.index(max(shared))].append(name)
        else:
            groups.append([name])
    if len(groups) == 1:
        return {title: pieces}
    endings = [[name.removeprefix(f"{layer}.") for name in group] for group in groups]
    kinds = list(map(_shared_start, endings))
    if not all(kinds) or len(set(kinds)) < len(kinds):
        kinds = [first for first, *_ in endings]
    return {
        f"{title}/{kind}": {name: pieces[name] for name in group}
        for kind, group in zip(kinds, groups, strict=True)
    }


def _shared_start(names: list[str]) -> str:
    """Each merge adds a part to a layer's name, as in Gene Expression.1."""
    parts = zip(*(name.split(".") for name in names), strict=False)
    return ".".join(alike[0] for alike in takewhile(lambda part: len(set(part)) == 1, parts))


def _read_layer(
    title: str, assay: Node, pieces: dict[str, Node], layer: str, _: ReadOptions
) -> Source:
    tables = []
    for name, node in pieces.items():
        features, cells = (_members(assay.slot(axis), name) for axis in ("features", "cells"))
        tables.append(assay_table(title, node, features, cells, f"Seurat, {layer}"))
    if len(tables) == 1:
        return Source(tables)
    return Source(
        [_joined(tables, assay)], notices=[f"joined the {len(tables)} layers of {title!r}."]
    )


def _members(membership: Node, layer: str) -> list[str] | None:
    """Version 5 keeps a layer's names in a logical matrix of names × layers."""
    if not membership:
        return None
    table = matrix_table("", membership)
    chosen = table.values[:, table.titles("columns").index(layer)]
    return [table.titles("rows")[row] for row in np.flatnonzero(chosen)]


def _joined(pieces: list[Table], assay: Node) -> Table:
    """As Seurat's JoinLayers does, in the assay's order. A feature that a piece lacks is zero."""
    found = {name for piece in pieces for name in piece.titles("rows")}
    features = [name for name in dimnames(assay.slot("features"))[0] or () if name in found]
    row_of, blocks = {name: row for row, name in enumerate(features)}, []
    for piece in pieces:
        values = sparse.coo_array(piece.values)
        rows = np.array([row_of[name] for name in piece.titles("rows")])[values.row]
        shape = (len(features), piece.length("columns"))
        blocks.append(sparse.csr_array((values.data, (rows, values.col)), shape))
    cells = [cell for piece in pieces for cell in piece.titles("columns")]
    column_of = {cell: column for column, cell in enumerate(cells)}
    cells = [cell for cell in dimnames(assay.slot("cells"))[0] or () if cell in column_of]
    joined = sparse.hstack(blocks, format="csc")[:, [column_of[cell] for cell in cells]]
    return Table(pieces[0].name, joined, features, cells, "columns", pieces[0].how)
