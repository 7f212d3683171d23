"""A subsample of the scaled views in few dimensions, for the verdict and its warnings.

It is not the picture (`picture.py`), whose unit rows, whitening and added rare samples make groups
look further apart than they are. No labels go into it. It is made in four steps:

1. Each view becomes a dense table at a common level of noise (`overview_tables.py`).
2. Parallel analysis finds the axes along which those tables vary more than noise (`signal.py`).
3. Each table is reduced to its leading principal components, shrunk by its noise. A view that a
   sample lacks is predicted from those that it has.
4. The principal components of the joined result are the points.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.views import Views
from mvfactor.structure.overview_tables import (
    commonest_columns,
    count_totals,
    levelled,
    without_totals,
)
from mvfactor.structure.signal import MOST_AXES, Signal, find_signal
from mvfactor.support.arrays import Array, computed, take_rows
from mvfactor.support.eigen import principal_axes
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.toolkit import nearest_neighbours, unit_rows

N_NEIGHBOURS = 15  # a cut through even a line of samples severs about 60 such links

_ROWS_PER_CLUSTER = 30  # a gap shows with about this many samples on either side
_FEWEST_ROWS = 2000  # so many cost little, and steady the axes
_MOST_ROWS = 6000  # the search for neighbours among them is quadratic

_FEWEST_AXES = 15  # an axis below the noise can still part two clusters
_SPARE_AXES = 2  # beyond those above the noise, for the same reason
_AXES_FOR_CLUSTERS = 20  # up to this many, there is an axis for each cluster
_ROWS_PER_AXIS = 8  # with fewer, any groups can be told apart along some direction

_MOST_PREDICTORS = 250  # the strongest components; all of many views would take cubic time

_TIED = 0.1  # a feature has visible steps if this share of its values are repeats
_VISIBLE = 0.2  # its steps show in the points if the axes hold this share of it
_STEPS_WITHOUT_SIGNAL = 2.5  # where nothing varies together, only a wider gap is believed


@dataclass(frozen=True, kw_only=True)
class Overview:
    rows: Array
    """The subsample's rows in the data, ascending: (n_rows,). All other arrays follow them."""
    n_axes: int
    by_view: list[Array]
    """Each view's principal components: (n_rows, rank), with zeros where a sample lacks it."""
    present: Array
    """Which sample has which view: (n_rows, n_views), boolean."""
    totals: dict[int, Array]
    """Each row's total, for the views that hold counts."""
    signal: Signal
    """What the features share, apart from those totals."""
    tables: list[Array]
    """The views that `signal` was found in: (n_rows, width) each."""
    with_totals: list[Array]
    """The same, before the rows' totals were regressed out."""
    evened: set[int]
    """The views in which the rows' sizes may have been evened out."""
    components: Array
    """The joined views' principal components for any k, of which `points` are the first."""
    loadings: Array
    """Their axes, in terms of the features of `with_totals`: (n_components, total width)."""

    @classmethod
    def of(cls, views: Views, data: Data, n_clusters: int, rng: np.random.Generator) -> Self:
        """`data` is `views`, scaled."""
        rows = drawn_rows(data.n_samples, overview_rows(data.n_samples, n_clusters), rng)
        takes_all = len(rows) == data.n_samples and not data.is_remote
        data = data if takes_all else data.take(rows)
        present = data.presence()
        tables, totals = _tables(views, data, present, slice(None) if takes_all else rows)

        corrected = [
            without_totals(table, totals[view], present[:, view]) if view in totals else table
            for view, table in enumerate(tables)
        ]
        mostly_zero = (v for v, info in enumerate(data.views) if info.values_per_row < info.width)
        evened = {*totals, *mostly_zero}
        signal = _shared_signal(dict(enumerate(corrected)), evened, rng)

        bases = [_shrunk_axes(table, rng) for table in tables]
        by_view = [(t @ basis.T).astype(np.float64) for t, basis in zip(tables, bases, strict=True)]
        joined = _completed(by_view, present, signal.noise)
        axes = _exact_axes(joined)[: MOST_AXES + _SPARE_AXES]
        components = joined @ axes.T
        return cls(
            rows=rows,
            n_axes=_n_axes(len(rows), n_clusters, signal, len(axes)),
            by_view=by_view,
            present=present,
            totals=totals,
            signal=signal,
            tables=corrected,
            with_totals=tables,
            evened=evened,
            components=components,
            loadings=_loadings(axes, bases),
        )

    def sized_for(self, n_clusters: int) -> Self:
        """The same rows, with as many axes as suit so many clusters."""
        n_axes = _n_axes(len(self.rows), n_clusters, self.signal, len(self.loadings))
        return self if n_axes == self.n_axes else replace(self, n_axes=n_axes)

    @property
    def points(self) -> Array:
        """The leading principal components of the joined views: (n_rows, n_axes)."""
        return self.components[:, : self.n_axes]

    @cached_property
    def jitter(self) -> Array:
        """Added to `points`, it closes the steps between the values of a discrete feature."""
        # Independent yes-or-no features have gaps between all their combinations.
        least_held, n_steps = (_VISIBLE, 1) if self.signal.n_axes else (0, _STEPS_WITHOUT_SIGNAL)
        loadings, rng = self.loadings[: self.n_axes], generator_for("jitter")
        return n_steps * _jitter(self.with_totals, self.present, loadings, least_held, rng)

    @cached_property
    def jittered(self) -> Array:
        """The points in which gaps are sought: (n_rows, n_axes)."""
        jittered: Array = self.points + self.jitter
        return jittered

    @cached_property
    def neighbours(self) -> Array:
        """Each row's nearest others among the jittered points, in order: (n_rows, up to 15)."""
        return _nearest(self.jittered)

    @cached_property
    def neighbours_by_direction(self) -> Array:
        """The same, by the angle between them."""
        return _nearest(unit_rows(self.jittered))

    def signal_without(self, view: int, rng: np.random.Generator) -> Signal:
        others = {index: table for index, table in enumerate(self.tables) if index != view}
        return _shared_signal(others, self.evened, rng)


def overview_rows(n_samples: int, n_clusters: int) -> int:
    return min(int(np.clip(_ROWS_PER_CLUSTER * n_clusters, _FEWEST_ROWS, _MOST_ROWS)), n_samples)


def _nearest(points: Array) -> Array:
    return nearest_neighbours(Data.from_arrays([points]), min(N_NEIGHBOURS, len(points) - 1))[0]


def _tables(
    views: Views, subsample: Data, present: Array, rows: Array | slice
) -> tuple[list[Array], dict[int, Array]]:
    """The levelled tables, and what only the unscaled values show: the rows' totals."""
    tables, totals = [], {}
    for view, matrix in enumerate(views.matrices):
        raw = take_rows(matrix, rows)
        raw = computed(raw)
        columns = commonest_columns(raw, subsample.views[view].varying)
        tables.append(levelled(subsample.dense(view, columns), present[:, view]))
        if (found := count_totals(raw, present[:, view])) is not None:
            totals[view] = found
    return tables, totals


def _shared_signal(tables: dict[int, Array], evened: set[int], rng: np.random.Generator) -> Signal:
    # Without their total, p features correlate by −1 / (p − 1), which is no signal.
    widths = [table.shape[1] for view, table in tables.items() if view in evened]
    allowance = max((width / (width - 1) for width in widths if width > 1), default=1)
    return find_signal(np.hstack(list(tables.values())), rng, allowance)


def _shrunk_axes(table: Array, rng: np.random.Generator) -> Array:
    """The leading principal axes as rows: (rank, width).

    As in probabilistic PCA, each is shrunk by the variance of those left out, which is noise.
    """
    variances, axes = principal_axes(table, MOST_AXES, rng)
    noise = variances[-1]
    if len(axes) == table.shape[1] or not noise:
        return axes
    shrunk: Array = axes * np.sqrt(1 - noise / variances)[:, None].astype(np.float32)
    return shrunk


def _completed(by_view: list[Array], present: Array, noise: float) -> Array:
    """The views side by side: (n_rows, their total width).

    One that a sample lacks is predicted from its others by ridge regression. Left at zero, it would
    make the samples that lack it look like a cluster.
    """
    joined = np.hstack(by_view)
    if present.all():
        return joined
    view_of_column = np.repeat(np.arange(len(by_view)), [part.shape[1] for part in by_view])
    predictors = np.sort(np.argsort(-np.square(joined).sum(axis=0))[:_MOST_PREDICTORS])
    n_with_both = (present.T.astype(float) @ present)[view_of_column[predictors]][:, view_of_column]
    covariance = joined[:, predictors].T @ joined / np.maximum(n_with_both, 1)
    among_them = covariance[:, predictors] + (noise or 1) / 2 * np.eye(len(predictors))
    patterns, pattern_of_row = np.unique(present, axis=0, return_inverse=True)
    for number in np.flatnonzero(~patterns.all(axis=1)):
        rows, has = np.flatnonzero(pattern_of_row == number), patterns[number][view_of_column]
        known = has[predictors]
        values = joined[np.ix_(rows, predictors[known])]
        weights = np.linalg.solve(among_them[np.ix_(known, known)], values.T)
        joined[np.ix_(rows, ~has)] = weights.T @ covariance[np.ix_(known, ~has)]
    return joined


def _exact_axes(table: Array) -> Array:
    """The principal axes of a centred table as rows, from the Gram matrix of its shorter side."""
    if table.shape[1] <= len(table):
        return np.asarray(np.linalg.eigh(table.T @ table)[1][:, ::-1].T)
    return unit_rows(np.linalg.eigh(table @ table.T)[1][:, ::-1].T @ table)


def _n_axes(n_rows: int, n_clusters: int, signal: Signal, n_known: int) -> int:
    wanted = max(signal.n_axes + _SPARE_AXES, min(n_clusters, _AXES_FOR_CLUSTERS), _FEWEST_AXES)
    affordable = n_rows // _ROWS_PER_AXIS
    needed = max(min(signal.n_axes, n_clusters - 1), 2)  # k means span k − 1 axes
    return min(max(min(wanted, affordable), needed), n_known)


def _loadings(axes: Array, bases: list[Array]) -> Array:
    """The joined axes in terms of the tables' features: (n_axes, their total width)."""
    parts = np.hsplit(axes, np.cumsum([len(basis) for basis in bases])[:-1])
    return np.hstack(
        [part.astype(basis.dtype) @ basis for part, basis in zip(parts, bases, strict=True)]
    )


def _jitter(
    tables: list[Array],
    present: Array,
    loadings: Array,
    least_held: float,
    rng: np.random.Generator,
) -> Array:
    """Uniform noise for the points, from the features of which the axes hold over `least_held`.

    A feature with few values, such as a grade from 1 to 5, leaves an empty stripe between each two.
    Those are no gaps between clusters, so each such feature gets noise as wide as its step.
    """
    features = [(view, j) for view, table in enumerate(tables) for j in range(table.shape[1])]
    held = (loadings**2).sum(axis=0)  # the share of each feature that the axes hold
    most_visible = int(len(loadings) / _VISIBLE)  # the shares add up to the number of axes
    jitter = np.zeros((len(present), len(loadings)))
    for feature in np.argsort(-held, kind="stable")[:most_visible]:
        if held[feature] <= least_held:
            break
        view, column = features[feature]
        values, counts = np.unique(tables[view][present[:, view], column], return_counts=True)
        if 1 < len(values) < (1 - _TIED) * counts.sum():
            step = np.sort(np.abs(values - values[counts.argmax()]))[1]  # beside the commonest
            jitter += np.outer(step * rng.uniform(-0.5, 0.5, len(present)), loadings[:, feature])
    return jitter
