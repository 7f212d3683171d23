"""Survival times that stand in two columns: one for the events, and one for the censored.

TCGA's tables are so. Leaving out the samples without a time would keep only those who died.
"""

import re
from collections.abc import Mapping

import numpy as np

from mvfactor.data.views.ids import is_most
from mvfactor.data.views.names import words
from mvfactor.errors import InputError, examples
from mvfactor.support.arrays import Array

NONE = "none"
"""In place of a second column, it leaves out the samples that have no time."""
_BY_CHANCE = 1e-3  # Fisher's p; times that are missing at random must hardly ever stop a run
_TITLES = (  # of a column for the censored, and of one for the events
    re.compile(r"\b(follow ?up|fu|contact|alive|censor\w*|last seen)\b"),
    re.compile(r"\b(death|died|event)\b"),
)
_UNITS = re.compile(r"\b(hour|day|week|month|year)s?\b")


def second_column(
    annotations: Mapping[str, Array], lacks: Array, time: str, event: str, events: Array
) -> str | None:
    """The column with the times that `time` lacks, if their absence goes with the status.

    Args:
        annotations: All columns.
        lacks: Whether each sample is without a time.
        time: The title of the times.
        event: That of the status, with any =VALUE.
        events: 1 for an event, 0 for a censored sample, and NaN where it is unknown.

    Raises:
        InputError: If such a column is needed, and no single one is clearly it.
    """
    if (status := _status_without_times(lacks, events)) is None:
        return None
    lacking = lacks & (events == status)
    could_fill = [
        title
        for title, column in annotations.items()
        if title not in (time, event.partition("=")[0]) and _has_times_for(column, lacking)
    ]
    likely = [title for title in could_fill if _TITLES[status].search(words(title))]
    clear = [title for title in likely if _units(title) == _units(time)]
    if len(clear) == 1:
        return clear[0]
    whom = "samples with the event" if status else "censored samples"
    choices = f" Numbers for them are in {examples(likely or could_fill)}." * bool(could_fill)
    raise InputError(
        f"{time!r} has no time for {lacking.sum():,} of the {(events == status).sum():,} {whom}, "
        "and a test without them would be biased. Name the column with their times, in the same "
        f"unit: --survival {time},{event},COLUMN.{choices} {time},{event},{NONE} leaves them out."
    )


def require_same_unit(time: str, second: str) -> None:
    if _units(time) and _units(second) and _units(time) != _units(second):
        raise InputError(f"{time!r} and {second!r} name different units. Convert one of them.")


def _status_without_times(lacks: Array, events: Array) -> int | None:
    """0 or 1 if the samples of that status lack a time far more often than the others."""
    from scipy.stats import fisher_exact

    sizes = np.array([np.sum(events == status) for status in (0, 1)])
    n_lacking = np.array([np.sum(lacks & (events == status)) for status in (0, 1)])
    if not (sizes.all() and n_lacking.any()):
        return None
    status = int(np.argmax(n_lacking / sizes))
    # A small table cannot be significant, even if only one status has times.
    only_the_other_has_times = n_lacking[status] == sizes[status] > 1 and not n_lacking[1 - status]
    is_linked = fisher_exact([n_lacking, sizes - n_lacking]).pvalue < _BY_CHANCE
    return status if only_the_other_has_times or is_linked else None


def _has_times_for(column: Array, samples: Array) -> bool:
    return column.dtype.kind == "f" and is_most(int((column[samples] >= 0).sum()), samples.sum())


def _units(title: str) -> set[str]:
    return set(_UNITS.findall(words(title)))
