"""Finds the columns that name a table's rows."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.names import is_row_numbers, numbered
from mvfactor.data.views.source import Evidence, ReadOptions, matching
from mvfactor.errors import InputError, unknown_name
from mvfactor.reading.programs import AMONG_FEATURES, ends, notes_of, signed_by
from mvfactor.support.arrays import Matrix

NEARLY_ALL = 0.8  # ids with a few slips are still ids, and the slips then get an error
FEWEST_IDS = 4  # fewer whole numbers are distinct by chance
_FEWEST_UNTITLED_IDS = 6  # and fewer texts, anywhere but in the first column, may be classes
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")
_WEAK = "distinct text in another column"


def named_as_text(
    titles: list[str],
    is_text: Collection[int],
    options: ReadOptions,
    text_of: Callable[[int], list[str]],
) -> set[int]:
    """Columns that are no features even if they hold numbers: those that the user names, and ids.

    `is_text` are the positions of those that hold other text anyway.
    """
    chosen = {i for i, title in enumerate(titles) if options.describes_samples(title)}
    if options.id_column is not None or options.as_given:
        return chosen.union(requested(titles, options))
    if signed := _ids_by_program(titles):
        return chosen.union(signed)
    kept, has_names = options.said("columns", titles), False
    for position in ends(len(titles)):
        title = titles[position]
        if position in is_text:
            has_names = has_names or are_distinct(text_of(position))
        elif title == "" and position == 0:
            chosen.add(position)
        elif not (position and kept.get(title)):
            # Not only the first: pandas adds one more index column each time a table is saved.
            leads = position == 0 or (position - 1 in chosen and title != "")
            is_id = names.is_id(title) or names.is_subject(title)
            is_titled = (leads and names.is_index(title)) or (is_id and not has_names)
            if is_titled and _may_name_rows(title, text_of(position), leads and not is_text):
                chosen.add(position)
    return chosen


def _may_name_rows(title: str, numbers: list[str], is_first: bool) -> bool:
    """Distinct whole numbers may. An index may count anew in each part of a table."""
    if not any(re.search(r"[.,]\d*[1-9]", number) for number in numbers):
        return are_distinct(numbers) or title.startswith(("#", "Unnamed: 0"))
    if is_first and names.is_id(title) and len(set(numbers)) == len(numbers):
        raise InputError(
            f"column {title!r} could be the ids, or a feature, since it holds numbers such as "
            f"{numbers[0]}. For the first, pass --id-column {title!r}; for the second, --id-column "
            "none."
        )
    return False


def _ids_by_program(titles: list[str]) -> list[int]:
    program = next(signed_by(titles, [p for p in AMONG_FEATURES if p.are_ids]), None)
    marks = program.marks if program else ()
    return [index for index in ends(len(titles)) if marks and names.words(titles[index]) in marks]


def with_programs_names(ids: list[str], others: Collection[list[str]]) -> list[str]:
    """Fills the blank ids of a program's own rows from the column in which it has named them.

    HTSeq and STAR give their totals no gene symbol, and without a name those would pass for genes.
    """
    ids = list(ids)
    for column in others if "" in ids else ():
        for program in signed_by(column, AMONG_FEATURES):
            for row in notes_of(program, column):
                ids[row] = ids[row] or column[row]
    return ids


def are_distinct(values: list[str]) -> bool:
    return len(set(values) - {""}) > NEARLY_ALL * len(values)


def requested(titles: list[str], options: ReadOptions) -> list[int]:
    """The positions of the columns that --id-column names."""

    def position(name: str) -> int:
        for choices in (titles, numbered(len(titles))):
            if name in choices:
                return choices.index(name)
        raise InputError(
            f"{unknown_name('id column', name, titles)} --id-column holds for every file. To pass "
            "over a column in one file, name it with --drop-columns."
        )

    if options.id_column is None or options.id_column == "none":
        return []
    return list(map(position, (options.id_column, *options.further_id_columns)))


def id_columns(
    titles: list[str], texts: dict[int, list[str]], index: list[str] | None, options: ReadOptions
) -> tuple[list[int], list[Evidence]]:
    """The columns of ids, and the evidence for them. Only the user or a program names several."""
    if options.id_column is not None:
        named = ", ".join((options.id_column, *options.further_id_columns))
        return requested(titles, options), [Evidence("ids", "--id-column", named)]
    if not options.as_given and (signed := _ids_by_program(titles)):
        return signed, [Evidence("ids", "a program's signature", "the columns that it writes")]
    if index is not None and not is_row_numbers(index):
        return [], [Evidence("ids", "the frame's index", "the index")]

    dropped = matching(options.drop.get("columns", ()), titles)
    dropped |= set(filter(options.describes_samples, titles))
    found = []
    for position, given in texts.items():
        unwanted = matching(options.drop.get("rows", ()), given)  # such as repeated controls
        values = [value for value in given if value not in unwanted] or given
        if titles[position] not in dropped and (merit := _merit(titles, position, values)):
            found.append(merit)
    if not found:
        return [], []
    best = min(found)
    evidence = Evidence(
        "ids", best.reason, f"column {titles[best.position]!r}", best.reason != _WEAK
    )
    return [best.position], [evidence]


class _Merit(NamedTuple):
    """How well a column would serve as the ids. The least is the best."""

    is_last_resort: bool
    rank: int
    has_repeats: bool
    lacks_the_word_sample: bool
    position: int
    reason: str


def _merit(titles: list[str], position: int, values: list[str]) -> _Merit | None:
    title, unique = titles[position], len(set(values) - {""}) == len(values)
    is_index, distinct = names.is_index(title), are_distinct(values)
    is_row_names = is_index and title != "#" and not is_row_numbers(values)
    is_titled = names.is_text_id(title) or names.is_subject(title)
    first = all(map(names.is_index, titles[:position])) and (unique if position else distinct)
    reasons = {  # from the strongest down
        "row names, as R and pandas write them": is_row_names,
        "a title for ids over distinct values": is_titled and distinct,
        "distinct text in the first column": first and not is_index,
        "a plain title for ids, or row numbers": names.is_plainly_id(title) or is_index,
        _WEAK: unique and len(values) >= _FEWEST_UNTITLED_IDS,
    }
    may_be_classes = names.is_labels(title) and not reasons[_WEAK]
    if may_be_classes or not any(reasons.values()):
        return None
    rank, reason = next((i, reason) for i, (reason, holds) in enumerate(reasons.items()) if holds)
    is_last_resort = not distinct or bool(_MOMENT.match(values[0]))
    return _Merit(
        is_last_resort, rank, not unique, "sample" not in names.words(title), position, reason
    )


def distinct_whole_numbers(values: Matrix, fewest: int = FEWEST_IDS) -> list[str] | None:
    """The first of several columns as text, if it could be ids."""
    if not isinstance(values, np.ndarray) or values.shape[1] < 2 or len(values) < fewest:
        return None
    first = values[:, 0].astype(np.float64)
    exact = (first == np.round(first)) & (first >= 0) & (first + 1 > first)
    if not exact.all() or len(np.unique(first)) < len(first):
        return None
    return [str(number) for number in first.astype(np.int64).tolist()]
