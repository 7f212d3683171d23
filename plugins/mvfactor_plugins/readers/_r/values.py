"""R's vectors, matrices and data frames as arrays, tables and annotations."""

from typing import Any

import numpy as np
from scipy import sparse

from mvfactor import Annotations, ReadOptions, Source, Table
from mvfactor.reading import checked_sparse, read_frame
from mvfactor.toolkit import Array, Matrix
from mvfactor_plugins.readers._r.nodes import Node

NUMBERS = ("LGL", "INT", "REAL")
VECTORS = (*NUMBERS, "STR")
_MISSING_INTEGER64 = np.iinfo(np.int64).min
_SECONDS_A_DAY = 86_400
# Of the package Matrix: double, logical or pattern; general; by column, row or triplet, or dense.
_MATRIX_CLASSES = {f"{kind}g{layout}Matrix" for kind in "dln" for layout in "CRTe"}


def _numbers(node: Node) -> Any:
    """A masked array. `integer64` keeps its integers in the bits of doubles."""
    if "integer64" in node.classes:
        return np.ma.masked_equal(node.value.view(np.int64), _MISSING_INTEGER64)
    values = np.ma.asarray(node.value)
    if codes := node.slot("na_values"):  # as haven keeps what an SPSS file declares to be missing
        values = np.ma.masked_where(np.isin(values, codes.value), values)
    if span := node.slot("na_range"):
        values = np.ma.masked_inside(values, *span.value)
    return values


def _time_unit(node: Node) -> str | None:
    """What the vector is to be spelled in, if its numbers stand for dates or times."""
    units = {"Date": "D", "POSIXct": "s", "hms": "clock", "ITime": "clock"}
    return next((units[name] for name in node.classes if name in units), None)


def is_quantity(node: Node) -> bool:
    return node.kind in NUMBERS and "factor" not in node.classes and _time_unit(node) is None


def vector(node: Node) -> Array:
    """Python's numbers or text, with None for NA. Factors, dates and times are text."""
    if node.kind == "STR":
        return np.array(node.texts(), object)
    values = [None if value != value else value for value in _numbers(node).tolist()]
    if "factor" in node.classes:
        levels = node.slot("levels").texts()
        values = [None if code is None else levels[code - 1] for code in values]
    elif unit := _time_unit(node):
        values = [None if value is None else _spelled(value, unit) for value in values]
    return np.array(values, object)


def _spelled(time: float, unit: str) -> str:
    if not np.isfinite(time):
        return str(time)
    seconds = int(time * _SECONDS_A_DAY if unit == "D" else time)
    day, _, clock = str(np.datetime64(seconds, "s")).partition("T")
    return {"D": day, "clock": clock}.get(unit, f"{day} {clock}")


def _in_memory(node: Node) -> Node:
    """A DelayedMatrix with nothing pending only wraps its matrix."""
    return node.slot("seed") if node.classes == ["DelayedMatrix"] else node


def matrix_shape(node: Node) -> tuple[int, ...] | None:
    """None unless it is a matrix of numbers that `matrix_table` takes."""
    node = _in_memory(node)
    if node.kind == "S4":
        known = _MATRIX_CLASSES.intersection(node.classes)
        return tuple(map(int, node.slot("Dim").value)) if known else None
    return node.shape if is_quantity(node) and len(node.shape) == 2 else None


def dimnames(node: Node) -> list[list[str] | None]:
    """The names along each axis."""
    axes = (node.slot("Dimnames") or node.slot("dimnames")).items()
    return [axis.names() for _, axis in axes] or [None, None]


def matrix_table(name: str, node: Node) -> Table:
    node = _in_memory(node)
    values = _of_package_matrix(node) if node.kind == "S4" else _filled(_numbers(node))
    values = values.reshape(matrix_shape(node), order="F") if values.ndim == 1 else values
    rows, columns = dimnames(node)
    return Table(name, values, rows, columns, how="R matrix")


def _filled(values: Any) -> Array:
    plain = values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values.data
    return np.asarray(plain)


def _of_package_matrix(node: Node) -> Matrix:
    shape, layout = matrix_shape(node), node.classes[0][2]
    rows, columns, starts = (node.slot(name).value for name in "ijp")
    if node.slot("x"):
        values = _filled(_numbers(node.slot("x")))
    else:  # a pattern matrix stores only the places
        values = np.ones(len(columns if layout == "R" else rows))
    if layout == "e":
        return values
    if layout == "T":
        return checked_sparse(sparse.coo_array((values, (rows, columns)), shape)).tocsr()
    if layout == "C":
        return checked_sparse(sparse.csc_array((values, rows, starts), shape)).tocsr()
    return checked_sparse(sparse.csr_array((values, columns, starts), shape))


def is_frame(node: Node) -> bool:
    """A data frame of any flavour, or Bioconductor's DataFrame."""
    return ("data.frame" in node.classes and node.kind == "VEC") or bool(node.slot("nrows"))


def frame_columns(node: Node) -> list[tuple[str, Node]]:
    return (node.slot("listData") or node).items()


def row_names(node: Node) -> list[str] | None:
    """None if the rows are only numbered, which R stores as NA and their number."""
    names = node.slot("rownames") or node.slot("row.names")
    if names.kind != "INT":
        return names.names()
    numbers = np.ma.asarray(names.value)
    return None if np.ma.is_masked(numbers) else list(map(str, numbers.tolist()))


def _is_column(node: Node) -> bool:
    """A matrix of one column counts too, since `scale()` makes those."""
    return node.kind in VECTORS and node.shape[1:] in ((), (1,))


def frame_annotations(node: Node) -> Annotations:
    """The plain columns of a frame that describes samples."""
    columns = {title: vector(column) for title, column in frame_columns(node) if _is_column(column)}
    return Annotations(columns, row_names(node))


def read_r_frame(name: str, node: Node, options: ReadOptions) -> Source:
    """The plain columns are one table. A column that holds a matrix or a frame is another."""
    import pandas as pd

    source, plain, ids = Source(), [], row_names(node)
    for title, column in frame_columns(node):
        if _is_column(column):
            plain.append((title, _typed(column)))
        elif matrix_shape(column) and not options.labels_only:
            source.tables.append(matrix_table(title, column))
        elif is_frame(column):
            source.extend(read_r_frame(title, column, options))
        elif not options.labels_only:
            source.notices.append(f"left unread: the column {title!r}, which is no plain vector.")
    blocks, source.tables = source.tables, []
    ids = ids or next((block.row_ids for block in blocks if not block.default_ids), None)
    if plain:
        frame = pd.DataFrame({position: values for position, (_, values) in enumerate(plain)})
        frame.columns = [title for title, _ in plain]
        if ids != list(map(str, frame.index)):  # else it is the default index of pandas
            frame.index = ids or pd.RangeIndex(1, len(frame) + 1)
        source.extend(read_frame(name, frame, options, "R data frame"))
        described: list[list[str] | None] = [table.row_ids for table in source.tables]
        ids = next(iter(described + [found.ids for found in source.annotations[-1:]]), ids)
    source.tables += blocks
    for table in source.tables if blocks else ():
        table.row_ids, table.samples_in = ids, "rows"
    return source


def _typed(column: Node) -> Any:
    import pandas as pd

    if not is_quantity(column):
        return vector(column)
    values = _numbers(column)
    if values.dtype == np.int64:  # as ids, these must not be rounded
        return pd.arrays.IntegerArray(values.data, np.ma.getmaskarray(values))
    return _filled(values)
