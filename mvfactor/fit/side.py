"""The user's columns as the numbers that a method gets."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.side import BATCH, SideColumn
from mvfactor.data.views import Views
from mvfactor.data.views.names import natural_order
from mvfactor.errors import Caution, InputError, counted, examples, unknown_name
from mvfactor.reading.labels import UNKNOWN
from mvfactor.reading.side import holds_the_labels, named_columns
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array

_UNLABELLED = "-1"  # as in scikit-learn's semi-supervised methods
_NO_VALUE = UNKNOWN | {"", "NaT", "<NA>"}


@dataclass(frozen=True)
class Side:
    """The side information of a fit."""

    values: dict[str, Array] = field(default_factory=dict)
    """Each declared column, for the user's rows."""
    classes: dict[str, list[str]] = field(default_factory=dict)
    """For the columns of classes, the name of each number."""
    given_as: dict[str, str] = field(default_factory=dict)
    """What the user called each."""

    @classmethod
    def of(
        cls, views: Views, solver: Solver, notices: list[str], fitted: "Side | None" = None
    ) -> Self:
        """The declared columns, from the views' `side` or their `batch`.

        New samples come with that of the fit, and then need not name their columns again.
        """
        declared, method = solver.side_columns, solver.method.name
        keys, found = _matched(list(views.side), declared, method), cls()
        for name, column in declared.items():
            title, values = fitted.given_as[name] if fitted else name, None
            if name == BATCH and views.batch:
                title, values = ", ".join(views.batch), combined(views.batch)
            elif name in keys:
                title, values = (
                    views.side_titles.get(keys[name], keys[name]),
                    views.side[keys[name]],
                )
            elif fitted and (values := named_columns(views).get(title)) is not None:
                notices += [f"Took {name!r} from the column {title!r}."] * (not column.outcome)
            found.given_as[name] = title
            if values is None and not (column.outcome or (fitted and column.partial)):
                raise _lacking(column, method)
            values = np.full(len(views), None) if values is None else values
            earlier = fitted.classes.get(name, []) if fitted else []
            unknown = found._add(column, values, earlier, notices)
            if not column.partial:
                require_known(unknown, title, views)
        return found

    def flattering(self, views: Views) -> list[str]:
        """Warnings of the columns that are also the labels."""
        return [
            Caution(f"{title!r} steers the fit and also scores it, which flatters the scores.")
            for title in self.given_as.values()
            if holds_the_labels(views, title)
        ]

    def _add(
        self, column: SideColumn, values: Array, earlier: list[str], notices: list[str]
    ) -> Array:
        """Keep the values as numbers, and say which of them are unknown."""
        name, title = column.name, self.given_as[column.name]
        if column.kind == "numbers":
            self.values[name] = as_numbers(values, title)
            return np.asarray(np.isnan(self.values[name]))
        values = _without_unlabelled(values, title, notices) if column.partial else values
        self.classes[name], self.values[name] = coded(values, earlier)
        return self.values[name] < 0


def coded(values: Array, earlier: Sequence[str] = ()) -> tuple[list[str], Array]:
    """The classes' names, with the `earlier` ones first, and each sample's number or −1.

    A class is its text, so 7, 7.0 and "7" are one.
    """
    listed = values.tolist()
    distinct = dict.fromkeys(listed)
    texts = [unicodedata.normalize("NFC", as_id(value)).strip() for value in distinct]
    fresh = sorted(set(texts) - _NO_VALUE - set(earlier), key=lambda t: (natural_order(t), t))
    number_of = {name: number for number, name in enumerate([*earlier, *fresh])}
    code_of = {value: number_of.get(text, -1) for value, text in zip(distinct, texts, strict=True)}
    return list(number_of), np.array(list(map(code_of.__getitem__, listed)))


def named(classes: Sequence[str], codes: Array) -> Array:
    """The reverse of `coded`."""
    return np.array([*classes, None], object)[codes]


def combined(columns: Mapping[str, Array]) -> Array:
    """One class for each combination of the columns' classes; None where any is unknown."""
    names, codes = zip(*map(coded, columns.values()), strict=True)
    cells, places = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    titles = [
        None if min(cell) < 0 else ", ".join(of[code] for of, code in zip(names, cell, strict=True))
        for cell in cells
    ]
    return np.array(titles, object)[places]


def require_known(unknown: Array, name: str, views: Views) -> None:
    if len(rows := np.flatnonzero(unknown)):
        raise InputError(
            f"{name!r} has no value for {counted(len(rows), 'sample')} "
            f"({views.describe_samples(rows)}). Give them one, or leave them out. Texts such as "
            "'NA' count as no value."
        )


def _matched(given: list[str], declared: Mapping[str, SideColumn], method: str) -> dict[str, str]:
    """The user's name for each declared column. If there is only one of each, any will do."""
    wanted = [name for name in declared if name != BATCH or name in given]
    if len(given) == len(wanted) == 1:
        return {wanted[0]: given[0]}
    for name in given:
        if not wanted:
            raise InputError(f"{method} takes no side information, but {examples(given)} is given.")
        if name not in wanted:
            error = unknown_name(f"side column of {method}", name, wanted)
            raise InputError(f"{error} Say which a column is with --side NAME=COLUMN.")
    return {name: name for name in given}


def _lacking(column: SideColumn, method: str) -> InputError:
    about = f" ({column.description.rstrip('.')})" * bool(column.description)
    remedy = f"--side {column.name}=COLUMN"
    if column.name == BATCH:
        remedy = "--batch COLUMN"
    return InputError(f"{method} needs {column.name!r} for each sample{about}. Pass {remedy}.")


def _without_unlabelled(values: Array, name: str, notices: list[str]) -> Array:
    classes, codes = coded(values)
    if _UNLABELLED not in classes:
        return values
    unlabelled = codes == classes.index(_UNLABELLED)
    notices.append(
        f"{name!r}: took -1 as unknown, for {counted(unlabelled.sum(), 'sample')}. If it is a "
        "class, give it another name."
    )
    return np.where(unlabelled, np.array(None), values)


def as_numbers(values: Array, name: str) -> Array:
    """Floats, with NaN where there is no value."""
    if values.dtype.kind not in "biuf":
        texts = [as_id(value).strip() for value in values.tolist()]
        try:
            values = np.array([np.nan if text in _NO_VALUE else float(text) for text in texts])
        except ValueError as error:
            raise InputError(f"{name!r} must hold numbers: {error}.") from None
    if np.isinf(values).any():
        raise InputError(f"{name!r} holds an infinite value.")
    return values.astype(np.float64)
