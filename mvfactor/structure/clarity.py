"""How much clear structure a small table shows. Preparations of one view are compared by this.

Both measures are in nats, and 0 for noise. They take a centred table: (n_rows, width).
"""

import numpy as np

from mvfactor.structure.gaps import straight_gaps
from mvfactor.structure.prototypes import group_means
from mvfactor.structure.signal import find_signal
from mvfactor.support.arrays import Array
from mvfactor.support.eigen import flipped_variances, principal_axes
from mvfactor.toolkit.communities import renumbered

# The numbers of clusters that are tried along so many leading axes. k means span k − 1.
_TRIED = {1: (2, 3), 2: (3, 4), 4: (4, 5), 8: (6, 9)}
_MOST_LINKED = 300  # rows; the linkage is quadratic, and the others join the nearest mean
_LLOYD_ROUNDS = 3  # enough to straighten the borders that the linkage leaves
_MOST = 0.5  # of the rows must be in clusters that stand apart, as for the verdict
_LEAST_NOISE = 1e-4  # of the first variance; below it lies rounding
_FLIPS, _ABOVE_USUAL = 2, 1.15  # flips differ by far less than a trial must gain; noise stays below
_COMPARED_AXES = 5  # a few strong factors tell more than many weak ones


def clear_clusters(table: Array, rng: np.random.Generator, to_beat: float = 0) -> float:
    """The most that a clustering tells of a row, counting each cluster by how clear its gap is.

    That is the clusters' entropy if all gaps are empty. With `to_beat`, a figure below it may be
    too low, and one above it is measured again along only the axes that are beyond noise.
    """
    found = _along(table @ principal_axes(table, max(_TRIED), rng)[1].T, to_beat)
    if found > to_beat > 0:
        return min(found, _along(find_signal(table, rng).scores, to_beat))
    return found


def clear_factors(table: Array, rng: np.random.Generator, to_beat: float = 0) -> float:
    """The sum of the logarithms by which the leading variances exceed those of noise.

    The noise is what those axes leave, so taking a strong factor out makes no other clearer.
    """
    variances, axes = principal_axes(table, min(_COMPARED_AXES, min(table.shape) // 2 or 1), rng)
    noise = _ABOVE_USUAL * flipped_variances(table - table @ axes.T @ axes, rng, _FLIPS)[0]
    noise = max(noise, _LEAST_NOISE * variances[0])
    return float(np.log(np.maximum(variances / noise, 1)).sum())


def _along(scores: Array, to_beat: float) -> float:
    from scipy.cluster.hierarchy import fcluster, ward

    best, step = 0.0, -(-len(scores) // _MOST_LINKED)
    for n_axes, ks in _TRIED.items():
        points = scores[:, :n_axes].astype(np.float64)
        if not points.any() or n_axes > 2 * scores.shape[1]:
            break
        if np.log(max(ks)) <= to_beat:
            continue
        tree = ward(points[::step])
        for k in ks:
            labels = _nearest_means(points, points[::step], fcluster(tree, k, "maxclust") - 1)
            shares = np.bincount(labels) / len(labels)
            entropies = -shares * np.log(shares)
            if entropies.sum() > max(best, to_beat):
                best = max(best, float(entropies @ _clearness(points, labels, shares)))
    return best


def _nearest_means(points: Array, members: Array, labels: Array) -> Array:
    for _ in range(_LLOYD_ROUNDS):
        means = group_means(members, labels)
        closeness = points @ means.T - np.vecdot(means, means) / 2
        members, labels = points, renumbered(closeness.argmax(axis=1))
    return labels


def _clearness(points: Array, labels: Array, shares: Array) -> Array:
    """For each cluster, from 0 if it does not stand apart to 1 if its gap is empty."""
    gaps = straight_gaps(points, labels)
    counts = gaps.apart & (shares[gaps.apart].sum() >= _MOST)
    return np.where(counts, (1 - gaps.ratio) ** 2, 0)
