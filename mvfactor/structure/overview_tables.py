"""One view of a subsample as a dense table that can be set beside the others.

Its noise is brought to a common level, and for counts, the effect of a row's total (its sequencing
depth, or a document's length) can be regressed out.
"""

import numpy as np
from scipy import sparse

from mvfactor.data.scaling.counting import are_counts_in_any_unit
from mvfactor.support.arrays import Array, Matrix, holds_nan

_MOST_CELLS = 8_000_000  # of one view's table, which bounds its memory and the time of its SVD
_USUAL_FEATURE = 0.75  # no feature varies more than this quantile, or alone it would be an axis
_TESTED_VALUES = 200_000  # enough to tell whether they are whole
_FEWEST_COUNTED = 3  # features; the total of fewer counts is as much their signal as their depth
_WIDE = 50  # features; so many rare yes-or-no ones are counts that were cut off at 1
_RARE = 0.2  # the share of non-zero cells below which such features are rare


def commonest_columns(raw: Matrix, varying: Array | None) -> Array | None:
    """The varying features with the most non-zeros, if all would be too many; else None."""
    count = _MOST_CELLS // raw.shape[0]
    if raw.shape[1] <= count:
        return None
    if sparse.issparse(raw):
        n_nonzero = np.bincount(raw.indices[raw.data != 0], minlength=raw.shape[1])
    else:
        n_nonzero = (raw != 0).sum(axis=0)
    n_nonzero = n_nonzero if varying is None else n_nonzero * varying
    return np.sort(np.argsort(-n_nonzero, kind="stable")[:count])


def count_totals(raw: Matrix, present: Array) -> Array | None:
    """Each row's total if the values are counts: (n_rows,). Empty cells add nothing."""
    if sparse.issparse(raw):
        raw = sparse.csr_array(raw)[present]
        values = np.nan_to_num(raw.data, copy=False) if holds_nan(raw) else raw.data
    else:
        values = raw = np.nan_to_num(np.asarray(raw)[present], copy=False)
    width = raw.shape[1]
    if width < _FEWEST_COUNTED or not values.any() or values.min() < 0:
        return None
    nonzero = values[values > 0]
    is_binary = nonzero.max() == nonzero.min()
    are_rare = width >= _WIDE and len(nonzero) < _RARE * np.prod(raw.shape)
    tested = np.append(nonzero[:: -(-len(nonzero) // _TESTED_VALUES)], nonzero.min())
    if not are_counts_in_any_unit(tested.astype(np.float64), width) or (is_binary and not are_rare):
        return None
    totals = np.zeros(len(present))
    totals[present] = raw.sum(axis=1, dtype=np.float64)
    return totals


def levelled(table: Array, present: Array) -> Array:
    """Centred, and scaled so that noise alone would give its first axis a variance of about 1.

    `table` is (n_rows, width), and is overwritten. The result is float32; absent rows stay zero.
    """
    if not present.any():
        return table.astype(np.float32)
    n_rows, has_view = len(table), present[:, None]
    first_row = table[present.argmax()].copy()  # taken off first, so a constant leaves exact zeros
    np.subtract(table, first_row, out=table, where=has_view)
    np.subtract(table, table.sum(axis=0) / present.sum(), out=table, where=has_view)
    variances = np.einsum("ij,ij->j", table, table) / n_rows
    if not variances.any():
        return table.astype(np.float32)
    cap = max(np.quantile(variances[variances > 0], _USUAL_FEATURE), variances.sum() / n_rows)
    capped = np.minimum(variances, cap)
    # The upper edge of the Marchenko–Pastur law, for features of unequal variance.
    noise_edge = np.sqrt(capped.sum() / n_rows) + np.sqrt(capped.max())
    table *= 1 / (noise_edge * np.sqrt(np.maximum(variances / cap, 1)))
    return table.astype(np.float32)


def without_totals(table: Array, totals: Array, present: Array) -> Array:
    """The residuals of each feature's regression on smooth functions of the row's total.

    A straight line would not do, since a scaling may have bent the relation.
    """
    relative = totals / totals.max()
    design = np.column_stack([present, relative, np.sqrt(relative), np.log1p(totals)])
    basis = np.linalg.svd(design, full_matrices=False)[0][:, : np.linalg.matrix_rank(design)]
    basis = (basis * present[:, None]).astype(np.float32)
    residuals: Array = table - basis @ (basis.T @ table)
    return residuals
