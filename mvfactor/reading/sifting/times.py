"""The features that say when a sample was taken, and not what it is like."""

import re

import numpy as np

from mvfactor.data.views.names import words
from mvfactor.reading.sifting.lines import Lines, Reasons
from mvfactor.support.arrays import Array, is_whole

TIMES = "when the samples were taken"

_UNIT = r"( (in )?(s|sec|seconds?|ms|us|min|minutes?|h|hours?|utc))?"
_CLOCK = re.compile(
    rf"((elapsed|acquisition|unix|epoch|system|clock) )?(time|time ?stamp|clock|date ?time){_UNIT}"
    r"|time of day|date"
)
# In "paid to date" and "visits per year" the word only qualifies an amount, and the year of
# a birth is a trait, like age.
_NO_MOMENT = re.compile(r"\b(to|per|by|a|last|this) (date|year|yr)|birth|born|built|model|vintage")
_STAMP = re.compile(
    r"(.+ )?(date|time|time ?stamp|date ?time|epoch|unix)( .+)?|(created|updated) at"
)
_DATE = re.compile(r"(.+ )?date|date .+")
_YEAR = re.compile(r"(.+ )?(year|yr|jahr|année)|year .+|yyyy")
_PART_OF_DATE = re.compile(r"month|day|hour|minute|second|week|quarter|weekday|day of (week|year)")

_YEARS = (1800, 2050)
_CALENDARS = (
    (_YEAR, *_YEARS),
    (_STAMP, 1800_01_01, 2050_12_31),
    (_DATE, 7000, 55_000),  # days as R, Stata and spreadsheets count them
    *((_STAMP, 3e8 * 1000**finer, 2.5e9 * 1000**finer) for finer in range(4)),  # Unix time
)
_LONGEST_STUDY = 0.25  # of the time since a calendar began; amounts vary more
_RISES_PER_FALL = 10  # a clock starts anew only with each file that was joined to the table
_FEWEST_RISES = 3  # fewer come by chance
_LARGEST_PART = 366  # of a date: the day of the year


def times(lines: Lines) -> Reasons:
    """Clocks that run, and dates or years, with a year's months and days."""
    titled = lines.titled(lambda t: any(p.fullmatch(words(t)) for p in (_CLOCK, _STAMP, _YEAR)))
    found = [index for index in titled if is_time(lines.titles[index], lines.known(index))]
    if any(_YEAR.fullmatch(words(lines.titles[index])) for index in found):
        parts = lines.titled(lambda title: _PART_OF_DATE.fullmatch(words(title)))
        found += [index for index in parts if _is_within(lines.known(index), 0, _LARGEST_PART)]
    clocks = (i for i in titled if _CLOCK.fullmatch(words(lines.titles[i])) and i not in found)
    lines.note_kept((index for index in clocks if lines.known(index).all()), "features")
    return dict.fromkeys(found, TIMES)


def is_time(title: str, line: Array) -> bool:
    """Whether a title and the known values under it both speak of a clock, a date or a year."""
    spoken, steps = words(title), np.diff(line)
    if _NO_MOMENT.search(spoken) or not len(line):
        return False
    n_rises, n_falls = int((steps > 0).sum()), int((steps < 0).sum())
    if _CLOCK.fullmatch(spoken) and n_rises >= max(_RISES_PER_FALL * n_falls, _FEWEST_RISES):
        return True
    return np.ptp(line) <= _LONGEST_STUDY * line.min() and any(
        pattern.fullmatch(spoken) and _is_within(line, first, last)
        for pattern, first, last in _CALENDARS
    )


def _is_within(line: Array, first: float, last: float) -> bool:
    return bool(len(line) and is_whole(line) and first <= line.min() and line.max() <= last)
