"""Matrices in HDF5 files and zarr stores, left where they are."""

from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mvfactor.errors import InputError
from mvfactor.support.arrays import COPY_BYTES, Array, Matrix
from mvfactor.support.compressed import CompressedColumns, CompressedRows
from mvfactor.support.file_identity import FileIdentity
from mvfactor.support.guards import available_memory, reading, require_sparse_memory
from mvfactor.support.lazy import StoredArray
from mvfactor.support.scratch import Remembered

_LOADED_SHARE = 1 / 8  # of the memory; a larger matrix stays on disk even unasked
_CHUNK_CACHE = 64_000_000  # holds the packed chunks that a block of rows lies in
_CHUNK_SLOTS = 10_007  # of that cache's hash table; HDF5 wants a prime


def stays_on_disk(arrays: list[Any], backed: bool | None) -> bool:
    """Whether a matrix is too large to be worth loading.

    Args:
        arrays: The h5py or zarr arrays that it is stored in.
        backed: `ReadOptions.backed`.

    Returns:
        True if it is to be read in blocks.
    """
    size = sum(int(np.prod(array.shape or ())) * array.dtype.itemsize for array in arrays)
    if backed is None:
        return size > max(COPY_BYTES, _LOADED_SHARE * available_memory())
    return backed and size > COPY_BYTES


def dense_on_disk(array: Any) -> Matrix:
    """Leave a dense matrix in its file.

    Args:
        array: An h5py or zarr array: (n_rows, n_columns).

    Returns:
        A matrix that reads its rows on demand, even once that file has been closed.
    """
    matrix = StoredArray(_lasting(array))
    return Remembered(matrix) if _is_packed(array) else matrix


def sparse_on_disk(group: Any, shape: tuple[int, int], layout: Literal["csr", "csc"]) -> Matrix:
    """A sparse matrix that reads its rows from a file, even once that has been closed.

    Args:
        group: An h5py or zarr group with the arrays `data`, `indices` and `indptr`.
        shape: That of the matrix.
        layout: Whether it is compressed by rows or by columns.

    Returns:
        A matrix that reads its rows on demand.
    """
    require_sparse_memory(shape)
    values, indices, starts = group["data"], group["indices"], group["indptr"]
    stored_shape = shape if layout == "csr" else shape[::-1]
    if starts.shape != (stored_shape[0] + 1,):
        raise ValueError("the row or column pointers of a sparse matrix do not fit its shape")
    starts, guard = _lasting(starts)[:], partial(reading, _path_of(values), "sparse matrix")
    stored = CompressedRows.checked(
        _lasting(values), _lasting(indices), starts, stored_shape, guard
    )
    if layout == "csc":
        return Remembered(CompressedColumns(stored, starts))
    # A packed chunk is unpacked whole, so picking a few rows would cost as much as a pass.
    return Remembered(stored) if _is_packed(values) or _is_packed(indices) else stored


def guarded(array: Any) -> Any:
    """An h5py or zarr array, which in another process reads the same values or none."""
    is_in_a_folder = not _is_hdf5(array) and _path_of(array).is_dir()
    return _ZarrArray(array) if is_in_a_folder else array


def _is_hdf5(array: Any) -> bool:
    return type(array).__module__.partition(".")[0] == "h5py"


def _is_packed(array: Any) -> bool:
    return not _is_hdf5(array) or bool(array.id.get_create_plist().get_nfilters())


def _path_of(array: Any) -> Path:
    if _is_hdf5(array):
        return Path(array.file.filename)
    store = array.store  # a folder is its `root` in zarr 3, and its `path` in zarr 2
    return Path(getattr(store, "root", None) or getattr(store, "path", None) or str(store))


def _lasting(array: Any) -> Any:
    if not _is_hdf5(array):
        return guarded(array)
    if array.external or array.is_virtual:
        raise InputError(f"{array.name} refers to data in other files. Save it with its data.")
    is_reopenable = array.file.mode == "r" and _path_of(array).is_file()
    return _Hdf5Array(array) if is_reopenable else array


class _ZarrArray:
    """zarr takes a chunk that it cannot find for zeros, so the files are looked for first."""

    def __init__(self, array: Any) -> None:
        self._array, self._identity = array, FileIdentity(_path_of(array) / array.path)
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunks

    def __getitem__(self, span: slice) -> Array:
        self._identity.require()
        return np.asarray(self._array[span])


class _Hdf5Array:
    """A data set with a file handle of its own. It is pickled by its path, for other processes."""

    def __init__(self, dataset: Any) -> None:
        self._path, self._name = _path_of(dataset).absolute(), dataset.name
        self._identity = FileIdentity(self._path)
        self.shape, self.dtype = dataset.shape, dataset.dtype
        self._is_packed = _is_packed(dataset)
        self.chunks = dataset.chunks if self._is_packed else None
        self._dataset: Any = None  # opened later, or it would share the first handle's cache

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dataset": None}

    def __getitem__(self, span: slice) -> Array:
        if self._dataset is None:
            self._dataset = self._opened()
        try:
            values: Array = self._dataset[span]
        except OSError:
            with reading(self._path, "HDF5 file"):
                raise
        return values

    def _opened(self) -> Any:
        import h5py

        self._identity.require()
        if self._is_packed and find_spec("hdf5plugin"):  # a worker has not yet imported its filters
            import_module("hdf5plugin")
        with reading(self._path, "HDF5 file"):
            file = h5py.File(self._path, "r")
        # With a cache, HDF5 reads a whole chunk for the sake of one row.
        access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
        access.set_chunk_cache(_CHUNK_SLOTS, _CHUNK_CACHE * self._is_packed, 0.75)
        return h5py.Dataset(h5py.h5d.open(file.id, self._name.encode(), access), readonly=True)
