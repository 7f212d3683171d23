"""Picks the column of class labels, and gives each sample its own."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import is_most
from mvfactor.data.views.source import Annotations, ReadOptions, Source
from mvfactor.errors import InputError, examples, unknown_name
from mvfactor.reading.alignment import Alignment
from mvfactor.reading.sample_sheets import is_about_samples, match_rows, texts, with_ids
from mvfactor.reading.tabular.cells import GLIMPSE, MISSING
from mvfactor.reading.tabular.columns import FEW_CLASSES, LONE_SHARE
from mvfactor.support.arrays import Array

# "None" and "-" are the names of real classes too often to count as unknown.
UNKNOWN = set(MISSING) - {"None", "none", "NONE", "-"}
_FEWEST_PEERS = 5  # fewer samples may each have a class of their own


def find_labels(
    source: Source, given: list[Annotations], options: ReadOptions, samples: Alignment
) -> tuple[Array | None, str]:
    """Each sample's class, and where the classes came from."""
    column = options.label_column
    known, notices = set(samples.ids or ()), source.notices

    def fits(found: Annotations) -> bool:
        return is_about_samples(found, known, samples)

    usable = [with_ids(found, known, options) for found in given or source.annotations]
    # Annotations that fit no samples describe features. The user's are kept, to say why not.
    for found in [found for found in usable if not fits(found)]:
        if not found.is_label_table or (found.ids and not given):
            usable = [each for each in usable if each is not found]
            notices += [f"{found.origin} lists none of the samples."] * found.is_label_table
    if column is None:  # what steers the fit is not taken for the classes unasked
        usable = [_without(found, options.side_columns) for found in usable]
    usable.sort(key=lambda f: (not fits(f), not f.is_label_table, f.labels is None))
    for found in usable:
        title = _requested(found, column) if column else found.labels or _likeliest(found, notices)
        if title is None:
            continue
        classes, origin = _by_sample(found, title, samples, notices)
        if (fault := _no_classes(classes, title)) is None:
            note_spellings(classes, origin, notices)
            return classes, origin
        if column is not None or found.is_label_table:
            raise InputError(f"{origin} holds {fault}. Name the classes with --label-column.")
        notices.append(f"{origin} holds {fault}, so it is not used as the classes.")
    if column is not None:
        raise unknown_name("label column", column, {t for found in usable for t in found.columns})
    if choices := dict.fromkeys(title for found in usable for title in _class_columns(found)):
        notices.append(f"To score against one of {examples(choices)}, pass --label-column.")
    return None, ""


def _without(found: Annotations, titles: Sequence[str]) -> Annotations:
    """A table of labels with no other column stays whole."""
    columns = {title: values for title, values in found.columns.items() if title not in titles}
    if found.is_label_table and not columns:
        return found
    return replace(found, columns=columns, labels=None if found.labels in titles else found.labels)


def _no_classes(classes: Array, title: str) -> str | None:
    counts = Counter({str(v): n for v, n in Counter(classes.tolist()).items() if v is not None})
    numbers = all(re.fullmatch(r"-?\d*[.,]?\d+([eE][-+]?\d+)?", value) for value in counts)
    lone = sum(count == 1 for count in counts.values())
    if len(counts) == 1 and counts.total() >= _FEWEST_PEERS:
        return "one value only"
    if len(counts) <= FEW_CLASSES and (lone < counts.total() or lone < _FEWEST_PEERS):
        return None
    measured = lone > LONE_SHARE * len(counts) or names.is_clinical(title)
    if numbers and (measured or not all(value.lstrip("-").isdecimal() for value in counts)):
        return f"{len(counts):,} different numbers, as times or measurements do"
    return f"{len(counts):,} different values, as ids do" if is_most(lone, counts.total()) else None


def note_spellings(classes: Array, origin: str, notices: list[str]) -> None:
    distinct = sorted({value for value in classes.tolist() if isinstance(value, str)})
    counts = Counter(value.casefold().strip() for value in distinct)
    if alike := [value for value in distinct if counts[value.casefold().strip()] > 1]:
        notices.append(
            f"{origin}: the classes {examples(alike)} differ only in letter case or spaces, and "
            "count as different ones. If they are the same, spell them alike."
        )


def _requested(found: Annotations, column: str) -> str | None:
    if column in found.columns:
        return column
    alike = [title for title in found.columns if title.casefold() == column.strip().casefold()]
    return alike[0] if len(alike) == 1 else None


def _class_columns(found: Annotations) -> list[str]:
    titles = []
    for title, column in found.columns.items():
        values = list(filterfalse(UNKNOWN.__contains__, texts(column)))
        fractional = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text) for text in values[:GLIMPSE])
        if 1 < len(set(values)) <= max(len(values) / 2, 2) and not fractional:
            titles.append(title)
    return titles


def _likeliest(found: Annotations, notices: list[str]) -> str | None:
    if found.is_label_table and len(found.columns) == 1:
        return next(iter(found.columns))
    choices = _class_columns(found)
    named = [title for title in choices if names.suggests_labels(title)]
    if found.is_label_table:
        named = [title for title in found.columns if names.is_labels(title)] or named
    if named:
        if len(named) > 1:
            notices.append(
                f"{found.origin}: took {named[0]!r} as the labels; for one of "
                f"{examples(named[1:])}, pass --label-column."
            )
        return named[0]
    if not found.is_label_table:
        return None
    # Columns that group the samples alike, such as a class and its colour, score alike.
    rows = set(zip(*(texts(found.columns[title]) for title in choices), strict=True))
    if choices and all(len(set(texts(found.columns[title]))) == len(rows) for title in choices):
        return choices[0]
    raise InputError(
        f"{found.origin}: which column holds the labels? Pass --label-column with one of "
        f"{examples(choices or found.columns, 20)}."
    )


def _by_sample(
    found: Annotations, title: str, samples: Alignment, notices: list[str]
) -> tuple[Array, str]:
    values = texts(found.columns[title])
    rows = match_rows(found, title, samples, notices, "label")
    return _typed([values[row] if row >= 0 else "" for row in rows]), f"{found.origin} ({title})"


def _typed(values: list[str]) -> Array:
    """Whole numbers as integers and the rest as text, with None for an unknown class."""
    spelled = {value: unicodedata.normalize("NFC", value) for value in set(values) - UNKNOWN}
    known, distinct = list(map(spelled.get, values)), set(spelled.values())
    if not distinct:
        raise InputError("The column of labels is empty for these samples.")
    if all(re.fullmatch(r"[-+]?(0|[1-9]\d{0,15})([.,]0*)?|-?\d\.\d+e\+0\d", v) for v in distinct):
        numbers = {value: float(value.replace(",", ".")) for value in distinct}
        if all(number.is_integer() for number in numbers.values()):
            whole = [None if value is None else int(numbers[value]) for value in known]
            return np.array(whole, object if None in whole else np.int64)
    return np.array(known, object)
