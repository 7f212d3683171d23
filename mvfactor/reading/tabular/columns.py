"""Sorts a table's columns into ids, features and annotations."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import ID_SEPARATOR, is_most, joined_ids
from mvfactor.data.views.names import is_row_numbers, numbered
from mvfactor.data.views.source import Annotations, Evidence, ReadOptions, Source, Table, matching
from mvfactor.errors import unknown_name
from mvfactor.support.arrays import Matrix

NEARLY_ALL = 0.8  # ids with a few slips are still ids, and the slips then get an error
FEWEST_IDS = 4  # fewer whole numbers are distinct by chance
_FEWEST_UNTITLED_IDS = 6  # and fewer texts, anywhere but in the first column, may be classes
_MOST_INDEXES = 100  # columns at the left in which pandas may have stored its indexes
_WEAK = "distinct text in another column"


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


def named_as_text(
    titles: list[str], options: ReadOptions, text_of: Callable[[int], list[str]]
) -> set[int]:
    """Columns that are no features even if they hold numbers: the ids and the labels."""
    kept = options.said("columns", titles)
    chosen = {i for i, title in enumerate(titles) if options.describes_samples(title)}
    # Only an index's title ends in a digit. This spares a look at a million names of probes.
    telling = {i: t for i, t in enumerate(titles) if not t[-1:].isdigit() or i < _MOST_INDEXES}
    chosen |= {i for i, t in telling.items() if names.is_labels(t) and not kept.get(t)}
    if options.id_column is not None:
        return chosen.union(_requested(titles, options))
    for position, title in telling.items():
        # Not only the first: pandas adds one more index column each time a table is saved.
        leading = position == 0 or (position - 1 in chosen and title != "")
        is_index = leading and names.is_index(title)
        if is_index and names.words(title) == "index":  # also the name of many a measurement
            is_index = all(map(str.isdecimal, found := text_of(position))) and are_distinct(found)
        is_id = names.is_id(title)
        if is_id and position:
            found = text_of(position)
            fractions = [text for text in found if re.fullmatch(r"-?\d+\.\d+", text)]
            is_id = not (kept.get(title) or is_most(len(fractions), len(found)))
        if is_index or is_id:
            chosen.add(position)
    return chosen


def are_distinct(values: list[str]) -> bool:
    return len(set(values) - {""}) > NEARLY_ALL * len(values)


def _requested(titles: list[str], options: ReadOptions) -> list[int]:
    """The positions of the columns that --id-column names."""

    def position(name: str) -> int:
        for choices in (titles, numbered(len(titles))):
            if name in choices:
                return choices.index(name)
        raise unknown_name("id column", name, titles)

    if options.id_column is None or options.id_column == "none":
        return []
    return list(map(position, (options.id_column, *options.further_id_columns)))


def to_source(name: str, columns: Columns, options: ReadOptions, how: str) -> Source:
    titles, texts, source = columns.titles, dict(columns.texts), Source()
    features = [title for position, title in enumerate(titles) if position not in texts]
    positions, evidence = _id_columns(columns, options)
    parts = {position: texts.pop(position) for position in positions}
    ids = joined_ids(parts.values()) if parts else columns.index
    if len(parts) > 1:  # a part may be the classes too
        source.annotations.append(annotations({titles[i]: part for i, part in parts.items()}, ids))
    table = Table(name, columns.values, ids, None if columns.header is None else features, how=how)
    # An untitled column of row numbers beside the real ids says nothing.
    texts = {i: values for i, values in texts.items() if titles[i] or not is_row_numbers(values)}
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


def annotations(found: dict[str, list[str]], ids: list[str] | None) -> Annotations:
    columns = {title: np.array(values, object) for title, values in found.items()}
    return Annotations(columns, ids, next(filter(names.is_labels, columns), None))


def _id_columns(columns: Columns, options: ReadOptions) -> tuple[list[int], list[Evidence]]:
    """The columns of ids, and the evidence for them. Only the user names more than one here."""
    titles = columns.titles
    if options.id_column is not None:
        named = ", ".join((options.id_column, *options.further_id_columns))
        return _requested(titles, options), [Evidence("ids", "--id-column", named)]
    if columns.index is not None and not is_row_numbers(columns.index):
        return [], [Evidence("ids", "the frame's index", "the index")]

    dropped = matching(options.drop.get("columns", ()), titles)
    dropped |= set(filter(options.describes_samples, titles))
    found = []
    for position, values in sorted(columns.texts.items()):
        title, unique = titles[position], len(set(values) - {""}) == len(values)
        is_index, distinct = names.is_index(title), are_distinct(values)
        first = all(map(names.is_index, titles[:position])) and (unique if position else distinct)
        reasons = {  # from the strongest down
            "row names, as R and pandas write them": is_index and not is_row_numbers(values),
            "a title for ids over distinct values": names.is_text_id(title) and distinct,
            "distinct text in the first column": first and not is_index,
            "a plain title for ids, or row numbers": names.is_plainly_id(title) or is_index,
            _WEAK: unique and len(values) >= _FEWEST_UNTITLED_IDS,
        }
        if any(reasons.values()) and title not in dropped and not names.is_labels(title):
            rank, reason = next((i, r) for i, (r, holds) in enumerate(reasons.items()) if holds)
            found.append((rank, not unique, "sample" not in names.words(title), position, reason))
    if not found:
        return [], []
    *_, position, reason = min(found)
    return [position], [Evidence("ids", reason, f"column {titles[position]!r}", reason != _WEAK)]


def distinct_whole_numbers(values: Matrix, fewest: int = FEWEST_IDS) -> list[str] | None:
    """The first of several columns as text, if it could be ids."""
    if not isinstance(values, np.ndarray) or values.shape[1] < 2 or len(values) < fewest:
        return None
    first = values[:, 0].astype(np.float64)
    exact = (first == np.round(first)) & (first >= 0) & (first + 1 > first)
    if not exact.all() or len(np.unique(first)) < len(first):
        return None
    return [str(number) for number in first.astype(np.int64).tolist()]
