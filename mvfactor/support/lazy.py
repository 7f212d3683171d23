"""Matrices that are read a block of rows at a time, and those that are derived from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from mvfactor.support.arrays import (
    COPY_BYTES,
    Array,
    Matrix,
    Rows,
    RowSource,
    compressed_rows,
    is_dask,
    is_on_disk,
    is_sparse,
    n_bytes,
    stored_values,
    take_rows,
    with_values,
)
from mvfactor.support.threads import parallel_map

_BLOCK_VALUES = 500_000  # the temporary arrays of so many stay in a processor's cache
_ROWS_PER_READ = 256  # of an array without chunks; a call costs about as much as reading these


class LazyMatrix(RowSource):
    """Indexed as an array is. Picking columns reads nothing; picking rows reads those rows."""

    ndim = 2

    def __init__(self, shape: tuple[int, int], dtype: DTypeLike, n_stored: int | None) -> None:
        """`n_stored` is None for a dense matrix."""
        self.shape, self.dtype = (int(shape[0]), int(shape[1])), np.dtype(dtype)
        self.itemsize, self.is_sparse = self.dtype.itemsize, n_stored is not None
        self.size = self.shape[0] * self.shape[1] if n_stored is None else n_stored

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            rows, columns = key
            narrow = PickedColumns(self, np.arange(self.shape[1])[columns])
            return narrow if _is_everything(rows) else narrow[rows]
        if isinstance(key, slice) and key.step in (None, 1):
            start, stop, _ = key.indices(len(self))
            return self.read(slice(start, max(start, stop)))
        return self.read(np.arange(len(self))[key])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.toarray(), dtype)

    def __repr__(self) -> str:
        kind = "sparse" if self.is_sparse else "dense"
        return f"<{kind} {self.dtype} matrix of {self.shape[0]} × {self.shape[1]}, read in blocks>"

    @property
    def T(self) -> LazyMatrix:
        return _Transposed(self)

    @property
    def block_rows(self) -> int:
        """A power of two, so that other blocks of such a size begin where one of these does."""
        return 1 << max(_BLOCK_VALUES * len(self) // max(self.size, 1), 1).bit_length() - 1

    def load(self) -> Matrix:
        """All of it in memory: a NumPy array, or if it is sparse, a CSR array."""
        size = self.block_rows
        blocks = [slice(start, start + size) for start in range(0, max(len(self), 1), size)]
        if self.is_sparse:
            parts = list(parallel_map(self.__getitem__, blocks))
            return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")
        whole = np.empty(self.shape, self.dtype)

        def fill(rows: slice) -> None:
            whole[rows] = self[rows]

        list(parallel_map(fill, blocks))
        return whole

    def toarray(self) -> Array:
        whole = self.load()
        return np.asarray(whole.toarray() if self.is_sparse else whole)


def _is_everything(key: object) -> bool:
    return isinstance(key, slice) and key == slice(None)


def n_stored(matrix: Matrix) -> int | None:
    """As `LazyMatrix` takes it."""
    return int(matrix.size) if is_sparse(matrix) else None


class StoredArray(LazyMatrix):
    """A dense zarr or h5py array."""

    def __init__(self, stored: Any) -> None:
        super().__init__(stored.shape, stored.dtype, None)
        self._stored = stored

    def read(self, rows: Rows) -> Array:
        if isinstance(rows, slice):
            return np.ascontiguousarray(self._stored[rows])
        found, order = np.empty((len(rows), self.shape[1]), self.dtype), np.argsort(rows)
        # A chunk is unpacked whole, so the rows that share one are read together.
        chunks = rows[order] // (self._stored.chunks or (_ROWS_PER_READ,))[0]
        for part in filter(len, np.split(order, np.flatnonzero(np.diff(chunks)) + 1)):
            first, last = int(rows[part[0]]), int(rows[part[-1]])
            found[part] = self[first : last + 1][rows[part] - first]
        return found


class MappedRows(LazyMatrix):
    """Another matrix with changed values, or in another type. A sparse one stays so."""

    def __init__(
        self,
        source: Matrix,
        dtype: DTypeLike,
        change: Callable[[Matrix, Rows], Matrix] | None = None,
    ) -> None:
        """`change` gets a block and its rows in `source`. Its result is rounded to `dtype`."""
        super().__init__(source.shape, dtype, n_stored(source))
        self._source, self._change = source, change

    def read(self, rows: Rows) -> Matrix:
        source = self._source
        block = source.read(rows) if isinstance(source, RowSource) else take_rows(source, rows)
        if self._change is not None:
            block = self._change(block, rows)
        with np.errstate(over="ignore"):  # a scan refuses what has become infinite
            values = stored_values(block).astype(self.dtype, copy=False)
        return with_values(block, values) if self.is_sparse else values


class PickedRows(LazyMatrix):
    """Some rows of a matrix, without a copy. Row number −1 is NaN, or if sparse, empty."""

    def __init__(self, source: Matrix, rows: Array) -> None:
        dtype = source.dtype
        if not is_sparse(source) and (rows < 0).any():
            dtype = np.result_type(dtype, np.float32)
        share = source.size * len(rows) // source.shape[0] if is_sparse(source) else None
        super().__init__((len(rows), source.shape[1]), dtype, share)
        self._source = sparse.csr_array(source) if sparse.issparse(source) else source
        self._rows = rows

    def read(self, rows: Rows) -> Matrix:
        wanted = self._rows[rows]
        has = wanted >= 0
        found = take_rows(self._source, _as_slice(wanted[has]))
        if sparse.issparse(self._source) and not found.has_canonical_format:
            found = found.copy()  # it may be the user's memory
            found.sum_duplicates()
        if has.all():
            return found if self.is_sparse else np.asarray(found, self.dtype)
        if self.is_sparse:
            starts = found.indptr[np.append(0, np.cumsum(has))]
            return compressed_rows(found.data, found.indices, starts, self.shape[1])
        padded = np.full((len(wanted), self.shape[1]), np.nan, self.dtype)
        padded[has] = found
        return padded


def loaded_rows(matrix: Matrix, rows: Array) -> Matrix:
    """`matrix[rows]` in memory. Rows that must be read or made are so in blocks, on all threads."""
    is_lazy = isinstance(matrix, LazyMatrix) and not isinstance(matrix, _Transposed)
    if is_lazy and len(rows) > matrix.block_rows:
        return PickedRows(matrix, rows).load()
    return take_rows(matrix, rows)


def rows_of(matrix: Matrix, rows: Array) -> Matrix:
    """`matrix[rows]`, which is lazy if the matrix is."""
    if isinstance(matrix, LazyMatrix) and not isinstance(matrix, _Transposed):
        return PickedRows(matrix, rows)
    return matrix[rows]


def picked_rows(matrix: Matrix, rows: Array) -> Matrix:
    """`matrix[rows]`, which is a copy only if the matrix is small and in memory."""
    is_large = not is_dask(matrix) and n_bytes(matrix) > COPY_BYTES
    return PickedRows(matrix, rows) if is_large or is_on_disk(matrix) else matrix[rows]


def _as_slice(numbers: Array) -> Rows:
    """If they are consecutive."""
    if len(numbers) and (np.diff(numbers) == 1).all():
        return slice(int(numbers[0]), int(numbers[-1]) + 1)
    return numbers


class PickedColumns(LazyMatrix):
    """Some columns of a matrix, without a copy. Column number −1 is NaN."""

    def __init__(self, source: Matrix, columns: Array) -> None:
        n_rows, n_lacking = source.shape[0], int(np.count_nonzero(columns < 0))
        dtype = np.result_type(source.dtype, np.float32) if n_lacking else source.dtype
        most = source.size + n_rows * n_lacking if is_sparse(source) else None
        super().__init__((n_rows, len(columns)), dtype, most)
        self._source, self._columns = source, columns

    def read(self, rows: Rows) -> Matrix:
        return with_columns(take_rows(self._source, rows), self._columns)


def with_columns(matrix: Matrix, columns: Array) -> Matrix:
    """These columns of a matrix in memory or on Dask, with NaN for a column number of −1."""
    lacking = columns < 0
    if not lacking.any():
        return matrix[:, _as_slice(columns) if sparse.issparse(matrix) else columns]
    if not sparse.issparse(matrix):
        matrix = matrix.rechunk({1: -1}) if is_dask(matrix) else matrix
        return np.where(lacking, np.float32("nan"), matrix[:, np.maximum(columns, 0)])
    gaps = sparse.csr_array(np.full((matrix.shape[0], 1), np.nan, np.float32))
    return sparse.hstack([matrix, gaps], format="csr")[:, columns % (matrix.shape[1] + 1)]


class _Transposed(LazyMatrix):
    """For a file with its samples in columns, until it is turned. Each read is a whole pass."""

    def __init__(self, source: LazyMatrix) -> None:
        super().__init__(source.shape[::-1], source.dtype, n_stored(source))
        self._source = source

    @property
    def T(self) -> LazyMatrix:
        return self._source

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        source = self._source if _is_everything(rows) else self._source[:, rows]
        if not _is_everything(columns):
            source = PickedRows(source, np.arange(len(source))[columns])
        return source.T

    def read(self, rows: Rows) -> Matrix:
        return self[rows].load()

    def load(self) -> Matrix:
        whole = self._source.load().T
        return whole.tocsr() if self.is_sparse else whole
