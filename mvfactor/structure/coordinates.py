"""Each view's denoised coordinates, in which placeholders count as absent and links as a graph."""

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.data.backend.operations import Data, ViewInfo
from mvfactor.structure.denoising import Denoising
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN
from mvfactor.support.arrays import Array, Matrix
from mvfactor.toolkit import nearest_neighbours, placeholder_rows, unit_rows
from mvfactor.toolkit.placeholders import identical_rows

_SAME = 1e-8  # squared distance over squared length; products may have been taken in float32
_FEWEST_IN_HEAP = 5  # identical rows; fewer do not fill the smallest neighbourhood
_FEW_FEATURES = 8  # among more, no one feature's stripes decide a sample's neighbours
_FEWEST_STEPS = 5  # values of a rounded measurement; fewer may be classes
_MANY_LINKS = 500  # non-zeros in a usual row; the landmarks alone then show the directions
_ALIKE, _BEYOND_CHANCE = 0.05, 5  # the mean cosine of a sample and its links; standard errors


def fit_coordinates(
    data: Data,
    landmarks: Data,
    n_clusters: int,
    n_neighbours: int,
    rng: np.random.Generator,
) -> tuple[list[Denoising], list[Array]]:
    """For each view its denoising, and the coordinates of its placeholders.

    The axes of a view whose projection is known are sought within its basis.
    """
    # A model holds each placeholder, so it must be the row of more than a few samples.
    heaped = placeholder_rows(landmarks, max(n_neighbours, FEWEST_IN_A_MEAN - 1))
    denoisings, placeholders = [], []
    usable = landmarks.presence() & ~heaped
    for index, info in enumerate(data.views):
        view, rows = landmarks.view(index), np.flatnonzero(usable[:, index])
        known = view.take(rows) if 0 < len(rows) < view.n_samples else view
        # Of a sample's few links, hardly any would lead to landmarks.
        if _has_few_links(info):
            denoisings.append(Denoising.fit(data.view(index), n_clusters, rng))
        else:
            basis = projected.basis if (projected := data.sharded.projected.get(index)) else None
            denoisings.append(Denoising.fit(known, n_clusters, rng, basis))
    # The landmarks can show more cheaply that a view holds no links, if they have enough of them.
    needs_all_rows = landmarks is data or any(map(_has_few_links, data.views))
    if needs_all_rows or _axes_of_links(landmarks, denoisings):
        reliability = max(denoising.reliability for denoising in denoisings)
        for index, axes in _axes_of_links(data, denoisings).items():
            centre = data.view(index).project([axes]).mean(axis=0)
            denoisings[index] = Denoising(axes, centre, True, reliability, shows_samples=True)
    for index, denoising in enumerate(denoisings):
        points = np.empty((0, len(denoising.axes)))
        if heaped[:, index].any():
            points = denoising.coordinates(landmarks.view(index))[heaped[:, index]]
        placeholders.append(_distinct(points))
    return denoisings, placeholders


def coordinates(
    data: Data,
    denoisings: list[Denoising],
    placeholders: list[Array],
    dtype: DTypeLike = np.float64,
) -> list[Array]:
    """Zeros where a sample lacks the view, or has a placeholder in it and more in another."""
    parts = [own.coordinates(data.view(view), dtype) for view, own in enumerate(denoisings)]
    if not any(map(len, placeholders)):
        return parts
    heaped = np.zeros((len(parts), data.n_samples), bool)
    for found, points, fillers in zip(heaped, parts, placeholders, strict=True):
        for filler in fillers:
            found |= _equals(points, filler)
    heaped &= (np.array([points.any(axis=1) for points in parts]) & ~heaped).any(axis=0)
    for found, points in zip(heaped, parts, strict=True):
        points[found] = 0
    return parts


def filled_in(points: Array, graph: Matrix) -> Array:
    """A sample that lacks the view takes the mean of its neighbours that have it."""
    has = points.any(axis=1, keepdims=True)
    links = graph @ has
    return np.where(has, points, graph @ points / np.where(links > 0, links, 1))


def loosened(points: Array, rng: np.random.Generator) -> Array:
    """The points, with each heap of identical ones spread as widely as neighbours usually lie.

    A heap would have links only within itself, and so be a cluster however near the next samples.
    So would the stripes of a rounded measurement, which is spread over its step.
    """
    points = _unrounded(points, rng) if points.shape[1] <= _FEW_FEATURES else points
    has = np.flatnonzero(points.any(axis=1))
    heaps = identical_rows(Data.from_arrays([points[has]])) if len(has) else has
    heaped = has[np.bincount(heaps)[heaps] >= _FEWEST_IN_HEAP]
    if not 0 < len(heaped) < len(has):
        return points
    squares = nearest_neighbours(Data.from_arrays([points[has]]), 1)[1][:, 0]
    noise = rng.standard_normal((len(heaped), points.shape[1]))
    points = points.copy()
    points[heaped] += noise * np.sqrt(max(np.median(squares), 0) / 2 / points.shape[1])
    return points


def _unrounded(points: Array, rng: np.random.Generator) -> Array:
    has, points = points.any(axis=1), points.copy()
    for column in points.T:
        values, counts = np.unique(column[has], return_counts=True)
        is_rounded = _FEWEST_STEPS <= len(values) <= has.sum() / _FEWEST_IN_HEAP
        if is_rounded and counts.max() < has.sum() / 2:
            column[has] += np.median(np.diff(values)) * rng.uniform(-0.5, 0.5, has.sum())
    return points


def _equals(points: Array, filler: Array) -> Array:
    same: Array = ((points - filler) ** 2).sum(axis=1) <= _SAME * (filler @ filler)
    return same


def _distinct(points: Array) -> Array:
    kept, left = [], points
    while len(left):
        kept.append(left[0])
        left = left[~_equals(left, left[0])]
    return np.array(kept).reshape(-1, points.shape[1])


def _has_few_links(view: ViewInfo) -> bool:
    return view.own_columns is not None and view.values_per_row < _MANY_LINKS


def _axes_of_links(data: Data, denoisings: list[Denoising]) -> dict[int, Array]:
    """In a view of links, a sample is described by those that it links to, and by their links.

    A square view counts as one if linked samples are more alike than chance would have them.
    """
    followed: dict[int, Array] = {}
    if all(info.own_columns is None for info in data.views):
        return followed
    parts = [denoising.coordinates(data.view(view)) for view, denoising in enumerate(denoisings)]
    pairs = list(zip(denoisings, parts, strict=True))
    points = np.hstack([np.sqrt(d.reliability) * unit_rows(part) for d, part in pairs])
    for index, info in enumerate(data.views):
        if info.own_columns is None:
            continue
        view, axes = data.view(index), np.zeros((points.shape[1], info.width))
        axes[:, info.own_columns] = points.T
        linked = view.project([axes])
        linked = unit_rows(linked - linked.mean(axis=0))
        cosines = np.einsum("ij,ij->i", unit_rows(points), linked)
        if cosines.mean() > max(_ALIKE, _BEYOND_CHANCE * cosines.std() / np.sqrt(len(cosines))):
            axes[:, info.own_columns] = (unit_rows(points) + linked).T
            followed[index] = axes
    return followed
