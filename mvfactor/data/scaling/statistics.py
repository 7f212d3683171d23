"""What is known of one view's values, over all its pieces."""

import operator
from functools import cached_property

import numpy as np
from scipy import sparse

from mvfactor.data.chunking.blocks import SMALL_CELLS, SPARSE_COST
from mvfactor.data.chunking.pieces import Pieces
from mvfactor.data.scaling import counting
from mvfactor.data.scaling.moments import Moments
from mvfactor.data.scaling.scan import Findings, findings_in
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.seeds import drawn_rows

_MOSTLY_ZERO_DENSITY, _BEYOND_ROUNDING = 0.2, 1.01
_GLANCED_ROWS = 400  # enough for the medians that `auto` looks at


class NonzeroCounts:
    """Views that have their zeros in the same places share one, and so the pass that it costs."""

    def __init__(self, pieces: Pieces, findings: Findings | None) -> None:
        self._pieces, self._found = pieces, None if findings is None else findings.n_nonzero

    @cached_property
    def by_feature(self) -> Array:
        counts = self._found
        if counts is None:
            counts = self._pieces.map(counting.count_nonzero_by_feature).reduce(operator.add)
        return np.asarray(counts, np.float64)


class ViewStatistics:
    """Statistics of a whole view. Each costs a pass, so it is computed only when asked for."""

    def __init__(
        self,
        pieces: Pieces,
        width: int,
        findings: Findings | None = None,
        glanced: list[Matrix] | None = None,
        nonzeros: NonzeroCounts | None = None,
        is_transformed: bool = False,
    ) -> None:
        """`findings`, `glanced` and `nonzeros` are given if they are known. `glanced` has each
        piece's rows among the `glanced_places`."""
        self.pieces, self.width, self._findings, self._nonzeros = pieces, width, findings, nonzeros
        self._glanced = _stacked(glanced) if glanced else None
        self._is_transformed = is_transformed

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

    @property
    def n_nonzero(self) -> Array:
        """For each feature."""
        return self._nonzero_counts().by_feature

    def _nonzero_counts(self) -> NonzeroCounts:
        if self._nonzeros is None:
            self._nonzeros = NonzeroCounts(self.pieces, self._findings)
        return self._nonzeros

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """Each feature's lowest and highest value; zeros for a feature with no value at all."""
        found = np.nan_to_num(self.pieces.map(counting.extremes).reduce(np.minimum), posinf=0)
        return found[0], -found[1]

    @property
    def non_negative(self) -> bool:
        return not self.findings.has_negative


def glanced_places(pieces: Pieces) -> Array:
    """Those of the rows that `some_rows` gives."""
    return _random_places(pieces, _GLANCED_ROWS)


def _random_places(pieces: Pieces, count: int) -> Array:
    """Random, since a stride could match a pattern in the rows."""
    n_rows, rng = int(pieces.offsets[-1]), np.random.default_rng(list(b"glance"))
    return drawn_rows(n_rows, count, rng)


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
