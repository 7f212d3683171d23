"""Settles what one table leaves open by what the user, a model or the other tables say."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mvfactor.data.views.ids import overlap
from mvfactor.data.views.names import is_row_numbers
from mvfactor.data.views.schema import Schema
from mvfactor.data.views.source import AXES, Annotations, Axis, Evidence, Table, other
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.reading.sifting.times import is_time
from mvfactor.reading.tabular.id_columns import distinct_whole_numbers

_MOSTLY_SHARED = 0.6  # of a table's numbers, found in another: more than measurements would be
_TELLING = 10  # small counts coincide by chance; ids are more, or spread this many times thinner


def settle_blank_rows(tables: Sequence[Table], notices: list[str]) -> None:
    """Without ids, a blank row is an absent sample if the other views have a row for it."""
    blanks = [0 if t.blank_rows is None else int(t.blank_rows.sum()) for t in tables]
    if not any(blanks):
        return
    lengths = [table.length("rows") for table in tables]
    shared = set.intersection(*({n, n - blank} for n, blank in zip(lengths, blanks, strict=True)))
    length = max(shared, default=None)
    masks = [table.blank_rows for table in tables]
    everywhere = None
    if all(n == length for n in lengths) and all(mask is not None for mask in masks):
        everywhere = np.all(np.array(masks), axis=0)
    for table in tables:
        dropped = table.blank_rows if table.length("rows") != length else everywhere
        if dropped is not None and dropped.any():
            table.values = table.values[~dropped]
            notices.append(f"{table}: skipped {counted(int(dropped.sum()), 'empty row')}.")


def settle_default_ids(tables: Sequence[Table]) -> None:
    """A default index is ids only beside another index of numbers, such as a shuffled copy."""
    real_ids = (table.row_ids for table in tables if table.row_ids and not table.default_ids)
    if not any(all(map(str.isdecimal, ids)) for ids in real_ids):
        for table in tables:
            table.row_ids = None if table.default_ids else table.row_ids


def settle_numeric_ids(
    tables: Sequence[Table], labels: Sequence[Annotations], notices: list[str]
) -> None:
    """A first column of distinct whole numbers holds ids if it counts, or others share it."""
    lists = [table.possible_ids or table.row_ids for table in tables]
    lists += [table.column_ids for table in tables] + [found.ids for found in labels]
    lists += [list(map(str, column)) for found in labels for column in found.columns.values()]
    for index, table in enumerate(tables):
        if (ids := table.possible_ids) is None:
            continue
        title = repr(table.column_ids[0]) if table.column_ids else "1"
        others = [each for i, each in enumerate(lists) if each and i != index]
        counts = is_row_numbers(ids) or (len(ids) > _TELLING and _counts_up(ids))
        if counts or any(_mostly_shared(ids, each) for each in others):
            _take_first_column_as_ids(table, ids)
            advice = "took them as ids. If they are a feature, pass --id-column none."
        elif table.column_ids and is_time(table.column_ids[0], table.line("columns", 0)):
            continue  # it will be set aside, with a notice of its own
        else:
            advice = "took them as a feature. If they are ids, pass --id-column."
        notices.append(f"{table}: column {title} holds distinct whole numbers; {advice}")


def _counts_up(ids: list[str]) -> bool:
    return all(int(after) - int(before) == 1 for before, after in pairwise(ids))


def _take_first_column_as_ids(table: Table, ids: list[str]) -> None:
    table.how += f", ids in column {repr(table.column_ids[0]) if table.column_ids else 1}"
    table.evidence.append(Evidence("ids", "whole numbers that count or are shared", "column 1"))
    table.values, table.row_ids, table.possible_ids = table.values[:, 1:], ids, None
    table.column_ids, table.default_ids = table.column_ids and table.column_ids[1:], False


def settle_numeric_headers(tables: Sequence[Table], notices: list[str]) -> None:
    """A first row of distinct whole numbers is a header of ids if another table shares it."""
    firsts = [
        distinct_whole_numbers(t.values.T) if t.header_guessed_absent else None for t in tables
    ]
    lists = [first or t.column_ids for first, t in zip(firsts, tables, strict=True)]
    lists += [table.row_ids for table in tables]
    for index, (table, ids) in enumerate(zip(tables, firsts, strict=True)):
        others = [each for i, each in enumerate(lists) if each and i != index]
        # Small counts coincide by chance; ids are spread more thinly.
        telling = ids is not None and (
            len(ids) > _TELLING or max(map(int, ids)) > _TELLING * len(ids)
        )
        if ids and telling and any(_mostly_shared(ids, each) for each in others):
            table.values, table.column_ids, table.possible_ids = table.values[1:], ids, None
            table.how = table.how.replace("no header", "header")
            notices.append(
                f"{table}: took the first row as ids, since another view shares its numbers. If "
                "it is data, pass --no-header."
            )


def _mostly_shared(ids: list[str], theirs: list[str]) -> bool:
    return len(set(ids).intersection(theirs)) > _MOSTLY_SHARED * len(ids)


def fix_axes(
    tables: list[Table], samples_in: Axis | Sequence[Axis] | None, schema: Schema | None
) -> None:
    each = [samples_in] * len(tables) if isinstance(samples_in, str | None) else list(samples_in)
    if len(each) != len(tables):
        raise InputError(f"--samples-in has {len(each)} values for {len(tables)} views.")
    for table, axis in zip(tables, each, strict=True):
        if axis is not None and axis not in AXES:
            raise unknown_name("value for --samples-in", axis, AXES)
        fixed_by_format = table.samples_in if table.origin else None
        reason = "the format" if fixed_by_format else "--samples-in" if axis else "Python's custom"
        table.samples_in = fixed_by_format or axis or table.samples_in
        if table.samples_in is None and schema is not None:
            reason, table.samples_in = "the model's features", _axis_by_features(table, schema)
        if table.samples_in is not None:
            table.evidence.append(Evidence("samples", reason, f"in {table.samples_in}"))


def _axis_by_features(table: Table, schema: Schema) -> Axis | None:
    known = {name for found in schema.feature_names for name in found or ()}
    if table.row_ids is None and (titles := table.column_ids) and titles[0] not in known:
        # Too few rows to show that this column holds ids, but the model has all the others.
        ids = distinct_whole_numbers(table.values, fewest=1)
        if ids and known.issuperset(titles[1:]):
            _take_first_column_as_ids(table, ids)
    by_name = [axis for axis in AXES if overlap(table.ids(other(axis)) or [], known)]
    by_width = [axis for axis in AXES if table.length(other(axis)) in schema.widths]
    return next((fits[0] for fits in (by_name, by_width) if len(fits) == 1), None)
