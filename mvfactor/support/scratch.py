"""Rows that are costly to make, kept in temporary files once they have been made.

The system holds such a file in memory as far as there is room, but can drop it at any time, so it
does not add to what a fit needs. The files have no name, and vanish with the process.
"""

import shutil
import tempfile
import threading
import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.support.arrays import (
    Array,
    Matrix,
    Rows,
    compressed_rows,
    n_bytes,
    take_rows,
)
from mvfactor.support.lazy import LazyMatrix, n_stored

_MOST_OF_FREE_SPACE = 0.5  # other programs need some too


class ScratchArray:
    """A one-dimensional array in a temporary file. It can be appended to and sliced."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype, self._length, self._lock = np.dtype(dtype), 0, threading.Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
        weakref.finalize(self, _close, self._file)

    def __len__(self) -> int:
        return self._length

    def append(self, values: Array) -> int:
        """Returns the place of the first value."""
        values = np.ascontiguousarray(values, self.dtype).ravel()
        with self._lock:
            self._file.seek(self._length * self.dtype.itemsize)
            self._file.write(values.data)
            self._file.flush()
            self._length += len(values)
            return self._length - len(values)

    def __getitem__(self, span: slice) -> Array:
        start, stop, _ = span.indices(self._length)
        values = np.empty(stop - start, self.dtype)
        with self._lock:
            self._file.seek(start * self.dtype.itemsize)
            if self._file.readinto(values.data) != values.nbytes:
                raise OSError("a temporary file was cut short")
        return values


def _close(file: Any) -> None:
    with suppress(OSError):  # on a full disk, closing tries once more to write
        file.close()


def gathered(array: Any, starts: Array, lengths: Array) -> Array:
    """The spans of an array on disk, end to end. Those that adjoin are read together."""
    if not len(starts):
        return np.empty(0, array.dtype)
    ends = starts + lengths
    breaks = np.flatnonzero(starts[1:] != ends[:-1])
    runs = zip(starts[np.append(0, breaks + 1)].tolist(), ends[[*breaks, -1]].tolist(), strict=True)
    parts = [np.asarray(array[start:end]) for start, end in runs]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def column_type(width: int) -> type[np.integer[Any]]:
    """The smallest for column numbers in a file."""
    return np.uint16 if width <= 2**16 else np.int32 if width < 2**31 else np.int64


def index_type(*sizes: int) -> type[np.integer[Any]]:
    """That of a sparse matrix in memory, given its width and its number of values."""
    return np.int32 if max(sizes) < 2**31 else np.int64


class Remembered(LazyMatrix):
    """Makes each block of another matrix only once. If the disk has no room, it makes them anew."""

    def __init__(self, source: LazyMatrix) -> None:
        super().__init__(source.shape, source.dtype, n_stored(source))
        self._source, self._opening = source, threading.Lock()
        self._store: _Store | None = None
        self._has_room = True

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process keeps files of its own."""
        return Remembered, (self._source,)

    def read(self, rows: Rows) -> Matrix:
        numbers = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        store = self._opened()
        if store is not None and all(map(store.holds, np.unique(numbers // store.block_rows))):
            return store.read(numbers)
        self._has_room = False
        return self._source.read(rows)

    def _opened(self) -> "_Store | None":
        with self._opening, suppress(OSError):
            if self._has_room and self._store is None:
                free = shutil.disk_usage(tempfile.gettempdir()).free
                if n_bytes(self) <= _MOST_OF_FREE_SPACE * free:
                    self._store = _Store(self._source)
        return self._store if self._has_room else None


class _Store:
    def __init__(self, source: LazyMatrix) -> None:
        self._source, self.block_rows = source, source.block_rows
        self._values = ScratchArray(source.dtype)
        self._columns = ScratchArray(column_type(source.shape[1])) if source.is_sparse else None
        self._starts = np.full(len(source), -1)
        self._lengths = np.full(len(source), source.shape[1])
        self._making = [threading.Lock() for _ in range(0, len(source), self.block_rows)]
        self._writing = threading.Lock()  # both files must grow in step
        self._failed = False

    def holds(self, block: int) -> bool:
        """Store this block unless it is there already, and say whether that worked."""
        rows = slice(block * self.block_rows, (block + 1) * self.block_rows)
        with self._making[block]:
            if self._starts[rows.start] < 0:
                made = take_rows(self._source, rows)
                try:
                    self._write(rows, made)
                except OSError:
                    self._failed = True
            return bool(self._starts[rows.start] >= 0)

    def _write(self, rows: slice, block: Matrix) -> None:
        with self._writing:
            if self._failed:
                return
            if self._columns is None:
                self._starts[rows] = self._values.append(block) + block.shape[1] * np.arange(
                    len(block)
                )
                return
            self._columns.append(block.indices)
            self._lengths[rows] = np.diff(block.indptr)
            self._starts[rows] = self._values.append(block.data) + block.indptr[:-1].astype(int)

    def read(self, rows: Array) -> Matrix:
        starts, lengths, width = self._starts[rows], self._lengths[rows], self._source.shape[1]
        values = gathered(self._values, starts, lengths)
        if self._columns is None:
            return values.reshape(len(rows), width)
        columns = gathered(self._columns, starts, lengths).astype(index_type(width, len(values)))
        return compressed_rows(values, columns, np.append(0, np.cumsum(lengths)), width)
