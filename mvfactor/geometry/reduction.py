"""Large, wide views reduced once, for the many small fits that judge and explain a result.

Each of those fits would first seek the leading directions of its own rows, which at full width
costs several times what the rest of it does.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mvfactor.backend.operations import Data, ViewInfo, mean_norms, with_side_of
from mvfactor.core.search.directions import leading_basis
from mvfactor.core.search.sketch import axes_for
from mvfactor.geometry.picture import Picture, coordinates_by
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit import Denoising

_MANY_SAMPLES = 2500  # up to here a refit sees four fifths of the samples, and all their features
_WIDE = 256  # features; a narrower view is read about as quickly as its reduction
_WORTH_REDUCING = 2  # a view must be this many times wider than its reduction
_FITTED_ROWS = 4000  # enough to estimate the leading directions
_ROUNDS = 5  # of subspace iteration; in noisy counts those directions barely stand out
_RELIABLE = 0.3  # of the variance along a view's axes; noise gives it about 0.1
_FLOAT32_RANGE = (1e-12, 1e12)  # of a row's length; an unscaled view may have any unit


class Reduction:
    """Nothing is computed until it is asked for. No label has a part in it."""

    def __init__(
        self,
        data: Data,
        n_clusters: int,
        encoder_factors: dict[str, Any] | None = None,
        picture: Picture | None = None,
    ) -> None:
        """If the `encoder_factors` are a picture's, its axes serve. `picture` is that one, if it is
        still at hand."""
        self._data, self._picture = data, picture
        self._factors = encoder_factors if "denoisings" in (encoder_factors or {}) else None
        self._rank = axes_for(n_clusters)
        self.is_needed = data.n_samples > _MANY_SAMPLES and any(map(self._is_wide, data.views))

    def _is_wide(self, view: ViewInfo) -> bool:
        return view.width > max(_WIDE, _WORTH_REDUCING * self._rank)

    @cached_property
    def _bases(self) -> dict[int, Array]:
        """For the wide views, orthonormal rows near their leading directions: (rank, width)."""
        rng, bases = generator_for("reduction"), {}
        for view, info in enumerate(self._data.views):
            if not self._is_wide(info):
                continue
            if self._factors is None or info.own_columns is not None:
                rows = self._data.view(view).sample(_FITTED_ROWS, rng)
                bases[view] = leading_basis(rows, self._rank, rng, _ROUNDS)
            else:
                axes = Denoising(*self._factors["denoisings"][view]).axes[: self._rank]
                lengths = np.linalg.norm(axes, axis=1, keepdims=True)
                bases[view] = axes / np.where(lengths > 0, lengths, 1)
        return bases

    def rows_of_view(self, view: int, rows: Array) -> Data:
        """Some rows that one view has, reduced if it is wide."""
        part = self._data.view(view).take(rows)
        if not self.is_needed or view not in self._bases:
            return part
        return Data.from_arrays([part.project([self._bases[view]])])

    def projected(self) -> Data:
        """All samples, with each wide view projected on its leading directions. It costs a pass."""
        data, parts = self._data, []
        units = np.sqrt(mean_norms(data.squared_norms, data.n_present))
        for view, info in enumerate(data.views):
            basis = self._bases.get(view)
            basis = np.eye(info.width) if basis is None else basis
            in_range = _FLOAT32_RANGE[0] < units[view] < _FLOAT32_RANGE[1]
            parts.append(
                data.view(view).project([basis], dtype=np.float32 if in_range else np.float64)
            )
        return with_side_of(data, Data.from_arrays(parts, data.presence()))

    def denoised(self) -> tuple[Data, Array] | None:
        """All samples in the picture's coordinates, and each view's reliability.

        None if there is no picture, or if its axes are mostly noise. Refits that shared such axes
        would agree on that noise.
        """
        known = self._factors["denoisings"] if self._factors else []
        reliability = [Denoising(*values).reliability for values in known]
        if self._factors is None or max(reliability) < _RELIABLE:
            return None
        parts = (
            self._picture.coordinates
            if self._picture
            else coordinates_by(self._factors, self._data)
        )
        present = np.column_stack([part.any(axis=1) for part in parts])
        return with_side_of(self._data, Data.from_arrays(parts, present)), np.array(reliability)
