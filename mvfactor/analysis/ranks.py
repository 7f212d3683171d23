"""Rank sums for many features at once, in which the zeros of a sparse view cost nothing."""

import numpy as np
from scipy import sparse

from mvfactor.support.arrays import Array, Matrix

_VALUE_BITS = 32


def rank_sums(table: Matrix, groups: Array, n_groups: int) -> Array:
    """The sum of each group's `mean_ranks` in each column: (n_groups, width).

    Values are compared in float32. The width times the number of groups must be below 2³¹.

    Args:
        table: Dense or sparse, without NaN: (n_rows, width).
        groups: Each row's: (n_rows,).
        n_groups: Their number.
    """
    n_rows, width = table.shape
    columns, values, members = _sorted_non_zeros(table, groups, n_groups)
    n_stored = np.bincount(columns, minlength=width)
    n_zeros, is_positive = n_rows - n_stored, values >= 2 ** (_VALUE_BITS - 1)

    is_new = np.ones(len(columns), bool)
    is_new[1:] = (columns[1:] != columns[:-1]) | (values[1:] != values[:-1])
    firsts = np.flatnonzero(is_new)
    n_tied, of_run = np.diff(firsts, append=len(columns)), columns[firsts]
    ranks = firsts + (n_tied + 1) / 2 - (np.cumsum(n_stored) - n_stored)[of_run]
    ranks += n_zeros[of_run] * is_positive[firsts]
    # Measured from the rank of a zero, the zeros add nothing.
    of_zero = np.bincount(columns[~is_positive], minlength=width) + (n_zeros + 1) / 2
    excess = np.repeat(ranks - of_zero[of_run], n_tied)
    sums = np.bincount(members * width + columns, excess, n_groups * width).reshape(n_groups, width)
    return np.asarray(sums + np.outer(np.bincount(groups, minlength=n_groups), of_zero))


def _sorted_non_zeros(table: Matrix, groups: Array, n_groups: int) -> tuple[Array, Array, Array]:
    """Their columns, values and groups, by column and value. The values are codes in that order.

    All three are packed into one integer, since sorting is many times quicker than `argsort`.
    """
    if sparse.issparse(table):
        entries = table.tocoo()
        (rows, columns), values = entries.coords, entries.data
    else:
        (rows, columns), values = np.indices(table.shape, np.int32).reshape(2, -1), table.ravel()
    values = values.astype(np.float32)
    if not values.all():
        rows, columns, values = (part[values != 0] for part in (rows, columns, values))
    # The bits of a float sort as it does, once a negative one's are flipped, and the sign of any.
    bits = values.view(np.int32)
    codes = (bits ^ ((bits >> 31) | np.int32(-(2**31)))).view(np.uint32)
    group_bits = (n_groups - 1).bit_length()
    keys = ((columns.astype(np.uint64) << _VALUE_BITS | codes) << group_bits) | groups[rows].astype(
        np.uint64
    )
    keys.sort()
    members = (keys & (2**group_bits - 1)).view(np.int64)
    keys >>= group_bits
    return (keys >> _VALUE_BITS).view(np.int64), keys.astype(np.uint32), members
