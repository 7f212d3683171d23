"""A whole view as a scaling step sees it when it is fitted."""

import operator
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from mvfactor.data.chunking.blocks import row_blocks, rows_per_block
from mvfactor.data.scaling.scan import RawView
from mvfactor.data.scaling.statistics import ViewStatistics
from mvfactor.data.scaling.step_block import Block
from mvfactor.support.arrays import Array, Matrix, densified

BlockFunction = Callable[[Block], Array]


class ViewSummary:
    """Statistics of one view, which are the same for dense, sparse, memory-mapped and Dask input.

    Gaps count in none of them, and nor do the samples that the view lacks. Arrays are (width,),
    and hold 0 for a feature that has no value at all. In the middle of a chain, each statistic that
    is asked for may cost a pass.

    Attributes:
        width: The number of features.
    """

    def __init__(self, profile: ViewStatistics, keeps_zeros: bool) -> None:
        self._profile, self._keeps_zeros = profile, keeps_zeros
        self.width = profile.width

    @cached_property
    def n_samples(self) -> int:
        """The number of samples that the view has."""
        return self._profile.n_present

    @cached_property
    def mean(self) -> Array:
        """Each feature's mean."""
        return self._profile.moments.mean.copy()

    @cached_property
    def deviation(self) -> Array:
        """Each feature's standard deviation, with the divisor n − 1."""
        return self._profile.moments.deviation

    @property
    def minimum(self) -> Array:
        """Each feature's lowest value."""
        return self._profile.bounds[0].copy()

    @property
    def maximum(self) -> Array:
        """Each feature's highest value."""
        return self._profile.bounds[1].copy()

    @property
    def n_nonzero(self) -> Array:
        """Each feature's number of values that are not zero."""
        return self._profile.n_nonzero.copy()

    def sample(self, n_rows: int) -> Array:
        """Draw random rows, the same ones every time.

        Args:
            n_rows: How many at most.

        Returns:
            Dense float64, with NaN for a gap: (n_rows, width).
        """
        parts = self._profile.random_rows(n_rows)
        return np.vstack([densified(p) for p in parts], dtype=float)

    def sum_over_blocks(self, function: BlockFunction) -> Array:
        """Add up a function over all blocks, in one pass where the rows are held.

        Args:
            function: Takes a `Block`, and returns an array of a fixed shape.

        Returns:
            The sum of its results.
        """
        sums = self._profile.pieces.map(_summed, function, self._keeps_zeros)
        return np.asarray(sums.reduce(operator.add))

    def for_each_row(self, function: BlockFunction) -> Array:
        """Compute something for each row, in one pass.

        Args:
            function: Takes a `Block`, and returns an array with a row for each of its rows.

        Returns:
            Its results, stacked: (n_samples, …).
        """
        return self._profile.pieces.map(_stacked, function, self._keeps_zeros).concatenate()


def _summed(view: RawView, function: BlockFunction, keeps_zeros: bool) -> Array:
    return np.asarray(sum(_results(view, function, keeps_zeros)))


def _stacked(view: RawView, function: BlockFunction, keeps_zeros: bool) -> Array:
    return np.concatenate(list(_results(view, function, keeps_zeros)))


def _results(view: RawView, function: BlockFunction, keeps_zeros: bool) -> Iterator[Array]:
    """At least one, of a block with no rows if the view lacks all of these samples."""

    def of_rows(rows: Matrix) -> list[Array]:
        if keeps_zeros or not sparse.issparse(rows):
            return [function(Block(rows))]
        parts = row_blocks(rows.shape[0], rows_per_block(rows.shape[1])) or [slice(0)]
        return [function(Block(rows[part].toarray())) for part in parts]

    return chain.from_iterable(view.over_blocks(of_rows))
