"""Ids that span several columns (a composite key).

A study with repeated visits has no column that names a sample: a subject and a visit do together.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import ID_SEPARATOR, is_most, overlap
from mvfactor.data.views.source import Annotations, Evidence, ReadOptions, Source, Table
from mvfactor.reading.clues import own_axis
from mvfactor.reading.key_columns import KeyColumns, are_unique, goes_by_position, names_subjects

_MOST_PARTS = 4  # as in site, subject, visit and replicate
_MOST_TRIED = 8  # columns whose combinations are tried
_FEWEST_ROWS = 10  # fewer combinations of numbers are the same in two tables by chance
_NEARLY_ALL = 0.8  # of the shorter table's; small counts that are distinct overlap far less
_REASON = "they tell the rows apart"

Key = tuple[str, ...]


def settle_keys(source: Source, options: ReadOptions) -> None:
    """Give better ids to tables whose own are absent, repeated, unrelated or only serial."""
    tables = [t for t in source.tables if t.column_ids and t.samples_in != "columns"]
    if options.id_column is not None or not tables:
        return
    are_unusable = any(map(_lacks_ids, tables)) or _have_no_common_id(tables)
    if not (are_unusable or (len(tables) > 1 and all(map(_is_numbered, tables)))):
        return
    keyed = [KeyColumns(table, options) for table in tables if _may_list_samples(table)]
    if options.as_given and len(keyed) < 2:
        return  # there is nothing to match, and a key would take columns of numbers away
    for each, key in zip(keyed, _keys(keyed, are_unusable), strict=True):
        if key:
            _take_as_ids(each, key, source, options)


def found_id_columns(tables: Sequence[Table]) -> list[str] | None:
    """The titles of the key, if `settle_keys` gave all tables one of the same several columns."""
    titles = {table.id_title for table in tables}
    were_found = all(any(e.reason == _REASON for e in table.evidence) for table in tables)
    parts = titles.pop().split(ID_SEPARATOR)
    return parts if were_found and len(parts) > 1 and not titles else None


def _lacks_ids(table: Table) -> bool:
    return goes_by_position(table) or not are_unique(table.row_ids or [])


def _have_no_common_id(tables: list[Table]) -> bool:
    first = set(tables[0].row_ids or ())
    return any(not overlap(table.row_ids or (), first) for table in tables[1:])


def _is_numbered(table: Table) -> bool:
    """Its ids may be real, or only what a database or a filtered data frame has numbered."""
    return all(map(str.isdecimal, table.row_ids or [""]))


def _may_list_samples(table: Table) -> bool:
    if names.means_features(table.id_title):
        return False
    titles = [table.id_title, *(table.beside["rows"].columns if "rows" in table.beside else ())]
    return any(map(names.is_subject, titles)) or own_axis(table) != "columns"


def _keys(keyed: list[KeyColumns], are_unusable: bool) -> Sequence[Key | None]:
    """A key for each table, by the surest way that finds one."""
    several = len(keyed) > 1
    if several and (shared := next(_shared_keys(keyed, titled=True), None)):
        return shared if are_unusable or _changes_pairs(keyed, shared) else [None] * len(keyed)
    # Without telling titles, a key is taken only where it changes how the rows are paired.
    if several and any(not e.table.row_ids or names.is_index(e.table.id_title) for e in keyed):
        for keys in chain(_shared_keys(keyed, titled=False), _leading_keys(keyed)):
            if _match(keyed, keys) and _changes_pairs(keyed, keys):
                return keys
    titled = list(filter(None, (_titled_key(each) for each in keyed if _lacks_ids(each.table))))
    return [next(filter(each.is_identified_by, titled), None) for each in keyed]


def _combinations(parts: Sequence[str]) -> Iterator[Key]:
    """The fewest columns first, and then in the order given."""
    for size in range(1, _MOST_PARTS + 1):
        yield from combinations(parts[:_MOST_TRIED], size)


def _titled_key(each: KeyColumns) -> Key | None:
    """A subject and its occasions, if one table's titles say so."""
    subjects = [key for key in each.titles if names_subjects(key) and each.is_discrete(key)]
    occasions = [key for key in each.titles if names.is_occasion(key)]
    keys = (
        key
        for key in _combinations(subjects + occasions)
        if key[0] in subjects and key[-1] in occasions and not each.is_identified_by(key[:1])
    )
    return next(filter(each.is_identified_by, keys), None)


def _shared_keys(keyed: list[KeyColumns], titled: bool) -> Iterator[list[Key]]:
    """Columns that all tables have, and that identify the rows of each.

    With `titled`, only a subject's id and its occasions.
    """
    first, *rest = keyed
    alike = any(map(first.names_features_like, rest))
    # Ids that all tables have under one title are in doubt, or no key would be sought.
    in_doubt = {names.words(first.table.id_title)} if _have_one_id_title(keyed) else set()

    def rank(key: str) -> int:
        return 0 if names_subjects(key) else 1 if names.is_occasion(key) else 2

    parts = [
        key
        for key in sorted(first.titles, key=rank)
        if all(key in each.titles for each in rest)
        and (rank(key) < 2 or (not titled and (key in first.of_text or not alike)))
        and not (names.is_labels(key) or names.means_features(key) or key in in_doubt)
        and (names.is_occasion(key) or all(each.is_discrete(key) for each in keyed))
    ]
    for key in _combinations(parts):
        # One column of numbers with any title may as well be each assay's own order of running.
        is_plausible = names_subjects(key[0]) if titled else len(key) > 1 or key[0] in first.of_text
        keys = [key] * len(keyed)
        identifies = is_plausible and all(each.is_identified_by(key) for each in keyed)
        if identifies and (len(key) > 1 or _match(keyed, keys)):
            yield keys


def _have_one_id_title(keyed: list[KeyColumns]) -> bool:
    titles = {names.words(each.table.id_title) for each in keyed}
    return len(titles) == 1 and not any(_lacks_ids(each.table) for each in keyed)


def _leading_keys(keyed: list[KeyColumns]) -> Iterator[list[Key]]:
    """The first few columns of each table, whatever they are called."""
    for size in range(2, _MOST_PARTS):
        keys = [tuple(islice(each.titles, size)) for each in keyed]
        if all(
            len(key) == size
            and not any(map(names.is_labels, key))
            and all(map(each.is_discrete, key))
            and each.is_identified_by(key)
            for each, key in zip(keyed, keys, strict=True)
        ):
            yield keys


def _match(keyed: list[KeyColumns], keys: list[Key]) -> bool:
    """Whether the tables' ids under these keys agree beyond chance."""
    first, *rest = (each.ids(key) for each, key in zip(keyed, keys, strict=True))
    shares = [overlap(ids, first) / min(len(ids), len(first)) for ids in rest]
    if keyed[0].of_text.intersection(keys[0]):
        return is_most(min(shares), 1)
    return len(first) >= _FEWEST_ROWS and min(shares) > _NEARLY_ALL


def _changes_pairs(keyed: list[KeyColumns], keys: list[Key]) -> bool:
    """Whether the keys pair the rows otherwise than their present ids or positions do."""
    by_position = any(each.table.row_ids is None for each in keyed)
    pairs = set[tuple[str, str]]()
    for each, key in zip(keyed, keys, strict=True):
        ids = each.ids(key)
        present = names.numbered(len(ids)) if by_position else each.table.titles("rows")
        pairs.update(zip(present, ids, strict=True))
    return not all(are_unique(list(side)) for side in zip(*pairs, strict=True))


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
    table.evidence.append(Evidence("ids", _REASON, listed))
    table.row_ids, table.id_title, table.samples_in = ids, ID_SEPARATOR.join(titles), "rows"
    table.possible_ids, table.default_ids = None, False
    source.notices.append(f"{table}: took the {listed} as the ids; --id-column names others.")
