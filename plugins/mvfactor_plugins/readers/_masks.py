"""The ways in which sets of incomplete views store which samples each view has."""

from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.reading import is_mask
from mvfactor.toolkit import Array

_MOST_VIEWS = 30  # a wider sparse matrix is no mask, and may be too large to make dense


def masks_as_matrices(variables: dict[str, Any]) -> dict[str, Any]:
    """The variables, with each mask as a matrix of 0 and 1. Folds become `name{1}` and so on."""
    found = {}
    for name, value in variables.items():
        if not is_mask(name) or not (masks := _masks(value)):
            found[name] = value
        elif len(masks) == 1:
            found[name] = masks[0]
        else:
            found |= {f"{name}{{{number}}}": mask for number, mask in enumerate(masks, 1)}
    return found


def _masks(value: Any) -> list[Array]:
    """Folds may be nested, as by missing rate, in further cells or dimensions."""
    if isinstance(value, np.ndarray) and value.ndim > 2 and _is_array(value) and _is_binary(value):
        return _slices(value)
    if not isinstance(value, list) or not value:
        return []
    if all(isinstance(item, list) or np.ndim(item) > 2 for item in value):
        nested = list(map(_masks, value))
        return [mask for masks in nested for mask in masks] if all(nested) else []
    if not all(map(_is_array, value)):
        return []
    items = [item.diagonal() if _is_diagonal(item) else item for item in value]
    if any(sparse.issparse(item) and min(item.shape) > _MOST_VIEWS for item in items):
        return []
    items = [item.toarray() if sparse.issparse(item) else item for item in items]
    are_vectors = all(item.size == max(item.shape) for item in items)
    if len({item.shape for item in items}) == 1 and all(map(_is_binary, items)):
        return [np.column_stack([item.ravel() for item in items])] if are_vectors else items
    return _from_row_numbers([item.ravel() for item in items]) if are_vectors else []


def _slices(stack: Array) -> list[Array]:
    """MATLAB stacks folds along the last axis, and NumPy along the first, unless samples are there.

    The other way is taken if only then every sample is in some view.
    """
    if stack.ndim == 2:
        return [stack]
    axes = [axis for axis in range(stack.ndim) if axis != np.argmax(stack.shape)]
    usual_first = axes[::-1] if stack.flags.f_contiguous or axes[0] else axes
    ways = [
        [mask for part in np.moveaxis(stack, axis, 0) for mask in _slices(part)]
        for axis in usual_first
    ]
    return next((way for way in ways if all(map(_has_every_sample, way))), ways[0])


def _has_every_sample(mask: Array) -> bool:
    return bool(mask.any(axis=int(np.argmin(mask.shape))).all())


def _is_array(value: Any) -> bool:
    return (sparse.issparse(value) or isinstance(value, np.ndarray)) and value.dtype.kind in "biuf"


def _is_binary(values: Array) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def _is_diagonal(matrix: Any) -> bool:
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 1
    return bool(is_square and (matrix != 0).sum() == np.count_nonzero(matrix.diagonal()))


def _from_row_numbers(lists: list[Array]) -> list[Array]:
    """Each view's samples, counted from 1. Lists that share none are the folds of a split."""
    every = np.unique(np.concatenate(lists))
    are_distinct = all(len(np.unique(rows)) == len(rows) for rows in lists)
    is_whole = np.array_equal(every, np.arange(1, len(every) + 1))
    if not (are_distinct and is_whole and sum(map(len, lists)) > len(every)):
        return []
    return [np.column_stack([np.isin(every, rows) for rows in lists])]
