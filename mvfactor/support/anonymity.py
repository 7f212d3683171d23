"""How many samples must stand behind what a saved model holds, and how to see to that."""

from collections.abc import Callable

import numpy as np

from mvfactor.support.arrays import Array

FEWEST_IN_A_MEAN = 5
"""The usual least size of a published cell in health statistics. In a wide view, the mean of so
many correlates with what sets one of them apart at 1 / √5, or 0.45."""
TINY_CLUSTER = f"the mean of a cluster that has fewer than {FEWEST_IN_A_MEAN} samples in a view"
_BLUR = 8  # a group's sum is rounded to steps of so many deviations, which hides any one sample
_MOST_OF_AN_AXIS = 0.5  # of its variance; in the bulk of a long tail, a sample holds less
_ALIKE = 0.9  # a cosine; below it, many samples have had a say in the axis
_NEARLY_ALL = 0.9  # of an axis's variance; the largest four of twenty normal scores hold about 0.6


def are_few(counts: Array) -> Array:
    """Whether each count is of some samples, but of too few for a mean of them to be saved."""
    return np.asarray((counts > 0) & (counts < FEWEST_IN_A_MEAN))


def with_last_few(present: Array, rows: Array) -> Array:
    """The rows of a subsample in order, with the rest of any view that has only a few more.

    Their mean would follow from that of the subsample and that of all samples.

    Args:
        present: Which views each sample has: (n_samples, n_views), boolean.
        rows: Those that were drawn.
    """
    is_taken = np.zeros(len(present), bool)
    is_taken[rows] = True
    while (few := are_few(present[~is_taken].sum(axis=0))).any():
        is_taken |= present[:, few].any(axis=1)
    return np.flatnonzero(is_taken)


def hosts_of(means: Array, counts: Array) -> Array:
    """For each group the one to pool it with: itself, or if it is of few, the nearest ample one.

    Were a few samples only left out, their mean would follow from the other means and that of all.

    Args:
        means: (n_groups, width).
        counts: The samples in each group. They may be fractions.
    """
    if not len(ample := np.flatnonzero(counts >= FEWEST_IN_A_MEAN)):
        return np.full(len(counts), counts.argmax())
    hosts = np.arange(len(counts))
    for group in np.flatnonzero(are_few(counts)):
        hosts[group] = ample[np.square(means[ample] - means[group]).sum(axis=1).argmin()]
    return hosts


def pooled(means: Array, counts: Array) -> Array:
    """The means, in which a group of few samples and its host both have that of their pool."""
    hosts, found = hosts_of(means, counts), means.copy()
    for host in np.unique(hosts[are_few(counts)]):
        pool = hosts == host
        found[pool] = counts[pool] @ means[pool] / counts[pool].sum()
    return found


def blurred(means: Array, counts: Array, scatter: float) -> Array:
    """Means that are rounded by less than their own uncertainty.

    A model holds other means and axes of nearly the same samples. Without the rounding, what two of
    them differ by could be just one sample.

    Args:
        means: (n_groups, width).
        counts: The samples in each group.
        scatter: A sample's usual distance from its mean.
    """
    if not scatter:
        return means
    steps = _BLUR * scatter / np.sqrt(means.shape[1]) / np.maximum(counts, FEWEST_IN_A_MEAN)
    # A power of two, so that the steps do not depend on the last digits of the scatter.
    steps = np.exp2(np.rint(np.log2(steps)))[:, None]
    return np.asarray(np.rint(means / steps) * steps)


def axes_of_one(axes: Array, scores: Array, row_of: Callable[[int], Array]) -> Array:
    """Which axes or loadings are all but one sample's values: (n_axes,), boolean.

    Args:
        axes: (n_axes, width).
        scores: The samples' coordinates on them: (n_samples, n_axes).
        row_of: Gives a sample's values, less the features' means.
    """
    found = np.zeros(len(axes), bool)
    for number, (axis, shares) in enumerate(zip(axes, map(_shares, scores.T), strict=True)):
        if shares.max() > _MOST_OF_AN_AXIS:
            row = row_of(int(shares.argmax()))
            found[number] = abs(row @ axis) > _ALIKE * np.linalg.norm(row) * np.linalg.norm(axis)
    return found


def axes_of_few(scores: Array) -> Array:
    """Along which axes only a few samples differ from the rest: (n_axes,), boolean."""
    n_few = min(FEWEST_IN_A_MEAN - 1, len(scores))
    held = [np.partition(shares, -n_few)[-n_few:].sum() for shares in map(_shares, scores.T)]
    return np.array(held) > _NEARLY_ALL


def _shares(scores: Array) -> Array:
    """Each sample's share of the variance along one axis."""
    squares = np.square(scores - scores.mean())
    return np.asarray(squares / (squares.sum() or 1))
