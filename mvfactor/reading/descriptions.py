"""Tells the views in a folder or workbook from the tables that only describe them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mvfactor.data.views import names
from mvfactor.data.views.ids import is_most, overlap
from mvfactor.data.views.source import Annotations, ReadOptions, Source, Table, other, picked, stem
from mvfactor.errors import InputError
from mvfactor.reading.clues import own_axis

_WIDEST_DESCRIPTION = 200  # columns of numbers; clinical tables have fewer, omics layers more
_FAR_WIDER = 2  # times; beside tables of its own size, one with clinical titles is a view too
_TELLING = 2  # one title or one column of text is found in many a view


def read_member(name: str, read: Callable[[ReadOptions], Source], options: ReadOptions) -> Source:
    """Read a file of a folder, or a sheet, as its name suggests: as labels, notes or a view.

    Args:
        name: That of the file or sheet.
        read: Reads it under the options that it is given.
        options: How the user wants the input read.

    Returns:
        What it holds.
    """
    title = stem(Path(name))
    asked = title in options.expected or picked(options.tables, [name])
    of_features = names.describes_features(title)
    by_name = (of_features or names.describes_others(title)) and not (asked or options.labels_only)
    holds_labels = options.labels_only or (names.suggests_labels(title) and not asked)
    try:
        member_options = replace(options, labels_only=holds_labels or by_name)
        source = Source() if by_name and of_features else read(member_options)
    except InputError:
        if not by_name:
            raise
        source = Source()
    for found in source.annotations if not source.tables else ():
        found.is_label_table = (holds_labels or found.is_label_table) and not by_name
    if by_name or not (source.tables or any(f.is_label_table for f in source.annotations)):
        reason = "its name" if by_name else "it holds no numbers"
        source.notices.append(_notice(name, reason, by_name))
    return source


def set_aside_descriptions(source: Source, options: ReadOptions) -> None:
    """Take out the tables that describe features or samples. The latter may hold labels."""
    for table in sorted(source.tables, key=lambda table: table.values.size):
        others = [each for each in source.tables if each.values.size > table.values.size]
        narrow = table.column_ids and table.length("columns") <= _WIDEST_DESCRIPTION
        optional = table.in_collection and not table.samples_in and others
        if not (optional and narrow) or table.name in options.expected:
            continue
        titles, beside = table.titles("columns"), table.beside.get("rows")
        texts = list(beside.columns) if beside else []
        n_notes = sum(names.is_feature_note(title) or names.is_counter(title) for title in titles)
        beside_layers = any(each.values.size > _FAR_WIDER * table.values.size for each in others)
        n_clinical = sum(map(names.is_clinical, [*titles, *texts]))
        if (texts or n_notes) and any(_lists_features_of(each, table) for each in others):
            reason = "its rows are the features of another table"
        elif is_most(n_notes, len(titles)) and not names.means_samples(table.id_title):
            reason = "its columns describe features"
        elif (n_clinical >= _TELLING or is_most(n_clinical, len(titles))) and beside_layers:
            reason = "its columns are clinical"
        elif len(texts) >= max(_TELLING, len(titles)):
            reason = "its columns are largely text"
        else:
            continue
        source.tables = [each for each in source.tables if each is not table]
        source.notices.append(f"{table.origin}: {_notice(table.name, reason, True)}")
        source.annotations = [found for found in source.annotations if found is not beside]
        if own_axis(table) != "columns" and not any(_lists_features_of(o, table) for o in others):
            columns = dict(zip(titles, table.values.T, strict=True))
            columns |= beside.columns if beside else {}
            source.annotations.append(Annotations(columns, table.row_ids, origin=str(table)))


def _lists_features_of(view: Table, table: Table) -> bool:
    if (samples := own_axis(view)) is None:
        return False
    n_features = overlap(table.row_ids or (), view.ids(other(samples)) or ())
    n_samples = len(set(table.titles("columns")).intersection(view.titles(samples)))
    return is_most(n_features, view.length(other(samples))) and not n_samples


def _notice(name: str, reason: str, could_be_view: bool) -> str:
    remedy = " To make it a view, name all the views with --table." * could_be_view
    return f"took {name!r} for a description and not for a view ({reason}).{remedy}"
