"""Stata, SAS and SPSS store dates and times as numbers, which only their display format tells."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import partial

Spelling = Callable[[float], str]

_STATA_AND_SAS_ORIGIN, _SPSS_ORIGIN = datetime(1960, 1, 1), datetime(1582, 10, 14)
_DAY, _SECOND, _MILLISECOND = timedelta(days=1), timedelta(seconds=1), timedelta(milliseconds=1)


def _moment(origin: datetime, unit: timedelta, count: float, whole_days: bool = False) -> str:
    try:
        moment = origin + unit * count
    except OverflowError:  # a stand-in for "never", such as 99999999
        return str(date.max if count > 0 else date.min)
    return str(moment.date() if whole_days else moment)


def _clock(seconds: float) -> str:
    """A time of day, or a duration, which may pass 24 hours."""
    minutes, rest = divmod(round(abs(seconds), 3), 60)  # or 59.9999 s would show as 60
    sign, padding = "-" * (seconds < 0), "0" * (rest < 10)
    return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{padding}{rest:g}"


def _period(letter: str, each_year: int, count: float) -> str:
    """As Stata shows it, such as 2020q3."""
    years, within = divmod(count // 1, each_year)
    return f"{_STATA_AND_SAS_ORIGIN.year + years:.0f}{letter}{within + 1:.0f}"


def _count(count: float) -> str:
    return f"{count:.0f}"


_days = partial(_moment, _STATA_AND_SAS_ORIGIN, _DAY, whole_days=True)
_ISO, _LANGUAGE = "(B|E|IS|ND)8601", "[A-Z]{3}DF"  # how two families of SAS's formats begin
# Whole names, since a format of the user's own may begin alike: YEARGRP, DAYS, TIMEPT.
_FORMATS: dict[str, dict[str, Spelling]] = {
    "Stata": {
        "%-?t?d.*": _days,
        "%-?t[cC].*": partial(_moment, _STATA_AND_SAS_ORIGIN, _MILLISECOND),
        "%-?tw.*": partial(_period, "w", 52),
        "%-?tm.*": partial(_period, "m", 12),
        "%-?tq.*": partial(_period, "q", 4),
        "%-?th.*": partial(_period, "h", 2),
        "%-?t[ybg].*": _count,  # years, business days, and periods without a unit
    },
    "SAS": {
        "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]*|TWMDY"
        f"|{_ISO}(D[NTXZ]|LX)|{_LANGUAGE}DT|J(DATEY|NENGO)TW?": partial(
            _moment, _STATA_AND_SAS_ORIGIN, _SECOND
        ),
        "DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON"
        "|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|(YY)?WEEK[UVW]|WEEKDAY"
        "|(WEEK|WORD)DAT[EX]|NLDATE[A-Z]*|HDATE|HEBDATE|MINGUO|NENGO|JNENGOW?|JDATE[A-Z]+"
        f"|{_ISO}DA|{_LANGUAGE}(D[DEN]|DWN|M[NY]|W[DK]X)": _days,
        f"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|JTIME[A-Z]+|{_ISO}(T[MXZ]|LZ)": _clock,
    },
    "SPSS": {
        "[AEJS]?DATE|MOYR|QYR|WKYR": partial(_moment, _SPSS_ORIGIN, _SECOND, whole_days=True),
        "DATETIME|YMDHMS": partial(_moment, _SPSS_ORIGIN, _SECOND),
        "[DM]?TIME": _clock,
        "WKDAY|MONTH": _count,
    },
}


def time_spelling(package: str, display_format: str) -> Spelling | None:
    """How to write a column's numbers, if its format is one of dates or times."""
    name = display_format if package == "Stata" else display_format.upper().rstrip("0123456789.")
    return next((s for names, s in _FORMATS[package].items() if re.fullmatch(names, name)), None)
