"""The steps that may come before a scaling. Each maps zero to zero, so sparse stays sparse."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from mvfactor.data.blocks import row_blocks, rows_per_block
from mvfactor.data.scan import RawView, UnusableValue, scan
from mvfactor.support.arrays import Array, Matrix, Rows, StoredArray, is_on_disk, take_rows
from mvfactor.support.threads import parallel_map

RowSize = Literal["none", "total", "geometric"]
CURVES = {"none": np.positive, "log": np.log1p, "asinh": np.arcsinh}


@dataclass(frozen=True, eq=False)
class Transform:
    """A value x becomes curve(x · gain / its row's size). Gaps stay gaps."""

    name: str
    gain: Array
    size: RowSize = "none"
    curve: Literal["none", "log", "asinh"] = "none"
    unit_rows: bool = False
    skips_empty: bool = False
    """Rows of zeros count in no statistic, and stay at the origin when the others are centred."""

    @np.errstate(all="ignore")  # a row that the view lacks may hold anything
    def __call__(self, block: Matrix) -> Matrix:
        """The block in float64."""
        if sparse.issparse(block):
            values, gain = block.data, self.gain[block.indices]
        else:
            values, gain = block.astype(np.float64, copy=False), self.gain
        if self.size == "total":
            values = _over_rows(block, values, _row_sums(block, values))
        elif self.size == "geometric":
            n_known = block.shape[1] - _row_sums(block, np.isnan(values))
            values = _over_rows(block, values, np.exp(_row_sums(block, np.log1p(values)) / n_known))
        values = CURVES[self.curve](values * gain)
        if self.unit_rows:
            values = _over_rows(block, values, np.sqrt(_row_sums(block, values**2)))
        if not sparse.issparse(block):
            return values
        result = sparse.csr_array((values, block.indices, block.indptr), block.shape)
        return result if self.gain.all() else result.multiply(result != 0).tocsr()


def _row_sums(block: Matrix, values: Array) -> Array:
    """`values` are laid out as those of `block`. Gaps add nothing."""
    known = np.where(np.isnan(values), 0.0, values)
    if sparse.issparse(block):
        known = sparse.csr_array((known, block.indices, block.indptr), block.shape)
    sums: Array = known.sum(axis=1)
    return sums


def _over_rows(block: Matrix, values: Array, sizes: Array) -> Array:
    sizes = np.where(sizes > 0, sizes, 1)
    quotients: Array = values / (
        np.repeat(sizes, np.diff(block.indptr)) if sparse.issparse(block) else sizes[:, None]
    )
    return quotients


class TransformedArray(StoredArray):
    """A dense view whose rows are transformed as they are read."""

    def __init__(self, source: Matrix, transform: Transform, large: bool) -> None:
        super().__init__(source)
        self._transform = transform
        narrow = source.dtype == np.float32 or source.itemsize <= 2
        self.dtype = np.dtype(np.float32 if narrow and large else np.float64)
        self.itemsize = self.dtype.itemsize

    @np.errstate(over="ignore")
    def __getitem__(self, key: Any) -> Any:
        return self._transform(take_rows(self._stored, key)).astype(self.dtype, copy=False)

    def loaded(self) -> Array:
        result = np.empty(self.shape, self.dtype)

        def fill(rows: Rows) -> None:
            result[rows] = self[rows]

        list(parallel_map(fill, row_blocks(len(self), rows_per_block(self.shape[1]))))
        return result


def transformed(raw: RawView, transform: Transform) -> RawView:
    """A view on disk stays there. Of any other, this makes a copy."""
    if transform.curve == "log":
        _refuse_negative(raw, transform.name)
    present, empty = raw.present, raw.empty
    if transform.skips_empty and empty is None:
        filled = np.zeros(raw.matrix.shape[0], bool)
        if counts := [(abs(block) > 0).sum(axis=1) for block in raw.observed_blocks()]:
            filled[raw.presence()] = np.concatenate(counts) > 0
        present, empty = filled, raw.presence() & ~filled
    if sparse.issparse(raw.matrix):
        matrix = transform(raw.matrix)
    else:
        matrix = TransformedArray(raw.matrix, transform, raw.is_large)
        matrix = matrix if is_on_disk(raw.matrix) else matrix.loaded()
    return replace(scan(matrix, present, raw.first_row, raw.n_samples), empty=empty)


def _refuse_negative(raw: RawView, name: str) -> None:
    rows = raw.first_row + np.flatnonzero(raw.presence())
    for block in raw.observed_blocks():
        if ((block.data if sparse.issparse(block) else block) < 0).any():
            row, column = (int(axis[0]) for axis in (block < 0).nonzero())
            remedy = f"The scaling {name!r} takes none; 'asinh' and 'zscore' do."
            raise UnusableValue("a negative value", int(rows[row]), column, remedy)
        rows = rows[block.shape[0] :]
