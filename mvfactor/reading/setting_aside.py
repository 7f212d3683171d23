"""Sets aside the rows and columns that are no data."""

from collections.abc import Callable, Iterable, Iterator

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
from mvfactor.reading import programs
from mvfactor.reading.categories import add_indicators, levels_of
from mvfactor.reading.sifting.codes import CLASSES, IDS, classes_and_ids, counters
from mvfactor.reading.sifting.lines import Lines, Reasons
from mvfactor.reading.sifting.notes import notes_on_features, other_quantities
from mvfactor.reading.sifting.summaries import summaries_of_features, summaries_of_samples
from mvfactor.reading.sifting.times import TIMES, times
from mvfactor.support.lazy import rows_of

Rule = Callable[[Lines], Reasons]

_AS_ASKED, _SIDE = "as asked", "labels, batches or side information"
_OF_THE_SAMPLES = (CLASSES, IDS, TIMES, _SIDE)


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
    """Remove the lines that only describe the others, and make features of categories.

    What describes the samples becomes annotations.
    """
    for question, _, answer, strong in table.evidence:
        if question == "ids" and not strong:
            source.notices.append(f"{table}: took {answer} as the ids; --id-column names another.")
    for axis, rule in _rules_for(table, samples, options):
        lines = Lines(table, axis, options, source.notices)
        if found := rule(lines):
            _set_aside(lines, found, source)
    if options.as_given:
        _note_titled_features(table, source.notices)
    add_indicators(table, samples, options, source.notices)
    _note_text(table, samples, options, source.notices)


def _rules_for(table: Table, samples: Axis, options: ReadOptions) -> Iterator[tuple[Axis, Rule]]:
    """In their order: a total is the sum of what the rules before it have left."""
    if not (table.row_ids or table.column_ids):
        return
    features = other(samples)
    yield features, _named_by_user
    if not options.as_given:
        yield samples, _by_program(programs.AMONG_SAMPLES)
        yield features, _by_program(programs.AMONG_FEATURES)
    if isinstance(table.values, np.ndarray) and not table.as_given:
        for rule in (other_quantities, counters, summaries_of_samples, notes_on_features):
            yield samples, rule
        for rule in (counters, times, classes_and_ids, summaries_of_features):
            yield features, rule


def _named_by_user(lines: Lines) -> Reasons:
    named = {lines.options.label_column, *lines.options.side_columns}
    titles = lines.table.ids(lines.axis) or []
    return {titles.index(title): _SIDE for title in named if title in titles}


def _by_program(known: tuple[programs.Program, ...]) -> Rule:
    def rule(lines: Lines) -> Reasons:
        titles = lines.table.all_titles(lines.axis) if lines.table.ids(lines.axis) else []
        return {
            index: f"no measurements in a table of {program.name}"
            for program in programs.signed_by(titles, known)
            for index in programs.notes_of(program, lines.titles)
        }

    return rule


def _set_aside(lines: Lines, found: Reasons, source: Source) -> None:
    table, axis, spared = lines.table, lines.axis, lines.needed.union(_indicators(lines.table))
    found = {index: found[index] for index in sorted(found) if lines.titles[index] not in spared}
    if len(found) == len(lines):
        return  # then the names mean something else here
    about = {lines.titles[i]: table.line(axis, i) for i in found if found[i] in _OF_THE_SAMPLES}
    if about:
        labels, ids = next(filter(names.is_labels, about), None), table.ids(other(axis))
        source.annotations.append(Annotations(about, ids, labels, origin=str(table)))
    _remove(table, axis, found, source.notices)


def _note_titled_features(table: Table, notices: list[str]) -> None:
    titles = (table.column_ids or [])[: programs.ENDS]
    if titled := [t for t in titles if names.is_labels(t) or names.is_id(t) or t == "Unnamed: 0"]:
        notices.append(
            f"{table}: every column of numbers in a data frame is a feature, also "
            f"{examples(titled)}. If that is not meant, make it the index or drop it."
        )


def _note_text(table: Table, samples: Axis, options: ReadOptions, notices: list[str]) -> None:
    used = {column[0] for column in table.categories}
    for axis, text in table.beside.items():
        possible = levels_of(text, options) if axis == samples else {}
        unused = [t for t in text.columns if f"{t}={possible.get(t, [''])[0]}" not in used]
        if unused:
            notice = _noted(table, other(axis), unused, "text, ids or labels")
            if possible and not used:
                notice += f" --categories makes features of {examples(possible, 10)}."
            notices.append(notice)


def _indicators(table: Table) -> list[str]:
    return [name for column in table.categories for name in column]


def _remove(table: Table, axis: Axis, reasons: dict[int, str], notices: list[str]) -> None:
    if not reasons:
        return
    titles, kept = table.titles(axis), np.setdiff1d(np.arange(table.length(axis)), list(reasons))
    if not len(kept):
        raise InputError(f"{table}: the patterns leave none of its {axis}.")
    for reason in dict.fromkeys(reasons.values()):
        notice = _noted(table, axis, (titles[i] for i in reasons if reasons[i] == reason), reason)
        notices.append(notice + f" --keep-{axis} '*' keeps all." * (reason != _AS_ASKED))
    if table.ids(axis) is None and (text := table.beside.get(axis)):  # it goes by position
        text.columns = {title: column[kept] for title, column in text.columns.items()}
    ids = table.ids(axis) and [titles[index] for index in kept]
    if axis == "rows":
        table.values, table.row_ids = rows_of(table.values, kept), ids
    else:
        table.values, table.column_ids = table.values[:, kept], ids


def _noted(table: Table, axis: Axis, titles: Iterable[str], reason: str) -> str:
    lines = f"the {axis} {examples(titles, 10)}"
    table.evidence.append(Evidence("data", reason, f"not {lines}"))
    return f"{table}: set aside {lines} ({reason})."
