"""The subjects that gave several samples. Tests count them, and refits leave them out whole."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mvfactor.data.views import Views
from mvfactor.data.views.ids import is_most
from mvfactor.data.views.names import is_id, is_occasion, is_subject_title
from mvfactor.errors import InputError, counted
from mvfactor.fit.side import coded, combined
from mvfactor.reading.side import holds_the_labels, named_columns
from mvfactor.support.arrays import Array, Rows
from mvfactor.support.seeds import drawn_rows, generator_for

_JUDGED_ROWS = 5000  # they show how columns nest, however many cells there are
_GLIMPSE = 50  # rows, which show how a column's values are spelt
_MANY = 10  # groups; fewer are more often classes than subjects
_FEWEST_NAMED = 4  # subjects whose ids are plain words; two for each side of a comparison
_BY_CHANCE = 1e-4  # the most often that a column may be constant within groups by luck
_LIKE_AN_ID = re.compile(r".*\d.*|[A-Za-z]")
_ANSWERS = {"0", "1", "2", "y", "n", "m", "f"}  # to a title such as "patient" or "donor"


@dataclass(frozen=True)
class Subjects:
    """At least one has several samples."""

    title: str
    codes: Array
    """Each sample's subject, from 0. A sample without one is a subject of its own."""

    @classmethod
    def of(cls, views: Views) -> Self | None:
        """Those that the user has named, or else those that a column shows."""
        if views.subject is None:
            title = _shown_by(views)
            return None if title is None else cls.in_column(title, named_columns(views)[title])
        if not views.subject:
            return None
        found = cls.in_column(", ".join(views.subject), combined(views.subject))
        if found is not None and found.count < 2:
            raise InputError(
                f"All samples have one value of {found.title!r}, so there are no subjects to "
                "compare. Name another column, or pass --subject none."
            )
        return found

    @classmethod
    def in_column(cls, title: str, column: Array) -> Self | None:
        """None if no value repeats."""
        names, codes = coded(column)
        codes[codes < 0] = len(names) + np.arange(np.count_nonzero(codes < 0))
        return cls(title, codes) if codes.max() + 1 < len(codes) else None

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def are_like_batches(self) -> bool:
        """Whether they are few and large, as donors of cells are, and not visits of patients."""
        return not are_many_and_small(self.count, len(self.codes))

    def among(self, rows: Rows) -> Self:
        """The subjects of some samples, numbered anew."""
        return replace(self, codes=np.unique(self.codes[rows], return_inverse=True)[1])

    def notice(self, refits: bool = False) -> str:
        samples, subjects = counted(len(self.codes), "sample"), counted(self.count, "subject")
        return (
            f"The {samples} come from {subjects} in {self.title!r}, so tests count subjects"
            f"{', and refits leave out whole ones' * refits}. If the samples are independent, pass "
            "--subject none."
        )


def _shown_by(views: Views) -> str | None:
    """The title of a column of repeated ids, if its title or the other columns say what they are.

    Of several, the one with the most subjects wins, as mice do over their cages.
    """
    columns, rng = named_columns(views), generator_for("subjects")
    rows, glimpse = (drawn_rows(len(views), count, rng) for count in (_JUDGED_ROWS, _GLIMPSE))
    found = []
    for title, column in columns.items():
        is_titled = is_subject_title(title)
        if holds_the_labels(views, title) or is_occasion(title):
            continue
        if not (is_titled or is_id(title) or _are_texts_with_digits(coded(column[glimpse])[0])):
            continue
        names, codes = coded(column[rows])
        if not 1 < len(names) < (n_known := int(np.sum(codes >= 0))):
            continue
        are_many = are_many_and_small(len(names), n_known)
        has_property = (_is_a_property(other[rows], codes) for other in columns.values())
        if is_titled and (are_many or _are_like_ids(names)):
            found.append((True, len(names), title))
        elif (are_many or (is_titled and len(names) >= _FEWEST_NAMED)) and any(has_property):
            found.append((is_titled, len(names), title))
    return max(found, key=lambda each: each[:2])[2] if found else None


def are_many_and_small(n_groups: int, n_samples: int) -> bool:
    """Cell types are many too, but each has more cells than there are types."""
    return n_groups >= max(_MANY, n_samples / n_groups)


def _are_like_ids(names: list[str]) -> bool:
    are_answers = {name.casefold() for name in names} <= _ANSWERS
    return not are_answers and all(map(_LIKE_AN_ID.fullmatch, names))


def _are_texts_with_digits(names: list[str]) -> bool:
    return is_most(
        sum(bool(re.search(r"\d", n) and re.search(r"[^\W\d]", n)) for n in names), len(names)
    )


def _is_a_property(column: Array, groups: Array) -> bool:
    """Whether a column is constant within each group, beyond chance, and is no renaming of them."""
    names, codes = coded(column)
    is_known = (codes >= 0) & (groups >= 0)
    codes, groups = codes[is_known], groups[is_known]
    n_groups = len(np.unique(groups))
    if len(np.unique(groups * len(names) + codes)) > n_groups or len(np.unique(codes)) >= n_groups:
        return False
    agreeing = np.square(np.bincount(codes) / len(codes)).sum()  # two samples, by chance
    return bool(agreeing ** (len(codes) - n_groups) < _BY_CHANCE)
