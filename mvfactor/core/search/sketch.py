"""Narrow stand-ins for wide data, on which trying many clusterings is cheap."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.backend.joint import JointData
from mvfactor.backend.operations import Data, mean_norms
from mvfactor.core.search.directions import Directions
from mvfactor.support.arrays import Array

CHEAP_PASS = 3_000_000
"""Values; a pass over fewer costs less than an iteration's overhead."""
_WORTH_SKETCHING = 2  # a stand-in must be this many times smaller
_CENTROID_WORK = 40  # updating a centroid costs about as much as reading this many rows
_FEWEST_AXES, _AXES_PER_CLUSTER = 24, 1.25  # k − 1 axes span k centroids; spare ones catch error
_MOST_AXES = 128  # further ones hardly tell neighbouring clusters apart
_SHARED_WIDENING = 2  # views that share their axes compete for them, so they get more
_FITTED_ROWS, _ROWS_PER_AXIS = (2000, 4000), 32  # enough for the leading directions
_MOST_COPIED = 1 / 8  # of the rows; on fewer, the directions are fitted where they lie
_ROUNDS, _NOISY_ROUNDS = 2, 6  # in a wide or sparse view, the leading directions barely stand out
_CHECKED_ROWS, _FAINT = 500, 1.3  # on other rows, directions found in noise hardly beat chance
_SHARPENINGS = 2  # rounds on all rows for those; each about triples a faint direction
_MOST_CELLS, _MOST_OF_INPUT = 250_000_000, 1 / 5  # for a sketch of all rows; the first is 1 GB


@dataclass(frozen=True)
class Sketcher:
    """Projects each view on its leading directions, or all on those of the joined views.

    They are joined if the sketch would be wide otherwise, unless a view lacks samples: for those
    it must stay zero.
    """

    directions: list[Directions]
    """One for each view, or one for all."""
    takes_all_rows: bool
    """Whether a sketch of all rows is small beside them, and fits any machine."""

    @classmethod
    def fit(
        cls, data: Data, rows: Array | None, n_clusters: int, rng: np.random.Generator
    ) -> Self | None:
        """None if a search on these rows, or on all, would gain little.

        With more features than rows, a row's own noise holds it in whatever cluster it starts in.
        The sketch leaves that noise out, so there it pays even for small data.
        """
        n_rows = data.n_samples if rows is None else len(rows)
        widths = np.array([view.width for view in data.views])
        rank = int(np.clip(_AXES_PER_CLUSTER * n_clusters, _FEWEST_AXES, _MOST_AXES))
        wide = widths.max() > max(n_rows, _WORTH_SKETCHING * rank)
        width, complete = np.minimum(widths, rank).sum(), (data.coverage == 1).all()
        joined = complete and width > _MOST_AXES and n_rows >= _FITTED_ROWS[1]
        if joined:
            width = rank = min(_SHARED_WIDENING * rank, _MOST_AXES)
        work = n_rows * data.n_values / data.n_samples + _CENTROID_WORK * n_clusters * widths.sum()
        if not wide and work < max(CHEAP_PASS, _WORTH_SKETCHING * n_rows * width):
            return None

        takes_all = data.n_samples * width <= min(_MOST_CELLS, _MOST_OF_INPUT * data.n_values)
        few = data if rows is None else _to_fit_on(data, rows, rank, bool(takes_all), rng)
        others = data.sample(_CHECKED_ROWS, rng) if takes_all and few is not data else None
        directions = []
        for view in [None] if joined else range(data.n_views):
            found = _leading(_part(few, view), rank, rng)
            reduces = rank < sum(basis.shape[1] for basis in found.bases) / _WORTH_SKETCHING
            if others and reduces and found.gain_over_chance(_part(others, view)) < _FAINT:
                for _ in range(_SHARPENINGS):
                    found = found.sharpened(_part(data, view))
            directions.append(found)
        return cls(directions, bool(takes_all) or rows is None)

    def sketch(self, data: Data) -> Data:
        if len(self.directions) == 1:
            (shared,) = self.directions
            table = data.project(shared.axes, dtype=np.float32)
            loadings = list(map(_rotated, shared.bases))
        else:
            axes = [own.axes[0] for own in self.directions]
            table, ends = data.project_each(axes), np.cumsum([len(own) for own in axes])
            loadings = np.hsplit(np.eye(ends[-1]), ends[:-1])
        units = np.concatenate([found.units for found in self.directions])
        loadings = [loading * unit for loading, unit in zip(loadings, units, strict=True)]
        return JointData.of(table, loadings, data.presence()).with_norms(data.squared_norms)


def _to_fit_on(
    data: Data, rows: Array, rank: int, takes_all: bool, rng: np.random.Generator
) -> Data:
    if not takes_all:
        return data.take(rows)  # the search copies them anyway
    count = int(np.clip(_ROWS_PER_AXIS * rank, *_FITTED_ROWS))
    count = len(rows) if max(view.width for view in data.views) > count else count
    return data.sample(count, rng) if count <= _MOST_COPIED * data.n_samples else data


def _part(data: Data, view: int | None) -> Data:
    return data if view is None else data.view(view)


def _leading(data: Data, rank: int, rng: np.random.Generator) -> Directions:
    # Halfway between an equal say for each view and for each feature, as a method may give either.
    widths = [view.width for view in data.views]
    units = np.sqrt(mean_norms(data.squared_norms, data.n_present) / np.sqrt(widths))
    noisy = any(v.width > data.n_samples or v.values_per_row < v.width for v in data.views)
    return Directions.leading(data, units, rank, rng, _NOISY_ROUNDS if noisy else _ROUNDS)


def _rotated(matrix: Array) -> Array:
    """The same rows in no more dimensions than they can span."""
    if matrix.shape[1] <= len(matrix):
        return matrix
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    root: Array = vectors * np.sqrt(np.where(values > 1e-12 * values[-1], values, 0)) @ vectors.T
    return root
