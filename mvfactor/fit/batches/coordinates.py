"""The few dimensions in which offsets are sought."""

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.fit.batches.mixture import Mixture
from mvfactor.structure.denoising import WIDE, Denoising
from mvfactor.support.arrays import Array, membership
from mvfactor.support.seeds import drawn_rows

SAMPLED_ROWS = 4000
"""So many show each batch's make-up to a few per cent."""
OVERWHELMING = 20
"""Times the samples' own variance. The mixture's penalty would leave too much of such an offset."""
_NOMINAL_K = 10  # the views get as many axes as for so many clusters
_FITTED_VALUES = 2_500_000  # finding the axes reads them fourteen times
_FEWEST_FITTED_ROWS = 2000  # even so; fewer would give noisy axes


def movable(data: Data) -> Array:
    """An empty row of a wide view stays empty: (n_samples, n_views), boolean.

    In a narrow view, a row at the origin is an ordinary one.
    """
    is_narrow = np.array([view.width < WIDE for view in data.views])
    return np.asarray(data.presence() & (is_narrow | (data.row_norms() > 0)))


def denoised_axes(view: Data, rng: np.random.Generator) -> Array:
    """The view's denoised axes, scaled so that it counts by how little of it is noise."""
    rows = np.flatnonzero(movable(view))
    if len(rows) < 2:
        return np.zeros((1, view.views[0].width))
    enough = max(_FEWEST_FITTED_ROWS, int(_FITTED_VALUES / max(view.views[0].values_per_row, 1)))
    rows = drawn_rows(rows, enough, rng)
    view = view if len(rows) == view.n_samples else view.take(rows)
    denoising = Denoising.fit(view, _NOMINAL_K, rng)
    variance = view.project([denoising.axes]).var(axis=0).sum()
    return np.asarray(denoising.axes * np.sqrt(denoising.reliability / (variance or np.inf)))


def mixture_of(sample: Data, axes: list[Array], groups: Array, n_batches: int) -> Mixture:
    parts = [sample.view(view).project([of_view]) for view, of_view in enumerate(axes)]
    return Mixture(parts, movable(sample), membership(groups, n_batches))
