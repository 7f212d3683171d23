"""Finds the columns that a user gives as batches or as side information."""

import re
import warnings
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from mvfactor.data.views import Views
from mvfactor.errors import InputError, MvfactorWarning, examples, unknown_name
from mvfactor.reading.sample_columns import picked_values
from mvfactor.reading.tabular.frames import frame_annotations
from mvfactor.support.arrays import Array

_NUMBERED = re.compile(r" \(\d+\)$")  # what tells apart columns of one title that disagree
_MOST_NAMES = 10  # a longer list of texts holds a value for each sample


def with_columns_given(views: Views, batch: Any, side: Any) -> Views:
    """A copy of the views with its `batch` and `side` set, where those are not None."""
    if batch is None and side is None:
        return views
    views = copy(views)
    if batch is not None:
        entries = _batch_entries(batch, _is_by_sample(batch, views))
        views.batch = {name: _column(views, name, given) for name, given in entries.items()}
    if side is not None:
        entries = _side_entries(side)
        views.side = {name: _column(views, name, given) for name, given in entries.items()}
        views.side_titles = {
            name: title for name, title in entries.items() if isinstance(title, str)
        }
    return views


def column_names(batch: Any, side: Any) -> list[str]:
    """The titles that a reader must not take for features: names, and those of a batch's Series."""
    batches = _batch_entries(batch)
    titles = [title for title, given in batches.items() if hasattr(given, "iloc")]
    entries = (*batches.values(), *_side_entries(side).values())
    return titles + [given for given in entries if isinstance(given, str)]


def unnumbered(titles: list[str]) -> list[str]:
    """The titles, and for one such as "run (2)" also that which it has in its file."""
    return list(dict.fromkeys([*titles, *(_NUMBERED.sub("", title) for title in titles)]))


def goes_by_position(batch: Any, side: Any) -> bool:
    entries = (*_batch_entries(batch).values(), *_side_entries(side).values())
    return not all(isinstance(given, str) or hasattr(given, "iloc") for given in entries)


def named_columns(views: Views) -> dict[str, Array]:
    """All that can be asked for by name. The user's annotations win over the input's own."""
    return {**views.sample_columns, **views.annotations}


def holds_the_labels(views: Views, title: str) -> bool:
    return views.label_origin.endswith(f"({title})")


def by_sample(given: Any, views: Views, what: str, is_column: bool = False) -> Array:
    """A pandas Series is matched by its index; anything else by position.

    A column of batches or side information may lack samples, which get None. Starting labels may
    not, and go by position whenever their index counts from 0.
    """
    if not hasattr(given, "iloc"):
        return np.asarray(given)
    wanted = views.sample_ids or [str(row) for row in range(len(views))]
    if (ids := frame_annotations(given).ids) is None:
        # An index from 0 only counts, unless the views' ids are those numbers, as after a sort.
        ids = [str(row) for row in range(len(given))]
        if not is_column or views.sample_ids is None or not set(ids) >= set(wanted):
            return np.asarray(given)
    rows = {sample_id: row for row, sample_id in enumerate(ids)}
    if len(rows) < len(ids):
        raise InputError(f"The index of {what} holds a sample more than once.")
    found = np.array([rows.get(sample_id, -1) for sample_id in wanted])
    is_part = is_column and np.count_nonzero(found >= 0) == len(ids)
    if found.min() < 0 and not is_part:
        raise InputError(
            f"The index of {what} does not hold every sample. Pass {what}.to_numpy() to go by "
            "position."
        )
    if is_column and views.sample_ids is None and (np.diff(found[found >= 0]) < 0).any():
        warnings.warn(
            f"The views have no ids, so the index of {what} was read as their row numbers. If its "
            f"values are in the views' order already, pass {what}.to_numpy().",
            MvfactorWarning,
            stacklevel=2,
        )
    return picked_values(np.asarray(given), found)


def _is_names(given: Any) -> bool:
    is_short = isinstance(given, list | tuple) and len(given) <= _MOST_NAMES
    return is_short and all(isinstance(item, str) for item in given)


def _is_by_sample(given: Any, views: Views) -> bool:
    """For a list of a few texts, whether they are the values of as few samples."""
    fits = _is_names(given) and len(given) == len(views)
    return fits and not named_columns(views).keys() >= set(given)


def _batch_entries(batch: Any, is_by_sample: bool = False) -> dict[str, Any]:
    """Each column's values or name, under what it is to be called."""
    if batch is None:
        return {}
    if isinstance(batch, str):
        return {batch: batch}
    if _is_names(batch) and not is_by_sample:
        return {name: name for name in batch}
    if isinstance(batch, Mapping) or hasattr(type(batch), "columns"):
        return _by_title(batch)
    if isinstance(batch, list | tuple) and batch and all(hasattr(s, "iloc") for s in batch):
        by_name = {str(series.name): series for series in batch}
        return (
            by_name
            if len(by_name) == len(batch)
            else {f"batch {n}": s for n, s in enumerate(batch, 1)}
        )
    name = getattr(batch, "name", None)
    return {name if name and isinstance(name, str) else "batch": batch}


def _side_entries(side: Any) -> dict[str, Any]:
    """As `_batch_entries`. A text is a column's name, or NAME=COLUMN."""
    if side is None:
        return {}
    if isinstance(side, str) or _is_names(side):
        parts = (text.partition("=") for text in ([side] if isinstance(side, str) else side))
        return {name: column or name for name, _, column in parts}
    if isinstance(side, Mapping) or hasattr(type(side), "columns"):
        return _by_title(side)
    raise InputError('side must say what each column is, as in side={"known": values}.')


def _by_title(table: Any) -> dict[str, Any]:
    return {str(title): table[title] for title in getattr(table, "columns", table)}


def _column(views: Views, name: str, given: Any) -> Array:
    if isinstance(given, str):
        return _named(views, given)
    # As a list of texts and NaN, an array would spell the NaN out.
    listed = np.array(given, object) if isinstance(given, list | tuple) else given
    values = by_sample(listed, views, name, is_column=True)
    if values.shape not in ((len(views),), (len(views), 1)):
        raise InputError(
            f"{name} must be a column's name, or one value for each of the {len(views):,} samples, "
            f"but has shape {values.shape}. Give several columns as a dict or a data frame."
        )
    return values.ravel()


def _named(views: Views, title: str) -> Array:
    columns = named_columns(views)
    if title in columns:
        return columns[title]
    if numbered := [other for other in columns if _NUMBERED.sub("", other) == title]:
        raise InputError(
            f"The tables disagree on {title!r}. Choose from {examples(numbered)}, which are in the "
            "order of the input, with any labels first."
        )
    for view, features in zip(views.names, views.feature_names, strict=True):
        if title in (features or ()):
            raise InputError(
                f"{title!r} is a feature of view {view!r}. Name it as batch or side already in "
                "load_views, which then takes it out of the view."
            )
    if not columns:
        raise InputError(
            f"There is no column {title!r}: the input has none beside the features of "
            f"{examples(views.names)}. Give a table that has it with --annotations, or in Python "
            "its values."
        )
    raise unknown_name("column", title, columns)
