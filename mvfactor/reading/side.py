"""Finds the columns that a user gives beside the views: batches, covariates and their like."""

import re
import warnings
from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from mvfactor.data.views import Views
from mvfactor.errors import InputError, MvfactorWarning, examples, unknown_name
from mvfactor.reading.sample_columns import picked_values
from mvfactor.reading.tabular.frames import frame_annotations
from mvfactor.support.arrays import Array

_NUMBERED = re.compile(r" \(\d+\)$")  # what tells apart columns of one title that disagree
_MOST_NAMES = 10  # a longer list of texts holds a value for each sample


NO_SUBJECT = "none"
"""In place of a column, it says that all samples are independent."""
_UNTITLED = {"batch": "batch", "covariates": "covariate", "subject": "subject", "adjust": "adjust"}


class GivenColumns(NamedTuple):
    """The keywords that name columns or hold them, as the user gave them. None is not given."""

    batch: Any = None
    side: Any = None
    covariates: Any = None
    subject: Any = None
    adjust: Any = None

    def set_on(self, views: Views) -> Views:
        """A copy of the views with those that are given."""
        if all(given is None for given in self):
            return views
        views = copy(views)
        for kind, entries in self._by_kind(views):
            columns = {name: _column(views, name, given) for name, given in entries.items()}
            setattr(views, kind, columns)
            if kind == "side":
                views.side_titles = {n: t for n, t in entries.items() if isinstance(t, str)}
        return views

    def titles(self) -> list[str]:
        """Those that a reader must not take for features: names, and the titles of Series."""
        return [
            given if isinstance(given, str) else title
            for kind, entries in self._by_kind()
            for title, given in entries.items()
            if isinstance(given, str) or (kind != "side" and hasattr(given, "iloc"))
        ]

    def go_by_position(self) -> bool:
        entries = (given for _, entries in self._by_kind() for given in entries.values())
        return not all(isinstance(given, str) or hasattr(given, "iloc") for given in entries)

    def _by_kind(self, views: Views | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
        for kind, given in self._asdict().items():
            if kind == "subject" and isinstance(given, str) and given.casefold() == NO_SUBJECT:
                yield kind, {}
            elif kind == "side" and given is not None:
                yield kind, _side_entries(given)
            elif given is not None:
                is_by_sample = views is not None and _is_by_sample(given, views)
                yield kind, _entries(given, _UNTITLED[kind], is_by_sample)


NO_COLUMNS = GivenColumns()


def unnumbered(titles: list[str]) -> list[str]:
    """The titles, and for one such as "run (2)" also that which it has in its file."""
    return list(dict.fromkeys([*titles, *(_NUMBERED.sub("", title) for title in titles)]))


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


def _entries(given: Any, untitled: str, is_by_sample: bool) -> dict[str, Any]:
    """Each column's values or name, under what it is to be called."""
    if isinstance(given, str):
        return {given: given}
    if _is_names(given) and not is_by_sample:
        return {name: name for name in given}
    if isinstance(given, Mapping) or hasattr(type(given), "columns"):
        return _by_title(given)
    if isinstance(given, list | tuple) and all(hasattr(s, "iloc") for s in given):
        if len(by_name := {str(series.name): series for series in given}) == len(given):
            return by_name
    elif isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] > 1:
        given = given.T
    else:
        name = getattr(given, "name", None)
        return {name if name and isinstance(name, str) else untitled: given}
    return {f"{untitled} {number}": column for number, column in enumerate(given, 1)}


def _side_entries(side: Any) -> dict[str, Any]:
    """As `_entries`. A text is a column's name, or NAME=COLUMN."""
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
                f"{title!r} is a feature of view {view!r}. Name it already in load_views, "
                "which then takes it out of the view."
            )
    if not columns:
        raise InputError(
            f"There is no column {title!r}: the input has none beside the features of "
            f"{examples(views.names)}. Give a table that has it with --annotations, or in Python "
            "its values."
        )
    raise unknown_name("column", title, columns)
