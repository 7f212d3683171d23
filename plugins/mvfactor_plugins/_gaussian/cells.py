"""What is fixed about the observed cells throughout a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor import Data
from mvfactor.toolkit import Array, Matrix


@dataclass(frozen=True)
class ViewCells:
    counts: Array
    """Each feature's observed cells, or 0 if it is constant: (width,)."""
    squares: Array
    """Their sum of squares about the model's mean: (width,)."""
    gappy: Array
    """The numbers of the varying features that have empty cells."""
    gaps: Matrix
    """Those cells, as ones: (n_samples, len(gappy))."""
    width: int
    """The number of features that vary."""


@dataclass(frozen=True)
class Cells:
    data: Data
    """The views less the model's means, with zeros where nothing was observed."""
    views: list[ViewCells]
    patterns: Array
    """The combinations of views that samples have: (n_patterns, n_views), boolean."""
    pattern_of: Array
    """Each sample's: (n_samples,)."""
    complete: list[Array]
    """For each pattern, its samples without an empty cell, which share one covariance."""
    incomplete: Array
    """The other samples."""

    @classmethod
    def of(cls, data: Data, means: Sequence[Array]) -> Self:
        views = [_view_cells(data, view, mean) for view, mean in enumerate(means)]
        has_gaps = np.any([np.diff(view.gaps.indptr) for view in views], axis=0)
        present = data.presence()
        patterns, pattern_of = present[:1], np.zeros(data.n_samples, int)
        if not present.all():
            patterns, pattern_of = np.unique(present, axis=0, return_inverse=True)
        pattern_of, rows = pattern_of.ravel(), np.flatnonzero(~has_gaps)
        ends = np.cumsum(np.bincount(pattern_of[rows], minlength=len(patterns)))
        complete = np.split(rows[np.argsort(pattern_of[rows], kind="stable")], ends[:-1])
        observed = data.observed(means)
        return cls(observed, views, patterns, pattern_of, complete, np.flatnonzero(has_gaps))


def _view_cells(data: Data, view: int, mean: Array) -> ViewCells:
    found, info, gaps = data.feature_statistics()[view], data.views[view], data.gaps(view)
    varying = np.ones(info.width, bool) if info.varying is None else info.varying
    gappy = np.flatnonzero(varying & (np.bincount(gaps.indices, minlength=info.width) > 0))
    squares = found.count * (found.variance + (found.mean - mean) ** 2)
    ones = gaps[:, gappy].astype(np.float64)
    return ViewCells(found.count, squares, gappy, ones, int(varying.sum()))
