"""Handing views that were read from files to a Dask cluster."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mvfactor.chunking.blocks import GRID_ROWS
from mvfactor.errors import InputError
from mvfactor.support.arrays import Array, Matrix, RowSource
from mvfactor.support.lazy import LazyMatrix
from mvfactor.views import Views

_CHUNK_VALUES = 25_000_000


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of a cluster that has workers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install mvfactor with its extra [dask]."
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some first.")
        yield client


@contextmanager
def on_cluster(views: Views, address: str) -> Iterator[Views]:
    with connected(address) as client:
        n_threads = sum(client.nthreads().values())
        n_chunks = max(n_threads, sum(matrix.size for matrix in views.matrices) // _CHUNK_VALUES)
        n_rows = -(-len(views) // n_chunks)
        if n_rows > GRID_ROWS:  # or the fit would have to cut the chunks again
            n_rows = -(-n_rows // GRID_ROWS) * GRID_ROWS
        placed = copy.copy(views)
        placed.piece_rows = n_rows
        placed.matrices = [
            matrix if _can_be_read(matrix, client) else _chunked(matrix, n_rows, client)
            for matrix in views.matrices
        ]
        yield placed


def _can_be_read(matrix: Matrix, client: Any) -> bool:
    """Whether it stays in a file that every worker finds at the same path, with the same ends."""
    if not isinstance(matrix, RowSource):
        return False
    found = client.run(_ends, matrix, on_error="return").values()
    return all(ends == _ends(matrix) for ends in found)


def _ends(matrix: Matrix) -> bytes:
    rows = matrix[np.array([0, len(matrix) - 1])]
    return bytes((rows.toarray() if matrix.is_sparse else rows).tobytes())


def _chunked(matrix: Matrix, n_rows: int, client: Any) -> Matrix:
    import dask.array

    if isinstance(matrix, LazyMatrix):
        matrix = matrix.load()
    path = getattr(matrix, "filename", None)
    if path is not None and all(client.run(os.path.isfile, str(path)).values()):
        stored = np.load(path, mmap_mode="r")
        for turned, whole in ((False, stored), (True, stored.T)):
            if (whole.shape, whole.strides) == (matrix.shape, matrix.strides):
                matrix = _FileRows(str(path), turned, matrix)
                break
    meta = np.empty((0, 0), matrix.dtype)
    return dask.array.from_array(matrix, (n_rows, -1), name=False, asarray=False, meta=meta)


class _FileRows:
    """A .npy file that workers can see. They map their own rows, so none cross the network."""

    def __init__(self, path: str, turned: bool, like: Array) -> None:
        self._path, self._turned = path, turned
        self.shape, self.dtype, self.ndim = like.shape, like.dtype, 2

    def __getitem__(self, key: Any) -> Any:
        stored = np.load(self._path, mmap_mode="r")
        return (stored.T if self._turned else stored)[key]
