"""A fitted scaling step, applied to a view in any storage."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.chunking.blocks import row_blocks, rows_per_block
from mvfactor.errors import PluginFault
from mvfactor.scaling.scan import RawView, UnusableValue, scan
from mvfactor.scaling.step_block import Block, with_values
from mvfactor.scaling.steps import ScalingStep
from mvfactor.support.arrays import (
    Array,
    DerivedArray,
    Matrix,
    Rows,
    is_on_disk,
    stored_values,
    take_rows,
)
from mvfactor.support.threads import parallel_map

_PROBED_ROWS = 16  # a step that changes zeros does so in nearly every row


@dataclass(frozen=True, eq=False)
class Transform:
    """A step with what it has learnt."""

    name: str
    """As the user wrote it."""
    step: ScalingStep
    learnt: dict[str, Any]

    @np.errstate(all="ignore")  # a row that the view lacks may hold anything
    def __call__(self, rows: Matrix) -> Matrix:
        """The rows in float64. Sparse ones stay so if the step keeps zeros."""
        if sparse.issparse(rows) and not self.step.keeps_zeros:
            rows = rows.toarray()
        block = Block(rows)
        values = self.step.apply(block, self.learnt)
        if np.shape(values) != block.values.shape:
            raise PluginFault(
                f"{type(self.step).__name__}.apply must return an array of the shape of "
                f"block.values, {block.values.shape}, not {np.shape(values)}."
            )
        values = np.asarray(values, np.float64)
        if not sparse.issparse(rows):
            return values
        result = with_values(rows, values)
        return result if values.all() else result.multiply(result != 0).tocsr()


class TransformedArray(DerivedArray):
    """A view whose rows are transformed as they are read, and are dense then."""

    def __init__(self, source: Matrix, transform: Transform, large: bool) -> None:
        narrow = source.dtype == np.float32 or source.dtype.itemsize <= 2
        super().__init__(source, source.shape, np.float32 if narrow and large else np.float64)
        self._transform = transform

    @np.errstate(over="ignore")
    def read(self, rows: Rows) -> Array:
        return np.asarray(self._transform(take_rows(self._stored, rows)), self.dtype)

    def loaded(self) -> Array:
        result = np.empty(self.shape, self.dtype)

        def fill(rows: Rows) -> None:
            result[rows] = self[rows]

        list(parallel_map(fill, row_blocks(len(self), rows_per_block(self.shape[1]))))
        return result


def transformed(raw: RawView, transform: Transform) -> RawView:
    """A view on disk stays there, and so does a large sparse one whose zeros the step changes. Of
    any other, this makes a copy."""
    if transform.step.needs_non_negative:
        _refuse_negative(raw, transform.name)
    present, empty = raw.present, raw.empty
    if transform.step.skips_empty_rows and empty is None:
        filled = np.zeros(raw.matrix.shape[0], bool)
        if counts := [(abs(block) > 0).sum(axis=1) for block in raw.observed_blocks()]:
            filled[raw.presence()] = np.concatenate(counts) > 0
        present, empty = filled, raw.presence() & ~filled
    is_sparse = sparse.issparse(raw.matrix)
    if is_sparse and transform.step.keeps_zeros:
        _require_kept_zeros(raw, transform)
        matrix = transform(raw.matrix)
    else:
        matrix = TransformedArray(raw.matrix, transform, raw.is_large)
        if not (is_on_disk(raw.matrix) or (is_sparse and raw.is_large)):
            matrix = matrix.loaded()
    before = replace(raw, present=present)
    try:
        after = scan(matrix, present, raw.first_row, raw.n_samples)
    except UnusableValue as found:
        raise _made_by(transform, *found.args) from None
    # NaN from the step, such as the root of a negative value, must not pass for a gap.
    if after.moments.n_gaps or after.moments.n_present < before.presence().sum():
        _refuse_new_gaps(before, matrix, transform)
    return replace(after, empty=empty)


def _refuse_negative(raw: RawView, name: str) -> None:
    rows = raw.first_row + np.flatnonzero(raw.presence())
    for block in raw.observed_blocks():
        if (stored_values(block) < 0).any():
            row, column = (int(axis[0]) for axis in (block < 0).nonzero())
            remedy = f"The scaling {name!r} takes none; 'asinh' and 'zscore' do."
            raise UnusableValue("a negative value", int(rows[row]), column, remedy)
        rows = rows[block.shape[0] :]


def _require_kept_zeros(raw: RawView, transform: Transform) -> None:
    """A false claim would silently give a sparse view other values than a dense one."""
    rows = raw.matrix[np.flatnonzero(raw.presence())[:_PROBED_ROWS]].toarray()
    if len(rows) and transform(rows)[rows == 0].any():
        raise PluginFault(
            f"{type(transform.step).__name__} declares keeps_zeros, but changes zeros."
        )


def _refuse_new_gaps(before: RawView, after: Matrix, transform: Transform) -> None:
    n_rows, width = after.shape
    present = before.presence()
    for rows in row_blocks(n_rows, n_rows if sparse.issparse(after) else rows_per_block(width)):
        new_rows, columns = (_gaps(after[rows]) > _gaps(before.matrix[rows])).nonzero()
        numbers = np.arange(n_rows)[rows][new_rows]
        for first in np.flatnonzero(present[numbers])[:1]:
            row, column = before.first_row + int(numbers[first]), int(columns[first])
            raise _made_by(transform, "NaN", row, column)


def _gaps(rows: Matrix) -> Matrix:
    return with_values(rows, np.isnan(rows.data)) if sparse.issparse(rows) else np.isnan(rows)


def _made_by(transform: Transform, kind: str, row: int, column: int) -> UnusableValue:
    remedy = f"The scaling {transform.name!r} made it, so choose another for these values."
    return UnusableValue(kind, row, column, remedy)
