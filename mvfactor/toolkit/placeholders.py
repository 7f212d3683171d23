"""Rows that stand in for a missing measurement, such as zeros or one repeated filler."""

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array

_SAME = 1e-11  # of a view's largest projection; identical rows differ by rounding alone


def placeholder_rows(data: Data, n_neighbours: int) -> Array:
    """Find the rows that say nothing of who a sample's neighbours are.

    They are the identical rows that outnumber a neighbourhood, in a view whose other rows mostly
    differ. In a view of a few categories, being identical is the information. A sample keeps its
    rows if it has nothing else to go by.

    Args:
        data: The scaled views.
        n_neighbours: The size of a neighbourhood.

    Returns:
        (n_samples, n_views), boolean.
    """
    present, found = data.presence(), np.zeros((data.n_samples, data.n_views), bool)
    for view, has in enumerate(present.T):
        probe = np.random.default_rng(list(b"probe")).standard_normal((1, data.views[view].width))
        marks = data.view(view).project([probe], precise=True)[has, 0]
        order = np.argsort(marks)
        is_new = np.diff(marks[order], prepend=-np.inf) > _SAME * np.abs(marks).max(initial=0)
        groups = np.cumsum(is_new)[np.argsort(order)]
        sizes = np.bincount(groups)[groups]
        heaped = sizes > n_neighbours
        if np.count_nonzero(~heaped) > np.count_nonzero(heaped) - sizes.max(initial=0):
            found[has, view] = heaped
    kept: Array = found & (present & ~found).any(axis=1, keepdims=True)
    return kept
