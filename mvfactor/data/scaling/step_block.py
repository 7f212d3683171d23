"""Rows as a scaling step sees them, so that one formula serves dense and sparse views."""

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from mvfactor.support.arrays import Array, Matrix, row_sums, with_values


class Block:
    """Some rows of one view.

    Compute with `values` entry by entry, and use the methods for whatever involves a row or a
    feature. An argument named `values` is any array that is laid out as the attribute is.

    Attributes:
        values: Read-only float64, with NaN for a gap: (n_rows, width). For a step that
            `keeps_zeros` on a sparse view, it is the stored values alone: (n_stored,). Those of a
            large view that holds no more precision are float32.
        n_rows: The number of rows.
        width: The number of features.
    """

    def __init__(self, rows: Matrix, dtype: DTypeLike = np.float64) -> None:
        self._sparse = rows if sparse.issparse(rows) else None
        self.n_rows, self.width = map(int, rows.shape)
        stored = rows if self._sparse is None else rows.data
        self.values: Array = np.asarray(stored, dtype).view()
        self.values.flags.writeable = False  # it may be the user's own memory

    def per_feature(self, numbers: Array) -> Array:
        """Spread a number for each feature over the block's values.

        Args:
            numbers: (width,).

        Returns:
            An array that broadcasts against `values`.
        """
        numbers = self._one_each(numbers, self.width, "features")
        if self._sparse is None:
            return numbers
        if (numbers == numbers[0]).all():  # as many gains are, which spares looking each one up
            return np.full(self.values.shape, numbers[0])
        return np.asarray(numbers.take(self._sparse.indices))

    def per_row(self, numbers: Array) -> Array:
        """Spread a number for each row over the block's values.

        Args:
            numbers: (n_rows,).

        Returns:
            An array that broadcasts against `values`.
        """
        numbers = self._one_each(numbers, self.n_rows, "rows")
        if self._sparse is None:
            return numbers[:, None]
        return np.repeat(numbers, np.diff(self._sparse.indptr))

    def row_sums(self, values: Array) -> Array:
        """Sum each row. NaN adds nothing.

        Args:
            values: Laid out as the attribute is.

        Returns:
            (n_rows,).
        """
        sums = self._summed_by_row(values)
        # Gaps are rare, so they are only looked for if a sum shows one.
        return self._summed_by_row(_without_gaps(values)) if np.isnan(sums).any() else sums

    def _summed_by_row(self, values: Array) -> Array:
        if self._sparse is None:
            return np.asarray(np.sum(values, axis=1, dtype=np.float64))
        return row_sums(self._sparse, values)

    def feature_sums(self, values: Array) -> Array:
        """Sum each feature. NaN adds nothing.

        Args:
            values: Laid out as the attribute is.

        Returns:
            (width,).
        """
        sums: Array = self._as_matrix(_without_gaps(values)).sum(axis=0)
        return sums

    def smallest_positive(self) -> Array:
        """Each row's smallest value above zero, or infinity if it has none: (n_rows,)."""
        positive = np.where(self.values > 0, self.values, np.inf)
        if self._sparse is None:
            return np.asarray(positive.min(axis=1))
        smallest, filled = np.full(self.n_rows, np.inf), np.diff(self._sparse.indptr) > 0
        smallest[filled] = np.minimum.reduceat(positive, self._sparse.indptr[:-1][filled])
        return smallest

    def _one_each(self, numbers: Array, count: int, what: str) -> Array:
        if np.shape(numbers) != (count,):
            raise ValueError(f"an array of shape {np.shape(numbers)} does not fit {count} {what}")
        numbers = np.asarray(numbers)
        return (
            numbers.astype(self.values.dtype, copy=False) if numbers.dtype.kind == "f" else numbers
        )

    def _as_matrix(self, values: Array) -> Matrix:
        return values if self._sparse is None else with_values(self._sparse, values)


def _without_gaps(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, values)
