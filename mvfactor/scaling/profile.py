"""What is known of one view's values, over all its pieces."""

from __future__ import annotations

import operator
from copy import copy
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from mvfactor.chunking.blocks import SMALL_CELLS, SPARSE_COST
from mvfactor.chunking.pieces import Pieces
from mvfactor.scaling import counting
from mvfactor.scaling.moments import Moments
from mvfactor.scaling.scan import Findings, RawView
from mvfactor.scaling.transforms import Transform, findings_in, settled, transformed
from mvfactor.support.arrays import Array, Matrix

_MOSTLY_ZERO_DENSITY, _BEYOND_ROUNDING = 0.2, 1.01
_FLOAT32_SIZE = 1e9  # a single value may be thousands of times its feature's usual size
_GLANCED_ROWS = 400  # enough for the medians that `auto` looks at


class Profile:
    """Statistics of a whole view. Each costs a pass, so it is computed only when asked for."""

    def __init__(
        self,
        pieces: Pieces,
        width: int,
        findings: Findings | None = None,
        glanced: Matrix | None = None,
    ) -> None:
        self.pieces, self.width, self._findings, self._glanced = pieces, width, findings, glanced
        self._is_transformed = findings is None
        self._same_zeros_as: Profile | None = None
        """The view before a step that moves no zero, whose counts of non-zeros hold here too."""
        self._next: tuple[Transform, Profile] | None = None
        """What `then` last gave. Fitting a chain and applying it ask for the same steps."""
        self._settled: Profile | None = None
        """What `after` gave for the chain that ends here."""

    @staticmethod
    def of_each(scanned: Pieces, glance: bool) -> list[Profile]:
        """From pieces that hold all views, in one request. `glance` adds `some_rows` to it."""
        places = _random_places(scanned, _GLANCED_ROWS) if glance else None
        looks = scanned.map(_first_look, places).reduce(_merge_looks)
        return [
            Profile(
                scanned.map(operator.getitem, view),
                len(findings.moments.mean),
                findings,
                _stacked(rows) if rows else None,
            )
            for view, (findings, rows) in enumerate(looks)
        ]

    def then(self, transform: Transform) -> Profile:
        """The view under one more step, which is applied whenever rows are read."""
        if self._next is None or self._next[0] is not transform:
            pieces = self.pieces.map(transformed, transform, self._suits_float32).keep_rows()
            self._next = (transform, Profile(pieces, self.width))
            self._next[1]._suits_float32 = self._suits_float32  # noqa: SLF001
            if transform.step.keeps_zeros and transform.step.keeps_non_zeros:
                # A copy, since a cycle of references would keep the data alive for long.
                self._next[1]._same_zeros_as = self._unlinked()  # noqa: SLF001
        return self._next[1]

    @cached_property
    def _suits_float32(self) -> bool:
        """Whether the view is large, and the squares of its values are well within that range."""
        size = np.max(np.abs(self.moments.mean) + self.moments.deviation)
        return self.is_large and bool(1 / _FLOAT32_SIZE < size < _FLOAT32_SIZE)

    def _unlinked(self) -> Profile:
        other = copy(self)
        other._next = other._settled = None  # noqa: SLF001
        return other

    def after(self, transforms: tuple[Transform, ...]) -> Profile:
        """The view under a whole chain, whose steps are applied in one pass. The result is kept."""
        if not transforms:
            return self
        last = reduce(Profile.then, transforms, self)
        if last._settled is None:  # noqa: SLF001
            pieces = last.pieces.map(settled, self.is_large).keep_rows()
            last._settled = Profile(pieces, self.width)  # noqa: SLF001
        return last._settled  # noqa: SLF001

    @property
    def findings(self) -> Findings:
        if self._findings is None:
            self._findings = self.pieces.map(findings_in).reduce(Findings.merge)
        return self._findings

    @cached_property
    def moments(self) -> Moments:
        found = self.findings
        # Those of a dense view as it was given stay exact, so that plain runs keep their labels.
        may_round = self._is_transformed or found.n_nonzero is not None
        return (
            found.moments.rounded()
            if may_round and found.is_float32 and self.is_large
            else found.moments
        )

    @property
    def n_present(self) -> int:
        if self._findings is not None:
            return self.moments.n_present
        return int(self.pieces.map(counting.count_present).reduce(operator.add))

    @property
    def is_large(self) -> bool:
        """Whether the view is worth float32."""
        stored = self.findings.n_nonzero
        if stored is not None:
            return bool(SPARSE_COST * stored.sum() > SMALL_CELLS)
        return bool(self.pieces.offsets[-1] * self.width > SMALL_CELLS)

    def some_rows(self) -> Matrix:
        """The same random rows however they are stored, in any order, with gaps as zeros."""
        if self._glanced is None:
            self._glanced = _stacked(self.random_rows(_GLANCED_ROWS))
        return self._glanced

    def random_rows(self, count: int) -> list[Matrix]:
        """From each piece, the rows that the view has among `count` random samples."""
        return self.pieces.map(counting.some_rows, _random_places(self.pieces, count)).gather()

    @cached_property
    def values_per_row(self) -> float:
        """The mean count of non-zeros in a row if the view is mostly zeros, else its width."""
        limit = _MOSTLY_ZERO_DENSITY * self.moments.count.sum()
        if self.findings.n_nonzero is not None:
            count = int(self.findings.n_nonzero.sum())
        elif self.moments.fewest_nonzero > _BEYOND_ROUNDING * limit:
            return self.width
        else:
            count = self.pieces.map(counting.count_nonzero, limit).reduce(operator.add)
        return count / self.moments.n_present if count < limit else self.width

    @property
    def mostly_zero(self) -> bool:
        return self.values_per_row < self.width

    @cached_property
    def n_nonzero(self) -> Array:
        """For each feature."""
        if self._same_zeros_as is not None:
            return self._same_zeros_as.n_nonzero
        counts = None if self._findings is None else self._findings.n_nonzero
        if counts is None:
            counts = self.pieces.map(counting.count_nonzero_by_feature).reduce(operator.add)
        return np.asarray(counts, np.float64)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """Each feature's lowest and highest value; zeros for a feature with no value at all."""
        found = np.nan_to_num(self.pieces.map(counting.extremes).reduce(np.minimum), posinf=0)
        return found[0], -found[1]

    @property
    def non_negative(self) -> bool:
        known = self.findings.has_negative
        return bool(self.bounds[0].min() >= 0) if known is None else not known


_Look = tuple[Findings, list[Matrix]]


def _first_look(views: list[RawView], places: Array | None) -> list[_Look]:
    return [
        (findings_in(v), [] if places is None else [counting.some_rows(v, places)]) for v in views
    ]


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
