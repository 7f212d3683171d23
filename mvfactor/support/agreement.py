"""Agreement between two clusterings.

scikit-learn has these too, but importing it takes longer than a small fit. Tests compare them.
"""

import numpy as np

from mvfactor.support.arrays import Array


def normalised_mutual_information(first: Array, second: Array) -> float:
    return nmi_of(contingency(first, second))


def adjusted_rand_index(first: Array, second: Array) -> float:
    """Measure how far two clusterings agree.

    Args:
        first: Labels from 0: (n_samples,).
        second: Likewise.

    Returns:
        1 if they are the same, and about 0 by chance.

    References:
        Hubert and Arabie, "Comparing partitions", Journal of Classification, 1985.
    """
    return ari_of(contingency(first, second))


def contingency(first: Array, second: Array) -> Array:
    rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    shape = (rows.max() + 1, columns.max() + 1)
    return np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1]).reshape(shape)


def count_pairs(counts: Array) -> int:
    return int((counts * (counts - 1)).sum()) // 2


def told_share(first: Array, second: Array) -> float:
    """How much of the first clustering's entropy the second tells, beyond chance: from 0 to 1.

    That is Theil's uncertainty coefficient, with the Miller–Madow correction.
    """
    table = contingency(first, second)
    own, other = _entropy(table.sum(axis=1)), _entropy(table.sum(axis=0))
    chance = (np.count_nonzero(table) - sum(table.shape) + 1) / (2 * len(first))
    return float(np.clip((own + other - _entropy(table) - chance) / own, 0, 1)) if own else 0.0


def nmi_of(table: Array) -> float:
    apart = _entropy(table.sum(axis=0)) + _entropy(table.sum(axis=1))
    return float(np.clip(2 - 2 * _entropy(table) / apart, 0, 1)) if apart else 1.0


def _entropy(counts: Array) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


def ari_of(table: Array) -> float:
    both, first, second = (count_pairs(n) for n in (table, table.sum(axis=1), table.sum(axis=0)))
    if both == first == second:
        return 1.0
    n_pairs = count_pairs(table.sum())
    return 2 * (both * n_pairs - first * second) / ((first + second) * n_pairs - 2 * first * second)
