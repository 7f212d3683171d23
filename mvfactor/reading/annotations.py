"""Columns that describe the samples, to be set against the clusters."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mvfactor.data.views.ids import is_most, overlap
from mvfactor.data.views.names import is_id, is_index
from mvfactor.data.views.source import Annotations, ReadOptions
from mvfactor.errors import InputError, counted, examples
from mvfactor.reading.alignment import Alignment
from mvfactor.reading.labels import UNKNOWN, note_spellings
from mvfactor.reading.sample_sheets import match_rows, texts, with_ids
from mvfactor.reading.tabular.cells import Cells
from mvfactor.support.arrays import Array

# TCGA and the GDC write their own words for a value that is not there.
_NOT_GIVEN = re.compile(
    r"\[(not \w+|unknown|discrepancy|pending)\]|'--|not reported", re.IGNORECASE
)
# As a batch or a covariate, this word names a group like any other, so those columns keep it.
_UNKNOWN_WORD = "unknown"
_MOST_CODES = 30  # distinct values; more are a measurement, in which 1.1 is 1.10
_MOSTLY_NUMBERS, _FEWEST_NUMBERS = 0.8, 10  # of distinct values; fewer are grades, such as 1, 2, 3a


def find_annotations(
    given: list[Annotations],
    options: ReadOptions,
    samples: Alignment,
    features: Collection[str],
    notices: list[str],
) -> dict[str, Array]:
    """Each column, by sample: floats with NaN, or else text with None.

    `features` are the columns of the same file that are in a view.
    """
    known, options = set(samples.ids or ()), replace(options, label_column=None)
    n_samples = samples.matrices[0].shape[0]
    tables = [_with_real_ids(found, known, options) for found in given]
    # Of a file's several tables, the others describe features.
    about = [
        found
        for found in tables
        if (overlap(found.ids, known) if found.ids and known else len(found) == n_samples)
    ]
    columns: dict[str, Array] = {}
    for found in (found for found in about or tables[:1] if found.columns):
        rows = match_rows(found, next(iter(found.columns)), samples, notices, "annotation")
        if steering := [title for title in found.columns if title in features]:
            notices.append(
                f"{found.origin}: {examples(steering)} steer the fit as features, so they are not "
                "tested against it. Leave them out of the view with --drop-columns."
            )
        for title, column in _typed(found, options, notices).items():
            if title not in steering:
                unknown = np.nan if column.dtype.kind == "f" else None
                columns.setdefault(title, np.append(column, [unknown])[rows])
    if not columns:
        raise InputError(f"{given[0].origin}: it has no column to test, beside ids and features.")
    return columns


def _with_real_ids(found: Annotations, known: set[str], options: ReadOptions) -> Annotations:
    """Distinct numbers that match no sample, under a title that is no id's, are measurements."""
    taken = with_ids(found, known, options)
    if found.ids is not None or taken.ids is None or overlap(taken.ids, known):
        return taken
    titled = any(is_id(t) or is_index(t) for t in found.columns.keys() - taken.columns.keys())
    numbers = is_most(Cells.of(enumerate(zip(taken.ids))).number.sum(), len(found))
    return found if numbers and not titled else taken


def _typed(found: Annotations, options: ReadOptions, notices: list[str]) -> dict[str, Array]:
    titles, everyone = list(found.columns), np.arange(len(found))
    given = (_given(c, title in options.side_columns) for title, c in found.columns.items())
    cells = Cells.of(enumerate(zip(*given, strict=True), 1), "row")
    numeric = [column for column in range(len(titles)) if _holds_numbers(cells, column)]
    typed = {}
    try:
        decimal = options.decimal or cells.decimal_mark(everyone, np.array(numeric, int), None)
        for column, title in enumerate(titles):
            where = f"{found.origin} ({title})"
            if column not in numeric:
                typed[title] = _words(cells.column(column, everyone))
                note_spellings(typed[title], where, notices)
                continue
            rows, values = np.flatnonzero(cells.number[:, column]), np.full(len(found), np.nan)
            values[rows] = cells.numbers(rows, np.array([column]), decimal, [title])[:, 0]
            typed[title] = np.where(np.isinf(values), np.nan, values)
            spellings = set(cells.column(column, rows))
            if len(np.unique(values[rows])) < len(spellings):  # such as the lots 1.1 and 1.10
                if title in options.side_columns:
                    typed[title] = _words(cells.column(column, everyone))
                    continue
                if len(spellings) <= _MOST_CODES:
                    notices.append(
                        f"{where}: some of {examples(sorted(spellings))} are the same number."
                    )
            if odd := cells.column(
                column, np.flatnonzero(cells.text[:, column] | np.isinf(values))
            ):
                others = f"{counted(len(odd), 'other value')} ({examples(sorted(set(odd)), 3)})"
                notices.append(f"{where} holds numbers; took {others} as unknown.")
    except InputError as error:
        raise InputError(f"{found.origin}: {error}") from None
    return typed


def _given(column: Array, is_side: bool) -> list[str]:
    """The column's texts, with a blank where one says that there is no value."""

    def is_blank(text: str) -> bool:
        return bool(_NOT_GIVEN.fullmatch(text)) or (not is_side and text.lower() == _UNKNOWN_WORD)

    return ["" if is_blank(text) else text for text in texts(column)]


def _words(cells: list[str]) -> Array:
    words = (unicodedata.normalize("NFC", text) for text in cells)
    return np.array([None if word in UNKNOWN else word for word in words], object)


def _holds_numbers(cells: Cells, column: int) -> bool:
    numbers, words = (
        len(set(cells.column(column, np.flatnonzero(kind[:, column]))))
        for kind in (cells.number, cells.text)
    )
    return numbers >= max(_MOSTLY_NUMBERS * (numbers + words), _FEWEST_NUMBERS if words else 1)
