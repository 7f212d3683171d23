"""Sparse matrices that stay in their files, as the three arrays of the CSR or CSC layout."""

import tempfile
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.errors import InputError
from mvfactor.support.arrays import Array, Matrix, Rows, compressed_rows
from mvfactor.support.lazy import LazyMatrix
from mvfactor.support.scratch import ScratchArray, gathered, index_type

Guard = Callable[[], AbstractContextManager[Any]]
"""Each read happens inside one, which can put the file's name to a failure."""

_STRIP_VALUES = 10_000_000  # of a CSC matrix are turned at a time, in 160 MB


def sparse_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Find the type in which SciPy's sparse matrices can hold some values.

    Args:
        dtype: That of the values in a file.

    Returns:
        The same, but in this machine's byte order, and float32 for half precision.
    """
    native = dtype.newbyteorder("=")
    return np.dtype(np.float32) if native == np.float16 else native


class CompressedRows(LazyMatrix):
    """A CSR matrix whose values and column numbers are arrays on disk, which need only slice."""

    def __init__(
        self,
        values: Any,
        columns: Any,
        starts: Any,
        shape: tuple[int, int],
        guard: Guard = nullcontext,
    ) -> None:
        self._values, self._columns, self._starts, self._guard = values, columns, starts, guard
        super().__init__(shape, sparse_type(values.dtype), int(starts[shape[0] :][0]))

    @classmethod
    def checked(
        cls, values: Any, columns: Any, starts: Array, shape: tuple[int, int], guard: Guard
    ) -> "CompressedRows":
        """For arrays from a user's file. The column numbers are checked as they are read."""
        if "f" in (starts.dtype.kind, columns.dtype.kind):
            raise ValueError("the indices of a sparse matrix are no integers")
        starts = starts.astype(np.int64)
        if starts.shape != (shape[0] + 1,) or starts[0] or (np.diff(starts) < 0).any():
            raise ValueError("the row or column pointers of a sparse matrix do not fit its shape")
        if values.shape != columns.shape or len(values.shape) != 1 or starts[-1] > values.shape[0]:
            raise ValueError("the values and the indices of a sparse matrix differ in number")
        return cls(values, columns, starts, shape, guard)

    def read(self, rows: Rows) -> Matrix:
        if isinstance(rows, slice):
            bounds = self._starts[rows.start : rows.stop + 1]
            starts, lengths = bounds[:-1], np.diff(bounds)
        else:
            starts, lengths = self._starts[rows], self._starts[rows + 1] - self._starts[rows]
        width = self.shape[1]
        with self._guard():
            values = gathered(self._values, starts, lengths).astype(self.dtype, copy=False)
            columns = gathered(self._columns, starts, lengths)
            # SciPy trusts the indices, and would read out of bounds on bad ones.
            if len(columns) and not 0 <= columns.min() <= columns.max() < width:
                raise ValueError("an index of a sparse matrix lies outside its shape")
        columns = columns.astype(index_type(width, len(values)), copy=False)
        block = compressed_rows(values, columns, np.append(0, np.cumsum(lengths)), width)
        block.sum_duplicates()
        return block


class CompressedColumns(LazyMatrix):
    """A CSC matrix, in which a row is spread over the whole file. It is read by slices of rows.

    At the first read, strips of columns are turned to CSR one by one, into temporary files.
    """

    def __init__(self, transposed: CompressedRows, starts: Array) -> None:
        super().__init__(transposed.shape[::-1], transposed.dtype, transposed.size)
        self._transposed, self._starts, self._turning = transposed, starts, threading.Lock()
        self._strips: list[CompressedRows] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return CompressedColumns, (self._transposed, self._starts)

    def read(self, rows: Rows) -> Matrix:
        with self._turning:
            self._strips = self._strips or self._turned()
        if isinstance(rows, slice):
            return sparse.hstack([strip.read(rows) for strip in self._strips], format="csr")
        return sparse.vstack([self[:0], *(self[row : row + 1] for row in rows)], format="csr")

    def _turned(self) -> list[CompressedRows]:
        edges = np.searchsorted(self._starts, np.arange(0, self.size, _STRIP_VALUES))
        try:
            values, columns = ScratchArray(self.dtype), ScratchArray(np.int32)
            pointers, strips = ScratchArray(np.int64), []
            for start, stop in pairwise(np.unique([0, *edges, self.shape[1]]).tolist()):
                strip = self._transposed[start:stop].T.tocsr()
                columns.append(strip.indices)
                starts = values.append(strip.data) + strip.indptr.astype(np.int64)
                stored_starts = _Part(pointers, pointers.append(starts), len(starts))
                strips.append(CompressedRows(values, columns, stored_starts, strip.shape))
        except OSError as error:
            raise InputError(
                f"A matrix that is stored by columns could not be turned in "
                f"{tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a folder with room for "
                "the data, or store it as CSR."
            ) from error
        return strips


class _Part:
    def __init__(self, whole: ScratchArray, offset: int, length: int) -> None:
        self._whole, self._offset, self._length = whole, offset, length

    def __getitem__(self, span: slice) -> Array:
        start, stop, _ = span.indices(self._length)
        return self._whole[self._offset + start : self._offset + stop]
