"""Type aliases, and tests for the kinds of matrix that a view can be."""

import mmap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""Samples × features: a NumPy array, a memory map, a `RowSource`, or a sparse or Dask array."""
Rows: TypeAlias = slice | Array

COPY_BYTES = 100_000_000
"""A matrix of up to this size is loaded or copied without a thought. A larger one is not."""
_FLOAT32_BITS = 24
# Where rounding turns upward. A mean of float32 values often ends in exactly one half, and the
# order of its sum would then decide.
_NEAR_A_HALF = 5**-0.5


class RowSource(ABC):
    """A matrix that is not in memory. Its rows are read, or made, when they are asked for."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    is_sparse: bool
    """Whether the rows come as a CSR array, and not as a dense one."""
    size: int
    """The number of values that it stores. Of a sparse one, this may be an upper bound."""

    @abstractmethod
    def read(self, rows: Rows) -> Matrix:
        """A slice has no step. An array holds row numbers from 0, in any order."""


def is_dask(matrix: object) -> bool:
    return hasattr(matrix, "dask") and hasattr(matrix, "chunks")


def is_sparse(matrix: object) -> bool:
    """In memory or not."""
    return matrix.is_sparse if isinstance(matrix, RowSource) else bool(sparse.issparse(matrix))


def is_on_disk(matrix: object) -> bool:
    while isinstance(matrix, np.ndarray):
        matrix = matrix.base
    return isinstance(matrix, mmap.mmap | RowSource)


def n_bytes(matrix: Matrix) -> int:
    """What it takes in memory, with 32-bit indices if it is sparse."""
    return int(matrix.size * (matrix.dtype.itemsize + 4 * is_sparse(matrix)))


def compressed_rows(values: Array, columns: Array, starts: Array, width: int) -> Matrix:
    """A CSR array on these very arrays. SciPy's constructor would copy parts of larger ones."""
    matrix = sparse.csr_array((len(starts) - 1, width), dtype=values.dtype)
    matrix.data, matrix.indices = values, columns
    matrix.indptr = starts.astype(columns.dtype, copy=False)
    return matrix


def with_values(pattern: Matrix, values: Array) -> Matrix:
    """A CSR array with other values in the same places."""
    return compressed_rows(values, pattern.indices, pattern.indptr, pattern.shape[1])


def row_sums(pattern: Matrix, values: Array) -> Array:
    """Each row's sum of `values`, which are laid out as those of the CSR array: float64."""
    sums, filled = np.zeros(pattern.shape[0]), np.diff(pattern.indptr) > 0
    sums[filled] = np.add.reduceat(values, pattern.indptr[:-1][filled], dtype=np.float64)
    return sums


def stacked_rows(parts: Sequence[Matrix]) -> Matrix:
    """Dense or CSR arrays, one below the other."""
    return sparse.vstack(parts, "csr") if sparse.issparse(parts[0]) else np.concatenate(parts)


def named_arrays(name: str, value: Any) -> Iterator[tuple[str, Matrix]]:
    """The dense and sparse arrays in nested lists and dicts, each with the expression for it."""
    if isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from named_arrays(f"{name}[{key!r}]", item)
    elif isinstance(value, np.ndarray) or sparse.issparse(value):
        yield name, value


def densified(matrix: Matrix) -> Matrix:
    """A sparse matrix as a NumPy array. Any other is returned as it is."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def stored_values(matrix: Matrix) -> Array:
    """All of a dense array, or the non-zeros of a sparse one."""
    values: Array = matrix.tocsr().data if sparse.issparse(matrix) else matrix
    return values


def holds_nan(matrix: Matrix) -> bool:
    return bool(matrix.dtype.kind == "f" and np.isnan(stored_values(matrix)).any())


def coarsened(values: Array, sizes: Array | None = None) -> Array:
    """Float64 with the digits of float32, counted from their own sizes or from the given ones.

    Sums in another order then nearly always come out the same.
    """
    if sizes is None and values.dtype == np.float32:
        return values  # nothing would change, and the copies can be as long as the data
    exponent = np.frexp(values if sizes is None else sizes)[1] - _FLOAT32_BITS
    return np.asarray(np.ldexp(np.floor(np.ldexp(values, -exponent) + _NEAR_A_HALF), exponent))


def membership(groups: Array, n_groups: int) -> Matrix:
    """Mark each row's groups, so that `membership(...).T @ values` sums the rows by group.

    Args:
        groups: Numbers from 0, or negative for none: (n_rows,), or (n_rows, n_groupings).
        n_groups: The number of groups.

    Returns:
        A float64 CSR array with a 1 for each of a row's groups: (n_rows, n_groups).
    """
    groups = groups[:, None] if groups.ndim == 1 else groups
    is_member = groups >= 0
    starts = np.append(0, is_member.sum(axis=1).cumsum())
    ones = np.ones(starts[-1])
    return sparse.csr_array((ones, groups[is_member], starts), shape=(len(groups), n_groups))


def is_whole(values: Array) -> bool:
    """Whether all but the gaps are whole numbers."""
    return bool(((values == np.round(values)) | np.isnan(values)).all())


def spread_over(length: int, most: int) -> Array:
    """Up to `most` places below `length`, evenly spaced."""
    return np.linspace(0, length - 1, min(length, most)).astype(int)


def first_of_each(groups: Array, count: int) -> Array:
    """The places of the first `count` members of every group, given each item's group."""
    by_group = np.argsort(groups, kind="stable")
    ranks = np.arange(len(groups)) - np.searchsorted(groups[by_group], groups[by_group])
    return np.asarray(by_group[ranks < count])


def take_rows(matrix: Matrix, rows: Rows) -> Matrix:
    """In memory. A slice of a dense or CSR array shares its memory, so do not write to it."""
    if isinstance(rows, slice) and sparse.issparse(matrix) and matrix.format == "csr":
        start, stop, _ = rows.indices(matrix.shape[0])
        starts = matrix.indptr[start : stop + 1]
        span = slice(starts[0], starts[-1])
        parts = (matrix.data[span], matrix.indices[span], starts - starts[0])
        return compressed_rows(*parts, matrix.shape[1])
    # `take` is the faster gather, but it first copies the whole of a non-contiguous array.
    if not isinstance(rows, slice) and isinstance(matrix, np.ndarray) and matrix.flags.carray:
        return matrix.take(rows, axis=0)
    return matrix[rows]


def computed(matrix: Matrix) -> Matrix:
    """A Dask array's values; any other matrix as it is."""
    return matrix.compute() if is_dask(matrix) else matrix
