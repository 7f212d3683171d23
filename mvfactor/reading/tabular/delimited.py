"""Delimited text, in any common dialect, compressed or not."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mvfactor.data.views import names
from mvfactor.data.views.source import ReadOptions, Source
from mvfactor.errors import InputError
from mvfactor.reading.compression import PARSING_COST, owned, read_content
from mvfactor.reading.tabular import dialect
from mvfactor.reading.tabular.cells import MISSING, Cells
from mvfactor.reading.tabular.columns import Columns
from mvfactor.reading.tabular.frames import to_matrix
from mvfactor.reading.tabular.grid import NO_NUMBER, finish_grid, read_grid, text_columns
from mvfactor.reading.tabular.layout import Layout, find_layout, mostly_numbers
from mvfactor.support.arrays import Array, is_whole
from mvfactor.support.guards import available_memory, require_memory

_HEAD_BYTES, _HEAD_LINES, _LONGEST_HEAD = 100_000, 12, 1 << 26  # enough to show the layout
_BLOCK_ROWS_BYTES, _BLOCK_BYTES = 2000, (1 << 22, 1 << 26)  # a block must hold a few whole rows
_ARROW_COLUMN_BYTES = 14_000  # what Arrow's parser takes for a column, however short it is
_ARROW_SHARE = 3  # times the file's size may go to that, which keeps the whole below ten times
_ARROW_ALLOWANCE = 100_000_000  # bytes; so much may go to it in a file of any size
_ARROW_MOST_COLUMNS = 50_000  # in a wider file a block holds too few rows to be worth its columns


def read_text_table(name: str, given: Path | bytes, options: ReadOptions) -> Source:
    """Read delimited text in any dialect.

    Args:
        name: What to call the view.
        given: A file, or its content.
        options: How the user wants the input read.

    Returns:
        Its features and annotations.
    """
    content, size = owned(given) if isinstance(given, bytes) else read_content(given), _HEAD_BYTES
    while (
        size < min(len(content), _LONGEST_HEAD) and bytes(content[:size]).count(b"\n") < _HEAD_LINES
    ):
        size *= 2
    is_large = len(content) > size
    text, encoding = dialect.decode(bytes(content[:size]), options.encoding, whole=not is_large)
    if re.match(r"\s*(<(!doctype|html|\?xml)|[{\[]\s*[\"{\[]|%PDF)", text, re.IGNORECASE):
        raise InputError("it holds a web page, XML, JSON or PDF, not a table. Export it as CSV.")
    if is_large:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1] or text
    separator, source = dialect.find_separator(text), None
    require_memory(PARSING_COST * len(content), "parsing this much text")
    is_plain = not (options.labels_only or options.missing_words)
    if is_large and is_plain and _suits_arrow(text, separator, len(content)):
        source = _read_in_bulk(name, content, text, encoding, separator, options)
    if source is None:
        if is_large:
            text, encoding = dialect.decode(bytes(content), options.encoding)
        del content  # each copy of a large text is let go of before the next is made
        cells = Cells.of(dialect.split_rows(text, separator), missing=options.missing_words)
        del text
        usual = {";": ","}.get(separator)
        source = read_grid(name, cells, options, _describe(separator, encoding), usual)
        del cells
        pa.default_memory_pool().release_unused()
    if encoding == dialect.LEGACY_ENCODING and options.encoding is None:
        source.notices.append("it was read as Windows-1252. If names look wrong, pass --encoding.")
    return source


def _suits_arrow(head: str, separator: str, n_bytes: int) -> bool:
    """Arrow is the quicker parser, but its memory grows with the columns and not with the cells."""
    width = max(line.count(separator) for line in head.split("\n")) + 1
    spare = available_memory() - PARSING_COST * n_bytes
    allowed = min(max(_ARROW_SHARE * n_bytes, _ARROW_ALLOWANCE), spare)
    return _ARROW_COLUMN_BYTES * width <= allowed and width <= _ARROW_MOST_COLUMNS


def _describe(separator: str, encoding: str) -> str:
    name = dialect.SEPARATORS.get(separator)
    layout = f"{name}-separated" if name else "text"
    return layout if encoding.startswith("utf-8") else f"{layout}, {encoding}"


def _read_in_bulk(
    name: str, content: pa.Buffer, head: str, encoding: str, separator: str, options: ReadOptions
) -> Source | None:
    """Let Arrow parse the file in the layout of its first rows.

    None if anything does not fit that layout. The slower, general reading then copes or explains.
    """
    if re.search(r"\r(?!\n)", head):
        return None
    try:
        cells = Cells.of(dialect.split_rows(head, separator))
        layout = find_layout(cells, options)
        if layout is None or not layout.regular:
            return None
        is_text = text_columns(cells, layout, options)
        numeric = layout.columns[~is_text]
        decimal = options.decimal or cells.decimal_mark(layout.rows, numeric, None)
    except InputError:
        return None
    width = int(cells.lengths[layout.rows].max())
    types = dict.fromkeys(map(str, range(width)), pa.string())
    types |= {str(column): pa.float64() for column in numeric if column != layout.columns[0]}
    skipped = int(cells.lines[layout.rows[0] - 1]) if layout.rows[0] else 0
    block_size = int(np.clip(_BLOCK_ROWS_BYTES * width, *_BLOCK_BYTES))
    try:
        if not encoding.startswith("utf-8"):
            content = owned(bytes(content).decode(encoding).encode())
        if _has_footer(bytes(content[-len(head) :]), separator):
            return None
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                column_names=list(types), block_size=block_size, skip_rows=skipped
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=MISSING, decimal_point=decimal
            ),
        )
    except (pa.ArrowInvalid, UnicodeDecodeError):
        return None
    was_words = ~mostly_numbers(cells, layout.rows)[layout.columns]
    columns = _sort_columns(table, layout, is_text, was_words, decimal)
    if columns is None:
        return None
    if not cells.part(layout.rows, numeric).matches("[.,]").any() and _has_marks(columns.values):
        return None  # whether they are decimals or thousands takes a look at all of them
    source = finish_grid(name, columns, options, _describe(separator, encoding), decimal)
    source.notices += layout.notices
    return source


def _has_footer(tail: bytes, separator: str) -> bool:
    """Whether a blank line sets the last rows apart, which Arrow would not show."""
    blank = re.escape(f"\r {separator}").encode()
    return bool(re.search(rb"\n[%b]*\n[\n%b]*[^\n%b]" % (blank, blank, blank), tail))


def _has_marks(values: Array) -> bool:
    blocks = np.array_split(values, max(values.size // _HEAD_BYTES, 1))
    return not all(map(is_whole, blocks))


def _sort_columns(
    table: pa.Table, layout: Layout, is_text: Array, was_words: Array, decimal: str
) -> Columns | None:
    """None if the whole of a column is not what its first rows suggested."""
    rows, only, used = np.arange(table.num_rows), np.zeros(1, int), layout.columns
    for column in set(range(table.num_columns)) - set(used.tolist()):
        if not Cells.of_column(table.column(column)).blank.all():
            return None
    texts, numeric = {}, []
    for position, column in enumerate(table.column(int(index)) for index in used):
        if column.type == pa.float64():
            numeric.append(column)
            continue
        cells = Cells.of_column(column)
        if names.is_summary(cells.cell(len(rows) - 1, 0)):
            return None
        if is_text[position]:
            if position and was_words[position] and cells.number.sum() >= cells.text.sum():
                return None
            texts[position] = cells.column(0, rows)
            if any(text.startswith('"') for text in texts[position]):
                return None  # a quote after a space, which only the general reading removes
            continue
        try:  # the first column, which was read as text in case it holds ids
            if cells.matches(NO_NUMBER).any():
                return None
            numeric.append(pa.chunked_array([cells.numbers(rows, only, decimal, [""])[:, 0]]))
        except InputError:
            return None
    return Columns(layout.header, to_matrix(numeric, table.num_rows), texts)
