"""The objects of an R file, one by one, each under its path through the lists that hold it."""

from collections import Counter
from functools import partial

from mvfactor import Annotations, Source
from mvfactor_plugins.readers._r import bioconductor, seurat
from mvfactor_plugins.readers._r.nodes import Node
from mvfactor_plugins.readers._r.offers import Offer, Parts, unread
from mvfactor_plugins.readers._r.values import (
    VECTORS,
    dimnames,
    is_frame,
    matrix_shape,
    matrix_table,
    read_r_frame,
    vector,
)

_NO_DATA = ("CLO", "BUILTIN", "SPECIAL", "NILVALUE")


def contents(root: Node, file_name: str, *, is_workspace: bool) -> Parts:
    """A lone object is named for its file. The members of a list or workspace bring their names."""
    if is_workspace:
        for name, node in root.pairs():
            yield from _under(name, _parts(name, node))
    else:
        yield from ((path or file_name, part) for path, part in _parts(file_name, root))


def _under(name: str, parts: Parts) -> Parts:
    return ((f"{name}/{path}" if path else name, part) for path, part in parts)


def _parts(name: str, node: Node) -> Parts:
    """Paths are from the object itself, whose own is empty."""
    if seurat.is_seurat(node):
        yield from seurat.seurat_parts(node)
    elif bioconductor.is_multi_assay(node):
        yield from bioconductor.multi_assay_parts(node)
    elif bioconductor.is_experiment(node):
        yield from bioconductor.experiment_parts(name, node)
    elif is_frame(node):
        yield "", Offer(name, partial(read_r_frame, name, node))
    elif matrix_shape(node):
        yield "", Offer(name, lambda _: Source([matrix_table(name, node)]))
    elif node.kind == "VEC":
        for member_name, member in _named_apart(node.items()):
            yield from _under(member_name, _parts(member_name, member))
    elif node.kind in VECTORS and len(node.shape) < 2:
        if len(node.value) > 1:
            ids = node.slot("names").names() or dimnames(node)[0]
            yield "", Annotations({name: vector(node)}, ids)
    elif node.kind not in _NO_DATA:
        yield "", unread(node)


def _named_apart(items: list[tuple[str, Node]]) -> list[tuple[str, Node]]:
    uses, named = Counter(name for name, _ in items), []
    for number, (name, node) in enumerate(items, 1):
        unique = name if name and uses[name] == 1 else f"{name or 'view'}{number}"
        while unique != name and unique in uses:
            unique += "_"
        named.append((unique, node))
    return named
