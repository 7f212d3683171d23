"""Whether offsets are real, or only stand for batches that are made of other kinds of samples."""

import numpy as np

from mvfactor.fit.batches.mixture import Mixture, Solution
from mvfactor.support.arrays import Array

LEAST_GAIN = 0.05
"""Of the loss. Random batches gain next to nothing, and those skewed by class seldom this much."""
_LEAST_APPROACH = 0.05  # of the squared distance to the nearest samples of other batches
_CLEAR_APPROACH = 0.5  # in one batch alone, which may be too small to show in the loss
_FEWEST_ALONE = 20  # samples of such a batch
_NEIGHBOURS = 3  # in other batches; one alone would be noisy
_BLOCK_ROWS = 500  # bounds the memory of their distances
_ONE_KIND = 0.2  # of all samples' variance on their main axes; a faint batch keeps more
_FAR = 0.75  # times all samples' variance, in squared distance; distinct kinds lie further apart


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
    after, everyone = mixture.completed(solution), np.arange(mixture.n_samples)
    before = mixture.points
    if mixture.known is not None:
        before = np.where(mixture.known, before, after)
    for column in filter(can_be_compared, groups.T):
        batches, sizes = np.unique(column, return_counts=True)
        apart = np.column_stack([to_other_batches(p, column, everyone) for p in (before, after)])
        old, new = np.array([np.median(apart[column == batch], axis=0) for batch in batches]).T
        approach = 1 - np.divide(new, old, out=np.ones_like(old), where=old > 0)
        beyond_chance = (approach @ sizes - (len(batches) - 1)) / len(column)
        if gained >= LEAST_GAIN and beyond_chance >= _LEAST_APPROACH:
            return True
        if ((approach >= _CLEAR_APPROACH) & (sizes >= _FEWEST_ALONE)).any():
            return True
    return False


def guessed_batches(mixture: Mixture, offsets: Array, groups: Array) -> list[int]:
    """Those of one kind that the offsets move far, although each may be a kind of its own."""
    points, known, found = mixture.corrected(offsets), mixture.known, []
    of_all = covariance(points, known)
    for column in groups.T:
        batches = np.unique(column).tolist()
        for batch in batches if len(batches) > 1 else ():
            if is_far(offsets[batch] - offset_of_others(offsets, column, batch), of_all):
                rows = column == batch
                of_batch = covariance(points[rows], None if known is None else known[rows])
                found += [batch] * is_one_kind(of_batch, of_all)
    return found


def offset_of_others(offsets: Array, column: Array, batch: int) -> Array:
    """The mean offset of the samples that are not in this batch of the column."""
    sizes = np.bincount(column[column != batch], minlength=len(offsets))
    return np.asarray(sizes @ offsets / sizes.sum())


def is_one_kind(of_batch: Array, of_all: Array) -> bool:
    """Whether a batch hardly varies along the axes on which all samples vary beyond their noise.

    Any offset that lays such a batch on some cluster fits. Both arguments are a `covariance`.
    """
    has = np.diag(of_batch) > 0  # the batch may lack a view
    if not has.any():
        return True
    variances, axes = np.linalg.eigh(of_all[has][:, has])
    excess = np.maximum(variances - np.median(variances), 0)
    along = np.einsum("ij,ik,kj->j", axes, of_batch[has][:, has], axes)
    return bool(excess @ along < _ONE_KIND * excess @ variances)


def is_far(offset: Array, of_all: Array) -> bool:
    """Whether it is about as long as kinds lie apart in samples of this `covariance`."""
    return bool(offset @ offset > _FAR * of_all.trace())


def covariance(points: Array, known: Array | None) -> Array:
    """Among the values that are `known`, which is None for all: (width, width)."""
    mask = np.ones(points.shape) if known is None else known.astype(float)
    centred = (points - points.sum(axis=0) / np.maximum(mask.sum(axis=0), 1)) * mask
    return np.asarray(centred.T @ centred / np.maximum(mask.T @ mask, 1))


def can_be_compared(batches: Array) -> bool:
    """Whether every sample has enough others in other batches."""
    return bool(len(batches) - np.bincount(batches).max() >= _NEIGHBOURS)


def to_other_batches(points: Array, batches: Array, asked: Array) -> Array:
    """For the `asked` rows, the mean squared distance to their nearest in the other batches."""
    points = points.astype(np.float32)
    squares, found = np.vecdot(points, points), []
    for rows in np.array_split(asked, -(-len(asked) // _BLOCK_ROWS)):
        table = squares - 2 * points[rows] @ points.T
        table[batches[rows, None] == batches] = np.inf
        table.partition(_NEIGHBOURS - 1)
        found.append(table[:, :_NEIGHBOURS].mean(axis=1) + squares[rows])
    return np.concatenate(found)
