"""From the tables and annotations that were read to `Views`."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor.data.backend.prepare import profile_views
from mvfactor.data.scaling.scan import RawView
from mvfactor.data.views import Views, as_matrix
from mvfactor.data.views.container import reordered
from mvfactor.data.views.conventions import Conventions
from mvfactor.data.views.ids import cut_ids
from mvfactor.data.views.source import Annotations, Axis, ReadOptions, Source, Table, other
from mvfactor.errors import InputError, counted
from mvfactor.reading import tidy
from mvfactor.reading.alignment import align
from mvfactor.reading.annotations import find_annotations
from mvfactor.reading.categories import with_text_tables_encoded
from mvfactor.reading.clues import clues
from mvfactor.reading.descriptions import set_aside_descriptions
from mvfactor.reading.keys import settle_keys
from mvfactor.reading.labels import find_labels
from mvfactor.reading.masks import masked
from mvfactor.reading.missing import Missing, blank_codes
from mvfactor.reading.orientation import orient
from mvfactor.reading.row_order import require_same_order
from mvfactor.reading.sample_columns import find_sample_columns
from mvfactor.reading.setting_aside import apply_patterns, set_aside_annotation
from mvfactor.reading.subject_sheets import spread_over_samples
from mvfactor.support.arrays import Array, Matrix, RowSource, is_on_disk, is_sparse


def assemble(
    source: Source,
    options: ReadOptions,
    join: str,
    labels: list[Annotations],
    annotations: list[Annotations],
    missing: Missing,
    mask: Table | None,
) -> Views:
    """`labels` and `annotations` are the user's. The first take the place of any in the source.

    `mask` says which samples each view has.
    """
    source.tables = _named_apart(with_text_tables_encoded(source, options))
    notices, pattern = source.notices, options.id_pattern
    for table in source.tables:
        _check(table)
    set_aside_descriptions(source, options)
    tables = source.tables
    within_tables = {id(found) for table in tables for found in table.beside.values()}
    sheets = [] if labels else [a for a in source.annotations if id(a) not in within_tables]
    tidy.settle_blank_rows(tables, notices)
    tidy.settle_numeric_headers(tables, notices)
    settle_keys(source, options)
    tidy.settle_numeric_ids([table for table in tables if table.origin], labels + sheets, notices)
    tidy.settle_default_ids(tables)
    apply_patterns(source, options)

    # The pattern is for the samples' ids, but which those are is yet to be seen.
    cut = [_with_cut_ids(table, pattern, pattern) for table in tables]
    axes = orient(cut, [{} if t.samples_in else clues(t, labels, sheets) for t in tables], notices)
    require_same_order(
        [t for t, (axis, _) in zip(tables, axes, strict=True) if axis == "rows"], options
    )
    for index, (axis, reason) in enumerate(axes):
        set_aside_annotation(tables[index], axis, options, source)
        tables[index] = _with_cut_ids(_turned(tables[index], axis, reason), pattern, None)
    samples = align(source, join)
    if mask is not None:
        samples = masked(samples, tables, _with_cut_ids(mask, pattern, None), notices)
    classes, origin = find_labels(source, labels, options, samples)
    views = Views(
        samples.matrices,
        [table.name for table in tables],
        sample_ids=samples.ids,
        labels=classes,
        feature_names=[table.column_ids for table in tables],
        present=samples.present,
        readings=[table.how for table in tables],
    )
    views.sample_columns = find_sample_columns([*labels, *source.annotations], options, samples)
    if annotations:
        origin_of = Path(annotations[0].origin).resolve()
        same_file = (table for table in tables if Path(table.origin).resolve() == origin_of)
        features = {name for table in same_file for name in table.column_ids or ()}
        encoded = (column[0] for table in tables for column in table.categories)
        features |= {name.partition("=")[0] for name in encoded if name in features}
        sheets = [
            spread_over_samples(a, views.sample_columns, samples.ids, notices) for a in annotations
        ]
        views.annotations = find_annotations(sheets, options, samples, features, notices)
    views.conventions = Conventions(
        categories={t.name: t.categories for t in tables if t.categories}
    )
    blank_codes(views, missing, notices)
    views = _without_unusable_samples(views, join, notices)
    views.notices, views.label_origin = notices, origin
    views.evidence = {table.name: table.evidence for table in tables}
    return views


def _with_cut_ids(table: Table, rows: str | None, columns: str | None) -> Table:
    row_ids, column_ids = cut_ids(table.row_ids, rows), cut_ids(table.column_ids, columns)
    return replace(table, row_ids=row_ids, column_ids=column_ids)


def _check(table: Table) -> None:
    try:
        table.values = as_matrix(table.values, table.name)
    except InputError as error:
        raise InputError(f"{table.origin}: {error}" if table.origin else str(error)) from None
    for axis in ("rows", "columns"):
        if (ids := table.ids(axis)) is not None and len(ids) != table.length(axis):
            raise InputError(f"{table} has {table.length(axis)} {axis}, but {len(ids)} names.")


def _named_apart(tables: list[Table]) -> list[Table]:
    """Views of one name are told apart by their folders, or else by numbers."""
    tables = list(tables)
    qualifiers: list[Callable[[Table, int], str]] = [
        lambda table, _: f"{Path(table.origin).parent.name}/{table.name}",
        lambda table, number: f"{table.name.split('/')[-1]} ({number})",
    ]
    for qualify in qualifiers:
        counts = Counter(table.name for table in tables)
        tables = [
            replace(table, name=qualify(table, number)) if counts[table.name] > 1 else table
            for number, table in enumerate(tables, 1)
        ]
    return tables


def _turned(table: Table, axis: Axis, reason: str) -> Table:
    values = table.values if axis == "rows" else table.values.T
    if sparse.issparse(values):
        values = values.tocsr()
    elif table.origin and not is_on_disk(values):
        values = np.ascontiguousarray(values)
    kind = ", sparse" * is_sparse(values)
    how = f"{table.how}{kind}; samples in {axis}{f' ({reason})' * bool(reason)}".lstrip(",; ")
    return replace(
        table, values=values, row_ids=table.ids(axis), column_ids=table.ids(other(axis)), how=how
    )


def _without_unusable_samples(views: Views, join: str, notices: list[str]) -> Views:
    """Drop samples with ids that have no values at all; for an inner join, all incomplete ones."""
    if join == "outer" and views.sample_ids is None:
        return views
    if join == "inner":
        has = np.array([p.pieces.map(RawView.presence).concatenate() for p in profile_views(views)])
    else:
        has = np.array(list(map(_has_values, views.matrices, views.present)))
    kept = has.all(axis=0) if join == "inner" else has.any(axis=0)
    if kept.all():
        return views
    if not kept.any():
        raise InputError(f"No sample has values in {'every' if join == 'inner' else 'any'} view.")
    dropped = np.flatnonzero(~kept)
    notices.append(
        f"Left out {counted(len(dropped), 'sample')} without values in "
        f"{'some' if join == 'inner' else 'any'} view: {views.describe_samples(dropped)}."
    )
    in_memory = not any(isinstance(matrix, RowSource) for matrix in views.matrices)
    rest: Views = views[kept] if in_memory else reordered(views, np.flatnonzero(kept))
    if rest.sample_ids is None:  # keep the row numbers, so that results can be traced back
        rest.sample_ids = [str(row) for row in np.flatnonzero(kept)]
    return rest


def _has_values(matrix: Matrix, present: Array | None) -> Array:
    has = np.ones(matrix.shape[0], bool) if present is None else present.copy()
    is_dense = isinstance(matrix, np.ndarray | RowSource) and not is_sparse(matrix)
    if is_dense and matrix.dtype.kind == "f":
        doubtful = np.flatnonzero(np.isnan(np.asarray(matrix[:, :1])))
        has[doubtful] &= ~np.isnan(matrix[doubtful]).all(axis=1)
    return has
