"""Sets aside the rows and columns that are no data."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.source import (
    AXES,
    Annotations,
    Axis,
    Evidence,
    ReadOptions,
    Source,
    Table,
    matching,
    other,
    picked,
)
from mvfactor.errors import InputError, examples, unknown_name
from mvfactor.reading.categories import levels_of
from mvfactor.reading.tabular.columns import FEWEST_IDS
from mvfactor.reading.times import find_times
from mvfactor.support.arrays import Array, Matrix, RowSource, is_dask
from mvfactor.support.lazy import rows_of

# What programs write for each sample, often several side by side; the most processed first.
_SURE = "ratio h l normalized|max ?lfq intensity|lfq intensity|reporter intensity corrected"
_USUAL = (
    "pg quantity|abundances? normalized|abundance|peak area|peak height|intensity|tpm|fpkm"
    "|razor intensity|total intensity|spectral count|razor spectral count"
)
_IF_PAIRED = "(avg )?beta( value)?|norm(ali[sz]ed)?|area|signal|frac|height|counts?|num|raw"
_PAIRS = rf"{_IF_PAIRED}|(detection )?p ?val(ue)?|chromosome"
_ANY_QUANTITY = re.compile(f"{_SURE}|{_USUAL}|{_PAIRS}")
_NO_SAMPLE = re.compile(
    r"(.* )?(unique|total|razor|combined|summari[sz]ed|reference)|(count|grouped|[lhm])( .*)?"
)
_CLASSES, _TIMES, _AS_ASKED = "classes", "when the samples were taken", "as asked"
_SIDE = "batches or side information"
_TALLIES_IN_COMPANY = ("ambiguous", "total_reads")  # alone, they may be words or features
_ENDS = 2000  # lines at either end of an axis in which names are looked at; notes stand there
_FEW_CLASSES = 10  # more distinct values are classes only up to the root of their number
_ROUNDED = 1e-3  # how far a total of rounded values may be off


def require_picked_tables(source: Source, options: ReadOptions) -> None:
    for pattern in options.tables:
        if not picked([pattern], source.offered):
            raise unknown_name("table", pattern, set(source.offered))


def apply_patterns(source: Source, options: ReadOptions) -> None:
    """Leave out the rows and columns that the user asks to. A pattern without a match is a slip."""
    require_picked_tables(source, options)
    for axis in AXES:
        patterns = (*options.keep[axis], *options.drop[axis])
        every = {title for found in source.annotations for title in found.columns}
        for table in source.tables if patterns else ():
            every.update(titles := table.titles(axis))
            # Indicators were made only for the wanted columns of text.
            said = options.said(axis, titles) | dict.fromkeys(_indicators(table), True)
            unwanted = [index for index, title in enumerate(titles) if not said.get(title, True)]
            _remove(table, axis, dict.fromkeys(unwanted, _AS_ASKED), source.notices)
        for pattern in () if options.expected else patterns:  # new samples may lack what a fit had
            if not matching([pattern], list(every)):
                raise unknown_name(axis.removesuffix("s"), pattern, every)


def set_aside_annotation(table: Table, samples: Axis, options: ReadOptions, source: Source) -> None:
    """Remove the lines that only describe the others. Classes among them become annotations."""
    for question, _, answer, strong in table.evidence:
        if question == "ids" and not strong:
            source.notices.append(f"{table}: took {answer} as the ids; --id-column names another.")
    for axis, text in table.beside.items():
        possible = levels_of(text, options) if axis == samples else {}
        if unused := [
            title for title in text.columns if not (options.categories and title in possible)
        ]:
            notice = _noted(table, other(axis), unused, "text, ids or labels")
            if possible and not options.categories:
                notice += f" --categories makes features of {examples(possible, 10)}."
            source.notices.append(notice)
    for axis in (samples, other(samples)):
        titles = table.ids(axis) or []
        kept = options.needed(axis, titles).union(_indicators(table))
        every = range(len(titles))
        found = _other_quantities(titles) if axis == samples == "columns" else {}
        for index in {*every[:_ENDS], *every[-_ENDS:]}:
            if reason := _no_data(table, axis, index, axis == samples, options.label_column):
                found[index] = reason
        if axis != samples:
            found |= dict.fromkeys(find_times(table, axis, source.notices, kept), _TIMES)
            found |= {titles.index(t): _SIDE for t in options.side_columns if t in titles}
        found = {index: found[index] for index in sorted(found) if titles[index] not in kept}
        if len(found) == len(titles):
            continue  # then the names mean something else here
        about = [index for index in found if found[index] in (_CLASSES, _TIMES, _SIDE)]
        classes = {titles[index]: table.line(axis, index) for index in about}
        if classes:
            labels, ids = next(filter(names.is_labels, classes), None), table.ids(samples)
            source.annotations.append(Annotations(classes, ids, labels, origin=str(table)))
        _remove(table, axis, found, source.notices)


def _indicators(table: Table) -> list[str]:
    return [name for column in table.categories for name in column]


def _no_data(
    table: Table, axis: Axis, index: int, as_sample: bool, label_column: str | None
) -> str:
    """Why a line is no sample, or no feature; empty if it is one."""
    title = (table.ids(axis) or [])[index]
    if as_sample and names.is_summary(title):
        return "a summary"
    if as_sample and axis == "rows":
        return ""
    if as_sample and (names.is_feature_note(title) or names.is_statistic(title)):
        return "notes on the features"
    if not as_sample and (title == label_column or names.is_tally(title)):
        return _CLASSES if title == label_column else "a summary"
    if not as_sample and title in _TALLIES_IN_COMPANY:
        return "a summary" * any(map(names.is_tally, (table.ids(axis) or [])[-_FEW_CLASSES:]))
    # Any of these names may be that of a real feature, so the values must agree.
    grouping, counter = names.is_grouping(title), names.is_counter(title)
    summary, first = names.is_summary(title), index == 0 and bool(table.origin)
    if is_dask(table.values) or not (grouping or counter or summary or first):
        return ""
    if not (grouping or counter or summary) and _does_not_count(table, axis, index):
        return ""
    line = table.line(axis, index)
    if grouping and _is_classes(line):
        return "notes on the features" if as_sample else _CLASSES
    counts = line[0] in (0, 1) and (np.diff(line) == 1).all()
    enough = len(line) >= (FEWEST_IDS if counter else _FEW_CLASSES)
    if enough and (counts or (counter and _is_whole(line) and (np.diff(line) > 0).all())):
        return "a counter"
    if summary and isinstance(table.values, np.ndarray):
        rest = np.nansum(table.values, axis=AXES.index(axis)) - line
        if any(np.allclose(line * n, rest, _ROUNDED) for n in (1, table.length(axis) - 1)):
            return "a summary"
    return ""


def _does_not_count(table: Table, axis: Axis, index: int) -> bool:
    """Its start nearly always shows that, and spares reading a whole file for one line."""
    if not isinstance(table.values, RowSource):
        return False
    values: Matrix = table.values
    start = values[:, :_FEW_CLASSES] if axis == "rows" else values[:_FEW_CLASSES]
    return bool((np.diff(Table("", start).line(axis, index)) != 1).any())


def _other_quantities(titles: list[str]) -> dict[int, str]:
    """If the samples' columns are named for a quantity, all other columns."""
    spoken = list(map(names.words, titles))
    named = [(i, title) for i, title in enumerate(spoken) if _ANY_QUANTITY.search(title)]

    def samples(quantity: str) -> dict[int, str]:
        pattern = rf"(?:{quantity}) (?P<after>.+)|(?P<before>.+?) (?:{quantity})"
        found = {i: m for i, title in named if (m := re.fullmatch(pattern, title))}
        stems = {i: match["after"] or match["before"] for i, match in found.items()}
        return {i: stem for i, stem in stems.items() if not _NO_SAMPLE.fullmatch(stem)}

    stems = Counter([*samples(_PAIRS).values(), *spoken])
    for group in (_SURE, _USUAL, _IF_PAIRED):
        for found in map(samples, group.split("|")):
            paired = group is not _IF_PAIRED or all(stems[stem] > 1 for stem in found.values())
            if paired and len(found) > (group is not _SURE):
                reason = f"the samples are the columns like {titles[min(found)]!r}"
                return dict.fromkeys(set(range(len(spoken))) - found.keys(), reason)
    return {}


def _is_whole(line: Array) -> bool:
    return bool(((line == np.round(line)) | np.isnan(line)).all())


def _is_classes(line: Array) -> bool:
    n_distinct = len(np.unique(line))
    return _is_whole(line) and 1 < n_distinct <= max(_FEW_CLASSES, np.sqrt(len(line)))


def _remove(table: Table, axis: Axis, reasons: dict[int, str], notices: list[str]) -> None:
    if not reasons:
        return
    titles, kept = table.titles(axis), np.setdiff1d(np.arange(table.length(axis)), list(reasons))
    if not len(kept):
        raise InputError(f"{table}: the patterns leave none of its {axis}.")
    for reason in dict.fromkeys(reasons.values()):
        notice = _noted(table, axis, (titles[i] for i in reasons if reasons[i] == reason), reason)
        notices.append(notice + f" --keep-{axis} '*' keeps all." * (reason != _AS_ASKED))
    ids = table.ids(axis) and [titles[index] for index in kept]
    if axis == "rows":
        table.values, table.row_ids = rows_of(table.values, kept), ids
    else:
        table.values, table.column_ids = table.values[:, kept], ids


def _noted(table: Table, axis: Axis, titles: Iterable[str], reason: str) -> str:
    lines = f"the {axis} {examples(titles, 10)}"
    table.evidence.append(Evidence("data", reason, f"not {lines}"))
    return f"{table}: set aside {lines} ({reason})."
