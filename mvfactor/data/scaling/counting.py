"""Statistics that cost a pass of their own over a view, and the tests for counts."""

from functools import reduce

import numpy as np
from scipy import sparse

from mvfactor.data.scaling.scan import RawView, blocks_of, is_nonzero
from mvfactor.support.arrays import Array, Matrix, row_sums, stored_values, take_rows

_WIDE = 50  # fewer features that are partly whole are a table of mixed measurements
_MOSTLY_WHOLE = 0.5  # RSEM and salmon split the reads that fit several genes
_ROUNDED = 3e-7  # the relative error of a ratio of two float32 values
_UNEVEN = 0.2  # the totals' deviation over their mean; histograms of images vary less


def count_present(view: RawView) -> int:
    return int(view.presence().sum())


def count_nonzero(view: RawView, limit: float) -> int:
    """The number of non-zero values; counting stops once it passes `limit`."""
    total = 0
    for rows in blocks_of(view.matrix):
        total += int(np.count_nonzero(is_nonzero(stored_values(view.observed(rows)))))
        if total > limit:
            break
    return total


def count_nonzero_by_feature(view: RawView) -> Array:
    def in_block(block: Matrix) -> Array:
        if not sparse.issparse(block):
            return np.asarray(is_nonzero(block).sum(axis=0))
        return np.bincount(block.indices[is_nonzero(block.data)], minlength=block.shape[1])

    return reduce(np.add, view.over_blocks(in_block))


def filled_rows(view: RawView) -> Array:
    """Which rows are present, and hold more than zeros and gaps."""

    def in_block(block: Matrix) -> Array:
        if sparse.issparse(block):
            return row_sums(block, is_nonzero(block.data)) > 0
        return np.asarray(is_nonzero(block).any(axis=1))

    if view.filled is not None:
        return view.filled
    filled = np.zeros(view.matrix.shape[0], bool)
    filled[view.presence()] = np.concatenate(list(view.over_blocks(in_block)))
    return filled


def extremes(view: RawView) -> Array:
    """Each feature's lowest value and the negative of its highest, so both merge by minimum."""

    def in_block(block: Matrix) -> Array:
        bounds = np.full((2, block.shape[1]), np.inf)
        if sparse.issparse(block):
            values = block.data.astype(np.float64)
            np.fmin.at(bounds[0], block.indices, values)
            np.fmin.at(bounds[1], block.indices, -values)
            has_zero = np.bincount(block.indices, minlength=block.shape[1]) < block.shape[0]
            bounds[:, has_zero] = np.minimum(bounds[:, has_zero], 0)
        elif len(block):
            bounds[0] = np.fmin(bounds[0], np.fmin.reduce(block))
            bounds[1] = np.fmin(bounds[1], -np.fmax.reduce(block).astype(np.float64))
        return bounds

    return reduce(np.minimum, view.over_blocks(in_block))


def some_rows(view: RawView, places: Array) -> Matrix:
    """The present rows among these places in the whole view."""
    rows = places - view.first_row
    rows = rows[(rows >= 0) & (rows < view.matrix.shape[0])]
    return take_rows(view.matrix, rows[view.presence()[rows]])


def are_counts(whole_share: float, width: int) -> bool:
    """Say whether a view holds counts. In a wide one, some may be fractions.

    Args:
        whole_share: The share of its non-zeros that are whole numbers.
        width: Its number of features.

    Returns:
        True for counts.
    """
    return bool(whole_share > _MOSTLY_WHOLE if width >= _WIDE else whole_share == 1)


def are_counts_in_any_unit(positive: Array, width: int) -> bool:
    """Whether a view's positive values are whole, or whole multiples of the smallest."""
    multiples = positive / positive.min()
    nearest = np.rint(multiples)
    shares = (positive == np.rint(positive), np.abs(multiples - nearest) <= _ROUNDED * nearest)
    return are_counts(float(max(map(np.mean, shares))), width)


def are_uneven(totals: Array) -> bool:
    """Whether rows' totals differ enough to be a matter of depth."""
    return bool(totals.std() > _UNEVEN * totals.mean())
