"""A user's column as a term of a regression: one number, or an indicator for each class."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.data.views.classes import is_measurement
from mvfactor.data.views.ids import is_most
from mvfactor.data.views.missing_codes import find_codes
from mvfactor.errors import Caution, InputError, counted, examples
from mvfactor.fit.side import as_numbers, coded, named
from mvfactor.support.anonymity import are_few, axes_of_few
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
    def of(cls, title: str, column: Array, notices: list[str]) -> tuple[Self, Array]:
        """The term, and the column's values."""
        numbers = None
        with suppress(InputError):
            numbers = as_numbers(column, title)
        if numbers is None or not is_measurement(numbers):
            classes, codes = coded(column)
            if not (codes >= 0).any():
                raise InputError(f"{title!r} has no value for any sample.")
            sizes = np.bincount(codes[codes >= 0])
            if not is_most(sizes[are_few(sizes)].sum(), sizes.sum()) or len(classes) <= 2:
                return cls(title, classes), np.where(codes < 0, np.nan, codes)
            if numbers is None:
                raise InputError(
                    f"{title!r} has {counted(len(classes), 'different text')} for "
                    f"{counted(sizes.sum(), 'sample')} ({examples(classes, 3)}), as ids do. It "
                    "must hold numbers, or classes of several samples each."
                )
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
            return _without_codes(as_numbers(column, self.title), self.title, notices)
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


def _without_codes(numbers: Array, title: str, notices: list[str]) -> Array:
    """One age of 999 would decide a slope."""
    # In a table of one column, each code would pass for a bad row, and be left as an outlier.
    for code, *_ in find_codes(np.column_stack([numbers, np.zeros(len(numbers))])):
        if code.columns[0]:
            notices.append(f"{title!r}: took {code.value:g} as missing, since it lies so far out.")
            numbers = np.where(numbers == code.value, np.nan, numbers)
    return numbers
