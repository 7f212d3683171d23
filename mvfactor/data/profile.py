"""What is known of one view's values, over all its pieces."""

from __future__ import annotations

import operator
from functools import cached_property

import numpy as np

from mvfactor.data import scan
from mvfactor.data.pieces import Pieces
from mvfactor.data.transforms import Transform, transformed
from mvfactor.support.arrays import Array

_MOSTLY_ZERO_DENSITY = 0.2


class Profile:
    """Statistics of a whole view. Each costs a pass, so it is computed only when asked for."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        self.moments: scan.Moments = pieces.map(operator.attrgetter("moments")).reduce(
            scan.Moments.merge
        )
        self.width = len(self.moments.mean)
        self._latest: tuple[tuple[Transform, ...], Profile] | None = None

    def after(self, transforms: tuple[Transform, ...]) -> Profile:
        """The view under these transforms. The latest result is kept, to be used or added to."""
        done, view = self._latest or ((), self)
        if transforms[: len(done)] != done:
            done, view = (), self
        for transform in transforms[len(done) :]:
            view = Profile(view.pieces.map(transformed, transform).keep_rows())
        self._latest = (transforms, view) if transforms else None
        return view

    @cached_property
    def values_per_row(self) -> float:
        """The mean count of non-zeros in a row if the view is mostly zeros, else its width."""
        limit = _MOSTLY_ZERO_DENSITY * self.moments.count.sum()
        count: int = self.pieces.map(scan.count_nonzero, limit).reduce(operator.add)
        return count / self.moments.n_present if count < limit else self.width

    @property
    def mostly_zero(self) -> bool:
        return self.values_per_row < self.width

    @cached_property
    def n_nonzero(self) -> Array:
        """For each feature."""
        counts: Array = self.pieces.map(scan.count_nonzero_by_feature).reduce(operator.add)
        return counts

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """Each feature's lowest and highest value; zeros for a feature with no value at all."""
        found = np.nan_to_num(self.pieces.map(scan.extremes).reduce(np.minimum), posinf=0)
        return found[0], -found[1]

    @property
    def non_negative(self) -> bool:
        return bool(self.bounds[0].min() >= 0)
