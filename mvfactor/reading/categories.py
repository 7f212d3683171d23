"""Columns of text as features, with one indicator for each level."""

import unicodedata
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.source import Annotations, Axis, ReadOptions, Source, Table, other
from mvfactor.errors import InputError, examples
from mvfactor.reading.labels import UNKNOWN
from mvfactor.reading.sample_sheets import texts
from mvfactor.support.arrays import Array, is_sparse

_MOST_LEVELS = 100  # a column with more is free text, or names the samples
_MOST_DISTINCT = 0.5  # of its values; likewise


def levels_of(found: Annotations, options: ReadOptions) -> dict[str, list[str]]:
    """The columns that can become features, each with its levels. Classes never can.

    When predicting, these are the model's columns and levels.
    """
    expected = [name for features in options.expected.values() for name in features or ()]
    said, columns = options.said("columns", list(found.columns)), {}
    for title, column in found.columns.items():
        if options.expected:
            levels = [
                name.removeprefix(f"{title}=") for name in expected if name.startswith(f"{title}=")
            ]
        else:
            known = [text for text in _tidy(column) if text not in UNKNOWN]
            levels = sorted(set(known))
            is_named = options.describes_samples(title)
            is_class = is_named or title == found.labels or names.is_labels(title)
            fits = 1 < len(levels) <= min(_MOST_LEVELS, _MOST_DISTINCT * len(known))
            unwanted = not said.get(title, not options.keep.get("columns"))
            levels = levels if fits and not (is_class or unwanted or names.is_id(title)) else []
        if levels:
            columns[title] = levels
    return columns


def _wanted(found: Annotations, n_numeric: int, options: ReadOptions) -> dict[str, list[str]]:
    """Unasked, the categories of a table that is mostly those, but for any that may be labels."""
    if options.categories or (options.expected and options.categories is None):
        return levels_of(found, options)
    if options.categories is False or len(found.columns) <= n_numeric:
        return {}
    columns = {
        title: levels
        for title, levels in levels_of(found, options).items()
        if not (names.is_grouping(title) or names.suggests_labels(title))
    }
    return columns if len(columns) > max(n_numeric, 1) else {}


def read_text_too(read: Callable[[ReadOptions], Source], options: ReadOptions) -> Source:
    """Read an input that the user has named. If it has no numbers, its categories are the data."""
    source = read(options)
    if source.tables or options.labels_only or options.categories is not None:
        return source
    of_text = read(replace(options, categories=True))
    is_data = any(_wanted(table.beside["rows"], 0, options) for table in of_text.tables)
    return of_text if is_data else source


def add_indicators(table: Table, samples: Axis, options: ReadOptions, notices: list[str]) -> None:
    """Append a feature of 0 and 1 for each level of the text beside the table's samples.

    An empty cell is a gap in all its column's features, and an unseen level is 0 in all.
    """
    found = table.beside.get(samples)
    if found is None or table.categories:
        return
    if not (columns := _wanted(found, table.length(other(samples)), options)):
        return
    rows, blocks, features = _rows_of(table, samples, found), [], list[str]()
    for title, levels in columns.items():
        values = _tidy(found.columns[title])[rows]
        unknown = np.isin(values, list(UNKNOWN))
        blocks.append(np.where(unknown[:, None], np.nan, values[:, None] == np.array(levels)))
        table.categories.append([f"{title}={level}" for level in levels])
        features += table.categories[-1]
        if alike := _spelled_alike(levels):
            notices.append(
                f"{table}: in {title!r}, the levels {examples(alike)} differ only in letter case "
                "or punctuation, and count as different."
            )
        if unseen := sorted(set(values[~unknown].tolist()) - set(levels)):
            notices.append(f"{table}: the model has not seen {examples(unseen)} in {title!r}.")
    numbers = table.values if samples == "rows" else table.values.T
    joined = np.hstack([numbers.toarray() if is_sparse(numbers) else numbers, *blocks])
    if samples == "rows":
        table.values, table.column_ids = joined, table.titles("columns") + features
    else:
        table.values, table.row_ids = joined.T, table.titles("rows") + features
    is_unasked = not (options.categories or options.expected)
    notices.append(
        f"{table}: took the text in {examples(columns, 10)} as categories."
        + " They are most of its columns; --no-categories sets them aside." * is_unasked
    )


def with_text_tables_encoded(source: Source, options: ReadOptions) -> list[Table]:
    """The tables that have features, once those of text alone have been given theirs."""
    of_text = [t for t in source.tables if t.beside and np.shape(t.values)[1:] == (0,)]
    for table in of_text:
        add_indicators(table, "rows", options, source.notices)
    empty = [id(table) for table in of_text if not table.categories]
    tables = [table for table in source.tables if id(table) not in empty]
    if empty and not tables:
        raise InputError("The input has no column of numbers, and none of a few levels of text.")
    return tables


def _spelled_alike(levels: list[str]) -> list[str]:
    """They are not merged, since genotypes such as AA and Aa differ in no more."""
    plain = [" ".join(level.casefold().split()).strip(".,;") for level in levels]
    return [level for level, folded in zip(levels, plain, strict=True) if plain.count(folded) > 1]


def _tidy(column: Array) -> Array:
    return np.array([unicodedata.normalize("NFKC", text.strip()) for text in texts(column)], str)


def _rows_of(table: Table, samples: Axis, found: Annotations) -> Array:
    """The text's row for each of the table's samples, some of which may have been left out."""
    if len(found) == table.length(samples):
        return np.arange(len(found))
    rows = {sample: row for row, sample in enumerate(found.ids or ())}
    if len(rows) < len(found) or not rows.keys() >= set(table.titles(samples)):
        raise InputError(
            f"{table}: to leave out samples that have categories, give them distinct ids."
        )
    return np.array([rows[sample] for sample in table.titles(samples)])
