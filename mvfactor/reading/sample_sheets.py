"""Matches the rows of a table of labels or annotations to the samples."""

from collections.abc import Collection
from dataclasses import replace
from itertools import product

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import (
    ID_SEPARATOR,
    cut_ids,
    is_most,
    joined_ids,
    overlap,
    require_distinct,
    respell,
)
from mvfactor.data.views.names import is_row_numbers
from mvfactor.data.views.source import Annotations, ReadOptions
from mvfactor.errors import InputError, counted, examples
from mvfactor.reading.alignment import Alignment
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array

_INDEX = ""  # the title under which a sheet's own ids are tried
_TRIED_COLUMNS = 3  # for each part of an id; a visit of 1 to 3 looks like many a class


def texts(column: Array) -> list[str]:
    values: list[str] = column.tolist()
    return values if set(map(type, values)) == {str} else list(map(as_id, values))


def with_ids(found: Annotations, known: set[str], options: ReadOptions) -> Annotations:
    """Move the column that matches the samples' ids best to `ids`, or join several to them."""
    if (by_parts := _by_parts_of_ids(found, known, options)) is not None:
        return by_parts
    if found.ids is not None or len(found.columns) < 2:
        return replace(found, ids=cut_ids(found.ids, options.id_pattern))
    columns = {t: cut_ids(texts(c), options.id_pattern) or [] for t, c in found.columns.items()}
    # A batch may be called donor_id. It is the ids only if it names the samples.
    batches = [t for t in options.side_columns if t in columns and not overlap(columns[t], known)]
    # Likewise, subjects that repeat cannot be the ids of samples that have none.
    subjects = [
        t for t in columns if not known and names.is_subject_title(t) and _repeat(columns[t])
    ]
    others = [t for t in columns if t not in (options.label_column, *batches, *subjects)]
    distinct = [t for t in others if is_most(len(set(columns[t]) - {""}), len(found))]
    titled = [t for t in others if names.is_id(t) or names.is_index(t)]

    def merit(title: str) -> tuple[int, bool]:
        return overlap(columns[title], known), not names.is_index(title)

    title = max([*distinct, *titled], key=merit, default=None)
    if title is None or not (found.is_label_table or title in titled or merit(title)[0]):
        return found
    rest = {key: values for key, values in found.columns.items() if key != title}
    ids = columns[title]
    if found.names_may_be_data and overlap([title], known - set(ids)):
        numbers = {key: str(number) for number, key in enumerate(found.columns, 1)}
        rest = {numbers[key]: np.array([key, *values], object) for key, values in rest.items()}
        ids = [title, *ids]
    return replace(found, columns=rest, ids=ids, names_may_be_data=False)


def _repeat(ids: list[str]) -> bool:
    return len(set(ids)) < len(ids)


def _by_parts_of_ids(
    found: Annotations, known: set[str], options: ReadOptions
) -> Annotations | None:
    """For samples whose ids have parts: the sheet by those parts, or by the first alone."""
    n_parts = next(iter(known), "").count(ID_SEPARATOR) + 1
    if n_parts == 1 or any(sample.count(ID_SEPARATOR) + 1 != n_parts for sample in known):
        return None
    columns = {title: texts(column) for title, column in found.columns.items()}
    if any(not known.isdisjoint(whole) for whole in (found.ids or (), *columns.values())):
        return None
    columns |= {_INDEX: found.ids} if found.ids else {}
    parts = list(map(set, zip(*(sample.split(ID_SEPARATOR) for sample in known), strict=True)))
    candidates = []
    for part in parts:
        merit = {t: (overlap(set(c), part), names.is_occasion(t)) for t, c in columns.items()}
        candidates.append(sorted(columns, key=merit.__getitem__, reverse=True)[:_TRIED_COLUMNS])

    def describing(used: Collection[str]) -> dict[str, Array]:
        rest = {
            t: c for t, c in found.columns.items() if t not in used or options.describes_samples(t)
        }
        return rest or found.columns

    if not any(map(names.is_occasion, columns)):
        subject = candidates[0][0]
        if rows := _rows_by_subject(columns[subject], known):
            repeated = {t: c[list(rows.values())] for t, c in describing([subject]).items()}
            return replace(found, columns=repeated, ids=list(rows), names_may_be_data=False)
    choices = (titles for titles in product(*candidates) if len(set(titles)) == n_parts)
    joined = {titles: joined_ids(columns[title] for title in titles) for titles in choices}
    best = max(joined, key=lambda titles: overlap(joined[titles], known), default=None)
    if best is None or not is_most(overlap(joined[best], known), min(len(found), len(known))):
        return None
    return replace(found, columns=describing(best), ids=joined[best], names_may_be_data=False)


def _rows_by_subject(subjects: list[str], known: set[str]) -> dict[str, int]:
    """What a sheet with one row for each subject says holds for each of that subject's samples."""
    row_of = {subject: row for row, subject in enumerate(subjects)}
    owners = {sample: sample.partition(ID_SEPARATOR)[0] for sample in sorted(known)}
    rows = {sample: row_of[owner] for sample, owner in owners.items() if owner in row_of}
    n_subjects = min(len(row_of), len(set(owners.values())))
    fits = len(row_of) == len(subjects) and is_most(len(set(rows.values())), n_subjects)
    return rows if fits else {}


def is_about_samples(found: Annotations, known: set[str], samples: Alignment) -> bool:
    """Otherwise it describes features. `known` are the samples' ids."""
    if found.ids is not None and known:
        return overlap(found.ids, known) > 0
    return len(found) in (samples.matrices[0].shape[0], len(samples.file_order or ()))


def match_rows(
    found: Annotations, title: str, samples: Alignment, notices: list[str], noun: str
) -> list[int]:
    """Each sample's row, or −1. `title` is the column that matters most, which holds `noun`s."""
    values, ids = texts(found.columns[title]), found.ids
    if ids is not None and ids == samples.ids:
        return list(range(len(ids)))
    if ids is not None and samples.ids is not None:
        numbers_only = is_row_numbers(ids) and not overlap(ids, samples.ids)
        if not numbers_only:
            rows = [row for row, sample_id in enumerate(ids) if sample_id or values[row]]
            return _by_id(found, [ids[row] for row in rows], rows, samples.ids, notices, noun)
    order, rows = samples.file_order, list(range(len(values)))
    if samples.ids is not None and order is None:
        raise InputError(
            f"{found.origin}: the {noun}s have no sample ids, and the views list their samples "
            "differently, so they cannot be matched. Add a column of ids."
        )
    expected = samples.matrices[0].shape[0] if order is None else len(order)
    if found.names_may_be_data and len(rows) == expected - 1 and not names.suggests_labels(title):
        raise InputError(
            f"{found.origin}: there are {len(rows)} {noun}s for {expected} samples, if {title!r} "
            "is the header. If it is a label, add a header line above it."
        )
    if len(rows) == expected + 1 and values[0] == "0" and len(found.columns) == 1 and not ids:
        notices.append(f"{found.origin}: took the first line, 0, as the header that pandas writes.")
        rows = rows[1:]
    if len(rows) != expected:
        raise InputError(
            f"{found.origin}: it has {counted(len(rows), noun)} for {expected:,} samples. "
            f"{noun.title()}s for only some samples need ids, in the views too."
        )
    if ids is not None and samples.ids is None:
        return _in_row_order(found, ids, notices)
    if samples.ids is not None and order is not None:
        if found.is_label_table:
            notices.append(f"{found.origin} has no sample ids; {noun}s were matched by position.")
        by_id = dict(zip(order, rows, strict=True))
        return [by_id[sample_id] for sample_id in samples.ids]
    return rows


def _in_row_order(found: Annotations, ids: list[str], notices: list[str]) -> list[int]:
    """Rows with ids, for views without: ids that are row numbers say which row is meant."""
    if all(i.isdecimal() for i in ids) and is_row_numbers(sorted(ids, key=int)):
        return sorted(range(len(ids)), key=lambda row: int(ids[row]))
    if found.is_label_table:
        notices.append(f"The views have no sample ids, so {found.origin} was matched by position.")
    return list(range(len(ids)))


def _by_id(
    found: Annotations,
    ids: list[str],
    rows: list[int],
    samples: list[str],
    notices: list[str],
    noun: str,
) -> list[int]:
    require_distinct(ids, found.origin)
    if (
        len(ids) == len(samples)
        and is_row_numbers(ids)
        and is_row_numbers(samples)
        and ids != samples
    ):
        raise InputError(
            f"{found.origin} numbers its samples from {ids[0]}, but the views from {samples[0]}. "
            "Number both alike, or give them real ids."
        )
    known = set(samples)
    by_id = dict(zip(respell(ids, known, found.origin, notices), rows, strict=True))
    n_matched = len(known.intersection(by_id))
    if n_matched == 0:
        raise InputError(
            f"{found.origin} has no sample id in common with the views: it has {examples(ids, 3)} "
            f"and they have {examples(samples, 3)}. If a part agrees, give it with --id-pattern."
        )
    if n_matched < len(samples):
        unmatched = examples((sample for sample in samples if sample not in by_id), 3)
        notices.append(
            f"{found.origin} has {noun}s for {n_matched:,} of {counted(len(samples), 'sample')} "
            f"(not for {unmatched}); only those count."
        )
    return [by_id.get(sample_id, -1) for sample_id in samples]
