"""A grid of text cells, and the numbers that they spell."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import SupportsInt

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mvfactor.errors import InputError
from mvfactor.support.arrays import Array
from mvfactor.support.guards import require_memory
from mvfactor.support.threads import parallel_map, thread_pool

_MISSING_WORDS = ["na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", "n.a.", "missing"]
MISSING = sorted(
    {"", "?", "-", "--", ".", "–", "—", "NaN", "-NaN", r"\N"}
    | {case(word) for word, case in product(_MISSING_WORDS, (str.lower, str.upper, str.title))}
)
GLIMPSE = 100  # rows enough to see what kind of thing a column holds
_BLOCK_CELLS = 200_000  # held as Python text, or converted, at a time; this bounds the extra memory
_CELL_BYTES = 16  # at least: its text or code, what kind of cell it is, and its number
_TRIED_CELLS = 1000  # enough to see whether a block repeats its values
_SPACE = " \t\r\n\u00a0\u2009\u202f\u200b\ufeff"
_GROUP = "[ \u00a0\u2009\u202f'’]"


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(({thousands}|{_GROUP})\d{{3}})+)"
    digits = rf"({whole}({decimal}\d*)?|{decimal}\d+)([eE][-+−]?\d+)?"
    return rf"(?i)^([-+−]?({digits}%?|inf|infinity)|true|false)$"


_PATTERNS = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}


def _mask(values: pa.Array) -> Array:
    return np.asarray(values.to_numpy(zero_copy_only=False), bool)


_BLANK, _MISSING, _WITH_POINT, _WITH_COMMA = 1, 2, 4, 8  # the bits of a cell's kind


def _compact(cells: pa.Array) -> pa.Array:
    """Cells that repeat, as counts and genotypes do, are stored and judged once for each text."""
    tried = cells[:_TRIED_CELLS]
    if not len(cells) > len(tried) > len(pc.unique(tried)):
        return pc.utf8_trim(cells, _SPACE)
    encoded = cells.dictionary_encode()
    codes = encoded.indices.to_numpy().astype(np.min_scalar_type(len(encoded.dictionary)))
    return pa.DictionaryArray.from_arrays(codes, pc.utf8_trim(encoded.dictionary, _SPACE))


def _spelled_out(block: pa.Array) -> pa.Array:
    return block.dictionary_decode() if pa.types.is_dictionary(block.type) else block


def _kinds(block: pa.Array) -> Array:
    """For each cell, whether it is blank, missing, or a number under either decimal mark."""
    tests = {
        _BLANK: pc.equal(block, ""),
        _MISSING: pc.is_in(block, pa.array(MISSING)),
        _WITH_POINT: pc.match_substring_regex(block, _PATTERNS["."]),
        _WITH_COMMA: pc.match_substring_regex(block, _PATTERNS[","]),
    }
    return np.asarray(sum(np.uint8(bit) * _mask(holds) for bit, holds in tests.items()))


@dataclass(frozen=True)
class Cells:
    """Rows of trimmed text, padded to one width. A cell costs the same in a table of any shape."""

    blocks: list[pa.Array]
    """The cells from left to right, in blocks of whole rows."""
    starts: Array
    """The first row of each block."""
    width: int
    lengths: Array
    """Each row's number of fields before padding."""
    lines: Array
    """Each row's line in the file, from 1."""
    unit: str = "line"

    @classmethod
    def of(
        cls,
        rows: Iterable[tuple[int, Sequence[str]]],
        unit: str = "line",
        missing: Sequence[str] = (),
    ) -> Cells:
        """From (line number, fields) pairs. The `missing` words become NA."""
        blocks, starts = [], [0]
        lengths, lines, width, n_bytes = list[int](), list[int](), 0, 0
        for batch in _batches(rows):
            lines += [line for line, _ in batch]
            lengths += [len(fields) for _, fields in batch]
            cells = pa.array([cell for _, fields in batch for cell in fields], pa.string())
            if missing:
                cells = pc.if_else(
                    pc.is_in(pc.utf8_trim(cells, _SPACE), pa.array(missing)), "NA", cells
                )
            blocks.append(_compact(cells))
            starts.append(len(lengths))
            width, n_bytes = max(width, *lengths[starts[-2] :]), n_bytes + blocks[-1].nbytes
            if (n_cells := len(lengths) * width) >= _BLOCK_CELLS:
                # What is stored already counts against the limit, so only the rest is asked for.
                what = f"a table of {len(lengths):,} or more rows of {width:,} cells"
                require_memory(_CELL_BYTES * n_cells - n_bytes, what)
        if not width:
            raise InputError("it is empty.")
        sizes = np.array(lengths)
        for index, block_lengths in enumerate(np.split(sizes, starts[1:-1])):
            blocks[index] = _padded(blocks[index], block_lengths, width)
        return cls(blocks, np.array(starts[:-1]), width, sizes, np.array(lines), unit)

    @classmethod
    def of_column(cls, column: pa.ChunkedArray) -> Cells:
        cells = pc.utf8_trim(column.cast(pa.large_string()).combine_chunks(), _SPACE)
        rows = np.arange(len(cells))
        return cls([cells], np.zeros(1, int), 1, np.ones_like(rows), rows + 1)

    def part(self, rows: Array, columns: Array) -> Cells:
        """The cells of some rows, in ascending order, and some columns."""
        places, blocks = zip(*self._pieces(rows, columns), strict=True)
        starts, lengths = np.array([at.start for at in places]), np.full(len(rows), len(columns))
        return Cells(list(blocks), starts, len(columns), lengths, self.lines[rows], self.unit)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lengths), self.width

    @cached_property
    def _kind(self) -> Array:
        return self._for_each_cell(_kinds, np.uint8)

    @cached_property
    def blank(self) -> Array:
        return np.asarray(self._kind & _BLANK, bool)

    @property
    def missing(self) -> Array:
        neither: Array = ~(self.number | self.text)
        return neither

    @cached_property
    def number(self) -> Array:
        return np.asarray(self._kind & (_WITH_POINT | _WITH_COMMA), bool)

    @cached_property
    def text(self) -> Array:
        return np.asarray(self._kind == 0)

    def matches(self, pattern: str) -> Array:
        return self._for_each_cell(lambda b: _mask(pc.match_substring_regex(b, pattern)), bool)

    def cell(self, row: SupportsInt, column: SupportsInt) -> str:
        return self.row(int(row), np.array([column]))[0]

    def row(self, row: int, columns: Array) -> list[str]:
        block = int(np.searchsorted(self.starts, row, "right")) - 1
        places = (row - self.starts[block]) * self.width + np.asarray(columns, int)
        return list(self.blocks[block].take(places).to_pylist())

    def column(self, column: SupportsInt, rows: Array) -> list[str]:
        pieces = self._pieces(rows, np.array([column]))
        return [cell for _, piece in pieces for cell in piece.to_pylist()]

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def _for_each_cell(self, function: Callable[[pa.Array], Array], dtype: type) -> Array:
        def of_block(block: pa.Array) -> Array:
            if pa.types.is_dictionary(block.type):
                return np.asarray(function(block.dictionary)[block.indices.to_numpy()])
            return function(block)

        if len(self.blocks) == 1:
            return of_block(self.blocks[0]).reshape(self.shape)
        found: Array = np.empty(self.shape, dtype)
        with thread_pool():
            for start, result in zip(self.starts, parallel_map(of_block, self.blocks), strict=True):
                found[start : start + len(result) // self.width] = result.reshape(-1, self.width)
        return found

    def _spans(self, rows: Array) -> Iterator[tuple[int, slice]]:
        """Each block that holds some of the ascending `rows`, and which of them it holds."""
        cuts = [*np.searchsorted(rows, self.starts).tolist(), len(rows)]
        return ((b, slice(*cuts[b : b + 2])) for b in np.flatnonzero(np.diff(cuts)).tolist())

    def _pieces(self, rows: Array, columns: Array) -> Iterator[tuple[slice, pa.Array]]:
        for block, span in self._spans(rows):
            places = (rows[span, None] - self.starts[block]) * self.width + columns
            yield span, _spelled_out(self.blocks[block].take(places.ravel()))

    def decimal_mark(self, rows: Array, columns: Array, usual: str | None) -> str:
        """The mark that the numbers show. `usual` is taken where 1,234 or 1.234 could be either."""
        only_point = only_comma = 0
        for _, span in self._spans(rows):
            kinds = self._kind[rows[span]][:, columns]
            only_point += int(np.count_nonzero(kinds == _WITH_POINT))
            only_comma += int(np.count_nonzero(kinds == _WITH_COMMA))
        if only_point or only_comma:
            return "." if only_point >= only_comma else ","
        with_comma, with_point = (self._first_number_with(mark, rows, columns) for mark in ",.")
        if with_comma and (usual is None or with_point):
            raise self._either_mark(*with_comma, "comma")
        if with_point and (among_whole := self._point_among_whole_numbers(rows, columns)):
            raise self._either_mark(*among_whole, "point")
        return usual if with_comma and usual else "."

    def _either_mark(self, row: int, column: int, mark: str) -> InputError:
        decimals, thousands = ",." if mark == "comma" else ".,"
        return InputError(
            f"{self.place(row)}: the {mark} in {self.cell(row, column)!r} could mark decimals "
            f"(pass --decimal {decimals!r}) or thousands (pass --decimal {thousands!r})."
        )

    def _point_among_whole_numbers(self, rows: Array, columns: Array) -> tuple[int, int] | None:
        """Such as 3.868 in a column with 655. Three decimals would be 655.000, or else vary."""
        part = self.part(rows, columns)
        return self._first_number_with(".", rows, columns[part.matches(r"^-?\d{2,3}$").any(axis=0)])

    def _first_number_with(self, mark: str, rows: Array, columns: Array) -> tuple[int, int] | None:
        for span, piece in self._pieces(rows, columns):
            number = self.number[rows[span]][:, columns]
            found = np.argwhere(
                number & _mask(pc.match_substring(piece, mark)).reshape(number.shape)
            )
            if len(found):
                return int(rows[span][found[0, 0]]), int(columns[found[0, 1]])
        return None

    def numbers(self, rows: Array, columns: Array, decimal: str, names: Sequence[str]) -> Array:
        """(rows, columns) float64, with NaN for missing cells. Anything else is an error."""
        values = np.empty((len(rows), len(columns)))
        readable = _MISSING | (_WITH_POINT if decimal == "." else _WITH_COMMA)
        for span, piece in self._pieces(rows, columns):
            kinds = self._kind[rows[span]][:, columns]
            if len(faults := np.argwhere(kinds & readable == 0)):
                row, column = rows[span][faults[0, 0]], columns[faults[0, 1]]
                reason = f"does not use the decimal mark {decimal!r} of the other numbers"
                title = names[faults[0, 1]]
                raise InputError(
                    f"{self.place(row)}, column {title!r}: {self.cell(row, column)!r} "
                    f"{reason if self.number[row, column] else 'is not a number'}. "
                    "Correct it, pass it to --missing if it means no value, or use --drop-columns."
                )
            spelled = pc.if_else((kinds & _MISSING > 0).ravel(), "nan", piece)
            values[span] = _numbers(spelled, decimal).reshape(kinds.shape)
        return values


def _batches(
    rows: Iterable[tuple[int, Sequence[str]]],
) -> Iterator[list[tuple[int, Sequence[str]]]]:
    batch, n_cells = [], 0
    for row in rows:
        batch.append(row)
        n_cells += len(row[1]) + 1
        if n_cells >= _BLOCK_CELLS:
            yield batch
            batch, n_cells = [], 0
    if batch:
        yield batch


def _padded(block: pa.Array, lengths: Array, width: int) -> pa.Array:
    if (lengths == width).all():
        return block
    places = (np.cumsum(lengths) - lengths)[:, None] + np.arange(width)
    places[np.arange(width) >= lengths[:, None]] = len(block)
    return pa.concat_arrays([_spelled_out(block), pa.array([""])]).take(places.ravel())


def _numbers(block: pa.Array, decimal: str) -> Array:
    block = pc.replace_substring(block, "," if decimal == "." else ".", "")
    block = pc.replace_substring(block, ",", ".") if decimal == "," else block
    try:
        return np.asarray(block.cast(pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return _unusual_numbers(block)


def _unusual_numbers(block: pa.Array) -> Array:
    percent = _mask(pc.ends_with(block, "%"))
    for spelling, plain in (
        (rf"{_GROUP}|%|^\+", ""),
        ("−", "-"),
        ("(?i)true", "1"),
        ("(?i)false", "0"),
    ):
        block = pc.replace_substring_regex(block, spelling, plain)
    values: Array = block.cast(pa.float64()).to_numpy() / np.where(percent, 100, 1)
    return values
