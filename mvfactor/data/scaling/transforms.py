"""A fitted scaling step, applied to a view in any storage."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from mvfactor.data.chunking.blocks import SMALL_CELLS
from mvfactor.data.scaling.counting import filled_rows
from mvfactor.data.scaling.scan import RawView, UnusableValue
from mvfactor.data.scaling.step_block import Block
from mvfactor.data.scaling.steps import ScalingStep
from mvfactor.errors import PluginFault
from mvfactor.support.arrays import (
    COPY_BYTES,
    Matrix,
    Rows,
    is_on_disk,
    is_sparse,
    n_bytes,
    stored_values,
    take_rows,
    with_values,
)
from mvfactor.support.lazy import LazyMatrix, MappedRows, n_stored

_PROBED_ROWS = 16  # a step that changes zeros does so in nearly every row


@dataclass(frozen=True, eq=False)
class Transform:
    """A step with what it has learnt."""

    name: str
    """As the user wrote it."""
    step: ScalingStep
    learnt: dict[str, Any]

    @np.errstate(all="ignore")  # a row that the view lacks may hold anything
    def __call__(self, rows: Matrix, dtype: DTypeLike = np.float64) -> Matrix:
        """The rows under this step. Sparse ones stay so if the step keeps zeros."""
        if sparse.issparse(rows) and not self.step.keeps_zeros:
            rows = rows.toarray()
        block = Block(rows, dtype)
        values = self.step.apply(block, self.learnt)
        if np.shape(values) != block.values.shape:
            raise PluginFault(
                f"{type(self.step).__name__}.apply must return an array of the shape of "
                f"block.values, {block.values.shape}, not {np.shape(values)}."
            )
        values = np.asarray(values, dtype)
        if not sparse.issparse(rows):
            return values
        result = with_values(rows, values)
        if not values.all():
            result = result.copy()
            result.eliminate_zeros()
        return result


class TransformedRows(LazyMatrix):
    """A view under one step. Its source may be another, so a block that is read passes
    through a whole chain while it is in the cache."""

    def __init__(self, before: RawView, transform: Transform, suits_float32: bool) -> None:
        source = before.matrix
        n_values = n_stored(source) if transform.step.keeps_zeros else None
        self.origin: Matrix = source.origin if isinstance(source, TransformedRows) else source
        """The matrix before any step."""
        is_single = suits_float32 and n_values is not None and _fits_float32(self.origin)
        super().__init__(source.shape, np.float32 if is_single else np.float64, n_values)
        self._before, self.transform = before, transform

    def read(self, rows: Rows) -> Matrix:
        given = take_rows(self._before.matrix, rows)
        if self.transform.step.needs_non_negative and (stored_values(given) < 0).any():
            remedy = f"The scaling {self.transform.name!r} takes none; 'asinh' and 'zscore' do."
            self._refuse(rows, given < 0, "a negative value", remedy)
        result = self.transform(given, self.dtype)
        if not np.isfinite(stored_values(result)).all():
            # NaN from the step, such as the root of a negative value, must not pass for a gap.
            remedy = _made_by(self.transform)
            new_gaps = _where(np.isnan, result) > _where(np.isnan, given)
            self._refuse(rows, _where(np.isinf, result), "an infinite value", remedy)
            self._refuse(rows, new_gaps, "NaN", remedy)
        return result

    def _refuse(self, rows: Rows, cells: Matrix, kind: str, remedy: str) -> None:
        """The first of these cells, unless all are in rows that the view lacks."""
        places, columns = cells.nonzero()
        numbers = np.arange(len(self))[rows][places]
        for first in np.flatnonzero(self._before.presence()[numbers])[:1]:
            row = self._before.first_row + int(numbers[first])
            raise UnusableValue(kind, row, int(columns[first]), remedy)


def transformed(raw: RawView, transform: Transform, suits_float32: bool) -> RawView:
    """The view under a step. No value is computed yet, and none has been scanned."""
    present, empty = raw.present, raw.empty
    if transform.step.skips_empty_rows and empty is None:
        present = filled_rows(raw)
        empty = raw.presence() & ~present
    present = None if present is None or present.all() else present
    matrix = TransformedRows(replace(raw, present=present), transform, suits_float32)
    return RawView(
        matrix, present, raw.first_row, raw.n_samples, empty=empty, remedy=_made_by(transform)
    )


def settled(view: RawView, is_large: bool) -> RawView:
    """A view at the end of its chain. A small one is made once, and a large one on every pass.

    `is_large` is said of the whole view before its steps.
    """
    origin, is_filled_in = view.matrix.origin, _is_filled_in(view)
    matrix = in_final_precision(view, is_large).matrix
    is_piece = matrix.shape[0] < view.n_samples  # Dask sees to the memory of its workers
    is_small = not is_on_disk(origin) if is_piece else n_bytes(matrix) <= COPY_BYTES
    return replace(view, matrix=matrix.load() if is_small and not is_filled_in else matrix)


def in_final_precision(view: RawView, is_large: bool) -> RawView:
    """A view at the end of its chain, in float32 if it is large and held no more at first."""
    matrix = view.matrix
    is_rounded = (is_large or _is_filled_in(view)) and _fits_float32(matrix.origin)
    if is_rounded and matrix.dtype != np.float32:
        return replace(view, matrix=MappedRows(matrix, np.float32))
    return view


def _is_filled_in(view: RawView) -> bool:
    """Whether its steps have made a sparse view dense, and so far larger."""
    has_many_cells = view.n_samples * view.matrix.shape[1] > SMALL_CELLS
    return bool(has_many_cells and is_sparse(view.matrix.origin) and not view.matrix.is_sparse)


def _fits_float32(matrix: Matrix) -> bool:
    """Whether its values hold no more than float32 does. Sparse counts often come as int32."""
    most_bytes = 4 if is_sparse(matrix) else 2
    return bool(matrix.dtype == np.float32 or matrix.dtype.itemsize <= most_bytes)


def require_kept_zeros(raw: RawView, transform: Transform) -> RawView:
    """A false claim would silently give a sparse view other values than a dense one."""
    if is_sparse(raw.matrix) and transform.step.keeps_zeros:
        rows = raw.matrix[np.flatnonzero(raw.presence())[:_PROBED_ROWS]].toarray()
        if len(rows) and transform(rows)[rows == 0].any():
            name = type(transform.step).__name__
            raise PluginFault(f"{name} declares keeps_zeros, but changes zeros.")
    return raw


def _where(test: np.ufunc, rows: Matrix) -> Matrix:
    return with_values(rows, test(rows.data)) if sparse.issparse(rows) else test(rows)


def _made_by(transform: Transform) -> str:
    return f"The scaling {transform.name!r} made it, so choose another for these values."
