"""The share of a variance that groups explain (η²), or that another variable does (r²)."""

import numpy as np

from mvfactor.support.arrays import Array

_FEWEST_TOGETHER = 5  # fewer points lie together by chance
_BY_CHANCE = 0.001  # how often random labels may pass


def explained_share(values: Array, labels: Array) -> Array:
    """For each column, the share of its variance that lies between the clusters."""
    values, codes = values - values.mean(axis=0), np.unique(labels, return_inverse=True)[1]
    sums = np.array([np.bincount(codes, column) for column in values.T])
    total = np.einsum("ij,ij->j", values, values)
    shares: Array = (sums**2 / np.bincount(codes)).sum(axis=1) / np.where(total > 0, total, np.inf)
    return shares


def beyond_chance(labels: Array, n_tries: int = 1) -> float:
    """The explained share that random labels all but never reach in so many tries."""
    n_samples, n_found = len(labels), len(np.unique(labels))
    if not 1 < n_found < n_samples:
        return 1.0
    from scipy.special import betaincinv

    level = 1 - _BY_CHANCE / n_tries
    return float(betaincinv((n_found - 1) / 2, (n_samples - n_found) / 2, level))


def unit_columns(values: Array) -> Array:
    """Centred and of length 1, so that their products are correlations. A constant one is 0."""
    varies = np.ptp(values, axis=0) > 0
    centred = values - values.mean(axis=0)
    return np.asarray(centred / np.where(varies, np.linalg.norm(centred, axis=0), np.inf))


def mean_ranks(values: Array) -> Array:
    """From 1, with their mean for ties. Importing SciPy's takes longer than a small fit."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[places])


def ranked(table: Array) -> Array:
    """The `mean_ranks` within each column."""
    return np.asarray(np.apply_along_axis(mean_ranks, 0, table))


def lie_together(is_member: Array, points: Array) -> bool:
    """Whether the points around the members' centre are mostly members, far beyond chance."""
    if (n_members := int(is_member.sum())) < _FEWEST_TOGETHER or not points.size:
        return False
    # A member is measured from the centre of the other members, or any few would seem a group.
    scale = np.where(is_member, n_members / (n_members - 1), 1)
    distances = np.linalg.norm(points - points[is_member].mean(axis=0), axis=1) * scale
    return bool(is_member[np.argsort(distances)[:n_members]].mean() > (1 + is_member.mean()) / 2)
