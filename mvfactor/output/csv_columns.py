"""Long CSV tables, formatted a column at a time by Arrow's kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from mvfactor.output.csv_text import DIGITS, as_cells, write_csv
from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage
from mvfactor.support.threads import parallel_map, thread_pool

_BLOCK_CELLS = 400_000  # a few megabytes of text for each thread
_FEWEST_ROWS = 200  # of a wide table, or calling the kernels would take longer than they do
_EXACT_POWER = 22  # of ten, in float64; a higher one is itself rounded


@dataclass(frozen=True)
class Texts:
    """A column of text, ready to be written."""

    cells: Any

    @classmethod
    def of(cls, values: Sequence[object]) -> "Texts":
        return cls(_strings(as_cells(values)))

    def take(self, rows: Array) -> "Texts":
        return Texts(self.cells.take(_numbers(rows)))

    def __len__(self) -> int:
        return len(self.cells)


def write_columns(path: Path, columns: dict[str, Texts | Array]) -> None:
    """Numbers get `DIGITS` significant digits, and NaN an empty cell."""
    write_table(path, list(columns), list(columns.values()))


@thread_pool()
def write_table(
    path: Path, header: list[str], columns: list[Texts | Array], in_full: bool = False
) -> None:
    """Titles may repeat. Numbers that are written `in_full` read back exactly."""
    n_rows, size = len(columns[0]), max(_BLOCK_CELLS // len(columns), _FEWEST_ROWS)
    comma, line_end, nothing = _strings([",", "\n", ""])

    def lines(start: int) -> Any:
        cells = [_formatted(column, slice(start, start + size), in_full) for column in columns]
        cells[-1] = compute.binary_join_element_wise(cells[-1], line_end, nothing)
        joined = compute.binary_join_element_wise(*cells, comma)
        _, offsets, text = joined.buffers()
        return text[: np.frombuffer(offsets, np.int64)[len(joined)]]

    write_csv(first_line := StringIO(), header, [])
    begin_stage(f"writing {path.name}")
    with path.open("wb") as file:
        file.write(first_line.getvalue().encode("utf-8", "backslashreplace"))
        file.writelines(parallel_map(lines, range(0, n_rows, size)))


def _formatted(column: Texts | Array, rows: slice, in_full: bool) -> Any:
    if isinstance(column, Texts):
        return column.cells[rows]
    values = column[rows]
    if values.dtype.kind != "f":
        return _numbers(values).cast(pa.large_string())
    values = values.astype(np.float64) if in_full else _rounded(values.astype(np.float64))
    cells = _numbers(values).cast(pa.large_string())
    # Arrow writes 1.0 as 1, which would make a reader take a column of them for integers.
    is_whole = (values == np.rint(values)) & (np.abs(values) < 10**DIGITS)
    point, nothing = _strings([".0", ""])
    if is_whole.any():
        ends = compute.if_else(_flags(is_whole), point, nothing)
        cells = compute.binary_join_element_wise(cells, ends, nothing)
    return (
        compute.if_else(_flags(np.isnan(values)), nothing, cells)
        if np.isnan(values).any()
        else cells
    )


@np.errstate(all="ignore")
def _rounded(values: Array) -> Array:
    """To the number nearest a short decimal, which is then written in full."""
    places = DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    near = np.rint(values * 10.0**places) / 10.0**places
    odd = np.flatnonzero(~((places >= 0) & (places <= _EXACT_POWER)) & (values != 0))
    near[odd] = [float(f"{value:.{DIGITS}g}") for value in values[odd].tolist()]
    return np.where(values == 0, values, near)


# `pa.array` imports pandas if it is there, which takes longer than writing a small result.
def _numbers(values: Array) -> Any:
    memory = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, memory])


def _flags(values: Array) -> Any:
    bits = pa.py_buffer(np.packbits(values, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(values), [None, bits])


def _strings(texts: list[str]) -> Any:
    encoded = [text.encode("utf-8", "backslashreplace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)
