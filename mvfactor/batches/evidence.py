"""Whether offsets are real, or only stand for batches that are made of other kinds of samples."""

import numpy as np

from mvfactor.batches.mixture import Mixture, Solution
from mvfactor.support.arrays import Array

LEAST_GAIN = 0.05
"""Of the loss. Random batches gain next to nothing, and those skewed by class seldom this much."""
_LEAST_APPROACH = 0.05  # of the squared distance to the nearest samples of other batches
_CLEAR_APPROACH = 0.5  # in one batch alone, which may be too small to show in the loss
_FEWEST_ALONE = 20  # samples of such a batch
_NEIGHBOURS = 3  # in other batches; one alone would be noisy
_BLOCK_ROWS = 500  # bounds the memory of their distances
_ONE_KIND = 0.5  # of the samples' variance; a batch with less holds a part of the kinds only
_ONE_KIND_ALONG = 0.1  # of that along the main axis, since a batch may just be measured fainter


def gain(mixture: Mixture, best: Solution, unmoved: Solution, n_offsets: int) -> float:
    """The share of the loss that so many free offsets remove, beyond what any would."""
    freedom = mixture.n_samples - len(best.centroids)
    if freedom <= n_offsets or not unmoved.loss:
        return 0.0
    return 1 - best.loss / (freedom - n_offsets) / (unmoved.loss / freedom)


def are_real(mixture: Mixture, solution: Solution, groups: Array, gained: float) -> bool:
    """Real offsets lower the loss, and bring samples nearer to their like in other batches.

    Offsets that make up for a batch's composition take them apart.

    Args:
        mixture: The samples.
        solution: With the offsets in question.
        groups: Each sample's batch in each column: (n_samples, n_columns).
        gained: Their `gain`.
    """
    before = mixture.points
    after = mixture.corrected(solution.offsets)
    if mixture.known is not None:  # a view that a sample lacks is that of its centroid
        centroids = solution.centroids[mixture.distances(after, solution.centroids).argmin(axis=1)]
        before, after = (np.where(mixture.known, points, centroids) for points in (before, after))
    for column in groups.T:
        batches, sizes = np.unique(column, return_counts=True)
        if len(column) - sizes.max() < _NEIGHBOURS:
            continue
        apart = np.column_stack([_to_other_batches(points, column) for points in (before, after)])
        old, new = np.array([np.median(apart[column == batch], axis=0) for batch in batches]).T
        approach = 1 - np.divide(new, old, out=np.ones_like(old), where=old > 0)
        beyond_chance = (approach @ sizes - (len(batches) - 1)) / len(column)
        if gained >= LEAST_GAIN and beyond_chance >= _LEAST_APPROACH:
            return True
        if ((approach >= _CLEAR_APPROACH) & (sizes >= _FEWEST_ALONE)).any():
            return True
    return False


def without_guesses(mixture: Mixture, solution: Solution, groups: Array) -> Array:
    """The offsets, in which no batch is moved against the others by a guess."""
    offsets, known = solution.offsets, mixture.known
    points, settled = mixture.corrected(offsets), offsets.copy()
    total = variance(points, known)
    for column in groups.T:
        for batch in np.unique(column):
            if (rows := column == batch).all():
                continue
            usual = offsets[column[~rows]].mean(axis=0)
            own = (points[rows], None if known is None else known[rows])
            if is_guess(offsets[batch] - usual, *own, solution.centroids, total):
                settled[batch] = usual
    return settled


def is_guess(
    offset: Array, points: Array, known: Array | None, centroids: Array, total: float
) -> bool:
    """Whether a batch of one kind would be moved about as far as kinds lie apart.

    Any offset that lays it on some cluster fits, although it may be a kind of its own.

    Args:
        offset: Its offset against the other batches.
        points: Its samples.
        known: Which of their values are known; None for all.
        centroids: Those of all batches.
        total: The `variance` of all corrected samples.
    """
    if offset @ offset <= total or variance(points, known) >= _ONE_KIND * total:
        return False
    main_axis = np.linalg.svd(centroids - centroids.mean(axis=0), full_matrices=False)[2][0]
    if known is not None:
        points = np.where(known, points, points.sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    return bool(np.var(points @ main_axis) < _ONE_KIND_ALONG * np.var(centroids @ main_axis))


def variance(points: Array, known: Array | None) -> float:
    """Summed over the columns, among the values that are known."""
    if known is None:
        return float(points.var(axis=0).sum())
    counts = known.sum(axis=0)
    means, squares = (values.sum(axis=0) / np.maximum(counts, 1) for values in (points, points**2))
    return float((squares - means**2).sum() / max(np.mean(counts > 0), 1 / len(counts)))


def _to_other_batches(points: Array, batches: Array) -> Array:
    """Each sample's mean squared distance to its nearest in the other batches."""
    points = points.astype(np.float32)
    squares, found = np.vecdot(points, points), []
    for rows in np.array_split(np.arange(len(points)), -(-len(points) // _BLOCK_ROWS)):
        table = squares - 2 * points[rows] @ points.T
        table[batches[rows, None] == batches] = np.inf
        table.partition(_NEIGHBOURS - 1)
        found.append(table[:, :_NEIGHBOURS].mean(axis=1) + squares[rows])
    return np.concatenate(found)
