"""The markers in the input's own units: their means, their fold change, and who has them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mvfactor.data.scaling.counting import are_uneven
from mvfactor.structure.overview_tables import count_totals
from mvfactor.support.arrays import (
    Array,
    Matrix,
    computed,
    densified,
    membership,
    stored_values,
    take_rows,
    with_values,
)

FIGURES = ("log2_fold_change", "mean", "mean_others", "share", "share_others")
_LARGEST_LOGARITHM = 50  # 2⁵⁰ exceeds any measurement


class Abundance:
    """From some rows of one view, each of which stands for as many as its cell has."""

    def __init__(self, matrix: Matrix, rows: Array, weights: Array) -> None:
        self.rows, self._matrix, self._weights = rows, matrix, weights

    def of(self, columns: Array, labels: Array, n_clusters: int) -> dict[str, Array]:
        """Each of `FIGURES`, for the `labels` of all rows: (n_clusters, len(columns))."""
        values, is_linear = self._values
        members = (sparse.diags_array(self._weights) @ membership(labels[self.rows], n_clusters)).T
        values = values[:, columns]
        stored = values.data if sparse.issparse(values) else values

        def by_cluster(cells: Array) -> Array:
            """The sums in each cluster, and in all others: (2, n_clusters, len(columns))."""
            sums = members @ (with_values(values, cells) if sparse.issparse(values) else cells)
            sums = densified(sums)
            return np.array([sums, sums.sum(axis=0) - sums])

        sizes, is_gap = members.sum(axis=1)[:, None], np.isnan(stored)
        counts = np.array([sizes, sizes.sum() - sizes], float)
        if is_gap.any():
            counts, stored = counts - by_cluster(is_gap), np.where(is_gap, 0, stored)
        counts = np.where(counts > self._weights.min() / 2, counts, np.nan)
        means, shares = by_cluster(stored) / counts, by_cluster(stored != 0) / counts
        change = np.full(means[0].shape, np.nan)
        if is_linear:  # a mean of zero counts as the least that the rows could have shown
            least = np.min(stored, initial=np.inf, where=stored > 0) / len(self.rows)
            change = np.subtract(*np.log2(np.maximum(means, min(least, 1))))
        return dict(zip(FIGURES, (change, *means, *shares.clip(0, 1)), strict=True))

    @cached_property
    def _values(self) -> tuple[Matrix, bool]:
        """The rows, at one depth if they are counts; and whether they are surely no logarithms.

        The ratio of two logarithms is no fold change.
        """
        values = computed(take_rows(self._matrix, self.rows))
        values = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)
        stored = stored_values(values := values.astype(np.float64))
        lowest, highest = np.nanmin(stored, initial=0), np.nanmax(stored, initial=0)
        totals = count_totals(values, np.ones(len(self.rows), bool))
        if totals is not None and highest > 1 and are_uneven(totals):
            depths = np.where(totals > 0, totals / np.median(totals[totals > 0]), 1)
            values = sparse.diags_array(1 / depths) @ values
        may_be_logs = totals is None and 1 < highest < _LARGEST_LOGARITHM
        return values, bool(lowest >= 0 and not may_be_logs)
