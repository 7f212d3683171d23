"""Finds the lines of numbers that say when a sample was taken, and not what it is like.

A title alone is not enough: `time` and `year` are also words that a table of texts counts.
"""

import re
from collections.abc import Collection

import numpy as np

from mvfactor.data.views.names import words
from mvfactor.data.views.source import Axis, Table
from mvfactor.support.arrays import Array, is_dask

_UNIT = r"( (in )?(s|sec|seconds?|ms|us|min|minutes?|h|hours?|utc))?"
_CLOCK = re.compile(
    rf"((elapsed|acquisition|unix|epoch|system|clock) )?(time|time ?stamp|clock|date ?time){_UNIT}"
    r"|time of day|date"
)
_DATED = re.compile(r"(.+ )?(date|time|time ?stamp|date ?time|epoch)( .+)?|(created|updated) at")
_YEAR = re.compile(r"(.+ )?(years?|yr|jahr|année)( .+)?|yyyy")
_OWN_YEAR = re.compile(r"birth|born|built|model|found|remod|vintage")  # that is a trait, like age
_PART_OF_DATE = re.compile(r"month|day|hour|minute|second|week|quarter|weekday|day of (week|year)")
_WORTH_A_LOOK = re.compile(r"time|clock|date|epoch|ted.?at|year|yr|jahr|année|yyyy", re.IGNORECASE)
_SCATTER = re.compile(r"[fs]sc( .+)?|event length")  # a cytometer's clock stands beside these

_YEARS = (1800, 2100)
_DAYS_AS_DIGITS = (1800_01_01, 2100_12_31)
_UNIX_SECONDS = (3e8, 4.2e9)  # from 1979 to 2103; also in thousandths, and finer
_SERIAL_DAYS = (7000, 60_000)  # as R, Stata and spreadsheets count them, from 1960 to 2060
_RISES_PER_FALL = 10  # a clock starts anew only with each file that was joined to the table
_FEWEST_RISES = 3  # fewer come by chance
_FEW_ZEROS = 0.9  # of a time's values, this share is not zero; of a word's counts, less
_LARGEST_PART = 366  # of a date: the day of the year


def find_times(table: Table, axis: Axis, notices: list[str], kept: Collection[str]) -> list[int]:
    """The features along `axis` that are clocks, dates or years. One in doubt gets a notice."""
    titles, found, has_year = table.ids(axis) or [], [], False
    if is_dask(table.values):
        return []
    for index in (i for i, title in enumerate(titles) if _WORTH_A_LOOK.search(title)):
        title = words(titles[index])
        if titles[index] in kept or not (
            _DATED.fullmatch(title) or _YEAR.fullmatch(title) or _CLOCK.fullmatch(title)
        ):
            continue
        line = table.line(axis, index)
        line = line[np.isfinite(line)]
        if is_time(titles[index], line):
            found.append(index)
            has_year |= _is_year(title, line)
        elif _CLOCK.fullmatch(title) and any(_SCATTER.fullmatch(words(t)) for t in titles):
            found.append(index)
        elif _CLOCK.fullmatch(title) and np.count_nonzero(line) > _FEW_ZEROS * len(line):
            notices.append(
                f"{table}: took {titles[index]!r} as a feature. If it says when the samples were "
                f"taken, pass --drop-{axis}."
            )
    if has_year:
        parts = (i for i, title in enumerate(titles) if _PART_OF_DATE.fullmatch(words(title)))
        found += [index for index in parts if _is_part_of_date(table.line(axis, index))]
    return found


def is_time(title: str, line: Array) -> bool:
    """Whether a title and the known values under it both speak of a clock, a date or a year."""
    spoken, steps = words(title), np.diff(line)
    n_rises, n_falls = int((steps > 0).sum()), int((steps < 0).sum())
    runs = n_rises >= max(_RISES_PER_FALL * n_falls, _FEWEST_RISES)
    return (
        _is_year(spoken, line) or _is_date(spoken, line) or bool(_CLOCK.fullmatch(spoken) and runs)
    )


def _is_year(title: str, line: Array) -> bool:
    return bool(_YEAR.fullmatch(title)) and not _OWN_YEAR.search(title) and _within(line, _YEARS)


def _is_date(title: str, line: Array) -> bool:
    if not _DATED.fullmatch(title):
        return False
    is_unix = any(_within(line / 1000**finer, _UNIX_SECONDS) for finer in range(4))
    is_serial = "date" in title.split() and _within(line, _SERIAL_DAYS)
    return is_unix or is_serial or _within(line, _DAYS_AS_DIGITS)


def _is_part_of_date(line: Array) -> bool:
    known = line[np.isfinite(line)]
    return _within(known, (0, _LARGEST_PART)) and not (known % 1).any()


def _within(line: Array, bounds: tuple[float, float]) -> bool:
    return bool(len(line) and bounds[0] <= line.min() and line.max() <= bounds[1])
