"""From Python objects to `Views`: arrays, data frames, AnnData and MuData."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Number
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.core.registry import Registry, default_registry
from mvfactor.data.views import Views, as_matrix
from mvfactor.data.views.conventions import Conventions
from mvfactor.data.views.schema import Schema
from mvfactor.data.views.source import ReadOptions, Source, Table
from mvfactor.errors import Caution, InputError, examples
from mvfactor.reading.alignment import align
from mvfactor.reading.categories import read_text_too, with_text_tables_encoded
from mvfactor.reading.files import reshape
from mvfactor.reading.keys import settle_keys
from mvfactor.reading.missing import blank_codes
from mvfactor.reading.row_order import require_same_order
from mvfactor.reading.sample_columns import find_sample_columns
from mvfactor.reading.setting_aside import require_picked_tables, set_aside_annotation
from mvfactor.reading.side import NO_COLUMNS, GivenColumns, unnumbered
from mvfactor.reading.tabular.frames import is_frame, read_frame
from mvfactor.reading.tidy import settle_default_ids


def as_views(
    views: Any,
    schema: Schema | None = None,
    tables: Sequence[str] = (),
    columns: GivenColumns = NO_COLUMNS,
) -> tuple[Views, list[str]]:
    """What the estimator was given, as `Views`, and any notices from matching its samples."""
    if isinstance(views, Views):
        return columns.set_on(views), []
    named, fitted = _named(views), {} if schema is None else schema.conventions.options
    if all(isinstance(value, np.ndarray) or sparse.issparse(value) for value in named.values()):
        found, notices = Views(list(named.values()), list(named)), list[str]()
    else:
        options = ReadOptions(
            expected=expected_by(schema),
            tables=tuple(tables),
            categories=fitted.get("categories"),
            as_given=True,
            side_columns=side_columns_for(schema, columns),
        )
        found, notices = _matched(views, options, columns.go_by_position())
    # No code is sought here. Those that a model has found in files go with its features.
    named_codes = fitted.get("missing", "none")
    blank_codes(found, "none" if named_codes == "auto" else named_codes, notices)
    return columns.set_on(found), notices


def _matched(views: Any, options: ReadOptions, has_array: bool) -> tuple[Views, list[str]]:
    source = read_objects(views, options, default_registry())
    settle_keys(source, options)
    settle_default_ids(source.tables)
    require_same_order(source.tables, options)
    require_picked_tables(source, options)
    for table in source.tables:
        set_aside_annotation(table, "rows", options, source)
    samples = align(source, "outer")
    if strays := sorted(set(source.order or ()) ^ set(samples.ids or ())) if source.order else []:
        raise InputError(
            f"The results could not follow obs_names: {examples(strays)} are either not in it, or "
            "in no matrix that was read. Call update() on the MuData, or leave those cells out."
        )
    if has_array and source.order is None and samples.present[0] is not None:
        source.notices.append(
            Caution(
                "The first view lacks some samples, so an array of batches or other columns is "
                "taken to follow its rows, and then those that only later views have. A Series "
                "would be matched by its index."
            )
        )
    found = Views(
        samples.matrices,
        [table.name for table in source.tables],
        sample_ids=samples.ids,
        feature_names=[table.column_ids for table in source.tables],
        present=samples.present,
    )
    found.conventions = Conventions(
        categories={t.name: t.categories for t in source.tables if t.categories}
    )
    found.sample_columns = find_sample_columns(source.annotations, options, samples)
    return found, source.notices


def side_columns_for(schema: Schema | None, columns: GivenColumns) -> list[str]:
    """The columns that are no features: those named now, and those that a fit was given."""
    fitted = schema.side_columns if schema else []
    features = [names for names in schema.feature_names if names] if schema and fitted else []
    earlier = [title for title in fitted if not any(title in names for names in features)]
    return unnumbered([*columns.titles(), *earlier])


def expected_by(schema: Schema | None) -> dict[str, list[str] | None]:
    return dict(zip(schema.names, schema.feature_names, strict=True)) if schema else {}


def read_objects(views: Any, options: ReadOptions, registry: Registry) -> Source:
    """In Python, the samples are the rows."""
    source = Source()
    for name, value in _named(views).items():
        try:
            offers = (r().read_object(name, value, options) for r in registry.readers.values())
            found = next(filter(None, offers), Source([Table(name, value)]))
            if is_frame(value):
                found = read_text_too(partial(read_frame, name, value), options)
            if not found.tables:
                raise InputError("it has no column of numbers.")
            reshape(found, options, registry)
        except InputError as error:
            raise InputError(f"View {name!r}: {error}") from None
        found.notices = [f"View {name!r}: {notice}" for notice in found.notices]
        source.extend(found)
    source.tables = with_text_tables_encoded(source, options)
    for table in source.tables:
        table.samples_in, table.values = "rows", as_matrix(table.values, table.name)
        table.as_given = True
    return source


def _named(views: Any) -> dict[str, Any]:
    if isinstance(views, Mapping) and not sparse.issparse(views):  # a DOK matrix is a dict too
        named = {str(name): value for name, value in views.items()}
    else:
        if isinstance(views, np.ndarray) and views.dtype.kind == "O" and views.size:
            views = list(views.flat) if np.ndim(views.flat[0]) == 2 else views  # a MATLAB cell
        several = views if isinstance(views, list | tuple) and not _is_rows(views) else [views]
        named = {f"view{number}": value for number, value in enumerate(several, 1)}
    if any(isinstance(value, str | PathLike) for value in named.values()):
        raise InputError("These are paths, not views. Read them with load_views first.")
    return named


def _is_rows(values: Any) -> bool:
    """Whether this is one table as nested lists."""
    first = values[0] if values else None
    return isinstance(first, list | tuple) and bool(first) and isinstance(first[0], Number)
