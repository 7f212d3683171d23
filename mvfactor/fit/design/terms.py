"""A user's column as a term of a regression: one number, or an indicator for each class."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.data.views.classes import is_measurement
from mvfactor.data.views.ids import is_most
from mvfactor.data.views.missing_codes import find_codes
from mvfactor.errors import Caution, InputError, counted, examples
from mvfactor.fit.side import as_numbers, coded, named
from mvfactor.support.anonymity import axes_of_few
from mvfactor.support.arrays import Array

_MANY = 20  # values; among fewer, a few always hold most of the variance


@dataclass(frozen=True)
class Term:
    """Its *values* are floats: the numbers, or each sample's class from 0. NaN is unknown."""

    title: str
    classes: list[str] | None = None
    """None for numbers. The first is the reference, and has no indicator."""
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def of(cls, title: str, column: Array, notices: list[str], n_units: int) -> tuple[Self, Array]:
        """The term, and the column's values, for so many independent samples or subjects."""
        try:
            numbers = _numbers_or_days(column, title)
        except InputError:
            if column.dtype.kind == "f":  # as with an infinite value; text may be classes
                raise
            numbers = None
        if numbers is None or not are_amounts(numbers, n_units):
            classes, codes = coded(column)
            if not (n_known := int(np.sum(codes >= 0))):
                raise InputError(f"{title!r} has no value for any sample.")
            if len(classes) > 2 and is_most(len(classes), n_known):
                raise InputError(
                    f"{title!r} has {counted(len(classes), 'different text')} for "
                    f"{counted(n_known, 'sample')} ({examples(classes, 3)}), as ids do. It must "
                    "hold numbers, dates such as 2024-01-31, or classes of several samples each."
                )
            return cls(title, classes), np.where(codes < 0, np.nan, codes)
        numbers = _without_codes(numbers, title, notices)
        if len(known := numbers[np.isfinite(numbers)]) >= _MANY and axes_of_few(known[:, None])[0]:
            notices.append(
                Caution(
                    f"{title!r} runs from {known.min():g} to {known.max():g}, and a few samples "
                    "hold nearly all its variance. Correct them, or take its logarithm."
                )
            )
        return cls(title, None, float(np.nanmean(numbers)), float(np.nanstd(numbers))), numbers

    def values_of(self, column: Array, notices: list[str]) -> Array:
        """Those of other samples. A class that the term does not have is unknown."""
        if self.classes is None:
            return _without_codes(_numbers_or_days(column, self.title), self.title, notices)
        codes = coded(column, self.classes)[1]
        return np.where((codes < 0) | (codes >= len(self.classes)), np.nan, codes)

    def column_of(self, values: Array) -> Array:
        """The reverse."""
        if self.classes is None:
            return values
        return named(self.classes, np.nan_to_num(values, nan=-1).astype(int))

    def table(self, values: Array) -> Array:
        """z-scores or indicators, with rows of NaN for the unknown: (n_samples, n_columns)."""
        if self.classes is None:
            return np.asarray((values[:, None] - self.mean) / (self.deviation or 1))
        indicators = values[:, None] == np.arange(1, len(self.classes))
        return np.where(np.isnan(values[:, None]), np.nan, indicators)


def are_amounts(values: Array, n_units: int) -> bool:
    """Also a few whole numbers, such as the ages of six donors, that nearly all differ."""
    if values.dtype.kind != "f":
        return False
    n_distinct = len(np.unique(values[np.isfinite(values)]))
    return is_measurement(values) or (n_distinct > 2 and is_most(n_distinct, n_units))


def _numbers_or_days(column: Array, title: str) -> Array:
    try:
        if column.dtype.kind != "M":
            return as_numbers(column, title)
    except InputError as error:
        try:
            column = named(*coded(column)).astype("datetime64[s]")
        except ValueError:
            raise error from None
    return np.asarray((column - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))


def _without_codes(numbers: Array, title: str, notices: list[str]) -> Array:
    """One age of 999 would decide a slope."""
    # In a table of one column, each code would pass for a bad row, and be left as an outlier.
    for code, *_ in find_codes(np.column_stack([numbers, np.zeros(len(numbers))])):
        notices.append(f"{title!r}: took {code.value:g} as missing, since it lies so far out.")
        numbers = np.where(numbers == code.value, np.nan, numbers)
    return numbers
