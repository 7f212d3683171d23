"""Columns that describe the samples, to be set against the clusters."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mvfactor.errors import InputError, counted, examples
from mvfactor.reading.alignment import Alignment
from mvfactor.reading.labels import UNKNOWN
from mvfactor.reading.sample_sheets import match_rows, texts, with_ids
from mvfactor.support.arrays import Array
from mvfactor.views.ids import is_most, overlap
from mvfactor.views.names import is_id, is_index
from mvfactor.views.source import Annotations, ReadOptions

# TCGA and the GDC write their own words for a value that is not there.
_NOT_GIVEN = re.compile(
    r"\[(not \w+|unknown|discrepancy|pending)\]|'--|not reported", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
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
        for title in (title for title in found.columns if title not in steering):
            values = texts(found.columns[title])
            own = [values[row].strip() if row >= 0 else "" for row in rows]
            columns.setdefault(
                title, _typed(own, f"{found.origin} ({title})", options.decimal, notices)
            )
    if not columns:
        raise InputError(f"{given[0].origin}: it has no column to test, beside ids and features.")
    return columns


def _with_real_ids(found: Annotations, known: set[str], options: ReadOptions) -> Annotations:
    """Distinct numbers that match no sample, under a title that is no id's, are measurements."""
    taken = with_ids(found, known, options)
    if found.ids is not None or taken.ids is None or overlap(taken.ids, known):
        return taken
    titled = any(is_id(t) or is_index(t) for t in found.columns.keys() - taken.columns.keys())
    numbers = is_most(
        sum(bool(_NUMBER.fullmatch(i.replace(",", "."))) for i in taken.ids), len(found)
    )
    return found if numbers and not titled else taken


def _typed(values: list[str], where: str, decimal: str | None, notices: list[str]) -> Array:
    distinct = {v for v in set(values) if v not in UNKNOWN and not _NOT_GIVEN.fullmatch(v)}
    if decimal is None:
        with_commas = [value for value in distinct if "," in value]
        grouped = sum(bool(_GROUPED.fullmatch(value)) for value in with_commas)
        decimal = (
            ","
            if grouped < len(with_commas)
            and not is_most(sum("." in v for v in distinct), len(distinct))
            else "."
        )
    plain = {value: _with_point(value, decimal) for value in distinct}
    numbers = {value: float(text) for value, text in plain.items() if _NUMBER.fullmatch(text)}
    odd = distinct - numbers.keys()
    if odd and len(numbers) < max(_MOSTLY_NUMBERS * len(distinct), _FEWEST_NUMBERS):
        names = {value: unicodedata.normalize("NFC", value) for value in distinct}
        return np.array([names.get(value) for value in values], object)
    if odd:
        others = counted(sum(value in odd for value in values), "other value")
        notices.append(
            f"{where} holds numbers; took {others} ({examples(sorted(odd), 3)}) as unknown."
        )
    return np.array([numbers.get(value, np.nan) for value in values])


def _with_point(value: str, decimal: str) -> str:
    value = value.replace("−", "-")
    if decimal == ",":
        value = value.translate(str.maketrans(",.", ".,"))
    return value.replace(",", "") if _GROUPED.fullmatch(value) else value
