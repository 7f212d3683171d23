"""A bounded sample of the prepared views in few dimensions. No labels go into it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mvfactor.backend.operations import Data
from mvfactor.geometry.signal import MOST_AXES, Signal, find_signal, principal_axes
from mvfactor.scaling.scan import are_counts
from mvfactor.support.arrays import Array, Matrix, holds_nan, is_dask, take_rows
from mvfactor.support.seeds import generator_for
from mvfactor.views import Views

_ROWS, _ROWS_PER_CLUSTER = (2000, 6000), 30  # a gap shows with about 30 samples on either side
_VIEW_CELLS = 8_000_000  # of a wider view, the features with the most non-zeros are taken
_USUAL_FEATURE = 0.75  # no feature varies more than this quantile, or alone it would be an axis
_ROUNDED = 3e-7  # relative; a ratio of two float32 values
_FEWEST_COUNTED = 3  # the total of fewer counts is as much their signal as their depth
_WIDE, _MOSTLY_ZERO = 50, 0.2  # so many rare yes-or-no features are counts cut off at 1
_FEWEST_AXES, _SPARE_AXES, _AXES_FOR_CLUSTERS = 15, 2, 20  # weak axes can still part two clusters
_ROWS_PER_AXIS = 8  # with fewer, any groups can be told apart along some direction
_TIED, _VISIBLE = 0.1, 0.2  # shares of a feature's values that repeat, and of it that the axes hold
_DISCRETE = 0.5  # the share of repeated values from which a feature is taken for counts or codes
_MOST_LEVELS = 50  # with more distinct values, it is a measurement that has been rounded


@dataclass(frozen=True)
class Overview:
    rows: Array
    """The sampled rows, in order. All other arrays follow them."""
    points: Array
    """The principal components of the joined views."""
    jitter: Array
    """Added to `points`, it closes the steps between the values of a discrete feature."""
    by_view: list[Array]
    """Each view's own principal components; zeros where a sample lacks it."""
    present: Array
    totals: dict[int, Array]
    """Each row's total, for the views that hold counts."""
    signal: Signal
    """What the features share, apart from those totals."""
    has_discrete_features: bool
    tables: list[Array]
    """The views that `signal` was found in."""
    with_totals: list[Array]
    """The same, before the rows' totals were taken out."""
    gaps: dict[int, Array]
    """Which cells of those tables were empty, for the views that have empty cells."""
    evened: set[int]
    """The views in which the rows' sizes may have been evened out."""

    @classmethod
    def of(cls, views: Views, data: Data, n_clusters: int, rng: np.random.Generator) -> Self:
        """`data` is `views`, scaled."""
        n_rows = min(int(np.clip(_ROWS_PER_CLUSTER * n_clusters, *_ROWS)), data.n_samples)
        rows = np.sort(rng.choice(data.n_samples, n_rows, replace=False))
        whole = n_rows == data.n_samples and not data.is_remote
        data = data if whole else data.take(rows)
        present, tables, totals, gaps = data.presence(), [], {}, {}
        for view, matrix in enumerate(views.matrices):
            raw = take_rows(matrix, slice(None) if whole else rows)
            raw = raw.compute() if is_dask(raw) else raw
            columns = _commonest(raw)
            tables.append(_levelled(data.dense(view, columns), present[:, view]))
            if holds_nan(raw):
                shown = raw if columns is None else raw[:, columns]
                gaps[view] = np.isnan(shown.toarray() if sparse.issparse(shown) else shown)
            if (found := _count_totals(raw, present[:, view])) is not None:
                totals[view] = found
        corrected = [
            _without_depth(table, totals[view], present[:, view]) if view in totals else table
            for view, table in enumerate(tables)
        ]
        mostly_zero = (v for v, info in enumerate(data.views) if info.values_per_row < info.width)
        evened = {*totals, *mostly_zero}
        signal = _shared(dict(enumerate(corrected)), evened, rng)

        bases = [_denoising_axes(table, rng) for table in tables]
        by_view = [(t @ basis.T).astype(np.float64) for t, basis in zip(tables, bases, strict=True)]
        joined = completed(by_view, present, signal.noise)
        axes = np.linalg.eigh(joined.T @ joined)[1][:, ::-1].T
        axes = axes[: _n_axes(n_rows, n_clusters, signal)]
        shares = np.hsplit(axes, np.cumsum([len(basis) for basis in bases])[:-1])
        loadings = np.hstack([share @ basis for share, basis in zip(shares, bases, strict=True)])
        jitter, discrete = _jitter(tables, present, loadings, rng)
        points = joined @ axes.T
        return cls(
            rows,
            points,
            jitter,
            by_view,
            present,
            totals,
            signal,
            discrete,
            corrected,
            tables,
            gaps,
            evened,
        )

    def signal_without(self, view: int, rng: np.random.Generator) -> Signal:
        others = {index: table for index, table in enumerate(self.tables) if index != view}
        return _shared(others, self.evened, rng)


def overview_of(views: Views, data: Data, n_clusters: int) -> Overview:
    return Overview.of(views, data, n_clusters, generator_for("overview"))


def _shared(tables: dict[int, Array], evened: set[int], rng: np.random.Generator) -> Signal:
    # Without their total, p features correlate by −1 / (p − 1).
    widths = [table.shape[1] for view, table in tables.items() if view in evened]
    allowance = max((width / (width - 1) for width in widths if width > 1), default=1)
    return find_signal(np.hstack(list(tables.values())), rng, allowance)


def _commonest(raw: Matrix) -> Array | None:
    count = _VIEW_CELLS // raw.shape[0]
    if raw.shape[1] <= count:
        return None
    n_nonzero = np.ravel((raw != 0).sum(axis=0))
    return np.sort(np.argsort(-n_nonzero, kind="stable")[:count])


def _count_totals(raw: Matrix, present: Array) -> Array | None:
    """Each row's total, if the values are counts. Empty cells add nothing."""
    if sparse.issparse(raw):
        raw = sparse.csr_array(raw)[present]
        values = raw.data = np.nan_to_num(raw.data)
    else:
        values = raw = np.nan_to_num(np.asarray(raw)[present], copy=False)
    if raw.shape[1] < _FEWEST_COUNTED or not values.any() or values.min() < 0:
        return None
    rare = raw.shape[1] >= _WIDE and np.count_nonzero(values) < _MOSTLY_ZERO * np.prod(raw.shape)
    # Counts in any unit are multiples of their smallest value.
    nonzero = values[values > 0].astype(np.float64)
    steps = nonzero / nonzero.min()
    whole_share = max(
        np.mean(nonzero % 1 == 0), np.mean(np.isclose(steps, steps.round(), _ROUNDED, 0))
    )
    if not are_counts(float(whole_share), raw.shape[1]) or not (rare or steps.max() > 1):
        return None
    totals = np.zeros(len(present))
    totals[present] = raw.sum(axis=1, dtype=np.float64)
    return totals


def _levelled(table: Array, present: Array) -> Array:
    """Centred, and scaled so that noise alone would give it a top variance of about 1."""
    if not present.any():
        return table.astype(np.float32)
    usual = table[present.argmax()].copy()  # taken off first, so that a constant leaves exact zeros
    np.subtract(table, usual, out=table, where=present[:, None])
    np.subtract(table, table.sum(axis=0) / present.sum(), out=table, where=present[:, None])
    variances = np.einsum("ij,ij->j", table, table) / len(table)
    if not variances.any():
        return table.astype(np.float32)
    highest = max(
        np.quantile(variances[variances > 0], _USUAL_FEATURE), variances.sum() / len(table)
    )
    capped = np.minimum(variances, highest)
    edge = np.sqrt(capped.sum() / len(table)) + np.sqrt(capped.max())
    table *= 1 / (edge * np.sqrt(np.maximum(variances / highest, 1)))
    return table.astype(np.float32)


def _without_depth(table: Array, totals: Array, present: Array) -> Array:
    """Less what a smooth function of the row's total explains; a scaling may have bent it."""
    depth = totals / totals.max()
    curves = np.column_stack([present, depth, np.sqrt(depth), np.log1p(totals)])
    basis = np.linalg.svd(curves, full_matrices=False)[0][:, : np.linalg.matrix_rank(curves)]
    basis = (basis * present[:, None]).astype(np.float32)
    residuals: Array = table - basis @ (basis.T @ table)
    return residuals


def _denoising_axes(table: Array, rng: np.random.Generator) -> Array:
    """The leading axes, each shrunk by the variance of those left out, which is noise."""
    variances, axes = principal_axes(table, MOST_AXES, rng)
    if len(axes) == table.shape[1] or not variances[-1]:
        return axes
    shrunk: Array = axes * np.sqrt(1 - variances[-1] / variances)[:, None].astype(np.float32)
    return shrunk


def completed(by_view: list[Array], present: Array, noise: float) -> Array:
    """The joined views. One that a sample lacks is predicted, or its lack would look like a gap."""
    joined = np.hstack(by_view)
    owners = np.repeat(np.arange(len(by_view)), [part.shape[1] for part in by_view])
    n_both = (present.T.astype(float) @ present)[np.ix_(owners, owners)]
    covariance = joined.T @ joined / np.maximum(n_both, 1) + (noise or 1) / 2 * np.eye(len(owners))
    for pattern in np.unique(present[~present.all(axis=1)], axis=0):
        rows, has = (present == pattern).all(axis=1), pattern[owners]
        slopes = np.linalg.solve(covariance[np.ix_(has, has)], covariance[np.ix_(has, ~has)])
        joined[np.ix_(rows, ~has)] = joined[np.ix_(rows, has)] @ slopes
    return joined


def _n_axes(n_rows: int, n_clusters: int, signal: Signal) -> int:
    wanted = max(signal.n_axes + _SPARE_AXES, min(n_clusters, _AXES_FOR_CLUSTERS), _FEWEST_AXES)
    return max(min(wanted, n_rows // _ROWS_PER_AXIS), min(signal.n_axes, n_clusters - 1), 2)


def _jitter(
    tables: list[Array], present: Array, loadings: Array, rng: np.random.Generator
) -> tuple[Array, bool]:
    """Noise as wide as the step of each tied feature that shows in the axes by itself, and whether
    any of those that the axes hold most of is discrete."""
    features = [(view, j) for view, table in enumerate(tables) for j in range(table.shape[1])]
    held = (loadings**2).sum(axis=0)
    jitter, discrete = np.zeros((len(present), len(loadings))), False
    for feature in np.argsort(-held, kind="stable")[: int(len(loadings) / _VISIBLE)]:
        view, column = features[feature]
        values, counts = np.unique(tables[view][present[:, view], column], return_counts=True)
        if len(values) < 2:
            continue
        repeated = 1 - len(values) / counts.sum()
        discrete |= repeated > _DISCRETE and len(values) <= _MOST_LEVELS
        if repeated > _TIED and held[feature] > _VISIBLE:
            step = np.sort(np.abs(values - values[counts.argmax()]))[1]
            jitter += np.outer(step * rng.uniform(-0.5, 0.5, len(present)), loadings[:, feature])
    return jitter, bool(discrete)
