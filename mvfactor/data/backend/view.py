"""What the backend asks of a view's scaled rows, however they are stored or altered."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.data.chunking.blocks import QUICK_WIDENING, row_blocks
from mvfactor.support.arrays import Array, Matrix, Rows, RowSource, n_bytes, stacked_rows
from mvfactor.support.threads import parallel_map


class ScaledView(ABC):
    """Rows of one view. Absent rows are zeros, and gaps hold their feature's mean."""

    matrix: Matrix
    present: Array | None
    dtype: type[np.floating[Any]]
    _norms: Array | None = None

    @abstractmethod
    def values(self, rows: Rows, dtype: type[np.floating[Any]]) -> Matrix: ...

    @abstractmethod
    def squared_norms(self, rows: Rows) -> Array: ...

    @property
    @abstractmethod
    def block_rows(self) -> int: ...

    @property
    @abstractmethod
    def width(self) -> int: ...

    @property
    @abstractmethod
    def squared_shift(self) -> float:
        """The squared length of what is taken off a row only after a product, and so can cancel."""

    @abstractmethod
    def multiplier(
        self, weights: Array, precise: bool = False
    ) -> tuple[Callable[[Rows], Array], Array]:
        """A function of rows and a constant, which add up to `scaled[rows] @ weights.T`."""

    @abstractmethod
    def raw_sums(self, rows: Rows, coefficients: Matrix, precise: bool) -> tuple[Array, Array]:
        """The two parts of `coefficients @ scaled[rows]`; add them up, then call `finish_sums`."""

    @abstractmethod
    def finish_sums(self, sums: Array, anchors: Array) -> Array:
        """It overwrites `sums`."""

    @abstractmethod
    def dense(self, rows: Rows, columns: Rows = slice(None)) -> Array: ...

    @abstractmethod
    def take(self, rows: Array) -> ScaledView: ...

    @abstractmethod
    def followed_by(self, others: Sequence[Any]) -> ScaledView:
        """Join parts of one view that were taken from different pieces. All are of one class."""

    def gaps(self) -> Matrix:
        """The empty cells of the rows that are present: a boolean CSR array."""
        return sparse.csr_array((self.matrix.shape[0], self.width), dtype=bool)

    def feature_powers(self, rows: Rows) -> Array:
        """Each feature's sum of scaled values, and of their squares: (2, width)."""
        block = self.dense(rows)
        return np.array([block.sum(axis=0), np.einsum("ij,ij->j", block, block)])

    def __sizeof__(self) -> int:
        """Dask weighs this when it decides whether to move a task or its data."""
        return 0 if isinstance(self.matrix, RowSource) else n_bytes(self.matrix)

    def remember_norms(self, norms: Array) -> None:
        """Take `squared_norms` of all rows from a pass that has found them."""
        self._norms = norms

    def known_norms(self, rows: Rows) -> Array:
        """`squared_norms`, without reading the rows if that has been done."""
        return self.squared_norms(rows) if self._norms is None else self._norms[rows]

    @property
    def norms(self) -> Array:
        """Each row's squared length. It costs a pass, so it waits until it is needed."""
        if self._norms is None:
            blocks = row_blocks(self.matrix.shape[0], self.block_rows // 2)  # each is copied
            self._norms = np.concatenate([[], *parallel_map(self.squared_norms, blocks)])
        return self._norms

    def columns(self, columns: Array) -> Array:
        """Some scaled columns of all rows. Only a few rows are held at full width at a time."""
        result = np.empty((self.matrix.shape[0], len(columns)))

        def fill(rows: Rows) -> None:
            result[rows] = self.dense(rows, columns)

        list(parallel_map(fill, row_blocks(len(result), self.block_rows // QUICK_WIDENING)))
        return result

    def ordered_like(self, columns: Array) -> Matrix:
        """Columns whose values are in the order of these scaled ones, and at most 1 in size."""
        table = self.columns(columns)
        table /= np.where((sizes := np.abs(table).max(axis=0)) > 0, sizes, 1)
        return table


class AlteredView(ScaledView):
    """Another view, with something taken from its scaled values. It reads the same stored ones."""

    def __init__(self, base: ScaledView, by_row: Matrix) -> None:
        """`by_row` says what is taken from each row, in a dense or CSR array."""
        self.base, self.by_row = base, by_row
        self.matrix, self.present, self.dtype = base.matrix, base.present, base.dtype

    @abstractmethod
    def _of_other_rows(self, base: Any, by_row: Matrix) -> AlteredView:
        """The same alteration of other rows of the base."""

    def take(self, rows: Array) -> AlteredView:
        return self._of_other_rows(self.base.take(rows), self.by_row[rows])

    def followed_by(self, others: Sequence[AlteredView]) -> AlteredView:
        base = self.base.followed_by([other.base for other in others])
        return self._of_other_rows(base, stacked_rows([part.by_row for part in (self, *others)]))

    @property
    def width(self) -> int:
        return self.base.width

    @property
    def block_rows(self) -> int:
        return self.base.block_rows

    def gaps(self) -> Matrix:
        return self.base.gaps()

    def values(self, rows: Rows, dtype: type[np.floating[Any]]) -> Matrix:
        return self.base.values(rows, dtype)
