"""The ways in which sets of incomplete views store which samples each view has."""

from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.reading import is_mask
from mvfactor.toolkit import Array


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
    if isinstance(value, np.ndarray) and value.ndim == 3 and _is_binary(value):
        return list(np.moveaxis(value, 2, 0))  # samples × views × folds
    if not isinstance(value, list) or not value or not all(map(_is_array, value)):
        return []
    items = [item.diagonal() if _is_diagonal(item) else item for item in value]
    if any(map(sparse.issparse, items)):
        return []
    are_vectors = all(item.size == max(item.shape) for item in items)
    if len({item.shape for item in items}) == 1 and all(map(_is_binary, items)):
        return [np.column_stack([item.ravel() for item in items])] if are_vectors else items
    return _from_row_numbers([item.ravel() for item in items]) if are_vectors else []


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
