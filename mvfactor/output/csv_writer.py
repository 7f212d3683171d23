"""CSV tables, written by Arrow, in which a user's text stays text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage
from mvfactor.support.threads import parallel_map, thread_pool

_DIGITS = 7  # significant ones
_EXACT_POWER = 22  # of ten, in float64; a higher one is itself rounded
_BLOCK_CELLS = 400_000  # a few megabytes of text for each thread
_FEWEST_ROWS = 100  # of a wide table, or calling Arrow would take longer than it does
_ROWS_AT_ONCE = 2000  # of those that come as Python objects
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


@dataclass(frozen=True)
class Texts:
    """A column of text, ready to be written."""

    cells: Any
    needs_quotes: bool

    @classmethod
    def of(cls, values: Iterable[object]) -> "Texts":
        texts = map(_inert, map(str, values))
        encoded = [text.encode("utf-8", "backslashreplace") for text in texts]
        offsets, joined = np.cumsum([0, *map(len, encoded)], dtype=np.int64), b"".join(encoded)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(joined)]
        cells = pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)
        return cls(cells, any(mark in joined for mark in b',"\r\n'))

    def take(self, rows: Array) -> "Texts":
        return Texts(self.cells.take(_as_arrow(rows)), self.needs_quotes)

    def __getitem__(self, rows: slice) -> "Texts":
        return Texts(self.cells[rows], self.needs_quotes)

    def __len__(self) -> int:
        return len(self.cells)


def write_columns(path: Path, columns: dict[str, Texts | Array]) -> None:
    """`write_table` for columns by their titles."""
    write_table(path, list(columns), list(columns.values()))


@thread_pool()
def write_table(
    path: Path, header: list[str], columns: list[Texts | Array], in_full: bool = False
) -> None:
    """Write columns of one length. NaN becomes an empty cell.

    Args:
        path: The file to write.
        header: The columns' titles, which may repeat.
        columns: Each is text, or numbers of shape (n_rows,).
        in_full: Whether numbers must read back exactly. Otherwise they get seven digits.
    """
    size = max(_BLOCK_CELLS // len(columns), _FEWEST_ROWS)

    def block(start: int) -> Any:
        parts = (column[start : start + size] for column in columns)
        return _lines(
            [p if isinstance(p, Texts) else _numbers(p, np.isnan(p), in_full) for p in parts]
        )

    begin_stage(f"writing {path.name}")
    with path.open("wb") as file:
        file.write(_header_line(header))
        file.writelines(parallel_map(block, range(0, len(columns[0]), size)))


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write the header, and then the rows as `append_rows` does."""
    file.write(str(_header_line(header), "utf-8"))
    append_rows(file, rows)


def append_rows(file: TextIO, rows: Iterable[Sequence[object]]) -> None:
    """Write rows of one length. Floats get seven digits, None an empty cell, and NaN "nan"."""
    remaining = iter(rows)
    while block := list(islice(remaining, _ROWS_AT_ONCE)):
        columns = [_column_of(cells) for cells in zip(*block, strict=True)]
        file.write(str(_lines(columns), "utf-8"))


def _lines(columns: list[Any]) -> Any:
    """The UTF-8 lines of columns that are `Texts`, or Arrow's arrays of numbers."""
    arrays = [column.cells if isinstance(column, Texts) else column for column in columns]
    # Arrow quotes either every text or none.
    is_quoted = any(column.needs_quotes for column in columns if isinstance(column, Texts))
    options = csv.WriteOptions(
        include_header=False,
        batch_size=len(arrays[0]),
        quoting_style="needed" if is_quoted else "none",
    )
    lines = pa.BufferOutputStream()
    csv.write_csv(pa.RecordBatch.from_arrays(arrays, [""] * len(arrays)), lines, options)
    return lines.getvalue()


def _header_line(header: Sequence[str]) -> Any:
    """As a row of its own, so that only an awkward title puts the titles in quotes."""
    titles = Texts.of(header)
    return _lines([titles[index : index + 1] for index in range(len(header))])


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def _column_of(cells: Sequence[object]) -> Any:
    if all(cell is None or isinstance(cell, int | float) for cell in cells):
        values = np.array([False if cell is None else cell for cell in cells])
        if values.dtype.kind in "if":  # truth values and huge integers are written as text
            return _numbers(values, np.array([cell is None for cell in cells]))
    return Texts.of("" if cell is None else cell for cell in cells)


def _numbers(values: Array, is_empty: Array, in_full: bool = False) -> Any:
    if values.dtype.kind != "f":
        return _as_arrow(values, is_empty)
    values = values.astype(np.float64) if in_full else _rounded(values.astype(np.float64))
    cells = _as_arrow(values, is_empty)
    # Arrow writes 1.0 as 1, which would make a reader take a column of them for integers.
    is_whole = (values == np.rint(values)) & (np.abs(values) < 10**_DIGITS)
    return cells.cast(pa.decimal128(_DIGITS + 1, 1)) if (is_whole | is_empty).all() else cells


@np.errstate(all="ignore")
def _rounded(values: Array) -> Array:
    """To the number nearest a short decimal, which Arrow then writes in full."""
    places = _DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    near = np.rint(values * 10.0**places) / 10.0**places
    odd = np.flatnonzero(~((places >= 0) & (places <= _EXACT_POWER)) & (np.abs(values) > 0))
    near[odd] = [float(f"{value:.{_DIGITS}g}") for value in values[odd].tolist()]
    return np.where(values == 0, values, near)


def _as_arrow(values: Array, is_empty: Array | None = None) -> Any:
    """`pa.array` imports pandas if it is there, which takes longer than writing a small result."""
    valid = None if is_empty is None else pa.py_buffer(np.packbits(~is_empty, bitorder="little"))
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
