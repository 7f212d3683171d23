"""Reads a grid of text as columns of labels. Which holds the ids is found later, by matching."""

import re

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.names import numbered
from mvfactor.data.views.source import Annotations
from mvfactor.errors import InputError
from mvfactor.reading.tabular.cells import Cells
from mvfactor.reading.tabular.layout import columns_and_header, stands_out, usual_length
from mvfactor.support.arrays import Array

_PAIR = 2  # the least that a table of labels has: two columns with ids, or two rows
_FEW_ROWS = 3  # ids, labels and a note: so few long rows are columns that lie on their side


def read_label_grid(cells: Cells, header: bool | None = None) -> Annotations:
    rows = np.flatnonzero(~cells.blank.all(axis=1))
    if not len(rows):
        raise InputError("it is empty.")
    if len(rows) <= _FEW_ROWS and cells.shape[1] > _FEW_ROWS * (len(rows) - 1) + 1:
        cells = _transposed(cells, rows)
        rows = np.flatnonzero(~cells.blank.all(axis=1))
    rows = _without_notes(cells, rows)
    plain = len(rows) > 1 and _is_plain_header(cells, rows)
    # The option may be meant for the views alone. Then the ids will show that this row is data.
    is_said = header and cells.shape[1] > 1
    has_header = plain or (len(rows) > 1 and (is_said or _may_be_header(cells, rows)))
    body = rows[1:] if has_header else rows
    columns, titles = columns_and_header(cells, body, int(rows[0]) if has_header else None)
    found = {}
    for number, (column, title) in enumerate(
        zip(columns, titles or numbered(len(columns)), strict=True), start=1
    ):
        key = title if title not in found else f"{title} ({number})"
        found[key] = np.array(cells.column(column, body), object)
    return Annotations(found, names_may_be_data=has_header and not plain)


def _transposed(cells: Cells, rows: Array) -> Cells:
    table = [cells.row(row, np.arange(cells.lengths[row])) for row in rows]
    if len(table[0]) == cells.shape[1] - 1:
        table[0].insert(0, "")
    if len({len(row) for row in table}) > 1:
        raise InputError("its rows have different numbers of fields. Give each sample one.")
    return Cells.of(enumerate(zip(*table, strict=True), start=1), "column")


def _without_notes(cells: Cells, rows: Array) -> Array:
    """Drop titles above the table and notes below it."""
    n_cells = (~cells.blank).sum(axis=1)
    width = np.median(n_cells[rows[len(rows) // 2 :]])
    wide = width > 1

    def is_title(position: int) -> bool:
        row, following = rows[position], rows[position + 1]
        first = cells.row(row, np.flatnonzero(~cells.blank[row]))[0]
        full = n_cells[row] >= width and _is_plain_header(cells, rows[position:])
        if _is_plain_header(cells, rows[position + 1 :]) and n_cells[following] >= width - 1:
            return not (full and wide)
        if first.startswith("#") and not full:
            return True
        # A lone cell right above two columns is their header, as R and pandas write it.
        set_apart = cells.lines[following] - cells.lines[row] > 1
        return bool(
            wide and n_cells[row] == 1 and (width > _PAIR or set_apart or n_cells[following] == 1)
        )

    # cBioPortal puts several commented rows, each like a header, above the real one.
    start = next((i for i, row in enumerate(rows) if not cells.cell(row, 0).startswith("#")), 0)
    if not names.is_text_id(cells.cell(rows[start], 0)):
        start = 0
    while start < len(rows) - _PAIR and is_title(start):
        start += 1
    end = len(rows)
    while wide and end - start > _PAIR and n_cells[rows[end - 1]] == 1:
        row = rows[end - 1]
        if (
            re.fullmatch(r"\S*\w\S*", cells.cell(row, 0))
            and cells.lines[row] - cells.lines[rows[end - 2]] == 1
        ):
            break
        end -= 1
    return rows[start:end]


def _is_plain_header(cells: Cells, rows: Array) -> bool:
    first, body = rows[0], rows[1:]
    if not len(body):
        return False
    used = np.flatnonzero(~cells.blank[body].all(axis=0))
    titles = cells.row(first, used)
    # A title may be among its own values, as Smoker is. Then another must show the header.
    recurs = np.array([t in cells.column(c, body) for c, t in zip(used, titles, strict=True)])
    named = np.array([names.is_text_id(t) or names.is_labels(t) for t in titles])
    is_word = np.array([not re.search(r"\d", title) for title in titles]) | ~recurs.any()
    above_numbers = is_word & cells.text[first, used] & ~cells.text[np.ix_(body, used)].any(axis=0)
    is_index = len(used) > 1 and titles[0] == "" and not cells.blank[body, used[0]].any()
    complete = (~cells.blank[first, used]).sum() >= max(len(used) - 1, min(len(used), _PAIR))
    shown = complete and ((named | above_numbers) & ~recurs).any()
    return bool(shown or (is_index and recurs.any()))


def _may_be_header(cells: Cells, rows: Array) -> bool:
    """Whether the first row is text that comes up nowhere below it."""
    first, body = rows[0], rows[1:]
    used = np.flatnonzero(~cells.blank[first])
    if cells.lengths[first] == usual_length(cells, body) - 1 or cells.blank[first, 0]:
        return True
    recurs = any(cells.cell(first, column) in cells.column(column, body) for column in used)
    is_apart = not recurs or (len(used) > 1 and stands_out(cells, first, body))
    return is_apart and bool(cells.text[first, used].all())
