"""Values such as −99 that stand for "no answer": finding them, and making gaps of them."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mvfactor.support.arrays import (
    Array,
    Matrix,
    Rows,
    densified,
    is_dask,
    is_on_disk,
    is_sparse,
    take_rows,
)
from mvfactor.support.guards import require_memory
from mvfactor.support.lazy import LazyMatrix, n_stored
from mvfactor.support.variance import lie_together

_NINES = [10**digits - less for digits in range(2, 10) for less in (1, 2, 3)]  # 99, 98, 97, 999, …
_REPEATED = [digit * (10**digits // 9) for digits in range(2, 7) for digit in (7, 8)]  # 77, 88, …
_USUAL_CODES = np.array([*_NINES, *_REPEATED, 999.9, 9999.9, 999.99, 9999.99])
_USUAL_CODES = np.concatenate([_USUAL_CODES, -_USUAL_CODES, [-9, -666, -99.9, -99.99]])
_FAR_OUTSIDE = 2  # times the range of a column's other values; 999 is so far from bytes
_TELLING = 100  # a smaller positive code may be a true value, so it must occur twice
_FEW_ROWS = 0.05  # up to this share, rows that hold nothing but a code are left to be outliers
_SAMPLED_CELLS = 1_000_000  # a code that so many values lack is too rare to form a cluster
_FEWEST_SAMPLED = 30  # rows, even of a very wide view
_NEVER_MEASURED = -99  # no group has this very value or a lower code, whoever lacks the answer
_COMMON = 0.2  # of a column's samples; so many make a cluster, if nothing else sets them apart
_MOST_JUDGED = 20  # columns; a number that is far out in more is no price or dose
_FEWEST_OTHERS = 5  # values; fewer show no range


class Code(NamedTuple):
    value: float
    columns: Array
    """Whether it means "missing" in each feature: (width,), boolean."""
    in_whole_rows: bool
    """Whether it does so also in a row that holds nothing else."""


class Candidate(NamedTuple):
    """A usual code that lies far outside some columns' other values."""

    code: Code
    """Its columns are those in which it is scattered over the samples."""
    of_a_group: Array
    """The columns in which it is a value, since a group of samples shares it: (width,), boolean."""
    undecided: Array
    """Those in which it could be either: (width,), boolean."""


def find_codes(matrix: Matrix) -> list[Candidate]:
    """The usual codes that lie far outside their columns' other values, in some random rows."""
    rows = _some_rows(matrix)
    usual = _USUAL_CODES.astype(rows.dtype)
    smallest = np.abs(usual).min()
    is_code = (rows >= smallest) | (rows <= -smallest)
    is_code[is_code] = np.isin(rows[is_code], usual)
    if not is_code.any():
        return []
    others = np.where(is_code | np.isinf(rows), np.nan, rows)
    lowest, highest = np.fmin.reduce(others), np.fmax.reduce(others)
    has_range = np.isfinite(others).sum(axis=0) >= _FEWEST_OTHERS
    candidates = []
    for value in np.unique(rows[is_code]):
        beyond = np.maximum(value - highest, lowest - value)
        far = (beyond > _FAR_OUTSIDE * (highest - lowest)) | ((value < 0) & (lowest >= 0))
        found = (rows == value) & far & has_range
        whole = (rows == value).all(axis=1)
        in_whole_rows = bool(whole.mean() > _FEW_ROWS)
        n_found = np.count_nonzero(found if in_whole_rows else found[~whole])
        # In a long tail some values lie as far out, and one of them may happen to be 999.
        if n_found > (0 < value < _TELLING) and n_found > 2 * _n_as_far(others, value):
            of_a_group, undecided = _shared(value, found[~whole], others[~whole])
            # In the other columns it would be far too, but is a code only if some show that.
            is_scattered = found[:, ~of_a_group].any()
            columns = far & has_range & ~of_a_group & is_scattered
            code = Code(float(str(value)), columns, in_whole_rows)
            candidates.append(Candidate(code, of_a_group, undecided))
    return candidates


def _shared(value: float, found: Array, others: Array) -> tuple[Array, Array]:
    """The columns in which a group shares the value, and those in which it may only seem so."""
    of_a_group = np.zeros(found.shape[1], bool)
    if value <= _NEVER_MEASURED or not found.any():
        return of_a_group, of_a_group
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about gaps
        scaled = np.nan_to_num((others - np.nanmean(others, axis=0)) / np.nanstd(others, axis=0))
    for column in np.argsort(-found.sum(axis=0))[:_MOST_JUDGED]:
        of_a_group[column] = lie_together(found[:, column], np.delete(scaled, column, axis=1))
    rest = found & ~of_a_group
    is_common = rest.mean(axis=0) > _COMMON
    holders = rest[:, rest.any(axis=0)]
    is_scattered = (
        holders.shape[1] > 1 and holders.all(axis=1).sum() < holders.sum(axis=0).min() / 2
    )
    in_doubt = is_common & (not is_scattered)
    if abs(value) < _TELLING:  # as many an age, price or score is
        return of_a_group | in_doubt, np.zeros_like(in_doubt)
    return of_a_group, in_doubt


def _n_as_far(others: Array, code: float) -> int:
    """The number of columns whose last value on the code's side is far out, and of its size."""
    values = others * np.sign(code)
    last = np.fmax.reduce(values)
    before = np.fmax.reduce(np.where(values < last, values, np.nan))
    is_far = last - before > _FAR_OUTSIDE * (before - np.fmin.reduce(values))
    return int(np.count_nonzero(is_far & (last > abs(code) / 2)))


def _some_rows(matrix: Matrix) -> Array:
    n_rows, width = matrix.shape
    count = max(_SAMPLED_CELLS // width, _FEWEST_SAMPLED)
    rng = np.random.default_rng(list(b"codes"))
    rows = take_rows(matrix, np.sort(rng.choice(n_rows, min(count, n_rows), replace=False)))
    return np.asarray(densified(rows), _float_type(rows))


def _float_type(matrix: Matrix) -> np.dtype[Any]:
    return np.result_type(matrix.dtype, np.float32)


def without_codes(matrix: Matrix, codes: Sequence[Code]) -> Matrix:
    """The matrix with NaN in place of the codes. One on disk or on Dask stays there."""
    if not codes:
        return matrix
    if is_dask(matrix):
        blank = partial(_blanked, codes=codes)
        meta = np.empty((0, 0), _float_type(matrix))
        return matrix.rechunk({1: -1}).map_blocks(blank, meta=meta)
    return _Blanked(matrix, codes) if is_on_disk(matrix) else _blanked(matrix, codes)


def _blanked(rows: Matrix, codes: Sequence[Code]) -> Matrix:
    if sparse.issparse(rows) and any(code.value == 0 for code in codes):
        require_memory(16 * rows.shape[0] * rows.shape[1], "making gaps of a sparse view's zeros")
        rows = rows.toarray()
    result: Matrix = (sparse.csr_array(rows) if is_sparse(rows) else np.asarray(rows)).astype(
        _float_type(rows)
    )
    values = result.data if is_sparse(rows) else result
    for value, columns, in_whole_rows in codes:
        found = values == values.dtype.type(value)
        if is_sparse(rows):
            row_of = np.repeat(np.arange(result.shape[0]), np.diff(result.indptr))
            partial_rows = (np.bincount(row_of, found, result.shape[0]) < len(columns))[row_of]
            found &= columns[result.indices]
        else:
            partial_rows = ~found.all(axis=1, keepdims=True)
            found &= columns
        values[found & (partial_rows | in_whole_rows)] = np.nan
    return result


class _Blanked(LazyMatrix):
    def __init__(self, source: Matrix, codes: Sequence[Code]) -> None:
        keeps_zeros = all(code.value != 0 for code in codes)
        super().__init__(
            source.shape, _float_type(source), n_stored(source) if keeps_zeros else None
        )
        self._source, self._codes = source, codes

    def read(self, rows: Rows) -> Matrix:
        return _blanked(take_rows(self._source, rows), self._codes)
