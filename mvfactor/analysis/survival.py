"""Each sample's time and event, from the columns that the user names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.analysis import follow_up
from mvfactor.errors import InputError, counted, examples, unknown_name
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array

_EVENT = {"1", "true", "yes", "y", "dead", "deceased", "died", "event", "progressed", "recurred"}
_CENSORED = {"0", "false", "no", "n", "alive", "living", "censored", "diseasefree"}


@dataclass(frozen=True, eq=False)
class Survival:
    """Each sample's time, and whether it ended in the event. NaN where either is unknown."""

    columns: tuple[str, str]
    """The titles of the time and the event."""
    times: Array
    events: Array
    second_column: str | None = None
    """The title of the times that stand in where the first column has none."""

    @classmethod
    def of(cls, annotations: Mapping[str, Array], names: Sequence[str] | str) -> Self:
        """`names` are the time's column, the event's, which may end in =VALUE, and optionally a
        second column of times."""
        time, status, second = _named(annotations, names)
        event, _, value = (status, "", "") if status in annotations else status.partition("=")
        times = _column_of_numbers(annotations, time)
        _require_no_negative(times, time)
        events = _events(_column(annotations, event), event, value.strip())
        if (events == 0).any() and (times[events == 0] == 0).all():  # 0 stands for an empty cell
            times = np.where(events == 0, np.nan, times)
        if second is None:
            _require_some_censored(events, time, status)
            second = follow_up.second_column(annotations, np.isnan(times), time, status, events)
        elif second == follow_up.NONE and second not in annotations:
            second = None
        if second is not None:
            follow_up.require_same_unit(time, second)
            times = np.where(np.isnan(times), _column_of_numbers(annotations, second), times)
            _require_no_negative(times, second)
        unknown = np.isnan(times + events)
        if not events[~unknown].any():
            raise InputError(
                f"No sample with a time in {time!r} has had the event in {event!r}, so survival "
                "cannot be tested. Leave out --survival."
            )
        times, events = (np.where(unknown, np.nan, values) for values in (times, events))
        return cls((time, event), times, events, second)

    @classmethod
    def asked_for(
        cls, annotations: Mapping[str, Array], names: Sequence[str] | str | None
    ) -> Self | None:
        """None if no columns are named."""
        if names is not None and not annotations:
            raise InputError(
                "--survival names columns of --annotations FILE. Pass that too. If they are in the "
                "input itself, name the input there."
            )
        return None if names is None else cls.of(annotations, names)

    @property
    def title(self) -> str:
        return ",".join(self.columns)

    def uses(self, title: str) -> bool:
        return title in (*self.columns, self.second_column)

    def notices(self) -> list[str]:
        """Which samples are tested, unless it is all of them, from the two columns alone."""
        n_samples, n_known, (time, event) = len(self.times), int(self.known.sum()), self.columns
        if self.second_column is None and n_known == n_samples:
            return []
        second = f"Where {time!r} has none, the time is that in {self.second_column!r}. "
        return [
            f"{second * (self.second_column is not None)}Survival is tested on {n_known:,} of "
            f"{counted(n_samples, 'sample')}; {n_samples - n_known:,} left out for lack of a time "
            f"or of {event!r}."
        ]

    @property
    def known(self) -> Array:
        known: Array = np.isfinite(self.times)
        return known


def _named(
    annotations: Mapping[str, Array], names: Sequence[str] | str
) -> tuple[str, str, str | None]:
    """The time, the event and any second time. The event's title or value may hold commas."""
    if isinstance(names, str):
        names = names.split(",", 1)
        status, comma, second = names[-1].rpartition(",")
        event, _, value = names[-1].strip().partition("=")
        is_whole = event in annotations and (not value or value in map(as_id, annotations[event]))
        if comma and not is_whole:
            names = [names[0], status, second]
    if len(names) not in (2, 3):
        raise InputError(
            "--survival takes two columns of the annotations, TIME,EVENT, and optionally a third "
            "with the times of the censored."
        )
    time, event, *more = (name.strip() for name in names)
    return time, event, more[0] if more else None


def _column(annotations: Mapping[str, Array], name: str) -> Array:
    if name not in annotations:
        raise unknown_name("annotation column", name, annotations)
    return annotations[name]


def _column_of_numbers(annotations: Mapping[str, Array], name: str) -> Array:
    times = _column(annotations, name)
    if times.dtype.kind != "f":
        words = examples(sorted({text for text in times if text is not None}, reverse=True), 3)
        raise InputError(f"The survival times, {name!r}, must be numbers, not {words}.")
    return times


def _require_no_negative(times: Array, name: str) -> None:
    if (times < 0).any():
        raise InputError(
            f"The survival times, {name!r}, go down to {np.nanmin(times):g}. Correct those below "
            "0, or leave them empty."
        )


def _require_some_censored(events: Array, time: str, status: str) -> None:
    if np.isnan(events).any() and not (events == 0).any():
        raise InputError(
            f"No sample is censored, and {status!r} is empty for {np.isnan(events).sum():,}. If "
            f"those are the censored, give them a status. {time},{status},{follow_up.NONE} leaves "
            "them out."
        )


def _events(column: Array, name: str, value: str) -> Array:
    words = [as_id(cell) for cell in column.tolist()]
    distinct = sorted(set(words) - {""})
    if value:
        if value not in distinct:
            raise unknown_name(f"value of {name!r}", value, distinct)
        meanings = {word: word == value for word in distinct}
    else:
        # cBioPortal writes 0:LIVING and 1:DECEASED.
        keys = {word: word.casefold().partition(":")[0] for word in distinct}
        if not set(keys.values()) <= _EVENT | _CENSORED:
            raise InputError(
                f"Which of {examples(distinct)} in {name!r} is the event? Say so, as in "
                f"--survival TIME,{name}={distinct[-1]}; all others then count as censored."
            )
        meanings = {word: key in _EVENT for word, key in keys.items()}
    return np.array([meanings.get(word, np.nan) for word in words], float)
