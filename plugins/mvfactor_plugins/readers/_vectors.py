"""Tells which of a file's variables are labels, sample ids or view names."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor import Annotations, InputError, ReadOptions, Source
from mvfactor.reading import (
    is_text_id,
    means_features,
    suggests_labels,
)
from mvfactor.toolkit import Array

_MOST_CLASSES = 1000  # a wider sparse matrix is no one-hot coding, and too large to make dense
_MOST_DISTINCT, _FEWEST_DISTINCT = 0.75, 3  # with more of their values distinct, they are ids
_VIEW_NAMES = re.compile(r"view|modal|omic|fea", re.IGNORECASE)
_NOT_LABELS = re.compile(r"index|idx|fold|split|train|test|mask|perm|order", re.IGNORECASE)


def as_vector(value: Any, named_as_labels: bool) -> Array | None:
    """One value for each sample: from a vector, a cell, or labels repeated for each view."""
    if isinstance(value, list):
        if value and all(isinstance(item, str) or item is None for item in value):
            return np.array(value, object)
        parts = [as_vector(item, named_as_labels) for item in value]
        vectors = [part for part in parts if part is not None]
        if not vectors or len(vectors) < len(parts):
            return None
        if all(len(vector) == 1 for vector in vectors):
            return np.concatenate(vectors)
        return vectors[0] if all(np.array_equal(vectors[0], other) for other in vectors) else None
    if sparse.issparse(value) and (named_as_labels or min(value.shape) == 1):
        value = value.toarray() if min(value.shape) <= _MOST_CLASSES else None
    if not isinstance(value, np.ndarray) or not value.size or value.ndim > 2:
        return None
    if value.dtype.kind in "SU":
        is_line = value.size == max(value.shape, default=1)
        return value.astype(str).astype(object).ravel() if is_line else None
    if value.ndim < 2 or min(value.shape) == 1:
        return value.ravel()
    tall = value if value.shape[0] >= value.shape[1] else value.T
    if (tall[:, 1] == tall[:, 0]).all() and (tall == tall[:, :1]).all() and is_classes(tall[:, 0]):
        return np.array(tall[:, 0])
    if named_as_labels and np.isin(tall, (-1, 0, 1)).all() and ((tall == 1).sum(axis=1) == 1).all():
        one_hot: Array = (tall == 1).argmax(axis=1)
        return one_hot
    return None


def is_classes(vector: Array) -> bool:
    if vector.dtype.kind == "c":
        return False
    if vector.dtype.kind == "f":
        vector = vector[~np.isnan(vector)]
        if not (vector == np.round(vector)).all():
            return False
    return 1 < len(set(vector.tolist())) < max(len(vector) * _MOST_DISTINCT, _FEWEST_DISTINCT)


def _distinct_text(vector: Array) -> list[str] | None:
    texts = vector.tolist()
    are_text = all(isinstance(text, str) and text for text in texts)
    return texts if are_text and len(set(texts)) == len(texts) else None


def view_names(vectors: dict[str, Array], n_views: int) -> list[str] | None:
    fitting = {n: _distinct_text(v) for n, v in vectors.items() if len(v) == n_views}
    fitting = {n: v for n, v in fitting.items() if v and not suggests_labels(n)}
    named = [value for name, value in fitting.items() if _VIEW_NAMES.search(name)]
    return named[0] if named else next(iter(fitting.values())) if len(fitting) == 1 else None


def sample_ids(vectors: dict[str, Array]) -> list[str] | None:
    for name, vector in vectors.items():
        title = name.split(".")[-1]
        about_samples = is_text_id(title) and not means_features(title)
        if about_samples and (ids := _distinct_text(vector)):
            return ids
    return None


def class_annotations(vectors: dict[str, Array], options: ReadOptions) -> list[Annotations]:
    """The vectors that could be classes and are as long as the likeliest of them."""
    classes = {n: v for n, v in vectors.items() if is_classes(v) or n == options.label_column}
    named = [name for name in classes if suggests_labels(name.split(".")[-1])]
    unnamed = [name for name in classes if not _NOT_LABELS.search(name)]
    unnamed = [name for name in unnamed if name not in options.side_columns]
    asked = [name for name in classes if name == options.label_column]
    likeliest = next(iter(asked + named + unnamed), None)
    side = {name: vectors[name] for name in options.side_columns if name in vectors}
    if likeliest is None:
        return [Annotations(side)] if len({len(v) for v in side.values()}) == 1 else []
    columns = {n: v for n, v in (classes | side).items() if len(v) == len(classes[likeliest])}
    plain = bool(named) or len(unnamed) == 1
    return [Annotations(columns, labels=likeliest if plain else None)]


def labels_source(vectors: dict[str, Array], options: ReadOptions) -> Source:
    annotations = (
        [Annotations(vectors)] if len(vectors) == 1 else class_annotations(vectors, options)
    )
    if not annotations:
        raise InputError("it holds no vector of labels.")
    length = len(annotations[0])
    annotations[0].ids = sample_ids({n: v for n, v in vectors.items() if len(v) == length})
    return Source(annotations=annotations)
