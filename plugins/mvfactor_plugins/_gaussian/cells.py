"""The observed cells, as the least squares of a run see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mvfactor import Data
from mvfactor.toolkit import Array, Matrix
from mvfactor_plugins._gaussian.working import WorkingView


@dataclass(frozen=True)
class ViewCells:
    counts: Array
    """Each feature's observed cells, or 0 if it is constant: (width,)."""
    squares: Array
    """Their sum of squares about the model's mean: (width,)."""
    gappy: Array
    """The numbers of the varying features that have empty cells."""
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
    gaps: Matrix
    """Their empty cells as ones, with the views' gappy features side by side."""
    working: dict[int, WorkingView]
    """What stands in for each view that has a likelihood, by its number."""

    @classmethod
    def of(cls, data: Data, means: Sequence[Array]) -> Self:
        found = [_view_cells(data, view, mean) for view, mean in enumerate(means)]
        views, of_views = zip(*found, strict=True)
        gaps = sparse.hstack(of_views, "csr")
        has_gaps = np.diff(gaps.indptr) > 0
        present = data.presence()
        patterns, pattern_of = present[:1], np.zeros(data.n_samples, int)
        if not present.all():
            patterns, pattern_of = np.unique(present, axis=0, return_inverse=True)
        rows = np.flatnonzero(~has_gaps)
        ends = np.cumsum(np.bincount(pattern_of[rows], minlength=len(patterns)))
        complete = np.split(rows[np.argsort(pattern_of[rows], kind="stable")], ends[:-1])
        incomplete = np.flatnonzero(has_gaps)
        working = {
            view: WorkingView.of(data, view, info.likelihood, means[view])
            for view, info in enumerate(data.views)
            if info.likelihood is not None
        }
        cells = cls(
            data=data.observed(means),
            views=list(views),
            patterns=patterns,
            pattern_of=pattern_of,
            complete=complete,
            incomplete=incomplete,
            gaps=gaps[incomplete].astype(np.float64),
            working={},
        )
        return cells.with_working(working)

    def with_working(self, working: dict[int, WorkingView]) -> Self:
        views = list(self.views)
        for view, own in working.items():
            squares = np.einsum("ij,ij->j", own.targets, own.targets)
            views[view] = replace(views[view], squares=squares)
        return replace(self, views=views, working=working)

    def project(self, matrices: Sequence[Array]) -> Array:
        """As `Data.project`, with the working values in place of their views."""
        if not self.working:
            return self.data.project(matrices)
        parts = (
            own.targets @ matrix.T
            if (own := self.working.get(v))
            else self.data.view(v).project([matrix])
            for v, matrix in enumerate(matrices)
        )
        return np.asarray(sum(parts))

    def weighted_sums(self, scores: Array) -> list[Array]:
        """Likewise, as `Data.weighted_sums`."""
        if not self.working:
            return self.data.weighted_sums(scores)
        return [
            scores.T @ own.targets
            if (own := self.working.get(v))
            else self.data.view(v).weighted_sums(scores)[0]
            for v in range(len(self.views))
        ]


def _view_cells(data: Data, view: int, mean: Array) -> tuple[ViewCells, Matrix]:
    """With the empty cells of its gappy features."""
    found, info, gaps = data.feature_statistics()[view], data.views[view], data.gaps(view)
    varying = np.ones(info.width, bool) if info.varying is None else info.varying
    gappy = np.flatnonzero(varying & (np.bincount(gaps.indices, minlength=info.width) > 0))
    squares = found.count * (found.variance + (found.mean - mean) ** 2)
    return ViewCells(found.count, squares, gappy, int(varying.sum())), gaps[:, gappy]
