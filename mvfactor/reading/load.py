"""`load_views`: the one way in from files."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from mvfactor.core.registry import Registry, default_registry
from mvfactor.data.views import Views, names
from mvfactor.data.views.schema import Schema
from mvfactor.data.views.source import (
    Annotations,
    Axis,
    ReadOptions,
    Source,
    picked,
    stem,
)
from mvfactor.errors import InputError, unknown_name
from mvfactor.reading.assemble import assemble
from mvfactor.reading.categories import read_text_too
from mvfactor.reading.files import read_path
from mvfactor.reading.keys import found_id_columns
from mvfactor.reading.masks import take_masks
from mvfactor.reading.merging import stack_batches
from mvfactor.reading.missing import parse_missing, words_among
from mvfactor.reading.objects import expected_by, read_objects, side_columns_for
from mvfactor.reading.side import GivenColumns
from mvfactor.reading.single_samples import merge_single_samples
from mvfactor.reading.tabular.frames import frame_annotations
from mvfactor.reading.tidy import fix_axes
from mvfactor.support.paths import user_path

Patterns = str | Sequence[str]


def load_views(
    *inputs: Any,
    labels: Any = None,
    label_column: str | None = None,
    samples_in: Axis | Sequence[Axis] | None = None,
    join: Literal["outer", "inner"] = "outer",
    header: bool | None = None,
    id_column: str | Sequence[str] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    like: Any = None,
    registry: Registry | None = None,
    tables: Patterns = (),
    keep_columns: Patterns = (),
    drop_columns: Patterns = (),
    keep_rows: Patterns = (),
    drop_rows: Patterns = (),
    id_pattern: str | None = None,
    annotations: Any = None,
    missing: Any = None,
    categories: bool | None = None,
    backed: bool | None = None,
    batch: Any = None,
    side: Any = None,
    covariates: Any = None,
    subject: Any = None,
    adjust: Any = None,
) -> Views:
    """Read views, turn them to samples × features, and match their samples by id.

    What was assumed on the way is in the result's `readings`, `notices` and `evidence`.

    Args:
        inputs: Files or folders, singly or in a list; "demo:digits"; or a public set such as
            "benchmark:Handwritten". Or else what the estimator takes: a MuData object, or a list
            or dict of arrays or data frames.
        labels: A file of class labels, a pandas Series, or one label for each sample.
        label_column: The column or variable that holds the labels.
        samples_in: "rows" or "columns", for all views or for each, where the evidence is tied.
        join: "outer" keeps samples that some views lack; "inner" leaves them out.
        header: Whether text tables have a header, if that cannot be told.
        id_column: The name or number (from 1) of the column of ids, or "none". Several make up
            one id together, as a subject and a visit do.
        decimal: The decimal mark of text tables.
        encoding: The encoding of text files without a byte-order mark.
        like: A fitted estimator. Its features then tell which way round each table is, and the
            options that its own input was read with hold, unless others are given.
        registry: Where readers are looked up; by default, the installed plugins.
        tables: Names, with * and ?, of the sheets, variables, layers or files to read.
        keep_columns, keep_rows: Such names of the file's only columns or rows to use.
        drop_columns, drop_rows: Such names of those to leave out.
        id_pattern: A regular expression. Samples are matched by what it, or its first group, finds.
        annotations: A file, data frame or dict of columns to test against the clusters later.
        missing: The numbers or words that mean "no value", or "none". With "auto", the default for
            files, a usual code such as −99 does if it is scattered, and far from the other values.
        categories: Whether columns of text become features, one for each level. By default they do
            in a table that is mostly categories.
        backed: Whether a matrix of over 100 MB in an AnnData, MuData or 10x file stays there, to be
            read in blocks. By default it does if it is larger than an eighth of the memory.
        batch, side, covariates, subject: As for `MultiviewClustering.fit`, which then finds them in
            the result. A column that they name is no feature, even if it holds numbers.
        adjust: Likewise, the columns for which tests of the annotations are to be adjusted.

    Returns:
        The views, with their names, ids, labels and annotations.

    Examples:
        >>> from pathlib import Path
        >>> from mvfactor import load_views
        >>> _ = Path("rna.csv").write_text("gene,ann,bob,eve\\nTP53,5,0,2\\nMYC,1,7,3\\n")
        >>> _ = Path("protein.csv").write_text("patient,CD3,CD4\\neve,0.5,1.5\\nann,2.5,0.1\\n")
        >>> views = load_views("rna.csv", "protein.csv")
        >>> views.sample_ids, views.widths
        (['ann', 'bob', 'eve'], [2, 2])
        >>> views.present[1].tolist()
        [True, False, True]
    """
    layout = {
        "label_column": label_column if labels is None else None,
        "samples_in": samples_in,
        "header": header,
        "id_column": _one_or_several(id_column),
        "decimal": decimal,
        "encoding": encoding,
        "tables": _listed(tables) or None,
        "id_pattern": id_pattern,
        "missing": None if missing is None else parse_missing(missing),
        "categories": categories,
    }
    layout = {key: value for key, value in layout.items() if value is not None}
    schema = like and getattr(like, "model_", like).schema
    columns = GivenColumns(batch, side, covariates, subject, adjust)
    patterns = ReadOptions(
        keep={"rows": _listed(keep_rows), "columns": _listed(keep_columns)},
        drop={"rows": _listed(drop_rows), "columns": _listed(drop_columns)},
        expected=expected_by(schema),
        backed=backed,
        side_columns=side_columns_for(schema, columns),
    )
    sheets = _Sheets(labels, label_column, annotations, columns)
    read = partial(_read, inputs, patterns, sheets, join, schema, registry or default_registry())
    if schema is None:
        return read(layout)
    # A model that knows of no codes is one that was fitted on the values as they were.
    fitted = {"missing": "none"} | schema.conventions.options
    of_values = {key: fitted.pop(key) for key in ("missing", "categories") if key in fitted}
    if of_values["missing"] == "auto":  # which is not for arrays
        del of_values["missing"]
    if of_layout := {key: value for key, value in fitted.items() if key not in layout}:
        with suppress(InputError):  # the new files may be laid out in another way
            views = read(of_values | of_layout | layout)
            shown = ", ".join(f"{key}={value!r}" for key, value in of_layout.items())
            views.notices.append(f"Read with the options of the fit: {shown}.")
            return views
    return read(of_values | layout)


class _Sheets(NamedTuple):
    """What describes the samples, apart from the input."""

    labels: Any
    label_column: str | None
    annotations: Any
    named: GivenColumns


def _read(
    inputs: Sequence[Any],
    patterns: ReadOptions,
    sheets: _Sheets,
    join: str,
    schema: Schema | None,
    registry: Registry,
    layout: dict[str, Any],
) -> Views:
    """`layout` holds the keywords of `load_views` that a model remembers."""
    read_options = {
        key: value for key, value in layout.items() if key not in ("samples_in", "missing")
    }
    if "id_column" in read_options:
        named = np.atleast_1d(read_options["id_column"]).tolist()
        read_options["id_column"], *read_options["further_id_columns"] = map(str, named)
    options = replace(
        patterns, **read_options, missing_words=words_among(layout.get("missing", []))
    )
    labels, label_column, annotations, named_columns = sheets
    if join not in ("outer", "inner"):
        raise unknown_name("join", join, ("outer", "inner"))
    if options.decimal not in (None, ".", ","):
        raise unknown_name("decimal mark", options.decimal, ".,")
    try:
        re.compile(options.id_pattern or "")
    except re.error as error:
        raise InputError(f"--id-pattern is no regular expression: {error}.") from None
    given = inputs[0] if len(inputs) == 1 and not _is_path(inputs[0]) else inputs
    if isinstance(given, Views):
        raise InputError("These views are loaded already.")
    if isinstance(given, list | tuple) and all(map(_is_path, given)):
        apart = [user_path(path) for path in (labels, annotations) if _is_path(path)]
        source = _read_paths(given, options, registry, apart)
        stack_batches(source)
        if layout.get("samples_in") in (None, "columns"):
            merge_single_samples(source, options)
        mask = take_masks(source, options)
    elif any(map(_is_path, _items(given))):
        raise InputError(
            "Give files singly or in a list, with no tables among them. A file gives its view its "
            "own name."
        )
    else:
        options = replace(options, as_given=True)
        source, mask = read_objects(given, options, registry), None
    fix_axes(source.tables, layout.get("samples_in"), schema)
    options = replace(options, label_column=label_column or options.label_column)
    classes = _read_sheet(labels, "labels", options, registry)
    columns = _read_sheet(annotations, "annotations", replace(options, label_column=None), registry)
    source.notices += classes.notices + columns.notices
    missing = layout.get("missing", "none" if options.as_given else "auto")
    views = assemble(source, options, join, classes.annotations, columns.annotations, missing, mask)
    # The model's features tell the orientation of new files, more surely than the fit's could.
    remembered = {key: value for key, value in layout.items() if key != "samples_in"}
    if id_columns := found_id_columns(source.tables):  # a few new rows may not show the key
        remembered["id_column"] = id_columns
    views.conventions = replace(views.conventions, options=views.conventions.options | remembered)
    return named_columns.set_on(views)


def _items(given: Any) -> Sequence[Any]:
    if type(given) is dict:  # not a subclass, which a sparse DOK matrix is
        return list(given.values())
    return given if isinstance(given, list | tuple) else ()


def _listed(patterns: Patterns) -> list[str]:
    return [patterns] if isinstance(patterns, str) else list(patterns or ())


def _one_or_several(columns: Any) -> Any:
    if not isinstance(columns, list | tuple):
        return columns
    distinct = list(dict.fromkeys(map(str, columns)))
    if "none" in distinct and len(distinct) > 1:
        raise InputError("--id-column is either 'none' or the names of columns, not both.")
    return distinct if len(distinct) > 1 else next(iter(distinct), None)


def _is_path(value: object) -> bool:
    return isinstance(value, str | PathLike)


def _read_paths(
    paths: Sequence[Any], options: ReadOptions, registry: Registry, apart: list[Path]
) -> Source:
    if not paths:
        raise InputError("Give at least one file, folder or demo:digits.")
    source = Source()
    for path in map(Path, paths):
        named = len(paths) > 1 and path.is_file() and names.is_labels(stem(path))
        file_options = replace(options, labels_only=named)
        read = partial(read_path, user_path(path), registry=registry, apart=apart)
        found = read_text_too(read, file_options)
        if not found.tables and not file_options.labels_only:
            raise InputError(
                f"{path}: it holds no table of numbers. If it holds the labels, pass it with "
                "--labels; if its text is the data, pass --categories; if it is one feature, save "
                "it as a column."
            )
        unasked = not picked(options.tables, found.offered)
        for table in found.tables:
            table.in_collection = unasked and len(found.tables) > 1
        source.extend(found)
    if not source.tables:
        raise InputError("The input holds labels, but no views.")
    return source


def _read_sheet(given: Any, what: str, options: ReadOptions, registry: Registry) -> Source:
    if given is None:
        return Source()
    if _is_path(given):
        sheet_options = ReadOptions(
            encoding=options.encoding,
            header=options.header,
            label_column=options.label_column,
            labels_only=True,
            side_columns=options.side_columns,
        )
        source = read_path(user_path(given), sheet_options, registry)
        if not source.annotations:
            raise InputError(f"{given}: it holds no {what}.")
        return source
    if hasattr(given, "iloc"):
        found = frame_annotations(given)
    else:
        columns = given if isinstance(given, Mapping) else {what: given}
        if any(hasattr(column, "iloc") for column in columns.values()):
            raise InputError(f"Give these {what} as one data frame, which is matched by its index.")
        found = Annotations({str(name): np.ravel(column) for name, column in columns.items()})
        if len({len(column) for column in found.columns.values()}) != 1:
            raise InputError(f"The {what} must be columns of one length.")
    return Source(annotations=[replace(found, is_label_table=True, origin=what)])
