"""The matrix of 0 and 1 with which a set of incomplete views says which samples each one has.

As a view it would part the samples by their gaps.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor.data.views import names
from mvfactor.data.views.ids import respell
from mvfactor.data.views.source import AXES, ReadOptions, Source, Table, stem
from mvfactor.errors import InputError, counted, examples
from mvfactor.reading.alignment import Alignment, without_rows
from mvfactor.support.arrays import Array, RowSource

_MOST_VIEWS = 30  # a wider table of 0 and 1 is not looked at
_USUAL_VIEWS = 12  # hardly a set has more, so a wider table needs a mask's name to be one
_MOSTLY_PRESENT = 2 / 3  # share of 1s; findings are mostly absent, and hash codes half 1s
_TELLING_GAPS = 5  # samples that chance would leave in no view; it leaves none once in 150 times
# `percentDel` is how the usual generator of incomplete sets names its files.
_OF_FOLDS = re.compile(r"\b(folds?\d*|percent ?del)\b")
_OF_ABSENCE = re.compile(r"\b(miss|mask|incomplete)")  # under such a name, 1 may mean absent
_VIEW_NUMBER = re.compile(r"(|[vxm]|view|mod|modality|omics?|col|column) ?\d+")


def take_masks(source: Source, options: ReadOptions) -> Table | None:
    """Take all masks out of the source, and return the one to use, as samples × views, if any."""
    narrow = [table for table in source.tables if _is_binary(table)]
    # Unnamed folds are called view1, view2, … as a model's views may be.
    fitted = set(options.expected) - {t.name for t in source.tables if not _is_among(t, narrow)}
    narrow = [table for table in narrow if table.name not in fitted]
    folds = _find_folds(narrow, source.tables, options)
    for table in folds + _companions(folds, source.tables):
        table.only_as_mask = True
    masks: list[Table] = []
    for width in sorted({min(table.values.shape) for table in narrow}):
        fitting = [table for table in narrow if min(table.values.shape) == width]
        marked = [table for table in fitting if table.only_as_mask or _is_named(table)]
        for group in (fitting, marked, [table for table in fitting if table.only_as_mask]):
            views = [t for t in source.tables if not (t.only_as_mask or _is_among(t, group))]
            if group and len(views) == width and not masks:
                masks = [t for t in group if _is_mask(t, views, folds, source.notices)]
    unused = [t for t in source.tables if t.only_as_mask and not _is_among(t, masks)]
    source.notices += _unread_notices(unused, folds)
    source.tables = [t for t in source.tables if not _is_among(t, masks + unused)]
    source.notices += [
        f"{table} is named like a mask, but was read as a view. A mask has 0 or 1 for each sample "
        "and each view, no titles but the views' names, and no sample in it lacks all views."
        for table in source.tables
        if _is_named(table) and _is_binary(table, gaps=True) and not options.expected
    ]
    if len(origins := dict.fromkeys(mask.origin for mask in masks)) > 1:
        raise InputError(
            f"{examples(origins)} each say which samples the views have. Give the views with one "
            "of them, or with none."
        )
    if len(masks) > 1:
        source.notices.append(
            f"{masks[0].origin}: it has {len(masks)} masks, as folds do, and the first is used."
            + f" To use another, pass --table {masks[1].name!r}."
            * (masks[1].name in source.offered)
        )
    return _by_sample(masks[0]) if masks else None


def _find_folds(narrow: list[Table], tables: list[Table], options: ReadOptions) -> list[Table]:
    """The tables that are no views, whether or not they fit the views that were read.

    They could be masks, and show two of three signs: a mask's name, others of the same shape, and
    values that only a mask is likely to have. A lone one must also lie apart from the views.
    """
    possible = [
        table
        for table in narrow
        if _could_be_mask(table, tables)
        and not any(options.said("columns", table.titles("columns")).values())
    ]
    folds = []
    for table in possible:
        flags, is_named = _by_sample(table).values, _is_named(table)
        is_repeated = sum(other.values.shape == table.values.shape for other in possible) > 1
        is_plain = _is_like_presence(flags) and (is_named or flags.shape[1] <= _USUAL_VIEWS)
        is_apart = all(_is_named(other) for other in tables if other.origin == table.origin)
        if is_named + is_repeated + is_plain >= 2 and (is_repeated or is_apart):
            folds.append(table)
    return folds if len(folds) < len(tables) else []


def _companions(folds: list[Table], tables: list[Table]) -> list[Table]:
    """A file of folds may hold their orders and seeds too, which are no views either."""
    if not (origins := {table.origin for table in folds}):
        return []
    of_views = {
        t.origin for t in tables if not (_is_among(t, folds) or _is_named(t) or _is_orders(t))
    }
    return [table for table in tables if of_views and table.origin in origins - of_views]


def _is_orders(table: Table) -> bool:
    """Whether each line along its longer side is an order of the samples."""
    values = table.values
    if not isinstance(values, np.ndarray) or values.ndim != 2 or min(values.shape) > _MOST_VIEWS:
        return False
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        return False
    along = int(np.argmax(values.shape))
    return bool((np.diff(np.sort(values, along), 1, along) == 1).all())


def _unread_notices(unused: list[Table], folds: list[Table]) -> list[str]:
    notices = []
    for origin in dict.fromkeys(table.origin for table in unused):
        own = [table for table in unused if table.origin == origin]
        left = f"{origin}: left unread: {examples(table.name for table in own)}."
        if any(_is_among(table, folds) for table in own):
            notices.append(
                f"{left} These 0s and 1s look like folds, but are no mask for the views that were "
                "read: that has a line for each view, and one for each sample. If they are "
                "features, pass --keep-columns '*'."
            )
        else:
            notices.append(f"{left} --table picks what is read.")
    return notices


def _own_words(table: Table) -> str:
    """Its name and its file's, since a variable in folds.npz may be called arr_0."""
    return f"{names.words(table.name)} {names.words(stem(Path(table.origin)))}"


def _is_named(table: Table) -> bool:
    return names.is_mask(table.name) or bool(_OF_FOLDS.search(_own_words(table)))


def _could_be_mask(table: Table, tables: Sequence[Table]) -> bool:
    """What holds for a mask that nothing but its name or its likes vouch for."""
    mask, words = _by_sample(table), _own_words(table)
    flags, of_folds = mask.values, bool(_OF_FOLDS.search(words))
    if (flags.sum(axis=1) == 1).all() and not of_folds:
        return False  # it codes classes
    if _names_features(mask.column_ids or [], [other for other in tables if other is not table]):
        return False
    may_be_inverted = of_folds or _OF_ABSENCE.search(words)
    return bool(flags.any(axis=1).all() or (may_be_inverted and (~flags).any(axis=1).all()))


def _names_features(titles: list[str], views: Sequence[Table]) -> bool:
    """Whether none of the titles speaks of a view or a fold, by number or by name."""
    known = {word for view in views for word in names.words(view.name).split() if word.isalpha()}
    return bool(titles) and not any(
        _VIEW_NUMBER.fullmatch(title) or names.is_mask(title) or known.intersection(title.split())
        for title in map(names.words, titles)
    )


def _is_like_presence(flags: Array) -> bool:
    """Every sample has a 1, and either most values are 1, or that cannot be by chance."""
    shares = flags.mean(axis=0)
    is_telling = shares.mean() > _MOSTLY_PRESENT or len(flags) * np.prod(1 - shares) > _TELLING_GAPS
    return bool(flags.any(axis=1).all() and is_telling)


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


def _is_mask(table: Table, views: list[Table], folds: list[Table], notices: list[str]) -> bool:
    """It has a line for each view. Its name, titles, likes or the views' blank rows must agree."""
    mask = _by_sample(table)
    flags, n_samples = mask.values, len(mask.values)
    if not (mask.row_ids or all(n_samples in view.values.shape for view in views)):
        return False
    if not (flags.any(axis=1).all() or (~flags).any(axis=1).all()):
        return False  # some sample would be in no view, whichever value means present
    titled = set(mask.column_ids or ()) == {view.name for view in views}
    is_vouched_for = _is_among(table, folds) or (_is_named(table) and _could_be_mask(table, views))
    # One 1 in each row codes classes, or the folds of a cross-validation, whatever its name.
    is_one_hot = (flags.sum(axis=1) == 1).all()
    if (is_vouched_for and not is_one_hot) or titled or _shown_by_blanks(flags, views) is not None:
        return True
    if flags.any(axis=1).all() and not (is_one_hot or table.only_as_mask or _is_named(table)):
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
