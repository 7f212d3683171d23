"""CSV in which a user's text stays text."""

import csv
import re
from collections.abc import Iterable, Sequence
from io import StringIO
from itertools import chain
from typing import TextIO

DIGITS = 7
"""The significant digits of a number."""
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_PLAIN = re.compile(r"[\w][^\n\r,\"]*")  # needs neither quotes nor an apostrophe


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    append_rows(file, chain([header], rows))


def append_rows(file: TextIO, rows: Iterable[Sequence[object]]) -> None:
    # With only \n as the line's end, the writer would leave a lone \r in a cell unquoted.
    writer = csv.writer(_UnixLines(file), lineterminator="\r\n")
    writer.writerows(map(_inert, row) for row in rows)


def as_cells(values: Iterable[object]) -> list[str]:
    """Each as `write_csv` would write it."""
    return [text if _PLAIN.fullmatch(text) else _quoted(text) for text in map(str, values)]


def _quoted(text: str) -> str:
    append_rows(line := StringIO(), [[text, ""]])
    return line.getvalue().removesuffix(",\n")


def _inert(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return float(f"{cell:.{DIGITS}g}") if isinstance(cell, float) else cell


class _UnixLines:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, row: str) -> None:
        self._file.write(row.removesuffix("\r\n") + "\n")
