"""The matrix of 0 and 1 with which a set of incomplete views says which samples each one has.

As a view it would part the samples by their gaps.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mvfactor.data.views import names
from mvfactor.data.views.ids import respell
from mvfactor.data.views.source import AXES, ReadOptions, Source, Table
from mvfactor.errors import InputError, counted, examples
from mvfactor.reading.alignment import Alignment, without_rows
from mvfactor.support.arrays import Array, RowSource

_MOST_VIEWS = 30  # a wider table of 0 and 1 is not looked at


def take_masks(source: Source, options: ReadOptions) -> Table | None:
    """Take all masks out of the source, and return the one to use, as samples × views, if any."""
    narrow = [t for t in source.tables if _is_binary(t) and t.name not in options.expected]
    for origin in {table.origin for table in narrow}:
        # A file of folds may hold their orders and seeds too, which are no views either.
        together = [table for table in source.tables if table.origin == origin]
        is_of_folds = 1 < len(together) < len(source.tables)
        if is_of_folds and all(names.is_mask(table.name) for table in together):
            for table in together:
                table.only_as_mask = True
    masks: list[Table] = []
    for width in sorted({min(table.values.shape) for table in narrow}):
        fitting = [table for table in narrow if min(table.values.shape) == width]
        for group in (fitting, [table for table in fitting if names.is_mask(table.name)]):
            views = [t for t in source.tables if not (t.only_as_mask or _is_among(t, group))]
            if group and len(views) == width and not masks:
                masks = [table for table in group if _is_mask(table, views, source.notices)]
    unused = [t for t in source.tables if t.only_as_mask and not _is_among(t, masks)]
    source.notices += [
        f"{t.origin}: left unread: {t.name!r}. --table picks what is read." for t in unused
    ]
    source.tables = [t for t in source.tables if not _is_among(t, masks + unused)]
    source.notices += [
        f"{table} is named like a mask, but was read as a view. A mask has 0 or 1 for each sample "
        "and each view, and no sample in it lacks all views."
        for table in source.tables
        if names.is_mask(table.name) and _is_binary(table, gaps=True) and not options.expected
    ]
    if len(origins := dict.fromkeys(mask.origin for mask in masks)) > 1:
        raise InputError(
            f"{examples(origins)} each say which samples the views have. Give the views with one "
            "of them, or with none."
        )
    if len(masks) > 1:
        source.notices.append(
            f"{masks[0].origin}: it has {len(masks)} masks, as folds do. To use another than the "
            f"first, pass --table {masks[1].name!r}."
        )
    return _by_sample(masks[0]) if masks else None


def _is_among(table: Table, tables: Sequence[Table]) -> bool:
    return any(table is each for each in tables)


def _is_binary(table: Table, gaps: bool = False) -> bool:
    shape = np.shape(table.values)
    if len(shape) != 2 or not 1 < min(shape) <= _MOST_VIEWS or shape[0] == shape[1]:
        return False
    if isinstance(table.values, RowSource):  # no mask is so large
        return False
    values = table.values.data if sparse.issparse(table.values) else table.values
    # The first row settles nearly all tables, and spares reading one that is on disk.
    return all((np.isin(v, (0, 1)) | (gaps & (v != v))).all() for v in (values[:1], values))


def _by_sample(mask: Table) -> Table:
    values = mask.values.toarray() if sparse.issparse(mask.values) else np.asarray(mask.values)
    if values.shape[0] > values.shape[1]:
        return replace(mask, values=values == 1)
    return replace(mask, values=values.T == 1, row_ids=mask.column_ids, column_ids=mask.row_ids)


def _is_mask(table: Table, views: list[Table], notices: list[str]) -> bool:
    """It has a line for each view. Its name, its titles or the views' blank rows must agree."""
    mask = _by_sample(table)
    flags, n_samples = mask.values, len(mask.values)
    if not (mask.row_ids or all(n_samples in view.values.shape for view in views)):
        return False
    if not (flags.any(axis=1).all() or (~flags).any(axis=1).all()):
        return False  # some sample would be in no view, whichever value means present
    titled = set(mask.column_ids or ()) == {view.name for view in views}
    # One 1 in each row codes classes, or the folds of a cross-validation, whatever its name.
    is_named = names.is_mask(table.name) and (flags.sum(axis=1) != 1).any()
    if is_named or titled or _shown_by_blanks(flags, views) is not None:
        return True
    if flags.any(axis=1).all() and flags.sum() > n_samples and not table.only_as_mask:
        notices.append(
            f"{table} has a column of 0 and 1 for each other view. It was read as a view; if it "
            "says which samples those have, name it 'mask'."
        )
    return False


def _shown_by_blanks(flags: Array, views: Sequence[Table]) -> bool | None:
    """Which flag means present, if the samples under the other are all zero or empty."""
    blank = np.zeros_like(flags)
    for column, view in enumerate(views):
        axis = next((axis for axis in AXES if view.length(axis) == len(flags)), None)
        if axis is None:
            return None
        magnitudes = abs(view.values) > 0
        blank[:, column] = np.ravel(magnitudes.sum(axis=int(axis == "rows"))) == 0
    return next((f for f in (True, False) if (flags != f).any() and blank[flags != f].all()), None)


def masked(samples: Alignment, views: list[Table], mask: Table, notices: list[str]) -> Alignment:
    """The samples without the rows that the mask marks as absent. `views` are their tables."""
    order = [view.name for view in views]
    if mask.length("columns") != len(views):
        raise InputError(
            f"{mask} says which samples {mask.length('columns')} views have, but only "
            f"{examples(order)} were read as views. Name them and it with --table."
        )
    flags = mask.values[_rows_of(mask, samples, notices)]
    if mask.column_ids and set(mask.column_ids) == set(order):
        flags = flags[:, [mask.column_ids.index(name) for name in order]]
    aligned = [Table(name, m) for name, m in zip(order, samples.matrices, strict=True)]
    present_flag = _shown_by_blanks(flags, aligned)
    if present_flag is None:  # every sample is in some view
        present_flag = bool(flags.any(axis=1).all())
    has = flags == present_flag
    counts = (f"{name!r} lacks {n:,}" for name, n in zip(order, (~has).sum(axis=0), strict=True))
    notices.append(
        f"{mask}: took it as a mask, in which {int(present_flag)} says that a view has a sample: "
        f"{', '.join(counts)}. To use all rows, name only the views with --table."
    )
    before = (np.ones(len(has), bool) if was is None else was for was in samples.present)
    present = [now & was for now, was in zip(has.T, before, strict=True)]
    return replace(
        samples,
        matrices=[without_rows(*pair) for pair in zip(samples.matrices, present, strict=True)],
        present=[None if rows.all() else rows for rows in present],
    )


def _rows_of(mask: Table, samples: Alignment, notices: list[str]) -> list[int]:
    """The mask's row for each sample."""
    ids = mask.row_ids if samples.ids and not mask.default_ids else None
    if ids and not (names.is_row_numbers(ids) and set(ids).isdisjoint(samples.ids or ())):
        ids = respell(ids, set(samples.ids or ()), mask, notices)
    else:
        ids = samples.file_order
    n_samples, n_rows = samples.matrices[0].shape[0], mask.length("rows")
    if samples.ids is None and n_rows == n_samples:
        return list(range(n_rows))
    row_of = {sample: row for row, sample in enumerate(ids or ())}
    if samples.ids is None or len(row_of) != n_rows or not row_of.keys() >= set(samples.ids):
        raise InputError(
            f"{mask} says which views {counted(n_rows, 'sample')} are in, but its rows cannot be "
            f"matched to the views' {n_samples:,}. Give it the same ids, or leave it out."
        )
    return [row_of[sample] for sample in samples.ids]
