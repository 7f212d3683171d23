"""Ids that span several columns (a composite key).

A study with repeated visits has no column that names a sample: a subject and a visit do together.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from mvfactor.reading.clues import own_axis
from mvfactor.reading.key_columns import KeyColumns, are_unique, goes_by_position, names_subjects
from mvfactor.views import names
from mvfactor.views.ids import ID_SEPARATOR, is_most, overlap
from mvfactor.views.source import Annotations, Evidence, ReadOptions, Source, Table

_MOST_PARTS = 4  # as in site, subject, visit and replicate
_MOST_TRIED = 8  # columns whose combinations are tried
_FEWEST_NUMBERS = 10  # fewer are the same in two tables by chance


def _lacks_ids(table: Table) -> bool:
    return goes_by_position(table) or not are_unique(table.row_ids or [])


def settle_keys(source: Source, options: ReadOptions) -> None:
    """Give ids of several columns to the tables that need them, and to those that match these."""
    by_rows = [t for t in source.tables if t.column_ids and t.samples_in != "columns"]
    numbered = len(by_rows) > 1 and all(map(_has_bare_numbers, by_rows))
    if options.id_column is not None or not (numbered or any(map(_lacks_ids, by_rows))):
        return
    keyed = [KeyColumns(table, options) for table in by_rows if _may_list_samples(table)]
    lacking = [each for each in keyed if _lacks_ids(each.table)]
    shared = _shared_key(keyed) if len(keyed) > 1 and (lacking or numbered) else None
    if shared and not lacking and _pairs_alike(keyed, shared):
        return
    keys = [shared] if shared else list(filter(None, map(_titled_key, lacking)))
    for each in keyed:
        if key := next(filter(each.is_identified_by, keys), None):
            _take_as_ids(each, key, source, options)


def _has_bare_numbers(table: Table) -> bool:
    """They may be ids, or only what is left of each frame's row numbers after filtering it."""
    return names.is_index(table.id_title) and all(map(str.isdecimal, table.row_ids or [""]))


def _pairs_alike(keyed: list[KeyColumns], key: Sequence[str]) -> bool:
    """Whether the key pairs the rows as their present ids do."""
    pairs = {pair for k in keyed for pair in zip(k.table.titles("rows"), k.ids(key), strict=True)}
    return all(are_unique(list(side)) for side in zip(*pairs, strict=True))


def _may_list_samples(table: Table) -> bool:
    if names.means_features(table.id_title):
        return False
    titles = [table.id_title, *(table.beside["rows"].columns if "rows" in table.beside else ())]
    return any(map(names.is_subject, titles)) or own_axis(table) != "columns"


def _combinations(parts: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """The fewest columns first, and then in the order given."""
    for size in range(1, _MOST_PARTS + 1):
        yield from combinations(parts[:_MOST_TRIED], size)


def _titled_key(each: KeyColumns) -> tuple[str, ...] | None:
    """A subject and its occasions, if the titles say so."""
    subjects = [key for key in each.titles if names_subjects(key) and each.is_discrete(key)]
    occasions = [key for key in each.titles if names.is_occasion(key)]
    keys = (
        key
        for key in _combinations(subjects + occasions)
        if key[0] in subjects and key[-1] in occasions and not each.is_identified_by(key[:1])
    )
    return next(filter(each.is_identified_by, keys), None)


def _shared_key(keyed: list[KeyColumns]) -> tuple[str, ...] | None:
    """Columns that all tables have, which identify the rows of each and match most of them."""
    common = [key for key in keyed[0].titles if all(key in each.titles for each in keyed)]
    alike = any(keyed[0].names_features_like(each) for each in keyed[1:])
    titled = [key for key in common if names_subjects(key) or names.is_occasion(key)]
    others = [key for key in common if key not in titled and (key in keyed[0].of_text or not alike)]
    parts = [
        key
        for key in (*sorted(titled, key=names.is_occasion), *others)
        if not (names.is_labels(key) or names.means_features(key))
        and (names.is_occasion(key) or all(each.is_discrete(key) for each in keyed))
    ]
    for key in _combinations(parts):
        if not all(each.is_identified_by(key) for each in keyed):
            continue
        first, *rest = (each.ids(key) for each in keyed)
        if names_subjects(key[0]) and set(key) <= set(titled):
            return key
        # Without telling titles, a key is taken only where it changes how the rows are paired.
        matches = all(is_most(overlap(ids, first), min(len(ids), len(first))) for ids in rest)
        if matches and _is_telling(keyed, key) and any(ids != first for ids in rest):
            return key
    return None


def _is_telling(keyed: list[KeyColumns], key: Sequence[str]) -> bool:
    """Small counts overlap by chance. So a key has text or a telling title, or is the same set."""
    if any(part in keyed[0].of_text or names_subjects(part) for part in key):
        return True
    first, *rest = (set(each.ids(key)) for each in keyed)
    return len(first) >= _FEWEST_NUMBERS and all(ids == first for ids in rest)


def _take_as_ids(
    each: KeyColumns, key: Sequence[str], source: Source, options: ReadOptions
) -> None:
    table, ids = each.table, each.ids(key)
    titles = [each.titles[part] for part in key]
    if titles == [table.id_title]:
        return
    about = {title: np.array(each.column(k), object) for title, k in zip(titles, key, strict=True)}
    if table.row_ids and not names.is_index(table.id_title):
        about.setdefault(table.id_title, np.array(table.row_ids, object))
    for found in source.annotations:  # those of its rows must follow
        if found is table.beside.get("rows") or (found.ids is table.row_ids is not None):
            found.ids = ids
    if beside := table.beside.get("rows"):
        about = {t: beside.columns.pop(t, column) for t, column in about.items()}
    source.annotations = [found for found in source.annotations if found.columns]
    source.annotations.append(Annotations(about, ids, origin=table.origin))
    features = table.titles("columns")
    taken = set(titles).intersection(each.numbers) - options.needed("columns", features)
    if taken and len(taken) < len(features):
        kept = [index for index, title in enumerate(features) if title not in taken]
        table.values, table.column_ids = table.values[:, kept], [features[i] for i in kept]
    listed = f"column{'s' * (len(key) > 1)} {' and '.join(map(repr, titles))}"
    table.how = f"{table.how.partition(', ids in column')[0]}, ids in {listed}"
    table.evidence = [piece for piece in table.evidence if piece.question != "ids"]
    table.evidence.append(Evidence("ids", "they tell the rows apart", listed))
    table.row_ids, table.id_title, table.samples_in = ids, ID_SEPARATOR.join(titles), "rows"
    table.possible_ids, table.default_ids = None, False
    source.notices.append(f"{table}: took the {listed} as the ids; --id-column names others.")
