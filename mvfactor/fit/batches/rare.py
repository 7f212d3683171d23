"""Batches of only a few samples, whose offset would be little else than those samples."""

import numpy as np

from mvfactor.data.views.ids import is_most
from mvfactor.support.anonymity import are_few
from mvfactor.support.arrays import Array


def batch_sizes(groups: Array, present: Array, n_batches: int) -> Array:
    """Each batch's samples in each view: (n_views, n_batches)."""
    return np.array([np.bincount(groups[has].ravel(), minlength=n_batches) for has in present.T])


def without_rare_offsets(offsets: Array, sizes: Array, groups: Array) -> Array:
    """One view's offsets, in which the rare batches are left as they are.

    The others' offsets then add up to zero, or what is missing would be that of the rare ones. If
    most samples are in rare batches, as in a design of pairs, the user wants just those removed.

    Args:
        offsets: (n_batches, width).
        sizes: Each batch's samples in this view.
        groups: Each sample's batch in each column: (n_samples, n_columns).
    """
    offsets = offsets.copy()
    for batches in map(np.unique, groups.T):
        rare = are_few(sizes[batches])
        if rare.any() and not is_most(sizes[batches[rare]].sum(), sizes[batches].sum()):
            others = batches[~rare]
            offsets[others] -= sizes[others] @ offsets[others] / sizes[others].sum()
            offsets[batches[rare]] = 0
    return offsets
