"""The elements of an AnnData file, each of which names its encoding and that one's version."""

from typing import Any

import numpy as np

from mvfactor import Annotations, InputError
from mvfactor.reading import dense_on_disk, stays_on_disk
from mvfactor.toolkit import Array
from mvfactor_plugins.readers._hdf5 import (
    as_texts,
    decoded,
    load,
    sparse_matrix,
    text,
    text_attribute,
)

# For each encoding, its last version that is understood. A later one may mean something else.
_LAST_VERSIONS = {
    "anndata": (0, 1),
    "MuData": (0, 1),
    "raw": (0, 1),
    "dict": (0, 2),
    "dataframe": (0, 3),
    "array": (0, 2),
    "string-array": (0, 2),
    "rec-array": (0, 2),
    "csr_matrix": (0, 1),
    "csc_matrix": (0, 1),
    "categorical": (0, 2),
    "nullable-integer": (0, 1),
    "nullable-boolean": (0, 1),
    "nullable-string-array": (0, 1),
}


class _Unsupported(InputError):
    """A valid element that cannot be read."""


def encoding(node: Any) -> tuple[str, tuple[int, ...]]:
    """Its name, and its major and minor version. Both are empty in files before anndata 0.7."""
    name, version = (text_attribute(node, f"encoding-{key}") for key in ("type", "version"))
    numbers = tuple(int(part) for part in version.split(".")[:2] if part.isdecimal())
    known = _LAST_VERSIONS.get("anndata" if name == "AnnData" else name)  # as mudata spells it
    if name and (known is None or numbers > known):
        raise _Unsupported(
            f"{node.name} has the encoding {name!r}, version {version}, which is not supported. "
            "Open the file with anndata, and pass that object to mvfactor in Python."
        )
    return name, numbers


def members(group: Any) -> dict[str, Any]:
    if encoding(group) == ("dict", (0, 2)):
        return dict(_by_position(group, "dict:keys", "keys", "item"))
    return {key: group[key] for key in group}


def _by_position(group: Any, attribute: str, array: str, prefix: str) -> list[tuple[str, Any]]:
    """Newer groups number their members, and list the names in an attribute or an array."""
    names = group.attrs[attribute] if attribute in group.attrs else _column(group[array], group)
    return [(text(name), group[f"{prefix}_{number}"]) for number, name in enumerate(names)]


def matrix(node: Any, notices: list[str], backed: bool | None) -> Any:
    """A dense or sparse matrix, or a frame as `Annotations`."""
    layout = encoding(node)[0] or text_attribute(node, "h5sparse_format")
    if hasattr(node, "dtype"):
        is_table = node.ndim == 2 and node.dtype.kind in "biuf"
        return dense_on_disk(node) if is_table and stays_on_disk([node], backed) else load(node)
    if layout == "dataframe":
        return frame(node, notices)
    shape = node.attrs.get("shape", node.attrs.get("h5sparse_shape"))
    return sparse_matrix(node, shape, layout[:3], backed)


def frame(node: Any, notices: list[str]) -> Annotations:
    if hasattr(node, "dtype"):  # before anndata 0.7: one structured array
        records = load(node)
        first, *titles = records.dtype.names
        found = {title: decoded(records[title]) for title in titles}
        return Annotations(found, list(map(text, records[first])))
    if encoding(node) != ("dataframe", (0, 3)):
        order = map(text, node.attrs.get("column-order", []))
        columns = [(title, node[title]) for title in order if title in node]
        index = _column(node[text_attribute(node, "_index")], node)
    else:
        columns = _by_position(node, "df:columns", "columns", "column")
        if "df:index" in node.attrs:
            index = _column(columns.pop(int(node.attrs["df:index"]))[1], node)
        else:
            index = np.arange(node.attrs["df:shape"][0])
    found = {}
    for title, column in columns:
        try:
            found[title] = _column(column, node)
        except _Unsupported as error:
            notices.append(f"left unread the column {title!r}: {error}")
    return Annotations(found, as_texts(index))


def _column(node: Any, parent: Any) -> Array:
    encoding(node)
    if hasattr(node, "dtype"):
        if "categories" not in node.attrs:
            return decoded(load(node))
        codes, categories = load(node), _column(parent[node.attrs["categories"]], parent)
    elif "codes" in node:
        codes, categories = load(node["codes"]), _column(node["categories"], parent)
    else:
        values = decoded(load(node["values"])).astype(object)
        values[load(node["mask"])] = None
        return values
    named: Array = np.append(categories.astype(object), [None])[codes]  # −1 is "unknown"
    return named
