"""Settles what one table leaves open by looking at the others, before they are turned."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mvfactor.errors import counted
from mvfactor.reading.source import Annotations, Table
from mvfactor.reading.tabular.columns import is_row_numbers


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


def settle_numeric_ids(
    tables: list[Table], labels: Sequence[Annotations], notices: list[str]
) -> None:
    """A first column of distinct whole numbers holds ids if it counts, or others share it."""
    lists = [table.row_ids or table.possible_ids for table in tables]
    lists += [table.column_ids for table in tables] + [found.ids for found in labels]
    lists += [list(map(str, column)) for found in labels for column in found.columns.values()]
    for index, table in enumerate(tables):
        if (ids := table.possible_ids) is None:
            continue
        own = set(ids)
        others = [other for i, other in enumerate(lists) if other and i != index]
        shared = any(len(own.intersection(other)) > 0.6 * len(own) for other in others)
        title = repr(table.column_ids[0]) if table.column_ids else "1"
        if shared or is_row_numbers(ids):
            tables[index] = replace(
                table,
                values=table.values[:, 1:],
                row_ids=ids,
                column_ids=table.column_ids and table.column_ids[1:],
                how=f"{table.how}, ids in column {title}",
            )
            advice = "took them as ids. If they are a feature, pass --id-column none."
        else:
            advice = "took them as a feature. If they are ids, pass --id-column 1."
        notices.append(f"{table}: column {title} holds distinct whole numbers; {advice}")
