"""The text that Octave's `save` writes by default, whatever the file is called."""

import math
import re
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor import InputError, Reader, ReadOptions, Source
from mvfactor.reading import checked_sparse, require_sparse_memory
from mvfactor_plugins.readers._text import first_text, read_lines
from mvfactor_plugins.readers._variables import read_variables

_KEYWORD = re.compile(r"[#%] (name|type|rows|columns|ndims|nnz|elements|length): (.*)")
_REAL = re.compile(r"((float|bool|u?int\d+) )?(matrix|scalar)|bool")


class OctaveReader(Reader):
    name = "Octave text"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return bool(
            re.match(r"([#%] Created by .*\s+)?[#%] name: .+\s+[#%] type: ", first_text(path))
        )

    def read(self, path: Path, options: ReadOptions) -> Source:
        lines, variables, unread = _Lines(read_lines(path, options)), {}, list[str]()
        try:
            while lines.has_variable():
                name, value = _variable(lines, unread)
                variables[name] = value
        except IndexError:
            raise InputError("it is cut short within a variable. Copy it again.") from None
        source = read_variables(variables, options, "Octave")
        source.notices += [f"left unread: {what}." for what in unread]
        return source


class _Lines(deque[str]):
    """Those that are still to be read."""

    def has_variable(self) -> bool:
        """Go on to the next name."""
        while self and self.keyword("name", peek=True) is None:
            self.popleft()
        return bool(self)

    def keyword(self, name: str, peek: bool = False) -> str | None:
        """The value in the next line, if that is `# name: value`."""
        found = _KEYWORD.fullmatch(self[0])
        if not found or found[1] != name:
            return None
        if not peek:
            self.popleft()
        return found[2].strip()

    def size(self, name: str) -> int:
        return int(self.keyword(name) or "")

    def shape(self) -> tuple[tuple[int, ...], bool]:
        """The sizes, and whether the values follow by rows, and not by columns."""
        if self.keyword("ndims") is not None:
            return tuple(map(int, self.popleft().split())), False
        return (self.size("rows"), self.size("columns")), True

    def numbers(self, count: int) -> Any:
        parts, n_read = [np.empty(0)], 0
        while n_read < count:
            parts.append(np.array(self.popleft().replace("NA", "NaN").split(), float))
            n_read += len(parts[-1])
        return np.concatenate(parts)


def _variable(lines: _Lines, unread: list[str]) -> tuple[str, Any]:
    """Its name and value: cells as lists, structs as dicts, and None for other types."""
    lines.has_variable()
    name, kind = lines.keyword("name") or "", (lines.keyword("type") or "").removeprefix("global ")
    if _REAL.fullmatch(kind):
        shape, by_rows = lines.shape() if kind.endswith("matrix") else ((1, 1), True)
        return name, lines.numbers(math.prod(shape)).reshape(shape, order="C" if by_rows else "F")
    if kind in ("sparse matrix", "sparse bool matrix"):
        n_values, (shape, _) = lines.size("nnz"), lines.shape()
        require_sparse_memory(shape, n_values)
        *places, values = lines.numbers(3 * n_values).reshape(-1, 3).T
        return name, checked_sparse(sparse.csr_array((values, np.array(places, int) - 1), shape))
    if kind == "cell":
        return name, [_variable(lines, unread)[1] for _ in range(math.prod(lines.shape()[0]))]
    if kind in ("scalar struct", "struct"):
        lines.shape()
        return name, dict(_variable(lines, unread) for _ in range(lines.size("length")))
    if kind in ("string", "sq_string") and lines.keyword("elements", peek=True):
        rows = [_text(lines) for _ in range(lines.size("elements"))]
        return name, rows if len(rows) > 1 else "".join(rows)
    unread.append(f"{name!r}, of Octave's type {kind!r}")
    return name, None


def _text(lines: _Lines) -> str:
    n_bytes, text = lines.size("length"), lines.popleft()
    while len(text.encode()) < n_bytes and not _KEYWORD.fullmatch(lines[0]):
        text += "\n" + lines.popleft()
    return text.rstrip()
