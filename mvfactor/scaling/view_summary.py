"""A whole view as a scaling step sees it when it is fitted."""

import operator
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from mvfactor.chunking.blocks import row_blocks, rows_per_block
from mvfactor.scaling import scan
from mvfactor.scaling.profile import Profile
from mvfactor.scaling.step_block import Block
from mvfactor.support.arrays import Array

BlockFunction = Callable[[Block], Array]


class ViewSummary:
    """Statistics of one view, which are the same for dense, sparse, memory-mapped and Dask input.

    Gaps count in none of them, and nor do the samples that the view lacks. Arrays are (width,),
    and hold 0 for a feature that has no value at all.

    Attributes:
        width: The number of features.
        n_samples: The number of samples that the view has.
        mean: Each feature's mean.
        deviation: Each feature's standard deviation, with the divisor n − 1.
    """

    def __init__(self, profile: Profile, keeps_zeros: bool) -> None:
        self._profile, self._keeps_zeros = profile, keeps_zeros
        self.width, self.n_samples = profile.width, profile.moments.n_present
        self.mean, self.deviation = profile.moments.mean.copy(), profile.moments.deviation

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
        """Up to `n_rows` random rows, the same every time: dense float64, with NaN for a gap."""
        parts = self._profile.random_rows(n_rows)
        return np.vstack([p.toarray() if sparse.issparse(p) else p for p in parts], dtype=float)

    def sum_over_blocks(self, function: BlockFunction) -> Array:
        """Add up what `function` returns for each `Block`, in one pass where the rows are held."""
        sums = self._profile.pieces.map(_summed, function, self._keeps_zeros)
        return np.asarray(sums.reduce(operator.add))

    def for_each_row(self, function: BlockFunction) -> Array:
        """Stack the (n_rows, …) arrays that `function` returns for each `Block`, in one pass."""
        return self._profile.pieces.map(_stacked, function, self._keeps_zeros).concatenate()


def _summed(view: scan.RawView, function: BlockFunction, keeps_zeros: bool) -> Array:
    return np.asarray(sum(map(function, _blocks(view, keeps_zeros))))


def _stacked(view: scan.RawView, function: BlockFunction, keeps_zeros: bool) -> Array:
    return np.concatenate([function(block) for block in _blocks(view, keeps_zeros)])


def _blocks(view: scan.RawView, keeps_zeros: bool) -> Iterator[Block]:
    """At least one, which has no rows if the view lacks all of these samples."""
    for rows in view.observed_blocks():
        if keeps_zeros or not sparse.issparse(rows):
            yield Block(rows)
        else:
            parts = row_blocks(rows.shape[0], rows_per_block(rows.shape[1])) or [slice(0)]
            yield from (Block(rows[part].toarray()) for part in parts)
