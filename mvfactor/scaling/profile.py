"""What is known of one view's values, over all its pieces."""

from __future__ import annotations

import operator
from functools import cached_property

import numpy as np
from scipy import sparse

from mvfactor.chunking.pieces import Pieces
from mvfactor.scaling import scan
from mvfactor.scaling.transforms import Transform, transformed
from mvfactor.support.arrays import Array, Matrix

_MOSTLY_ZERO_DENSITY, _BEYOND_ROUNDING = 0.2, 1.01
_GLANCED_ROWS = 400  # enough for the medians that `auto` looks at


class Profile:
    """Statistics of a whole view. Each costs a pass, so it is computed only when asked for."""

    def __init__(
        self, pieces: Pieces, moments: scan.Moments | None = None, glanced: Matrix | None = None
    ) -> None:
        self.pieces, self._glanced = pieces, glanced
        self.moments: scan.Moments = moments or pieces.map(operator.attrgetter("moments")).reduce(
            scan.Moments.merge
        )
        self.width = len(self.moments.mean)
        self._latest: tuple[tuple[Transform, ...], Profile] | None = None

    @staticmethod
    def of_each(scanned: Pieces, glance: bool) -> list[Profile]:
        """From pieces that hold all views, in one request. `glance` adds `some_rows` to it."""
        places = _random_places(scanned, _GLANCED_ROWS) if glance else None
        looks = scanned.map(_first_look, places).reduce(_merge_looks)
        return [
            Profile(scanned.map(operator.getitem, view), moments, _stacked(rows) if rows else None)
            for view, (moments, rows) in enumerate(looks)
        ]

    def some_rows(self) -> Matrix:
        """The same random rows however they are stored, in any order, with gaps as zeros."""
        return _stacked(self.random_rows(_GLANCED_ROWS)) if self._glanced is None else self._glanced

    def random_rows(self, count: int) -> list[Matrix]:
        """From each piece, the rows that the view has among `count` random samples."""
        return self.pieces.map(scan.some_rows, _random_places(self.pieces, count)).gather()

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
        if self.moments.fewest_nonzero > _BEYOND_ROUNDING * limit:
            return self.width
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


_Look = tuple[scan.Moments, list[Matrix]]


def _first_look(views: list[scan.RawView], places: Array | None) -> list[_Look]:
    return [(v.moments, [] if places is None else [scan.some_rows(v, places)]) for v in views]


def _merge_looks(first: list[_Look], second: list[_Look]) -> list[_Look]:
    return [(a[0].merge(b[0]), a[1] + b[1]) for a, b in zip(first, second, strict=True)]


def _random_places(pieces: Pieces, count: int) -> Array:
    """Random, since a stride could match a pattern in the rows."""
    n_rows, rng = int(pieces.offsets[-1]), np.random.default_rng(list(b"glance"))
    return np.sort(rng.choice(n_rows, min(n_rows, count), replace=False))


def _stacked(parts: list[Matrix]) -> Matrix:
    if sparse.issparse(parts[0]):
        rows = sparse.vstack(parts, format="csr", dtype=np.float64).copy()
    else:
        rows = _compressed(np.vstack(parts))
    np.nan_to_num(rows.data, copy=False)
    rows.eliminate_zeros()
    return rows


def _compressed(rows: Array) -> Matrix:
    """Several times quicker than SciPy's way, which goes by coordinates."""
    columns = np.tile(np.arange(rows.shape[1], dtype=np.int32), len(rows))
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    return sparse.csr_array((rows.astype(np.float64).ravel(), columns, starts), rows.shape)
