"""Reads typed columns: data frames of pandas, Dask and Polars, Arrow tables and Parquet files."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from mvfactor.data.views import names
from mvfactor.data.views.ids import ID_SEPARATOR, joined_ids
from mvfactor.data.views.names import is_row_numbers
from mvfactor.data.views.source import Annotations, ReadOptions, Source
from mvfactor.errors import InputError
from mvfactor.reading.tabular.cells import Cells
from mvfactor.reading.tabular.columns import Columns, as_id, to_source
from mvfactor.reading.tabular.id_columns import named_as_text
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.threads import parallel_map, thread_pool

_BATCH_VALUES = 4_000_000  # converted at a time, which bounds the extra memory


def is_frame(value: Any) -> bool:
    # The type is asked, because a frame also answers to the names of its columns.
    return hasattr(type(value), "iloc") or hasattr(type(value), "__arrow_c_stream__")


def read_frame(name: str, frame: Any, options: ReadOptions, how: str = "data frame") -> Source:
    """Sort the columns of a data frame or an Arrow table into ids, features and annotations.

    Args:
        name: What to call the view.
        frame: The data frame or table.
        options: How the user wants the input read.
        how: A few words on its format, for the user.

    Returns:
        Its features and annotations.
    """
    if not hasattr(type(frame), "iloc"):
        return _read_arrow(name, pa.table(frame), options, how)
    if options.labels_only:
        return Source(annotations=[frame_annotations(frame)])
    frame, lazy = frame.to_frame() if frame.ndim == 1 else frame, hasattr(type(frame), "dask")
    frame = frame if lazy else frame.infer_objects()
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise InputError("it holds complex numbers.")

    def cells_of(position: int) -> Any:
        column = frame.iloc[:, [position]]
        return (column.compute() if lazy else column).iloc[:, 0].to_numpy(object, na_value=None)

    def matrix_of(positions: list[int]) -> Matrix:
        part = frame if len(positions) == len(frame.columns) else frame.iloc[:, positions]
        dtypes = set(part.dtypes)
        plain = len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype)
        if lazy:
            return (part if plain else part.astype(np.float64)).to_dask_array(lengths=True)
        if dtypes and all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
            return sparse.csr_array(part.sparse.to_coo())
        return part.to_numpy() if plain else part.to_numpy(np.float64, na_value=np.nan)

    cells = {i: cells_of(i) for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"}
    if any(isinstance(cell, list | np.ndarray) for column in cells.values() for cell in column):
        embeddings = pa.Table.from_pandas(frame.compute() if lazy else frame)
        return _read_arrow(name, embeddings, options, how)
    index = frame.index.compute() if lazy else frame.index
    if lazy and index.name is None and index.dtype.kind in "iu" and not index.is_unique:
        index = type(index)(range(len(index)))  # Dask numbers each partition from 0
    columns = Columns(
        list(map(str, frame.columns)), None, {}, _index_ids(index), _is_default(index)
    )
    return _read_typed(name, columns, set(cells), cells_of, matrix_of, options, how)


def frame_annotations(frame: Any) -> Annotations:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    columns = {str(title): frame[title].to_numpy(object, na_value=None) for title in frame.columns}
    ids = None if _is_default(frame.index) else _index_ids(frame.index)
    return Annotations(columns, ids, origin="obs")


def _index_ids(index: Any) -> list[str]:
    keys = (key if isinstance(key, tuple) else (key,) for key in index.tolist())
    return [ID_SEPARATOR.join(map(as_id, key)) for key in keys]


def _is_default(index: Any) -> bool:
    unnamed = index.name is None and index.dtype.kind in "iu"
    return unnamed and np.array_equal(index, np.arange(len(index)))


def _read_arrow(name: str, table: pa.Table, options: ReadOptions, how: str) -> Source:
    table, index = _without_pandas_index(table)
    default = index is not None and index[:1] == ["0"] and is_row_numbers(index)
    if options.labels_only:
        found = {title: np.array(_as_text(table[title]), object) for title in table.column_names}
        return Source(annotations=[Annotations(found, None if default else index)])
    header, arrays = _flatten_lists(table)
    return _read_typed(
        name,
        Columns(header, None, {}, index, default),
        {position for position, array in enumerate(arrays) if not _is_numeric(array.type)},
        lambda position: arrays[position].to_pylist(),
        lambda positions: to_matrix([arrays[i] for i in positions], table.num_rows),
        options,
        how,
    )


def _read_typed(
    name: str,
    columns: Columns,
    is_text: set[int],
    cells_of: Callable[[int], Any],
    matrix_of: Callable[[list[int]], Matrix],
    options: ReadOptions,
    how: str,
) -> Source:
    """Fill in the texts and the values of `columns`, and read them."""

    def text_of(position: int) -> list[str]:
        return list(map(as_id, cells_of(position)))

    titles = columns.header or []
    forced = named_as_text(titles, is_text, options, text_of)
    wanted = options.said("columns", titles)
    columns.texts = {position: text_of(position) for position in sorted(forced | is_text)}
    for position in sorted(is_text - forced):
        is_titled = names.is_id(titles[position]) or names.is_labels(titles[position])
        if wanted.get(titles[position], not is_titled):
            _refuse_numbers_as_text(titles[position], columns.texts[position], first=position == 0)
    columns.values = matrix_of([i for i in range(len(titles)) if i not in columns.texts])
    source = to_source(name, columns, options, how)
    for table in source.tables if options.id_column is None else ():
        if table.id_title and table.id_title in (titles[i] for i in forced - is_text):
            source.notices.append(
                f"took the numbers in column {table.id_title!r} as the ids. If they are a "
                "feature, pass --id-column none."
            )
    return source


def _refuse_numbers_as_text(title: str, values: list[str], first: bool) -> None:
    """Setting such a column aside as an annotation would quietly lose a feature."""
    if not values:
        return
    cells = Cells.of((0, [value]) for value in values)
    fractions = cells.number & cells.matches(r"\d[.,]\d")
    if cells.number.sum() > cells.text.sum() and (
        fractions.any() or (cells.text.any() and not first)
    ):
        example = values[int((cells.text if cells.text.any() else fractions).argmax())]
        raise InputError(
            f"column {title!r} holds numbers stored as text, such as {example!r}. "
            "Convert it to numbers, or leave it out with --drop-columns."
        )


def to_matrix(columns: Sequence[pa.ChunkedArray], n_rows: int) -> Array:
    """Columns side by side as one row-major array, with NaN for nulls. float32 stays float32."""
    narrow = bool(columns) and all(column.type == pa.float32() for column in columns)
    dtype, kind = (np.float32, pa.float32()) if narrow else (np.float64, pa.float64())
    matrix = np.empty((n_rows, len(columns)), dtype)
    if not columns:
        return matrix
    cast = [c if c.type == kind else c.cast(kind, safe=False) for c in columns]
    batches = pa.table(cast, names=[""] * len(cast)).to_batches(max(_BATCH_VALUES // len(cast), 1))
    starts = np.cumsum([0, *(batch.num_rows for batch in batches)])

    def fill(index: int) -> None:
        tensor = batches[index].to_tensor(null_to_nan=True, row_major=False)
        matrix[starts[index] : starts[index + 1]] = tensor.to_numpy()

    with thread_pool():
        list(parallel_map(fill, [i for i, batch in enumerate(batches) if batch.num_rows]))
    return matrix


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    return any(test(kind) for test in tests) or pa.types.is_null(kind)


def _as_text(column: pa.ChunkedArray) -> list[str]:
    return [as_id(value) for value in column.to_pylist()]


def _without_pandas_index(table: pa.Table) -> tuple[pa.Table, list[str] | None]:
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    if stored and isinstance(stored[0], dict):  # a range, kept as its bounds
        span = range(stored[0]["start"], stored[0]["stop"], stored[0]["step"])
        index = [str(number) for number in span[: table.num_rows + 1]]
        return table, index if len(index) == table.num_rows else None
    stored = [title for title in stored if title in table.column_names]  # it may have been dropped
    if not stored:
        return table, None
    levels = [_as_text(table[title]) for title in stored]
    return table.drop_columns(stored), joined_ids(levels)


def _flatten_lists(table: pa.Table) -> tuple[list[str], list[pa.ChunkedArray]]:
    """A column of equally long lists of numbers, such as embeddings, becomes many columns."""
    header, columns = [], []
    for title, column in zip(table.column_names, table.columns, strict=True):
        kind = column.type
        is_list = pa.types.is_nested(kind) and hasattr(kind, "value_type")
        if not (is_list and _is_numeric(kind.value_type)):
            header.append(title)
            columns.append(column)
            continue
        lengths = pc.unique(pc.list_value_length(column).drop_null()).to_pylist()
        if len(lengths) != 1:
            raise InputError(f"column {title!r} holds lists of different lengths.")
        header += [f"{title}[{i}]" for i in range(lengths[0])]
        columns += [pc.list_element(column, i) for i in range(lengths[0])]
    return header, columns
