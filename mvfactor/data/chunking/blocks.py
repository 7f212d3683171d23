"""Cutting rows into blocks, at the same rows however the data is stored or chunked.

float32 rounds by how a sum is cut up. A block has a power of two of rows, and a Dask chunk starts
at a multiple of `GRID_ROWS`, so one process and a cluster round alike.
"""

import threading

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.support.arrays import Array, Matrix, Rows

GRID_ROWS = 2048
"""The most rows in one float32 sum or product."""
SMALL_CELLS = 4_000_000
"""Below this many values, working in float64 costs too little to be worth avoiding."""
SPARSE_COST = 4
"""A product with a sparse matrix costs, for each value, at least so many times a dense one's."""
QUICK_WIDENING = 4
"""For float32 and sparse blocks: threads that are done so soon queue for the interpreter."""
_BLOCK_CELLS = 700_000  # a copy of so many fits a processor's cache
_VALUES_PER_FEATURE = 16  # in a sparse block, at the least
_TILE_WORK = 1_000_000  # OpenBLAS takes products of fewer multiplications without copying them
_TILE_ROWS = (16, 64)

_own = threading.local()


def power_of_two(limit: float, lowest: int, highest: int) -> int:
    return 1 << int(min(max(limit, lowest), highest)).bit_length() - 1


def rows_per_block(cells_per_row: float) -> int:
    return power_of_two(_BLOCK_CELLS / max(cells_per_row, 1), 16, 32_768)


def rows_per_sparse_block(values_per_row: float, width: int) -> int:
    """In a very wide view, a block must hold enough to outweigh the work on each feature."""
    n_values = max(_BLOCK_CELLS, _VALUES_PER_FEATURE * width)
    return power_of_two(n_values / max(values_per_row, 1), 16, 262_144)


def row_blocks(rows: int | Array, size: int) -> list[Rows]:
    """Slices that cover `rows` rows, or parts of an array of row numbers."""
    count = rows if isinstance(rows, int) else len(rows)
    spans = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    return [span if isinstance(rows, int) else rows[span] for span in spans]


def tiled_product(block: Matrix, columns: Array) -> Array:
    """`block @ columns`. With few columns, small tiles are nearly twice as quick."""
    fitting = _TILE_WORK // max(columns.size, 1)
    tile = power_of_two(fitting, *_TILE_ROWS) if fitting >= _TILE_ROWS[0] else GRID_ROWS
    if not isinstance(block, np.ndarray) or len(block) <= tile:
        return np.asarray(block @ columns)
    n_tiles, n_columns = len(block) // tile, columns.shape[1]
    product, end = np.empty((len(block), n_columns), block.dtype), n_tiles * tile
    tiles = block[:end].reshape(n_tiles, tile, block.shape[1])
    np.matmul(tiles, columns, out=product[:end].reshape(n_tiles, tile, n_columns))
    np.matmul(block[end:], columns, out=product[end:])
    return product


def workspace(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """This thread's one temporary block, valid until the next call.

    A Dask worker hands freed memory back at once, and fresh pages cost more than the work on them.
    """
    n_bytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if len(getattr(_own, "memory", ())) < max(n_bytes, 1):
        _own.memory = np.empty(n_bytes, np.uint8)
    block: Array = _own.memory[:n_bytes].view(dtype).reshape(shape)
    return block
