"""The subjects that gave several samples. Tests count them, and refits leave them out whole."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from mvfactor.data.views import Views
from mvfactor.data.views.names import is_id, is_occasion, is_replicate, is_subject_title
from mvfactor.errors import InputError, counted
from mvfactor.fit.side import coded, combined
from mvfactor.reading.side import holds_the_labels, named_columns
from mvfactor.reading.subject_sheets import ID_STEMS, id_stems
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for

_JUDGED_ROWS = 5000  # they show how columns nest, however many cells there are
_MANY = 10  # groups; fewer are more often classes than subjects
_FEWEST_NAMED = 4  # subjects whose ids are plain words; two for each side of a comparison
_BY_CHANCE = (
    1e-6  # that a column is constant within groups by luck; many pairs of columns are tried
)
# It has a digit, and is no negative number, fraction or date.
_IS_AN_ID = re.compile(r"(?!-|\d*\.\d|\d{4}-\d\d-\d\d).*\d.*")
_ANSWERS = {"0", "1", "2", "y", "n", "m", "f"}  # to a title such as "patient" or "donor"
_NOBODY = {"unknown", "unk", "none", "missing", "not reported", "unassigned", "?", "-"}


@dataclass(frozen=True)
class Subjects:
    """At least one has several samples."""

    title: str
    codes: Array
    """Each sample's subject, from 0. A sample without one has a number of its own."""
    are_known: Array
    """Whether each sample has one. The others may repeat any subject, so no test counts them."""

    @classmethod
    def of(cls, views: Views) -> Self | None:
        """Those that the user has named, or else those that a column shows."""
        if views.subject is None:
            shown = _shown_by(views)
            return None if shown is None else cls.in_column(*shown)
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
        names, codes = coded_subjects(column)
        if len(names) == np.count_nonzero(are_known := codes >= 0):
            return None
        codes[~are_known] = len(names) + np.arange(np.count_nonzero(~are_known))
        return cls(title, codes, are_known)

    @cached_property
    def count(self) -> int:
        return len(np.unique(self.codes[self.are_known]))

    @property
    def are_like_batches(self) -> bool:
        """Whether they are few and large, as donors of cells are, and not visits of patients."""
        return not are_many_and_small(self.count, int(self.are_known.sum()))

    def codes_of(self, rows: Array) -> Array:
        """The subjects of some samples, numbered anew."""
        return np.unique(self.codes[rows], return_inverse=True)[1]

    @property
    def where(self) -> str:
        """The column, as a sentence names it."""
        return self.title if self.title == ID_STEMS else repr(self.title)

    def notice(self, refits: bool = False) -> str:
        n_known = int(self.are_known.sum())
        n_unknown, where = len(self.codes) - n_known, self.where
        return (
            f"{counted(n_known, 'sample')} come from {counted(self.count, 'subject')} in {where}, "
            f"so tests count subjects{', and refits leave out whole ones' * refits}."
            + f" The tests leave out the {n_unknown:,} without a subject." * bool(n_unknown)
            + " If the samples are independent, pass --subject none."
        )


def coded_subjects(column: Array) -> tuple[list[str], Array]:
    """As `coded`. A word such as "unknown" is nobody, and not one subject with many samples."""
    names, codes = coded(column)
    are_named = np.array([name.casefold() not in _NOBODY for name in names], bool)
    numbers = np.append(np.where(are_named, np.cumsum(are_named) - 1, -1), -1)
    return list(compress(names, are_named)), numbers[codes]


def are_many_and_small(n_groups: int, n_samples: int) -> bool:
    """Cell types are many too, but each has more cells than there are types."""
    return n_groups >= max(_MANY, n_samples / n_groups)


def _shown_by(views: Views) -> tuple[str, Array] | None:
    """A column of repeated ids, if its title or the other columns say what they are.

    A telling title wins, and then the most subjects, as mice do over their cages.
    """
    columns, found = named_columns(views), []
    rows = drawn_rows(len(views), _JUDGED_ROWS, generator_for("subjects"))
    judged = {title: coded_subjects(column[rows]) for title, column in columns.items()}
    ids = views.sample_ids if columns else None
    if ids and (stems := id_stems([ids[row] for row in rows])) is not None:
        judged[ID_STEMS] = coded_subjects(stems)
    for title, (names, codes) in judged.items():
        n_known = int(np.sum(codes >= 0))
        if not 1 < len(names) < n_known or is_occasion(title) or holds_the_labels(views, title):
            continue
        are_many, is_titled = are_many_and_small(len(names), n_known), is_subject_title(title)
        if is_titled and (are_many or _are_like_ids(names)):
            found.append((True, len(names), title))
            continue
        is_likely = (is_titled or is_replicate(title)) and len(names) >= _FEWEST_NAMED
        if is_likely or (are_many and all(map(_IS_AN_ID.fullmatch, names))):
            # Whole numbers may also be ages, whose groups come in their order.
            may_be_amounts = not (is_likely or is_id(title)) and all(map(str.isdecimal, names))
            if any(_is_a_property(own, codes, may_be_amounts) for _, own in judged.values()):
                found.append((is_titled, len(names), title))
    if not found:
        return None
    title = max(found, key=lambda each: each[:2])[2]
    column = id_stems(ids or ()) if title == ID_STEMS else columns[title]
    return None if column is None else (title, column)


def _are_like_ids(names: list[str]) -> bool:
    are_answers = {name.casefold() for name in names} <= _ANSWERS
    return not are_answers and all(len(name) == 1 or _IS_AN_ID.fullmatch(name) for name in names)


def _is_a_property(codes: Array, groups: Array, must_alternate: bool) -> bool:
    """Whether classes are constant within each group, beyond chance, and no renaming of the groups.

    If they `must_alternate`, they are no ranges of the groups' numbers either.
    """
    is_known = (codes >= 0) & (groups >= 0)
    codes, groups = codes[is_known], groups[is_known]
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    by_group = codes[firsts]
    if (codes != by_group[places]).any() or (n_classes := len(np.unique(by_group))) >= len(firsts):
        return False
    if must_alternate and np.count_nonzero(np.diff(by_group)) <= n_classes:
        return False
    agreeing = np.square(np.bincount(codes) / len(codes)).sum()  # two samples, by chance
    return bool(agreeing ** (len(codes) - len(firsts)) < _BY_CHANCE)
