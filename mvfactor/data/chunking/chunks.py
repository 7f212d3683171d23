"""From Dask arrays to pieces: where the rows are cut, and which worker holds them."""

import os
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import dask
import numpy as np
from scipy import sparse

from mvfactor.data.chunking.blocks import GRID_ROWS, SMALL_CELLS
from mvfactor.data.chunking.pieces import Pieces
from mvfactor.data.chunking.remote import Box, RemotePieces, task, unboxed
from mvfactor.support.arrays import Array, Matrix, RowSource, is_dask
from mvfactor.support.guards import available_memory
from mvfactor.support.lazy import PickedRows

_BUNDLE_BYTES = 500_000_000  # a worker spills and recomputes a task's pieces together
_KEPT_SHARE = 1 / 8  # of this machine's memory; a scaling's steps make a copy
_WIDEST_ON_GRID = 30_000  # beyond, `GRID_ROWS` rows could be more than a worker holds
_FAIR_ENOUGH = 1.5  # times its share of the rows that a worker may keep, to save moving them


def split_rows(matrices: Sequence[Matrix], piece_rows: int | None = None) -> Pieces:
    """Each piece is a list with the same rows of every view.

    The rows are cut where a Dask array's are, or if there is none, after each `piece_rows`.
    """
    chunked, n_rows = [matrix for matrix in matrices if is_dask(matrix)], matrices[0].shape[0]
    if chunked:
        offsets = np.unique(np.cumsum([0, *max((matrix.chunks[0] for matrix in chunked), key=len)]))
    else:
        offsets = np.append(np.arange(0, n_rows, piece_rows), n_rows)
    if _rounds_by_chunk(matrices):
        offsets = _on_grid(offsets)
    n_bytes, client = sum(matrix.nbytes for matrix in chunked), _client()
    # Workers spill to disk. The local scheduler does not, so it reads large data again instead.
    has_room = client is not None or n_bytes < _KEPT_SHARE * available_memory()
    threads = (client and client.nthreads()) or {None: os.cpu_count() or 1}
    largest = max(chunked, key=lambda matrix: matrix.nbytes, default=None)
    holders = _holders(largest, offsets, client) if client and chunked else None
    owned = _owned(holders, threads, np.diff(offsets))

    parts, bundles, tasks = [_parts(matrix, offsets) for matrix in matrices], [], []
    for worker, numbers in owned.items():
        n_bundles = max(threads[worker], n_bytes // len(owned) // _BUNDLE_BYTES)
        local_runs = _even_runs(
            numbers, np.diff(offsets)[numbers], n_bundles if has_room else len(numbers)
        )
        wanted = [[view[number] for number in bundle for view in parts] for bundle in local_runs]
        tasks += _placed(wanted, _Rows(len(parts)), client, worker, is_held=bool(holders))
        bundles += local_runs
    rows: Pieces = RemotePieces(tasks, bundles, offsets, has_room)
    return rows


class _Rows(Box):
    """Groups a bundle's parts by piece, given the number of views."""

    def __call__(self, *parts: Any) -> list[Any]:
        values = list(map(unboxed, parts))
        return [values[start : start + self.value] for start in range(0, len(values), self.value)]


def _client() -> Any:
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if type(owner).__name__ == "Client" else None


def _rounds_by_chunk(matrices: Sequence[Matrix]) -> bool:
    width = sum(matrix.shape[1] for matrix in matrices)
    narrow = any(matrix.dtype.itemsize <= 4 for matrix in matrices)
    return narrow and width <= _WIDEST_ON_GRID and matrices[0].shape[0] * width > SMALL_CELLS


def _on_grid(cuts: Array) -> Array:
    """A cut that is off the grid becomes a small piece around it, so only those rows are copied."""
    below, above = cuts // GRID_ROWS * GRID_ROWS, -(-cuts // GRID_ROWS) * GRID_ROWS
    return np.unique([*below[:-1], *np.minimum(above, cuts[-1])])


def _parts(matrix: Matrix, offsets: Array) -> list[Any]:
    if is_dask(matrix):
        cut = matrix.rechunk((tuple(np.diff(offsets).tolist()), -1), method="tasks")
        return list(cut.to_delayed().ravel())
    if isinstance(matrix, RowSource):  # the workers read these rows whenever they need them
        return [Box(PickedRows(matrix, np.arange(*span))) for span in pairwise(offsets)]
    rows = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
    return [Box(rows[start:end]) for start, end in pairwise(offsets)]


def _holders(matrix: Matrix, offsets: Array, client: Any) -> list[Any]:
    """The worker that holds each piece of a persisted array; empty for any other array."""
    from distributed import futures_of

    if not (futures := futures_of(matrix)):
        return []
    where = client.who_has(futures)
    chunks = np.searchsorted(np.cumsum(matrix.chunks[0]), offsets[:-1], "right")
    return [next(iter(where.get((matrix.name, int(chunk), 0), ())), None) for chunk in chunks]


def _owned(holders: list[Any] | None, threads: dict[Any, int], sizes: Array) -> dict[Any, Array]:
    """The numbers of each worker's pieces. They stay where they are, if that is fair enough."""
    shares = np.array(list(threads.values())) / sum(threads.values())
    if holders and set(holders) <= threads.keys():
        held = {worker: np.flatnonzero([h == worker for h in holders]) for worker in threads}
        if (
            [sizes[held_chunks].sum() for held_chunks in held.values()]
            <= _FAIR_ENOUGH * shares * sizes.sum()
        ).all():
            return {worker: held_chunks for worker, held_chunks in held.items() if len(held_chunks)}
    owners = np.searchsorted(np.cumsum(shares), _middles(sizes))
    workers = list(threads)
    return {workers[owner]: np.flatnonzero(owners == owner) for owner in np.unique(owners)}


def _even_runs(numbers: Array, sizes: Array, count: int) -> list[list[int]]:
    runs = (_middles(sizes) * count).astype(int)
    return [numbers[runs == run].tolist() for run in np.unique(runs)]


def _middles(sizes: Array) -> Array:
    middles: Array = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    return middles


def _placed(
    wanted: list[list[Any]], group: _Rows, client: Any, worker: str | None, is_held: bool
) -> list[Any]:
    """Left alone, Dask would read a row's views on different workers, and then move them."""
    if worker is None:
        return [task(group, *parts) for parts in wanted]
    wish = {"workers": [worker], "allow_other_workers": True}
    if not is_held:
        return list(client.persist([task(group, *parts) for parts in wanted], **wish))
    with dask.annotate(**wish):  # only these tasks: a chunk is best cut where it lies
        tasks = [task(group, *parts) for parts in wanted]
    return list(client.persist(tasks, optimize_graph=False))
