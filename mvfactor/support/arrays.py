"""Type aliases, and tests for the kinds of matrix that a view can be."""

import mmap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""Samples × features: a NumPy array, a memory map, a `StoredArray`, or a sparse or Dask array."""
Rows: TypeAlias = slice | Array

_ROWS_PER_READ = 256  # of an array without chunks; a call costs about as much as reading these


def is_dask(matrix: object) -> bool:
    return hasattr(matrix, "dask") and hasattr(matrix, "chunks")


class StoredArray:
    """A zarr or h5py array, of which only the rows that are asked for are read."""

    def __init__(self, stored: Any, columns: Rows = slice(None)) -> None:
        self._stored, self._columns = stored, columns
        self.shape = (stored.shape[0], len(np.arange(stored.shape[1])[columns]))
        self.dtype, self.itemsize = stored.dtype, stored.dtype.itemsize
        self.ndim, self.size = 2, self.shape[0] * self.shape[1]

    def __len__(self) -> int:
        return int(self.shape[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            rows, columns = key
            narrow = StoredArray(
                self._stored, np.arange(self._stored.shape[1])[self._columns][columns]
            )
            return narrow if rows == slice(None) else narrow[rows]
        if isinstance(key, slice) and key.step is None:
            return np.ascontiguousarray(self._stored[key][:, self._columns])
        rows = np.arange(len(self))[key]
        found, order = np.empty((len(rows), self.shape[1]), self.dtype), np.argsort(rows)
        # A chunk is unpacked whole, so the rows that share one are read together.
        chunks = rows[order] // (self._stored.chunks or (_ROWS_PER_READ,))[0]
        for part in filter(len, np.split(order, np.flatnonzero(np.diff(chunks)) + 1)):
            first, last = int(rows[part[0]]), int(rows[part[-1]])
            found[part] = self[first : last + 1][rows[part] - first]
        return found


class DerivedArray(StoredArray, ABC):
    """A dense array whose rows are made from those of another whenever they are read."""

    chunks = None

    def __init__(self, source: Matrix, shape: tuple[int, int], dtype: DTypeLike) -> None:
        super().__init__(source)
        self.shape, self.size, self.dtype = shape, shape[0] * shape[1], np.dtype(dtype)
        self.itemsize = self.dtype.itemsize

    @abstractmethod
    def read(self, rows: Rows) -> Array: ...

    def __getitem__(self, key: Any) -> Any:
        return StoredArray(self)[key] if isinstance(key, tuple) else self.read(key)


class PickedRows(DerivedArray):
    """Some rows of a matrix on disk, which stay there."""

    def __init__(self, source: Matrix, rows: Array) -> None:
        super().__init__(source, (len(rows), source.shape[1]), source.dtype)
        self._rows = rows

    def read(self, rows: Rows) -> Array:
        return np.asarray(take_rows(self._stored, self._rows[rows]))


class PickedColumns(DerivedArray):
    """Columns of a matrix on disk, which stay there. A column number of −1 gives NaN."""

    def __init__(self, source: Matrix, columns: Array) -> None:
        dtype = np.result_type(source.dtype, np.float32)
        super().__init__(source, (source.shape[0], len(columns)), dtype)
        self._picked = columns

    def read(self, rows: Rows) -> Array:
        values = np.asarray(take_rows(self._stored, rows), self.dtype)[:, self._picked]
        return np.where(self._picked >= 0, values, self.dtype.type("nan"))


def is_on_disk(matrix: object) -> bool:
    while isinstance(matrix, np.ndarray):
        matrix = matrix.base
    return isinstance(matrix, mmap.mmap | StoredArray)


def named_arrays(name: str, value: Any) -> Iterator[tuple[str, Matrix]]:
    """The dense and sparse arrays in nested lists and dicts, each with the expression for it."""
    if isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from named_arrays(f"{name}[{key!r}]", item)
    elif isinstance(value, np.ndarray) or sparse.issparse(value):
        yield name, value


def stored_values(matrix: Matrix) -> Array:
    """All of a dense array, or the non-zeros of a sparse one."""
    values: Array = matrix.tocsr().data if sparse.issparse(matrix) else matrix
    return values


def holds_nan(matrix: Matrix) -> bool:
    return bool(matrix.dtype.kind == "f" and np.isnan(stored_values(matrix)).any())


def take_rows(matrix: Matrix, rows: Rows) -> Matrix:
    # `take` is the faster gather, but it first copies the whole of a non-contiguous array.
    if not isinstance(rows, slice) and isinstance(matrix, np.ndarray) and matrix.flags.carray:
        return matrix.take(rows, axis=0)
    return matrix[rows]
