"""Keeps what the input says of its samples, such as `obs`, for a user who names a column of it."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from mvfactor.data.views.source import Annotations, ReadOptions
from mvfactor.errors import InputError
from mvfactor.reading.alignment import Alignment
from mvfactor.reading.sample_sheets import is_about_samples, match_rows, texts, with_ids
from mvfactor.support.arrays import Array


def find_sample_columns(
    tables: list[Annotations], options: ReadOptions, samples: Alignment
) -> dict[str, Array]:
    """Each column by sample, as it was read, with None for a sample that its table lacks.

    Columns of one title fill each other's gaps. If they disagree, they are numbered.
    """
    known, by_title = set(samples.ids or ()), defaultdict[str, list[Array]](list)
    for table in (with_ids(found, known, options) for found in tables):
        if not (table.columns and is_about_samples(table, known, samples)):
            continue
        with suppress(InputError):  # nobody has asked for this table yet
            rows = np.array(match_rows(table, next(iter(table.columns)), samples, [], "value"))
            for title, column in table.columns.items():
                by_title[title].append(picked_values(column, rows))
    columns = {}
    for title, same in by_title.items():
        if (merged := _merged(same)) is not None:
            columns[title] = merged
        else:
            columns |= {f"{title} ({number})": column for number, column in enumerate(same, 1)}
    return columns


def picked_values(column: Array, rows: Array) -> Array:
    """Those of the rows, with None for each −1."""
    if np.array_equal(rows, np.arange(len(column))):
        return column
    return column[rows] if rows.min() >= 0 else np.append(column.astype(object), [None])[rows]


def _merged(columns: list[Array]) -> Array | None:
    merged = columns[0]
    for column in columns[1:]:
        ours, theirs = (np.array(texts(each), object) for each in (merged, column))
        if ((ours != theirs) & (ours != "") & (theirs != "")).any():
            return None
        merged = np.where(ours == "", column.astype(object), merged)
    return merged
