"""Finds the views among a file's variables, whatever they are called."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor import InputError, ReadOptions, Source, Table
from mvfactor.reading import (
    examples,
    is_mask,
    natural_order,
    suggests_labels,
)
from mvfactor.toolkit import Array, Matrix
from mvfactor_plugins.readers._masks import masks_as_matrices
from mvfactor_plugins.readers._vectors import (
    as_vector,
    class_annotations,
    is_classes,
    labels_source,
    sample_ids,
    view_names,
)

_VIEW_CELL = re.compile(r"x|xs|data|fea|feat|features?|views?", re.IGNORECASE)
_NEGLIGIBLE = 10  # an unnamed cell this many times smaller than the loose matrices holds no views


def read_variables(found: Mapping[str, Any], options: ReadOptions, how: str) -> Source:
    """Values are arrays, sparse matrices, strings, lists (cells) and dicts (structs)."""
    variables = masks_as_matrices(_flatten(found))
    vectors = {
        name: vector
        for name, value in variables.items()
        if (vector := as_vector(value, suggests_labels(name) or options.labels_only)) is not None
    }
    if options.labels_only:
        return labels_source(vectors, options)
    others = {name: value for name, value in variables.items() if name not in vectors}
    source, offered = Source(), [name for name, value in others.items() if _holds_matrix(value)]
    views, used = _views_in_a_cell(others) or _views_apart(others, vectors)
    masks = [name for name in offered if name not in used and _may_be_mask(others[name], views)]
    chosen = source.choose(options, offered, used.union(masks))
    if views and chosen and set(chosen) <= set(masks) and all(map(is_mask, chosen)):
        source.notices.clear()  # a fold was picked, to go with the usual views
        masks = chosen
    elif (picked := set(chosen)) != used.union(masks).intersection(offered):
        views = {k: item for name in chosen for k, item in _matrices(name, others[name]).items()}
        used, masks = picked, []
    if unusable := [name for key, value in others.items() for name in _unusable(key, value)]:
        source.notices.append(
            f"left unread {examples(unusable)}: a view is a matrix, not a nested cell or an array "
            "of more dimensions. Reshape any that you need to samples × features."
        )
    source.notices += [
        f"left unread {name!r}, which is no mask that can be used: that has 0 or 1 for each sample "
        "and view."
        for name, value in others.items()
        if is_mask(name) and isinstance(value, list) and name not in offered
    ]
    if not views:
        listing = [f"Its variables are {examples(variables, 10)}."] * bool(variables)
        raise InputError(
            " ".join(["it holds no matrix that could be a view.", *listing, *source.notices])
        )
    sizes = set.intersection(*(set(matrix.shape) for matrix in views.values()))
    by_sample = {n: v for n, v in vectors.items() if len(v) in sizes and n not in used}
    ids = sample_ids(by_sample)
    annotations = class_annotations(by_sample, options)
    titles = view_names(vectors, len(views)) if len(used) == 1 else None
    tables = [
        Table(title, matrix, how=f"{how}, {name}")
        for title, (name, matrix) in zip(
            titles or _default_names(views), views.items(), strict=True
        )
    ]
    tables += [Table(name, others[name], how=how, only_as_mask=True) for name in masks]
    if ids is not None and (not annotations or len(ids) == len(annotations[0])):
        for table in tables:
            if table.length("rows") == len(ids):
                table.row_ids, table.samples_in = ids, "rows"
            else:
                table.column_ids, table.samples_in = ids, "columns"
        for found_labels in annotations:
            found_labels.ids = ids
    source.tables, source.annotations = tables, annotations
    unfit = [n for n, v in vectors.items() if suggests_labels(n) and len(v) not in sizes]
    unfit = [name for name in unfit if not re.search("name|meaning", name, re.IGNORECASE)]
    if unfit and not annotations and sizes:
        source.notices.append(
            f"ignored {unfit[0]!r}: its {len(vectors[unfit[0]])} values do not match the samples."
        )
    return source


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        while isinstance(value, list) and len(value) == 1 and isinstance(value[0], list | dict):
            value = value[0]
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {key: [item[key] for item in value] for key in value[0]}
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{name}.")
        elif value is not None:
            flat[prefix + name] = value
    return flat


def _may_be_mask(value: Any, views: dict[str, Matrix]) -> bool:
    """Whether it has 0 or 1 for each view. The core decides if it says which samples they have."""
    return _is_matrix(value) and min(value.shape) == len(views) and _is_indicators(value)


def _is_numeric(value: Any) -> bool:
    is_array = sparse.issparse(value) or isinstance(value, np.ndarray)
    return is_array and value.dtype.kind in "biufc" and value.ndim == 2 and 0 not in value.shape


def _is_matrix(value: Any) -> bool:
    return _is_numeric(value) and min(value.shape) > 1


def _holds_matrix(value: Any) -> bool:
    return any(map(_is_matrix, value)) if isinstance(value, list) else _is_matrix(value)


def _views_in_a_cell(variables: dict[str, Any]) -> tuple[dict[str, Matrix], set[str]] | None:
    cells = {
        name: value
        for name, value in variables.items()
        if isinstance(value, list) and any(map(_is_numeric, value))
    }
    cells = {n: c for n, c in cells.items() if _holds_matrix(c) or _VIEW_CELL.fullmatch(n)}
    if not cells:
        return None

    def merit(name: str) -> tuple[bool, bool, int]:
        matrices = [item for item in cells[name] if _is_numeric(item)]
        agree = bool(set.intersection(*(set(matrix.shape) for matrix in matrices)))
        named = bool(_VIEW_CELL.fullmatch(name.split(".")[-1]))
        return named, agree, sum(matrix.size for matrix in matrices)

    name = max(cells, key=merit)
    loose = sum(value.size for value in variables.values() if _is_matrix(value))
    if not merit(name)[0] and merit(name)[2] < loose / _NEGLIGIBLE:
        return None
    return _matrices(name, cells[name]), {name}


def _items(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, list):
        return {name: value}
    return {f"{name}{{{number}}}": item for number, item in enumerate(value, 1)}


def _matrices(name: str, value: Any) -> dict[str, Matrix]:
    return {key: item for key, item in _items(name, value).items() if _is_numeric(item)}


def _unusable(name: str, value: Any) -> list[str]:
    def is_deep(item: Any, nested: bool = False) -> bool:
        if isinstance(item, list | dict):
            return any(
                is_deep(x, True) for x in (item.values() if isinstance(item, dict) else item)
            )
        return np.ndim(item) > 2 or (nested and _is_matrix(item))

    return [key for key, item in _items(name, value).items() if is_deep(item)]


def _views_apart(
    variables: dict[str, Any], vectors: dict[str, Array]
) -> tuple[dict[str, Matrix], set[str]]:
    """The matrices that share the likeliest number of samples."""
    matrices = {name: value for name, value in variables.items() if _is_matrix(value)}
    if not matrices:
        return {}, set()
    label_lengths = {len(vector) for vector in vectors.values() if is_classes(vector)}

    def merit(size: int) -> tuple[bool, int, int]:
        sharing = [matrix for matrix in matrices.values() if size in matrix.shape]
        return size in label_lengths, sum(np.prod(m.shape) for m in sharing), len(sharing)

    size = max((size for matrix in matrices.values() for size in matrix.shape), key=merit)
    views = {name: matrix for name, matrix in matrices.items() if size in matrix.shape}
    series = {_series(name) for name in views} - {None}
    if len(views) > 1:
        # A matrix of indicators under a name such as Y or gt would let the labels steer the fit.
        views = {
            name: matrix
            for name, matrix in views.items()
            if not (suggests_labels(name) and _is_indicators(matrix))
        } or views
    # X3 belongs with X1 and X2 even if it has one feature, or the wrong number of samples.
    views |= {name: matrix for name, matrix in matrices.items() if _series(name) in series}
    for name, vector in vectors.items():
        if _series(name) in series and len(vector) == size and vector.dtype.kind != "O":
            views[name] = vector[:, None]
    order = sorted(views, key=natural_order) if len(series) == 1 else views
    return {name: views[name] for name in order}, set(views)


def _is_indicators(matrix: Matrix) -> bool:
    return bool(np.isin(matrix.data if sparse.issparse(matrix) else matrix, (-1, 0, 1)).all())


def _series(name: str) -> str | None:
    found = re.fullmatch(r"(.*?)\d+", name)
    return found[1] if found and found[1] != "arr_" else None


def _default_names(views: dict[str, Matrix]) -> list[str]:
    numbered = all(name.endswith("}") or name.startswith("arr_") for name in views)
    numbered &= not all(map(is_mask, views)) or not all(map(_is_indicators, views.values()))
    return [f"view{number + 1}" for number in range(len(views))] if numbered else list(views)
