"""Puts every view's samples in one order: by id where there are ids, else by position."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from mvfactor.data.views.ids import require_distinct, require_one_tissue, respell
from mvfactor.data.views.names import is_placeholder_series, is_row_numbers
from mvfactor.data.views.source import Source, Table
from mvfactor.errors import InputError, counted, examples
from mvfactor.support.arrays import Array, Matrix, RowSource, is_dask
from mvfactor.support.lazy import PickedRows

_CHANCE_OVERLAP = 0.05  # separate runs of cells share up to this many barcodes by chance


@dataclass(frozen=True)
class Alignment:
    matrices: list[Matrix]
    present: list[Array | None]
    ids: list[str] | None
    file_order: list[str] | None
    """The ids in the order that all files with ids share; None if their orders differ."""


def align(source: Source, join: str) -> Alignment:
    """The tables have their samples in rows."""
    tables, notices = source.tables, source.notices
    _number_alike(tables)
    with_ids = [table for table in tables if table.row_ids is not None]
    if not with_ids:
        return Alignment([table.values for table in tables], [None] * len(tables), None, None)
    _refuse_shifted_numbering(with_ids)
    first = with_ids[0].titles("rows")
    if source.order in (None, first) and all(table.row_ids == first for table in tables):
        # The usual case. For a million ids, matching them would take seconds.
        require_distinct(first, with_ids[0])
        return Alignment([table.values for table in tables], [None] * len(tables), first, first)
    known: dict[str, None] = {}
    spelled = {}
    for table in with_ids:
        assert table.row_ids is not None
        require_distinct(table.row_ids, table)
        spelled[table.name] = respell(table.row_ids, known, table, notices)
        known.update(dict.fromkeys(spelled[table.name]))
    require_one_tissue(zip(spelled[t.name], t.titles("rows"), strict=True) for t in with_ids)
    ids = list(known)
    file_order = ids if all(found == ids for found in spelled.values()) else None
    if file_order is None:
        _require_overlap(with_ids, spelled)
        _refuse_batches(with_ids, spelled)
    for table in tables:
        if table.row_ids is None:
            _match_by_position(table, with_ids, file_order, notices)
            spelled[table.name] = ids
    if source.order is not None:
        ids = list(dict.fromkeys([*filter(known.__contains__, source.order), *ids]))
        file_order = ids
    if join == "inner":
        common = set.intersection(*map(set, spelled.values()))
        if not common:
            raise InputError("No sample is in every view. Use --join outer.")
        if len(common) < len(ids):
            notices.append(
                f"Left out {counted(len(ids) - len(common), 'sample')} that some view lacks."
            )
        ids = [sample_id for sample_id in ids if sample_id in common]
    pairs = [_reindex(table.values, spelled[table.name], ids) for table in tables]
    return Alignment([m for m, _ in pairs], [present for _, present in pairs], ids, file_order)


def _number_alike(tables: Sequence[Table]) -> None:
    """R numbers the rows of a matrix 1, 2, … but those of its transpose V1, V2, …"""
    numbered = next((t.row_ids for t in tables if t.row_ids and is_row_numbers(t.row_ids)), None)
    for table in tables:
        if numbered and (ids := table.row_ids) and len(ids) == len(numbered):
            table.row_ids = (
                numbered if not ids[0].isdecimal() and is_placeholder_series(ids) else ids
            )


def _refuse_shifted_numbering(tables: Sequence[Table]) -> None:
    numbered = {t.row_ids[0]: t for t in tables if t.row_ids and is_row_numbers(t.row_ids)}
    if len(numbered) == 2 and numbered["0"].length("rows") == numbered["1"].length("rows"):
        raise InputError(
            f"{numbered['0']} numbers its samples from 0, but {numbered['1']} from 1, so matching "
            "them would shift one by a row. Number both alike, or give them real ids."
        )


def _require_overlap(tables: Sequence[Table], spelled: dict[str, list[str]]) -> None:
    """Every view must be linked to the first by shared samples, if need be through others."""
    reached, apart = set(spelled[tables[0].name]), list(tables[1:])
    while linked := [table for table in apart if not reached.isdisjoint(spelled[table.name])]:
        reached.update(*(spelled[table.name] for table in linked))
        apart = [table for table in apart if all(table is not other for other in linked)]
    if apart:
        first, stray = tables[0], apart[0]
        for turned, other in ((first, stray), (stray, first)):
            if not set(spelled[other.name]).isdisjoint(turned.column_ids or ()):
                raise InputError(
                    f"{turned} has the samples of {other} as its features. Transpose it, or say "
                    "for each view where its samples are, with --samples-in."
                )
        raise InputError(
            f"{first} and {stray} have no sample id in common: the first has "
            f"{examples(spelled[first.name], 3)} and the second {examples(spelled[stray.name], 3)}"
            ". If a part of each id agrees, give it with --id-pattern, and leave out any that then "
            "repeat. If the ids are elsewhere, pass --id-column or --samples-in. If these are "
            "batches of different samples, stack them into one table."
        )


def _refuse_batches(tables: Sequence[Table], spelled: dict[str, list[str]]) -> None:
    for first, second in combinations(tables, 2):
        features, ids = first.column_ids, (set(spelled[first.name]), set(spelled[second.name]))
        alike = features and features == second.column_ids and not is_placeholder_series(features)
        if alike and 0 < len(ids[0] & ids[1]) < _CHANCE_OVERLAP * min(map(len, ids)):
            raise InputError(
                f"{first} and {second} have the same features and hardly a sample in common, so "
                "they are batches and not views. Stack them into one table."
            )


def _match_by_position(
    table: Table, with_ids: Sequence[Table], file_order: list[str] | None, notices: list[str]
) -> None:
    if file_order is None:
        raise InputError(
            f"{table} has no sample ids, and the other views list their samples differently, so "
            "its rows cannot be matched. Give it ids."
        )
    if table.length("rows") != len(file_order):
        raise InputError(
            f"The views have different numbers of samples: {table} has {table.length('rows')} and "
            f"no ids, but {with_ids[0]} has {len(file_order)}."
        )
    notices.append(f"{table} has no sample ids; its samples were taken to be in the same order.")


def _reindex(
    values: Matrix, given_ids: list[str], wanted: list[str]
) -> tuple[Matrix, Array | None]:
    """The rows in the wanted order. Absent ones are NaN, or empty if the view is sparse."""
    if given_ids == wanted:
        return values, None
    position = {sample_id: row for row, sample_id in enumerate(given_ids)}
    rows = np.array([position.get(sample_id, -1) for sample_id in wanted])
    present = rows >= 0
    return _taken(values, rows), None if present.all() else present


def _taken(values: Matrix, rows: Array) -> Matrix:
    """Those rows, with an absent one for each −1."""
    if isinstance(values, RowSource):
        return PickedRows(values, rows)
    if rows.min() >= 0:
        return values[rows]
    if sparse.issparse(values):
        padding = sparse.csr_array((1, values.shape[1]), dtype=values.dtype)
        return sparse.vstack([values, padding], format="csr")[rows]
    matrix = values[rows].astype(np.result_type(values.dtype, np.float32), copy=False)
    if is_dask(matrix):
        return np.where(rows[:, None] >= 0, matrix, np.nan)
    matrix[rows < 0] = np.nan
    return matrix


def without_rows(values: Matrix, present: Array) -> Matrix:
    """A copy in which the other rows are NaN, or empty if it is sparse."""
    if present.all():
        return values
    return _taken(values, np.where(present, np.arange(len(present)), -1))
