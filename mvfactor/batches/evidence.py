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


def without_guesses(mixture: Mixture, offsets: Array, groups: Array) -> Array:
    """The offsets, in which no batch is moved against the others by a guess."""
    points, known, settled = mixture.corrected(offsets), mixture.known, offsets.copy()
    of_all = covariance(points, known)
    for column in groups.T:
        for batch in np.unique(column):
            if (rows := column == batch).all():
                continue
            usual = offsets[column[~rows]].mean(axis=0)
            of_batch = covariance(points[rows], None if known is None else known[rows])
            if is_guess(offsets[batch] - usual, of_batch, of_all):
                settled[batch] = usual
    return settled


def is_guess(offset: Array, of_batch: Array, of_all: Array) -> bool:
    """Whether a batch of one kind would be moved about as far as kinds lie apart.

    Any offset that lays it on some cluster fits, although it may be a kind of its own.

    Args:
        offset: Its offset against the other batches.
        of_batch: The `covariance` of its samples.
        of_all: That of all corrected samples.
    """
    has = np.diag(of_batch) > 0  # the batch may lack a view
    offset, of_batch, of_all = offset[has], of_batch[has][:, has], of_all[has][:, has]
    if offset @ offset <= of_all.trace() or of_batch.trace() >= _ONE_KIND * of_all.trace():
        return False
    variances, axes = np.linalg.eigh(of_all)
    return bool(axes[:, -1] @ of_batch @ axes[:, -1] < _ONE_KIND_ALONG * variances[-1])


def covariance(points: Array, known: Array | None) -> Array:
    """Among the values that are `known`, which is None for all: (width, width)."""
    mask = np.ones(points.shape) if known is None else known.astype(float)
    centred = (points - points.sum(axis=0) / np.maximum(mask.sum(axis=0), 1)) * mask
    return np.asarray(centred.T @ centred / np.maximum(mask.T @ mask, 1))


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
