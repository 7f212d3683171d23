"""Rows that stand in for a missing measurement, such as zeros or one repeated filler."""

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array

_NEAR, _SOME = 0.25, 0.25  # of the usual squared distance to a heap; of its size
_SAME = 1e-11  # of a view's largest projection; identical rows differ by rounding alone


def placeholder_rows(data: Data, n_neighbours: int) -> Array:
    """Find the rows that say nothing of who a sample's neighbours are.

    They are the identical rows that outnumber a neighbourhood, in a view whose other rows mostly
    differ and do not come near them. In a view of a few categories, being identical is the
    information. A sample keeps its rows if it has nothing else to go by.

    Args:
        data: The scaled views.
        n_neighbours: The size of a neighbourhood.

    Returns:
        (n_samples, n_views), boolean.
    """
    present, found = data.presence(), np.zeros((data.n_samples, data.n_views), bool)
    for view, has in enumerate(present.T):
        heaps = identical_rows(data.view(view), has)
        sizes = np.bincount(heaps)[heaps]
        heaped = sizes > n_neighbours
        if np.count_nonzero(~heaped) > np.count_nonzero(heaped) - sizes.max(initial=0):
            for heap in np.unique(heaps[heaped]) if data.n_views > 1 else ():
                rows = np.flatnonzero(has)[heaps == heap]
                found[rows, view] = not _has_near_neighbours(data.view(view), rows, has)
    kept: Array = found & (present & ~found).any(axis=1, keepdims=True)
    return kept


def identical_rows(view: Data, has: Array | slice = slice(None)) -> Array:
    """For those rows of one view, numbers from 1 that only identical ones share."""
    probe = np.random.default_rng(list(b"probe")).standard_normal((1, view.views[0].width))
    marks = view.project([probe], precise=True)[has, 0]
    order = np.argsort(marks)
    is_new = np.diff(marks[order], prepend=-np.inf) > _SAME * np.abs(marks).max(initial=0)
    return np.asarray(np.cumsum(is_new)[np.argsort(order)])


def _has_near_neighbours(view: Data, heap: Array, has: Array) -> bool:
    """Whether other rows nearly equal it, as tumours with two changes do those with none."""
    row, others = view.take(heap[:1]).dense(0), np.setdiff1d(np.flatnonzero(has), heap)
    squares = view.distances([row], np.ones(1))[others, 0]
    return len(others) > 0 and (squares < _NEAR * np.median(squares)).sum() >= _SOME * len(heap)
