"""Reads a grid of text, from a delimited file or a sheet, as a view or as labels."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.names import numbered
from mvfactor.data.views.source import ReadOptions, Source
from mvfactor.errors import InputError
from mvfactor.reading.tabular.cells import GLIMPSE, Cells
from mvfactor.reading.tabular.columns import Columns, annotations, to_source
from mvfactor.reading.tabular.id_columns import NEARLY_ALL, named_as_text
from mvfactor.reading.tabular.label_grid import read_label_grid
from mvfactor.reading.tabular.layout import Layout, find_layout, mostly_numbers
from mvfactor.reading.tabular.lists import number_lists
from mvfactor.support.arrays import Array

_LIST = r"(?i)^([\d.]+|true|false)(;([\d.]+|true|false))+$"
_VERSION = r"^[\d.]+$"
NO_NUMBER = r"^(0\d+|[1-9]\d+E\d+)$"  # such as 007 and 12E3, as no program writes a number
# Numbers with a currency, a bound or a trailing sign. Setting them aside would lose a feature.
_DECORATED_NUMBER = r"^[-(<>≤≥~]?\s?[$€£¥]?\s?-?\d[\d.,\s]*[-$€£¥)*]?$"
_AMOUNT, _UNIT = r"^-?\d+[.,]\d+ ", r"[\pL°][\pL/²³]{0,7}$"
_MOST_DOSES = 10  # more distinct amounts were measured, not given


def read_grid(
    name: str, cells: Cells, options: ReadOptions, how: str, usual_decimal: str | None
) -> Source:
    layout = None if options.labels_only else find_layout(cells, options)
    if layout is None:
        found = read_label_grid(cells, options.header)
        of_text = dict(enumerate(column.tolist() for column in found.columns.values()))
        lists = (number_lists(title, list(c[:GLIMPSE])) for title, c in found.columns.items())
        if options.labels_only or not (options.categories or any(x is not None for x in lists)):
            return Source(annotations=[found])
        no_numbers = np.empty((len(found), 0))
        return to_source(name, Columns(list(found.columns), no_numbers, of_text), options, how)
    is_text = text_columns(cells, layout, options)
    rows, titles = layout.rows, layout.header or numbered(len(layout.columns))
    numeric = layout.columns[~is_text]
    features = list(compress(titles, ~is_text))
    said = options.said("columns", features)
    is_used = np.array([said.get(title, True) for title in features], bool)
    decimal = options.decimal or cells.decimal_mark(rows, numeric[is_used], usual_decimal)
    if is_used.all():
        values = cells.numbers(rows, numeric, decimal, features)
    else:  # what the user leaves out need not be readable
        values = np.zeros((len(rows), len(numeric)))
        used = list(compress(features, is_used))
        values[:, is_used] = cells.numbers(rows, numeric[is_used], decimal, used)
    texts = {int(i): cells.column(layout.columns[i], rows) for i in np.flatnonzero(is_text)}
    source = finish_grid(name, Columns(layout.header, values, texts), options, how, decimal)
    source.notices += layout.notices
    for table in source.tables if layout.n_last_rows else ():
        table.last_rows = (table.row_ids or [])[-layout.n_last_rows :]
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
    cells = Cells.of(enumerate(rows, 1), "row", options.missing_words)
    return read_grid(name, cells, options, how, None)


def text_columns(cells: Cells, layout: Layout, options: ReadOptions) -> Array:
    """For each column in use, whether it is kept as text."""
    rows, columns = layout.rows, layout.columns
    is_text: Array = ~mostly_numbers(cells, rows)[columns]
    titles = layout.header or numbered(len(columns))
    forced = named_as_text(
        titles,
        set(np.flatnonzero(is_text).tolist()),
        options,
        lambda position: cells.column(columns[position], rows),
    )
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
        forced |= {
            i for i in worded.tolist() if names.is_labels(titles[i]) or names.is_id(titles[i])
        }
    is_text[sorted(forced)] = True
    first = int(is_text[0] and names.is_index(titles[0]))  # but for the rows' numbers
    if options.id_column is None and len(columns) > first + 1 and not is_text[first]:
        column = cells.part(rows, columns[first : first + 1])
        is_text[first] = reads_as_ids(column, layout.header[first] if layout.header else "")
    return is_text


def _measurements_with_units(cells: Cells) -> Array:
    """Such as 2.5 kg. A few doses, such as 0.5 mg and 1.5 mg, are classes."""
    if (found := cells.matches(_AMOUNT)).any():  # compiling the unit takes as long as a small file
        found = cells.matches(_AMOUNT + _UNIT)
    for column in np.flatnonzero(found.any(axis=0)):
        n_distinct = len(set(cells.column(column, np.flatnonzero(found[:, column]))))
        found[:, column] &= n_distinct > _MOST_DOSES
    return found


def reads_as_ids(column: Cells, title: str) -> bool:
    """Whether a first column that is mostly numbers holds ids, as 007 or 12, 13, 14b do."""
    if column.matches(NO_NUMBER).any():
        return True
    spelled = column.column(0, np.arange(column.shape[0]))
    if len(set(spelled)) == len(spelled) > len({s.rstrip("0") if "." in s else s for s in spelled}):
        return True  # only as text do 4.1 and 4.10 differ
    whole = (column.matches(r"^\d+$") | column.text).all()
    ends = (column.cell(0, 0), column.cell(column.shape[0] - 1, 0))
    has_tally = any(map(names.is_tally, ends))  # as HTSeq's genes have
    is_titled = names.is_text_id(title) or has_tally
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
