"""Cuts a failing case down to one that is small enough to read."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mvfactor.testing.case import Case

_MOST_TRIALS = 120  # fits; each halves something, so this reaches a few cells from any case


def smallest(case: Case, fails: Callable[[Case], bool]) -> Case:
    """The last case to fail, as ever smaller parts of this one are tried."""
    parts = _parts_of(case)
    for _ in range(_MOST_TRIALS):
        if (part := next(parts, None)) is None:
            break
        if fails(part):
            case, parts = part, _parts_of(part)
    return case


def _parts_of(case: Case) -> Iterator[Case]:
    """Those that save the most time come first."""
    if case.searched:
        yield replace(case, searched=False)
    rows, views, k = np.arange(case.n_samples), case.views, case.n_clusters
    for half in np.array_split(rows, 2):
        if k <= len(half) < len(rows):
            yield case.take(half)
    if len(views) > 1:
        yield from (replace(case, views=views[:v] + views[v + 1 :]) for v in range(len(views)))
    if not case.side:  # its classes may be as many as the clusters
        fewer = sorted({1, k // 2, k - 1} - {0, k})
        yield from (replace(case, n_clusters=count) for count in fewer)
    for v, view in enumerate(views):
        for columns in np.array_split(view, 2, axis=1) if view.shape[1] > 1 else ():
            yield replace(case, views=[*views[:v], columns, *views[v + 1 :]])
    for quarter in np.array_split(rows, 4):
        if k <= len(rows) - len(quarter) < len(rows):
            yield case.take(np.delete(rows, quarter))
