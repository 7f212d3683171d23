"""A sketch: the data projected on its leading directions, where trying clusterings is cheap.

k centroids span only k − 1 dimensions, and the leading principal directions hold most of what sets
them apart. The directions come from randomised subspace iteration (`directions.py`).

Halko, Martinsson and Tropp, "Finding structure with randomness", SIAM Review, 2011.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.core.search.directions import Directions
from mvfactor.data.backend.joint import JointData
from mvfactor.data.backend.operations import Data, mean_norms, with_side_of
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows

CHEAP_PASS = 3_000_000
"""Values; a pass over fewer costs less than an iteration's overhead."""

# Whether to sketch, and how many rows.
_WORTH_SKETCHING = 2  # a sketch must be this many times smaller than what it is made from
_CENTROID_WORK = 40  # updating a centroid costs about as much as reading this many rows
_MOST_CELLS = 250_000_000  # of a sketch of all rows: 1 GB in float32
_MOST_OF_INPUT = 1 / 5  # of the data's values; a larger sketch of all rows would not pay

# Its width.
_AXES_PER_CLUSTER = 1.25  # k − 1 axes span k centroids; spare ones catch the directions' error
_FEWEST_AXES = 24  # a narrower table is read no faster
_MOST_AXES = 128  # further ones hardly tell neighbouring clusters apart
_SHARED_WIDENING = 2  # views that share their axes compete for them, so they get more

# Finding the directions.
_ROWS_PER_AXIS = 32  # enough to estimate the leading directions
_FEWEST_FITTED_ROWS = 2000  # fewer would save no time worth having
_MOST_FITTED_ROWS = 4000  # what `_ROWS_PER_AXIS` gives for `_MOST_AXES`, rounded
_MOST_COPIED = 1 / 8  # of the rows; rather than copy more, all are read where they lie
_ROUNDS = 2  # of subspace iteration
_NOISY_ROUNDS = 6  # in a wide or sparse view, the leading directions barely stand out
_CHECKED_ROWS = 500  # other rows, on which the directions are validated
_FAINT = 1.3  # times chance; directions that were found in noise hold hardly more variance there
_SHARPENINGS = 2  # rounds on all rows for faint directions; each about triples their strength


def axes_for(n_clusters: int) -> int:
    """How many leading directions of a view it takes to tell so many clusters apart."""
    return max(int(_AXES_PER_CLUSTER * n_clusters), _FEWEST_AXES)


def sketches_each_view(widths: Sequence[int], n_clusters: int) -> bool:
    """Whether a sketch is narrow enough to give each of these views directions of its own."""
    return bool(np.minimum(widths, axes_for(n_clusters)).sum() <= _MOST_AXES)


def sketched_axes(view: Data, n_clusters: int, rng: np.random.Generator) -> Array:
    """Those directions of one view, from a sample of its rows: (at most `axes_for`, width)."""
    return _leading(view, axes_for(n_clusters), rng).bases[0]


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
        """None if the search would gain little. It is to see `rows`, or all if that is None."""
        n_rows = data.n_samples if rows is None else len(rows)
        plan = _Plan.of(data, n_rows, n_clusters)
        if plan is None:
            return None
        most_cells = min(_MOST_CELLS, _MOST_OF_INPUT * data.n_values)
        takes_all = bool(data.n_samples * plan.width <= most_cells)
        training = None if rows is None else _to_fit_on(data, rows, plan.rank, takes_all, rng)
        validates = takes_all and training is not None
        validation = data.sample(_CHECKED_ROWS, rng) if validates else None
        directions = []
        for view in [None] if plan.joins_views else range(data.n_views):
            part = _part(data, view)
            found = _known(part, plan.rank) or _leading(
                part if training is None else part.take(training), plan.rank, rng
            )
            if validation and _is_faint(found, plan.rank, _part(validation, view)):
                for _ in range(_SHARPENINGS):
                    found = found.sharpened(part)
            directions.append(found)
        return cls(directions, takes_all or rows is None)

    def sketch(self, data: Data) -> Data:
        """The same views and rows, all read off one narrow table of (n_samples, n_axes).

        View v is that table times its loadings, which are (n_axes, at most n_axes).
        """
        if len(self.directions) == 1:
            (shared,) = self.directions
            table = data.project(shared.axes, dtype=np.float32)
            loadings = list(map(_narrowed, shared.bases))
        else:
            axes = [of_view.axes[0] for of_view in self.directions]
            table, ends = data.project_each(axes), np.cumsum(list(map(len, axes)))
            loadings = np.hsplit(np.eye(ends[-1]), ends[:-1])  # each view has its own columns
        units = np.concatenate([found.units for found in self.directions])
        loadings = [loading * unit for loading, unit in zip(loadings, units, strict=True)]
        sketch = JointData.of(table, loadings, data.presence()).with_norms(data.squared_norms)
        return with_side_of(data, sketch)


@dataclass(frozen=True)
class _Plan:
    rank: int
    """The number of directions for each view, or for the joined views."""
    width: int
    """That of the whole sketch."""
    joins_views: bool

    @classmethod
    def of(cls, data: Data, n_rows: int, n_clusters: int) -> Self | None:
        """None if a sketch of `n_rows` rows would not pay."""
        widths = np.array([view.width for view in data.views])
        rank = min(axes_for(n_clusters), _MOST_AXES)
        # With more features than rows, a row's own noise holds it in whatever cluster it starts
        # in. A sketch leaves that noise out, so there it pays even for small data.
        is_wide = widths.max() > max(n_rows, _WORTH_SKETCHING * rank)
        width, is_complete = int(np.minimum(widths, rank).sum()), (data.coverage == 1).all()
        joins_views = bool(is_complete and width > _MOST_AXES and n_rows >= _MOST_FITTED_ROWS)
        if joins_views:
            width = rank = min(_SHARED_WIDENING * rank, _MOST_AXES)
        values_read = n_rows * data.n_values / data.n_samples
        work = values_read + _CENTROID_WORK * n_clusters * widths.sum()
        saves_work = work >= max(CHEAP_PASS, _WORTH_SKETCHING * n_rows * width)
        return cls(rank, width, joins_views) if is_wide or saves_work else None


def _to_fit_on(
    data: Data, rows: Array, rank: int, takes_all: bool, rng: np.random.Generator
) -> Array | None:
    """The rows from which the directions are found, if the search has a subsample; None for all."""
    if not takes_all:
        return rows  # the search copies them anyway
    count = int(np.clip(_ROWS_PER_AXIS * rank, _FEWEST_FITTED_ROWS, _MOST_FITTED_ROWS))
    if max(view.width for view in data.views) > count:
        count = len(rows)
    is_few = count <= _MOST_COPIED * data.n_samples
    return drawn_rows(data.n_samples, count, rng) if is_few else None


def _part(data: Data, view: int | None) -> Data:
    return data if view is None else data.view(view)


def _units(data: Data) -> Array:
    """Halfway between an equal say for each view and for each feature: a method may give either."""
    widths = [view.width for view in data.views]
    return np.asarray(np.sqrt(mean_norms(data.squared_norms, data.n_present) / np.sqrt(widths)))


def _known(data: Data, rank: int) -> Directions | None:
    """Those along which the fit's first pass has projected all rows of one view."""
    known = data.sharded.projected.get(0) if data.n_views == 1 else None
    return Directions([known.basis], _units(data)) if known and len(known.basis) == rank else None


def _leading(data: Data, rank: int, rng: np.random.Generator) -> Directions:
    is_noisy = any(v.width > data.n_samples or v.values_per_row < v.width for v in data.views)
    n_rounds = _NOISY_ROUNDS if is_noisy else _ROUNDS
    return Directions.leading(data, _units(data), rank, rng, n_rounds)


def _is_faint(found: Directions, rank: int, validation: Data) -> bool:
    """Directions that span most of a view need not beat chance to hold its clusters."""
    reduces = rank < sum(basis.shape[1] for basis in found.bases) / _WORTH_SKETCHING
    return reduces and found.gain_over_chance(validation) < _FAINT


def _narrowed(matrix: Array) -> Array:
    """Rows with the same inner products, in no more columns than there are rows.

    That is the square root of the Gram matrix M Mᵀ.
    """
    if matrix.shape[1] <= len(matrix):
        return matrix
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    root: Array = vectors * np.sqrt(np.where(values > 1e-12 * values[-1], values, 0)) @ vectors.T
    return root
