"""All samples along the directions in which a random few thousand of them vary most.

The search for rare groups and the picture's coordinates are both read off it, so that large data
is projected only once.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.data.backend.operations import Data
from mvfactor.structure.denoising import basis_to_denoise
from mvfactor.support.arrays import Array

_IN_SPAN = 1e-6  # of some axes' squared length may lie outside a basis, from rounding alone


@dataclass(frozen=True)
class ProjectedView:
    basis: Array
    """Orthonormal rows, or rows of zeros: (rank, width)."""
    scores: Array
    """All samples along them: (n_samples, rank), float32."""

    def along(self, axes: Array, dtype: DTypeLike) -> Array | None:
        """All samples along other axes; None unless the basis spans those."""
        mixing = axes @ self.basis.T
        if np.vdot(mixing, mixing) < (1 - _IN_SPAN) * np.vdot(axes, axes):
            return None
        return np.asarray(self.scores @ mixing.T.astype(dtype))


@dataclass(frozen=True)
class Projection:
    rows: Array
    """The drawn ones, ascending."""
    n_clusters: int
    """The k that the bases are wide enough for."""
    views: dict[int, ProjectedView]
    """By their numbers."""

    def completed(self, data: Data, rng: np.random.Generator) -> Self:
        """With every view. Each that it lacked costs a pass."""
        views = dict(self.views)
        for index in sorted(set(range(data.n_views)) - set(views)):
            view = data.view(index)
            basis = basis_to_denoise(view.take(self.rows), self.n_clusters, rng)
            views[index] = ProjectedView(basis, view.project([basis], dtype=np.float32))
        return type(self)(self.rows, self.n_clusters, dict(sorted(views.items())))
