"""Long tables, with a row for each sample and feature, in whichever format they come."""

import re
from itertools import permutations
from pathlib import Path
from typing import Literal, NamedTuple
from unicodedata import normalize

import numpy as np

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import examples, require_memory, suggests_labels, words
from mvfactor.toolkit import Array

_SAMPLE = re.compile(
    r"(.+ )?(sample|patient|subject|cell|barcode|run|specimen|file)( ?(id|name|barcode))?"
    r"|id|primary"
)
_FEATURE = re.compile(
    r"(.+ )?(feature|gene|symbol|protein|variable|metabolite|analyte|compound|otu|taxon|probe|assay"
    r"|marker|peptide)s?( ?(ids?|names?|groups?))?|name|key|row ?name|target( name)?"
)
_VIEW = re.compile(r"view|omics?|modality|layer|block|data ?type")
_VALUE = re.compile(
    r"(.+ )?(value|counts?|abundance|intensity|expression|npx|tpm|fpkm|quantity"
    r"|concentration|ct|cq)"
)
_FULL = 0.8  # without telling titles, only so full a grid of pairs marks a table as long
_MOST_COLUMNS = 60  # of numbers; a long table has one of values, and perhaps statistics of it


class LongTableReader(Reader):
    name = "long table"

    def accepts(self, path: Path, head: bytes) -> bool:
        return False

    def read(self, path: Path, options: ReadOptions) -> Source:
        raise NotImplementedError("It only reshapes what other readers have found.")

    def reshape(self, source: Source, options: ReadOptions) -> None:
        source.tables = [wide for each in source.tables for wide in _widened(each, source, options)]


class _Key(NamedTuple):
    """A column of names, as its distinct values and each row's number among them."""

    title: str
    values: list[str]
    codes: Array

    @classmethod
    def of(cls, title: str, column: Array) -> "_Key":
        texts, codes = list(map(str, column)), {}
        seen: dict[str, tuple[int, str]] = {}
        names_views = _named(_VIEW, title)
        for text in dict.fromkeys(texts):
            # A slip in a view's name would make a view of one value.
            key = words(normalize("NFKC", text)) if names_views else normalize("NFC", text)
            codes[text] = seen.setdefault(key, (len(seen), text))[0]
        return cls(title, [text for _, text in seen.values()], np.array([codes[t] for t in texts]))

    def is_used(self, axis: Literal["rows", "columns"], options: ReadOptions) -> Array:
        """For each row, whether its name is wanted along that axis of the wide table."""
        said = options.said(axis, self.values)
        return np.asarray(np.array([said.get(value, True) for value in self.values])[self.codes])


def _widened(table: Table, source: Source, options: ReadOptions) -> list[Table]:
    narrow = isinstance(table.values, np.ndarray) and table.length("columns") <= _MOST_COLUMNS
    if not (table.column_ids and narrow) or options.id_column:
        return [table]
    keys, numbers = _columns(table)
    view = next((key for key in keys if _named(_VIEW, key.title)), None)
    if {"assay", "primary"} <= {key.title for key in keys}:  # MultiAssayExperiment's longFormat
        view = next(key for key in keys if key.title == "assay")
    view = view or _Key("", [table.name], np.zeros(table.length("rows"), int))
    usable = [key for key in keys if _named(_FEATURE, key.title) or not suggests_labels(key.title)]
    pair = _key_pair([key for key in usable if key is not view], view, numbers, options)
    if pair is None:
        return [table]
    samples, features = pair
    usual = [title for title in numbers if _named(_VALUE, title)][:1]
    chosen = source.choose(options, numbers, usual) if len(numbers) > 1 else list(numbers)
    if not chosen:
        raise InputError(
            f"it is a long table of {samples.title!r} and {features.title!r}. Name its column of "
            f"values with --table: one of {examples(numbers, 20)}."
        )
    source.notices.append(
        f"it is a long table: took {samples.title!r} by {features.title!r} as the rows and "
        f"columns, with the values of {examples(chosen)}. A pair that it does not list is missing."
    )
    if "columns" in table.beside:
        faulty = examples(table.beside["columns"].columns)
        raise InputError(f"the row of {faulty} has text in place of a value. Correct or remove it.")
    replaced = list(map(id, table.beside.values()))
    source.annotations = [found for found in source.annotations if id(found) not in replaced]
    source.annotations += _traits(samples, keys)
    return [
        _pivot(f"{name} {title}" if chosen[1:] else name, *pair, numbers[title], view.codes == code)
        for title in chosen
        for code, name in enumerate(view.values)
    ]


def _columns(table: Table) -> tuple[list[_Key], dict[str, Array]]:
    numbers = dict(zip(table.titles("columns"), table.values.T, strict=True))
    texts = {table.id_title: np.array(table.row_ids, object)} if table.id_title else {}
    texts |= table.beside["rows"].columns if "rows" in table.beside else {}
    ids = table.row_ids or ["0"]
    has_names = not ids[0].isdecimal() and len(set(ids)) == len(ids)
    for title in () if has_names else list(numbers):  # samples and features may be numbered
        if (_named(_SAMPLE, title) or _named(_FEATURE, title)) and (numbers[title] % 1 == 0).all():
            texts[title] = numbers.pop(title).astype(np.int64)
    return [_Key.of(title, column) for title, column in texts.items()], numbers


def _key_pair(
    keys: list[_Key], view: _Key, numbers: dict[str, Array], options: ReadOptions
) -> tuple[_Key, _Key] | None:
    """The columns of the samples and of the features: both repeat, but no pair of them does."""
    n_rows, has_value = len(view.codes), any(_named(_VALUE, title) for title in numbers)
    has_ids, repeated = any(len(key.values) == n_rows for key in keys), None
    if not numbers or (has_ids and not has_value):
        return None
    for samples, features in sorted(permutations(keys, 2), key=_titles, reverse=True):
        sizes = len(samples.values), len(features.values)
        titled = all(_titles((samples, features)))
        one_to_place = sizes[0] == 1 and titled and options.expected
        if not (one_to_place or all(1 < size < n_rows for size in sizes)):
            continue
        cells = (samples.codes * sizes[1] + features.codes) * len(view.values) + view.codes
        _, rows, counts = np.unique(cells, return_index=True, return_counts=True)
        # What the user leaves out may repeat, as controls do on each plate.
        is_used = samples.is_used("rows", options) & features.is_used("columns", options)
        counts[~is_used[rows]] = 1
        full = len(rows) > _FULL * sizes[0] * sizes[1]
        plainly_long = titled and (has_value or full)
        if counts.max() == 1 and (plainly_long or (full and len(numbers) == 1 and not repeated)):
            return samples, features
        if plainly_long and not (has_ids or repeated):
            repeated = [key.values[key.codes[rows[counts.argmax()]]] for key in (samples, features)]
    if repeated:
        raise InputError(
            f"it is a long table that lists {repeated[0]!r} with {repeated[1]!r} more than once. "
            "Keep one value for each pair; or, to take its rows as samples, pass --id-column none."
        )
    return None


def _titles(pair: tuple[_Key, _Key]) -> tuple[bool, bool]:
    """Whether the first is titled as samples are, and the second as features are."""
    first, second = (key.title for key in pair)
    return _named(_SAMPLE, first), _named(_FEATURE, second) and not _named(_SAMPLE, second)


def _named(pattern: re.Pattern[str], title: str) -> bool:
    return bool(pattern.fullmatch(words(title)))


def _traits(samples: _Key, keys: list[_Key]) -> list[Annotations]:
    """The columns that are the same in all rows of a sample."""
    firsts = np.unique(samples.codes, return_index=True)[1]
    constant = [key for key in keys if (key.codes[firsts][samples.codes] == key.codes).all()]
    about = {key.title: np.array(key.values, object)[key.codes[firsts]] for key in constant}
    del about[samples.title]
    return [Annotations(about, samples.values)] if about else []


def _pivot(name: str, samples: _Key, features: _Key, values: Array, chosen: Array) -> Table:
    rows, row = np.unique(samples.codes[chosen], return_inverse=True)
    columns, column = np.unique(features.codes[chosen], return_inverse=True)
    require_memory(8 * len(rows) * len(columns), f"a table of {len(rows):,} × {len(columns):,}")
    matrix = np.full((len(rows), len(columns)), np.nan)
    matrix[row, column] = values[chosen]
    ids = [samples.values[i] for i in rows], [features.values[i] for i in columns]
    known = _named(_SAMPLE, samples.title)
    return Table(name, matrix, *ids, "rows" if known else None, "long table")
