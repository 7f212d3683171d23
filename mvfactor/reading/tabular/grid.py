"""Reads a grid of text, from a delimited file or a sheet, as a view or as labels."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.names import numbered
from mvfactor.data.views.source import ReadOptions, Source
from mvfactor.errors import InputError
from mvfactor.reading.tabular.cells import Cells
from mvfactor.reading.tabular.columns import (
    NEARLY_ALL,
    Columns,
    annotations,
    named_as_text,
    to_source,
)
from mvfactor.reading.tabular.label_grid import read_label_grid
from mvfactor.reading.tabular.layout import Layout, find_layout, mostly_numbers
from mvfactor.support.arrays import Array

_LIST = r"(?i)^([\d.]+|true|false)(;([\d.]+|true|false))+$"
_VERSION = r"^[\d.]+$"
PADDED_NUMBER = r"^0\d+$"
# Numbers with a currency, a bound or a trailing sign. Setting them aside would lose a feature.
_DECORATED_NUMBER = r"^[-(<>≤≥~]?\s?[$€£¥]?\s?-?\d[\d.,\s]*[-$€£¥)*]?$"
_WITH_UNIT = r"^-?\d+[.,]\d+ [\pL°][\pL/²³]{0,7}$"
_MOST_DOSES = 10  # more distinct amounts were measured, not given


def read_grid(
    name: str, cells: Cells, options: ReadOptions, how: str, usual_decimal: str | None
) -> Source:
    layout = None if options.labels_only else find_layout(cells, options)
    if layout is None:
        found = read_label_grid(cells)
        if options.labels_only or not options.categories:
            return Source(annotations=[found])
        of_text = dict(enumerate(column.tolist() for column in found.columns.values()))
        no_numbers = np.empty((len(found), 0))
        return to_source(name, Columns(list(found.columns), no_numbers, of_text), options, how)
    is_text = text_columns(cells, layout, options)
    rows, titles = layout.rows, layout.header or numbered(len(layout.columns))
    numeric = layout.columns[~is_text]
    decimal = options.decimal or cells.decimal_mark(rows, numeric, usual_decimal)
    values = cells.numbers(rows, numeric, decimal, list(compress(titles, ~is_text)))
    texts = {int(i): cells.column(layout.columns[i], rows) for i in np.flatnonzero(is_text)}
    source = finish_grid(name, Columns(layout.header, values, texts), options, how, decimal)
    source.notices += layout.notices
    if layout.text_rows:
        _set_aside_text_rows(source, cells, layout, numeric)
    return source


def read_rows(name: str, rows: Iterable[Sequence[str]], options: ReadOptions, how: str) -> Source:
    """Read the cells of a sheet, given as text.

    Args:
        name: What to call the view.
        rows: Each row's cells.
        options: How the user wants the input read.
        how: A few words on its format, for the user.

    Returns:
        Its features and annotations.
    """
    return read_grid(name, Cells.of(enumerate(rows, 1), "row"), options, how, None)


def text_columns(cells: Cells, layout: Layout, options: ReadOptions) -> Array:
    """For each column in use, whether it is kept as text."""
    rows, columns = layout.rows, layout.columns
    is_text: Array = ~mostly_numbers(cells, rows)[columns]
    titles = layout.header or numbered(len(columns))
    forced = named_as_text(titles, options, lambda position: cells.column(columns[position], rows))
    worded = np.flatnonzero(cells.text[rows].sum(axis=0)[columns])
    if len(worded):
        part, wanted = cells.part(rows, columns[worded]), options.said("columns", titles)
        decorated = part.matches(_DECORATED_NUMBER) & ~(part.text & part.matches(_VERSION))
        decorated |= _measurements_with_units(part)
        are_numbers = decorated.sum(axis=0) > NEARLY_ALL * (~part.missing).sum(axis=0)
        # Reading these as numbers names the first offending cell.
        is_text[worded[are_numbers & (worded > 0)]] = False
        # Text is no fault in a column that the user leaves out, nor are lists such as 12;14.
        has_lists = zip(worded.tolist(), part.matches(_LIST).sum(axis=0), strict=True)
        forced |= {i for i, lists in has_lists if not wanted.get(titles[i], not lists)}
    is_text[sorted(forced)] = True
    if options.id_column is None and len(columns) > 1 and not is_text[0]:
        first = cells.part(rows, columns[:1])
        is_text[0] = reads_as_ids(first, layout.header[0] if layout.header else "")
    return is_text


def _measurements_with_units(cells: Cells) -> Array:
    """Such as 2.5 kg. A few doses, such as 0.5 mg and 1.5 mg, are classes."""
    found = cells.matches(_WITH_UNIT)
    for column in np.flatnonzero(found.any(axis=0)):
        n_distinct = len(set(cells.column(column, np.flatnonzero(found[:, column]))))
        found[:, column] &= n_distinct > _MOST_DOSES
    return found


def reads_as_ids(column: Cells, title: str) -> bool:
    """Whether a first column that is mostly numbers holds ids, as 007 or 12, 13, 14b do."""
    if column.matches(PADDED_NUMBER).any():
        return True
    whole = (column.matches(r"^\d+$") | column.text).all()
    ends = (column.cell(0, 0), column.cell(column.shape[0] - 1, 0))
    is_titled = names.is_text_id(title) or any(map(names.is_tally, ends))  # as HTSeq's genes are
    return bool(whole and column.text.any() and is_titled)


def finish_grid(
    name: str, columns: Columns, options: ReadOptions, how: str, decimal: str
) -> Source:
    """Deal with blank rows, which are spacing if there are ids and may be samples if not."""
    how += ", decimal comma" * (decimal == ",") + (", header" if columns.header else ", no header")
    blank = np.isnan(columns.values[:, :1]).all(axis=1)
    blank[blank] = np.isnan(columns.values[blank]).all(axis=1)
    for values in columns.texts.values():
        blank[blank] = [not values[row] for row in np.flatnonzero(blank)]
    if blank.any() and columns.texts:
        kept = np.flatnonzero(~blank)
        columns.values = columns.values[kept]
        columns.texts = {i: [values[r] for r in kept] for i, values in columns.texts.items()}
    source = to_source(name, columns, options, how)
    for table in source.tables:
        table.header_guessed_absent = columns.header is None and options.header is None
    if blank.any() and not columns.texts:
        source.tables[0].blank_rows = blank
    return source


def _set_aside_text_rows(source: Source, cells: Cells, layout: Layout, numeric: Array) -> None:
    found = {
        cells.cell(row, layout.columns[0]) or cells.place(row): cells.row(row, numeric)
        for row in layout.text_rows
    }
    if not source.tables:
        raise InputError("it holds no features.")
    table = source.tables[0]
    table.beside["columns"] = annotations(found, table.column_ids)
    source.annotations += [table.beside["columns"]] if table.column_ids else []
