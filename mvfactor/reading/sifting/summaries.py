"""Totals, means and the like: lines that can be computed from the others."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from mvfactor.data.views.names import words
from mvfactor.reading.sifting.lines import Lines, Reasons
from mvfactor.support.arrays import Array, is_whole

SUMMARY = "a summary of the others"

Statistic = Callable[..., Any]


def _standard_error(values: Array, axis: int) -> Array:
    return np.asarray(np.nanstd(values, axis, ddof=1) / np.sqrt(np.isfinite(values).sum(axis)))


def _n_known(values: Array, axis: int) -> Array:
    return np.asarray(np.isfinite(values).sum(axis))


# A row of totals often has the mean where a sum would make no sense.
_LEVELS: dict[str, tuple[Statistic, ...]] = {
    "(sub ?)?totals?|sum|summe|overall|all": (np.nansum, np.nanmean),
    "means?|average|avg": (np.nanmean,),
    "median": (np.nanmedian,),
}
_STATISTICS = _LEVELS | {
    "sd|std( ?dev)?|st ?dev|standard deviation": (partial(np.nanstd, ddof=1), np.nanstd),
    "sem?|standard error": (_standard_error,),
    "min(imum)?": (np.nanmin,),
    "max(imum)?": (np.nanmax,),
    "count|n": (_n_known,),
}
_ANY_STATISTIC = re.compile(rf"\b({'|'.join(_STATISTICS)})\b")
_ANY_LEVEL = re.compile(rf"\b({'|'.join(_LEVELS)})\b")
_ROUNDED = 0.1  # of the values' deviation: how far rounding may have moved a statistic
_HALF_A_DECIMAL = 0.05  # and so far in any case, if that is little beside the deviation
_AGREEING = 2 / 3  # of a line's values; the others may be ratios, or mere counters
_UNTITLED = (np.nansum, np.nanmean, partial(np.nanstd, ddof=1))
_MOST_UNTITLED = 3  # lines at the end: one for each of those
_FEWEST_UNTITLED = 5  # lines, and values in each; with fewer, a statistic may come out by chance
_MOST_TITLED = 200  # with more such titles, the words are part of a naming scheme


def names_a_statistic(title: str) -> bool:
    return bool(_ANY_STATISTIC.search(words(title)))


def summaries_of_samples(lines: Lines) -> Reasons:
    """A statistic of all samples, of those before it, or of those that share its name."""
    titled = lines.titled(names_a_statistic)
    plain = lines.others(titled)

    def groups(index: int) -> Iterator[Array]:
        yield np.arange(index)  # since some samples may have such a word in their names
        yield plain
        yield _run_before(index, plain)
        stem = _ANY_STATISTIC.sub("", words(lines.titles[index])).strip()
        sharing = lines.titled(lambda title: stem and stem in words(title))
        yield np.setdiff1d(np.array(sharing, int), titled)

    found = [
        index
        for index in (titled if len(titled) <= _MOST_TITLED else [])
        if any(_is_as_titled(lines, index, group) for group in groups(index))
    ]
    return dict.fromkeys(found or _last_statistics(lines, _UNTITLED), SUMMARY)


def _run_before(index: int, plain: Array) -> Array:
    """The last unbroken run of plain lines before one, as a subtotal has."""
    before = plain[plain < index]
    return np.split(before, np.flatnonzero(np.diff(before) > 1) + 1)[-1]


def summaries_of_features(lines: Lines) -> Reasons:
    """The total or mean of all other features. That of only some is a feature like any other."""
    titled = lines.titled(lambda title: _ANY_LEVEL.search(words(title)))[:_MOST_TITLED]
    found = [
        index
        for index in titled
        if any(_is_as_titled(lines, index, lines.others(own)) for own in {(index,), (*titled,)})
    ]
    return dict.fromkeys(found or _last_statistics(lines, (np.nansum,)), SUMMARY)


def _is_as_titled(lines: Lines, index: int, group: Array) -> bool:
    spoken = words(lines.titles[index])
    named = [found for word, found in _STATISTICS.items() if re.search(rf"\b({word})\b", spoken)]
    if len(group) < 2:
        return False
    line, block, statistics = lines.glimpse([index])[0], lines.glimpse(group), [*chain(*named)]
    if np.nanmean in statistics:
        agrees = _agreement(
            line, block, [own for own in statistics if own in (np.nansum, np.nanmean)]
        )
        if agrees.sum() > _AGREEING * len(agrees):
            return True
    agrees = _agreement(line, block, statistics)
    return bool(len(agrees) and agrees.all())  # few values often equal a largest or middle one


def _last_statistics(lines: Lines, statistics: Sequence[Statistic]) -> list[int]:
    """The last lines, titled in any language or not at all, if each of their values is computed."""
    block = lines.glimpse(np.arange(len(lines)))

    def is_computed(index: int, start: int) -> bool:
        # The last value settles nearly all tables, and spares a look at the others.
        each = (
            _agreement(block[index], block[:start], [statistic])
            for statistic in statistics
            if _agreement(block[index], block[:start], [statistic], slice(-1, None)).all()
        )
        is_found = any(agrees.all() and len(agrees) >= _FEWEST_UNTITLED for agrees in each)
        return is_found and lines.titles[index] not in lines.needed

    for start in range(max(len(lines) - _MOST_UNTITLED, _FEWEST_UNTITLED), len(lines)):
        if all(is_computed(index, start) for index in range(start, len(lines))):
            return list(range(start, len(lines)))
    return []


def _agreement(
    line: Array, block: Array, statistics: Sequence[Statistic], places: slice = slice(None)
) -> Array:
    """Wherever the block's lines differ, whether this line has one of their statistics."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about gaps
        rounding = max(_ROUNDED * np.nanstd(line), 0 if is_whole(line) else _HALF_A_DECIMAL)
        line, block = line[places], block[:, places]
        deviations = np.nanstd(block, axis=0)
        slack = np.fmin(_ROUNDED * deviations, rounding)
        agrees = [np.abs(line - statistic(block, axis=0)) <= slack for statistic in statistics]
    return np.asarray(np.any(agrees, axis=0)[np.isfinite(line) & (deviations > 0)])
