"""Sorts a table's columns into ids, features and annotations."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import ID_SEPARATOR, joined_ids
from mvfactor.data.views.names import is_row_numbers, numbered
from mvfactor.data.views.source import Annotations, ReadOptions, Source, Table
from mvfactor.reading.tabular.id_columns import (
    distinct_whole_numbers,
    id_columns,
    requested,
    with_programs_names,
)
from mvfactor.reading.tabular.lists import number_lists
from mvfactor.support.arrays import Array, Matrix, is_whole

FEW_CLASSES = 10  # so few values are classes, even if they hardly repeat
LONE_SHARE = 0.25  # of a measurement's values, this share comes up only once; of classes, fewer


@dataclass
class Columns:
    """A table whose columns are known to be numbers or text."""

    header: list[str] | None
    values: Matrix
    """The columns of numbers."""
    texts: dict[int, list[str]] = field(default_factory=dict)
    """The other columns, by their position among all columns."""
    index: list[str] | None = None
    """Row ids that the format keeps apart from the columns."""
    default_index: bool = False

    @property
    def titles(self) -> list[str]:
        return self.header or numbered(self.values.shape[1] + len(self.texts))


def holds_classes(line: Array) -> bool:
    """Whether some known values are whole numbers that repeat as classes do."""
    _, counts = np.unique(line, return_counts=True)
    repeat = len(counts) <= FEW_CLASSES or (counts == 1).mean() <= LONE_SHARE
    return is_whole(line) and 1 < len(counts) < len(line) and repeat


def to_source(name: str, columns: Columns, options: ReadOptions, how: str) -> Source:
    named_ids = [columns.titles[position] for position in requested(columns.titles, options)]
    if (expanded := _with_lists_expanded(columns, options, named_ids)) is not columns and named_ids:
        # A column's number has changed.
        options = replace(options, id_column=named_ids[0], further_id_columns=named_ids[1:])
    columns = expanded
    titles, texts, source = columns.titles, dict(columns.texts), Source()
    features = [title for position, title in enumerate(titles) if position not in texts]
    positions, evidence = id_columns(titles, texts, columns.index, options)
    parts = {position: texts.pop(position) for position in positions}
    ids = columns.index
    if parts:
        ids = with_programs_names(joined_ids(parts.values()), texts.values())
    if len(parts) > 1:  # a part may be the classes too
        source.annotations.append(annotations({titles[i]: part for i, part in parts.items()}, ids))
    table = Table(name, columns.values, ids, None if columns.header is None else features, how=how)
    # An untitled column of row numbers beside the real ids says nothing.
    texts = {i: values for i, values in texts.items() if titles[i] or not is_row_numbers(values)}
    if _are_only_labels(features, columns.values, options):
        texts[titles.index(features.pop())] = list(map(as_id, columns.values[:, 0].tolist()))
    if texts:
        table.beside["rows"] = annotations({titles[i]: text for i, text in texts.items()}, ids)
        source.annotations.append(table.beside["rows"])
    if not features:
        if not (options.categories and texts) or options.labels_only:
            return source
        # Its features are yet to be made from the text.
        table.values, table.samples_in = np.empty((len(table.beside["rows"]), 0)), "rows"
    if parts:
        table.id_title = ID_SEPARATOR.join(titles[i] for i in parts) if columns.header else ""
        shown = (repr(titles[i]) if columns.header and titles[i] else str(i + 1) for i in parts)
        table.how += f", ids in column{'s' * (len(parts) > 1)} {' and '.join(shown)}"
    table.evidence += evidence
    table.default_ids = not parts and columns.default_index
    unnamed_numbering = ids is not None and is_row_numbers(ids) and names.is_index(table.id_title)
    if (ids is None or unnamed_numbering) and options.id_column is None and not texts:
        table.possible_ids = distinct_whole_numbers(columns.values)
    source.tables.append(table)
    return source


def _with_lists_expanded(columns: Columns, options: ReadOptions, ids: list[str]) -> Columns:
    """Each list's numbers become columns at the end. An id or class such as (0, 1) is no list."""
    titles, texts, blocks = columns.titles, dict(columns.texts), [columns.values]
    wanted, added = options.said("columns", titles), list[str]()
    for position, cells in columns.texts.items():
        title = titles[position]
        is_named = title in ids or options.describes_samples(title)
        is_feature = not is_named and wanted.get(title, not names.is_id(title))
        if is_feature and (lists := number_lists(title, cells)) is not None:
            del texts[position]
            blocks.append(lists)
            added += [f"{title}[{index}]" for index in range(lists.shape[1])]
    if not added or not isinstance(columns.values, np.ndarray):
        return columns
    kept = [i for i in range(len(titles)) if i in texts or i not in columns.texts]
    return replace(
        columns,
        header=[titles[position] for position in kept] + added,
        values=np.hstack(blocks),
        texts={kept.index(position): cells for position, cells in texts.items()},
    )


def _are_only_labels(features: list[str], values: Matrix, options: ReadOptions) -> bool:
    """Whether a file's one column of numbers is titled as labels, and holds classes."""
    if len(features) != 1 or options.as_given or options.needed("columns", features):
        return False
    return names.is_labels(features[0]) and holds_classes(values[np.isfinite(values)])


def as_id(value: Any) -> str:
    """A typed id or label as text; 7.0 and 7 are the same id."""
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, bytes):
        return value.decode()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def annotations(found: dict[str, list[str]], ids: list[str] | None) -> Annotations:
    columns = {title: np.array(values, object) for title, values in found.items()}
    return Annotations(columns, ids, next(filter(names.is_labels, columns), None))
