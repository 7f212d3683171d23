"""A view's rows along some axes. Any product within their span can then do without the view."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.support.arrays import Array

_IN_SPAN = 1e-6  # of some axes' squared length may lie outside a basis, from rounding alone


@dataclass(frozen=True)
class ProjectedView:
    basis: Array
    """Orthonormal rows, or rows of zeros: (rank, width)."""
    scores: Array
    """All samples along them: (n_samples, rank), float32."""

    def along(self, axes: Array, dtype: DTypeLike, out: Array | None = None) -> Array | None:
        """All samples along other axes, in `out` if given; None unless the basis spans the axes."""
        mixing = axes @ self.basis.T
        if (np.vecdot(mixing, mixing) < (1 - _IN_SPAN) * np.vecdot(axes, axes)).any():
            return None
        return np.asarray(np.matmul(self.scores, mixing.T.astype(dtype), out=out))

    def of_rows(self, rows: Array) -> Self:
        return type(self)(self.basis, self.scores[rows])
