"""Handing views that were read from files to a Dask cluster."""

import copy
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from mvfactor.data.chunking.blocks import GRID_ROWS
from mvfactor.data.views import Views
from mvfactor.errors import Caution, InputError, Notify
from mvfactor.support.arrays import Array, Matrix, RowSource
from mvfactor.support.file_identity import FileIdentity, identities_in
from mvfactor.support.lazy import LazyMatrix

_CHUNK_VALUES = 25_000_000
_PATIENCE = 30  # seconds without any worker; a nanny restarts a dead one far sooner
_SECONDS_BETWEEN_COUNTS = 1


@contextmanager
def connected(address: str, notify: Notify) -> Iterator[Any]:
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
        with _ended_without_workers(client, address, notify):
            yield client


@contextmanager
def _ended_without_workers(client: Any, address: str, notify: Notify) -> Iterator[None]:
    """Dask would wait for new workers for ever. Closing the client ends whatever waits on it."""
    from distributed import KilledWorker

    is_over, is_lost = threading.Event(), threading.Event()

    def watch() -> None:
        last_seen, had_workers = time.monotonic(), True
        while not is_over.wait(_SECONDS_BETWEEN_COUNTS):
            if has_workers := _has_workers(client):
                last_seen = time.monotonic()
            elif had_workers:
                notify([Caution(f"No Dask worker is left. Waiting {_PATIENCE} s for one.")])
            elif time.monotonic() - last_seen > _PATIENCE:
                is_lost.set()
                client.close()
                return
            had_workers = has_workers

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or not (
            is_lost.is_set() or isinstance(error, KilledWorker)
        ):
            raise
        lost = "has lost all its workers" if is_lost.is_set() else "keeps losing its workers"
        raise InputError(
            f"The Dask cluster at {address} {lost}, perhaps for lack of memory. See their logs, "
            "and start them again."
        ) from error
    finally:
        is_over.set()


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except (OSError, RuntimeError):  # the scheduler has gone too
        return False


@contextmanager
def on_dask_workers(views: Views, address: str, notify: Notify) -> Iterator[Views]:
    with connected(address, notify) as client:
        n_threads = sum(client.nthreads().values())
        n_chunks = max(n_threads, sum(matrix.size for matrix in views.matrices) // _CHUNK_VALUES)
        n_rows = -(-len(views) // n_chunks)
        if n_rows > GRID_ROWS:  # or the fit would have to cut the chunks again
            n_rows = -(-n_rows // GRID_ROWS) * GRID_ROWS
        placed = copy.copy(views)
        placed.piece_rows = n_rows
        placed.matrices = [
            _for_workers(name, matrix, n_rows, client, notify)
            for name, matrix in zip(views.names, views.matrices, strict=True)
        ]
        yield placed


def _for_workers(name: str, matrix: Matrix, n_rows: int, client: Any, notify: Notify) -> Matrix:
    """A view stays in its file if every worker can read that. Otherwise it is sent."""
    import dask.array

    in_file = matrix if isinstance(matrix, RowSource) else _FileRows.of(matrix)
    if in_file is not None and _all_can_read(in_file, client):
        if in_file is matrix:
            return matrix
        matrix = in_file
    elif in_file is not None:
        notify([f"Not every worker has the same file for view {name!r}, so it is sent."])
        matrix = matrix.load() if isinstance(matrix, LazyMatrix) else matrix
    meta = np.empty((0, 0), matrix.dtype)
    return dask.array.from_array(matrix, (n_rows, -1), name=False, asarray=False, meta=meta)


def _all_can_read(matrix: Matrix, client: Any) -> bool:
    """A worker that joins later proves the same when it first reads."""
    proofs = (client.run(file.is_here).values() for file in identities_in(matrix))
    return all(map(all, proofs))


class _FileRows:
    """A .npy file, of which each worker maps its own rows, so that none cross the network."""

    def __init__(self, path: Path, turned: bool, like: Array) -> None:
        self._path, self._turned, self._identity = path, turned, FileIdentity(path)
        self.shape, self.dtype, self.ndim = like.shape, like.dtype, 2

    @classmethod
    def of(cls, matrix: Matrix) -> Self | None:
        """None unless the matrix is the whole of a mapped file."""
        if (path := getattr(matrix, "filename", None)) is not None:
            stored = np.load(path, mmap_mode="r")
            for turned, whole in ((False, stored), (True, stored.T)):
                if (whole.shape, whole.strides) == (matrix.shape, matrix.strides):
                    return cls(Path(path), turned, matrix)
        return None

    def __getitem__(self, key: Any) -> Any:
        self._identity.require()
        stored = np.load(self._path, mmap_mode="r")
        return (stored.T if self._turned else stored)[key]
