"""Refuses to pair rows by position when a column that two tables share says otherwise."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

from mvfactor.data.views import names
from mvfactor.data.views.source import ReadOptions, Table
from mvfactor.errors import InputError
from mvfactor.reading.key_columns import KeyColumns, goes_by_position, names_subjects
from mvfactor.reading.labels import UNKNOWN

# These hold the same values in any two tables, whatever the order of their rows.
_RANKS = re.compile(r"(.+ )?(rank|ranking|order|(ter|quar|quin|quan|percen)tile|decile)( .+)?")
_MOST_SLIPS = 0.1  # of the rows; so many may differ in their class and still be in one order
_FEWEST_LEVELS = 10  # with fewer, two columns of measurements hold the same values by chance


def require_same_order(tables: Sequence[Table], options: ReadOptions) -> None:
    """The tables have their samples in rows."""
    if len(tables) < 2 or not any(map(goes_by_position, tables)):
        return
    for first, second in combinations([KeyColumns(table, options) for table in tables], 2):
        pair = first.table, second.table
        is_other_error = len({t.length("rows") for t in pair}) > 1 and not all(
            t.row_ids for t in pair
        )
        if is_other_error or not any(map(goes_by_position, pair)):
            continue
        of_features = first.names_features_like(second)
        for key in filter(second.titles.__contains__, first.titles):
            is_text = key in first.of_text and key in second.of_text
            is_titled = names_subjects(key) or names.is_occasion(key) or names.is_labels(key)
            if of_features and not (is_text or is_titled):
                continue
            mine, theirs = first.column(key), second.column(key)
            if (row := _first_conflict(key, mine, theirs, is_text)) is not None:
                raise InputError(
                    f"{pair[0]} and {pair[1]} have no ids that match their rows, and their column "
                    f"{first.titles[key]!r} shows that they are in different orders: row {row + 1} "
                    f"has {mine[row]!r} in one and {theirs[row]!r} in the other. Name the columns "
                    "that identify a sample, each with --id-column. If the rows do belong "
                    "together, leave that column out with --drop-columns."
                )


def _first_conflict(key: str, mine: list[str], theirs: list[str], is_text: bool) -> int | None:
    """The first row in which each column has a value that the other has elsewhere.

    Two assays may each have a `batch` of their own, so most titles need the very same values.
    """
    known = set(mine).intersection(theirs) - UNKNOWN
    pairs = enumerate(zip(mine, theirs, strict=False))
    crossed = [row for row, (a, b) in pairs if a != b and a in known and b in known]
    if not crossed:
        return None
    if names_subjects(key) and "0" not in known:  # else it may be the count of a word
        return crossed[0]
    if _RANKS.fullmatch(key):
        return None
    if Counter(mine) == Counter(theirs):
        is_titled = names.is_occasion(key) or names.is_clinical(key) or names.is_labels(key)
        return crossed[0] if is_text or is_titled or len(known) >= _FEWEST_LEVELS else None
    is_class = names.is_labels(key)
    return crossed[0] if is_class and len(crossed) > _MOST_SLIPS * len(mine) else None
