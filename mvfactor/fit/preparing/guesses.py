"""Learns a large view's scaling and axes from a sample, so that one pass can do all the rest.

That pass also finds each feature's true mean and deviation. A guess that they do not bear out is
dropped, so a feature that the sample hardly shows costs time, but never accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.search.sketch import sketched_axes, sketches_each_view
from mvfactor.data.backend.one_pass import Gathered, Guess
from mvfactor.data.backend.operations import Data
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.scaling.auto import pooled_tail
from mvfactor.data.scaling.fitted import Scaling, fit_ending, fit_scaling
from mvfactor.data.scaling.profile import Profile, is_in_float32_range
from mvfactor.data.scaling.scan import UnusableValue
from mvfactor.data.scaling.steps import Chain
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.arguments import Arguments, FitArguments
from mvfactor.structure.choosing_k import KRange
from mvfactor.structure.denoising import basis_to_denoise
from mvfactor.structure.picture import PictureConfig
from mvfactor.structure.projection import Projection
from mvfactor.support.arrays import Array, computed, take_rows
from mvfactor.support.seeds import drawn_rows

_MANY_SAMPLES = 15_000  # with fewer, the sample would be much of the data
_MANY_CELLS = 10_000_000  # of a view; a smaller one is read about as quickly as it is guessed at
_SAMPLED_ROWS = 4000  # they give a usual feature's deviation to about 1 %
_FEWEST_PRESENT = 1000  # of those; a view that most samples lack has no more
_MOST_MISJUDGED = 1.5  # times a feature's true factor; chance gives a long-tailed one a quarter
_MOST_FROM_ONE_ROW = 0.25  # of a feature's scatter; with more, a guess would mostly be wasted
_MOST_SHIFTED = 0.01  # of the view's variance may come from the centre's error; chance gives 1 / n


@dataclass(frozen=True)
class Sampling:
    """The rows that a fit learns from."""

    rows: Array
    find_axes: Callable[[Data], Array] | None = None
    """From those rows of a view, the axes along which the fit will want all of its rows."""
    projection: Projection | None = None
    """If the rows are to be the landmarks of a picture of these very values, what it asks for."""

    @classmethod
    def of(cls, views: Views, arguments: FitArguments, solver: Solver) -> Self | None:
        """None for small data, and for a run that is to be exact."""
        is_exact = arguments.starts_from_labels(solver) or not arguments.effort().stops_early
        if is_exact or len(views) < _MANY_SAMPLES:
            return None
        rng, n_samples = arguments.generator(), len(views)
        if not isinstance(arguments, Arguments) or views.batch:
            return cls(drawn_rows(n_samples, _SAMPLED_ROWS, rng))
        config = solver.config if isinstance(solver.config, PictureConfig) else None
        if (k := arguments.k) is None:
            k, config = KRange.of(arguments.k_range, n_samples).nominal, config or PictureConfig()
        elif config is not None:
            config = config.for_k(k)
        else:
            is_sketched = solver.method.search.sketch and sketches_each_view(views.widths, k)
            find_axes = partial(sketched_axes, n_clusters=k, rng=rng) if is_sketched else None
            return cls(drawn_rows(n_samples, _SAMPLED_ROWS, rng), find_axes)
        rows = drawn_rows(n_samples, config.sizes(n_samples, k)[0], rng)
        return cls(rows, partial(basis_to_denoise, n_clusters=k, rng=rng), Projection(rows, k))


def guessed(
    views: Views, view: int, sampling: Sampling | None, likely_chain: Callable[[Profile], Chain]
) -> Guess | None:
    """None unless the view is large, and its likely scaling can learn from a sample."""
    if sampling is None or len(views) * views.widths[view] < _MANY_CELLS:
        return None
    rows, present = sampling.rows, views.present[view]
    rows = rows if present is None else rows[present[rows]]
    if len(rows) < _FEWEST_PRESENT:
        return None
    sample = Views([computed(take_rows(views.matrices[view], rows))])
    try:
        (profile,) = profile_views(sample)
        if profile.moments.n_present < _FEWEST_PRESENT:
            return None
        if not (chain := likely_chain(profile)).learns_from_sample:
            return None
        scaling = fit_scaling(chain, profile)
    except (InputError, UnusableValue):  # the pass over all rows names the first such value
        return None
    if np.ptp(scaling.factor) and _rests_on_few(profile.after(scaling.transforms)):
        return None
    axes = np.empty((0, profile.width))
    if sampling.find_axes is not None:
        data = scaled_data(sample, [profile], [scaling], fitted_here=False, may_lack_all=True)
        axes = sampling.find_axes(data)
    return Guess(scaling, is_in_float32_range(profile), profile.values_per_row, axes)


def _rests_on_few(sample: Profile) -> bool:
    """Whether the deviation of some feature is much that of one row, and so likely misjudged."""
    (lowest, highest), moments = sample.bounds, sample.moments
    farthest = np.maximum(highest - moments.mean, moments.mean - lowest)
    return bool((farthest**2 > _MOST_FROM_ONE_ROW * moments.scatter)[moments.scatter > 0].any())


def checked_scaling(
    guess: Scaling, chain: Chain, reason: str, profile: Profile, gathered: Gathered
) -> tuple[Scaling, bool]:
    """The view's scaling, and whether that is the guess. If not, only its ending is new."""
    after = profile.after(guess.transforms, gathered.findings)
    exact = fit_ending(chain, guess.transforms, after, reason)
    if exact.transforms:
        exact = replace(exact, tail=pooled_tail(profile))
    if not _bears_out(exact, guess):
        return exact, False
    return replace(exact, centre=guess.centre, factor=guess.factor, fill=guess.fill), True


def _bears_out(exact: Scaling, guess: Scaling) -> bool:
    low, high = np.minimum(exact.factor, guess.factor), np.maximum(exact.factor, guess.factor)
    shift = np.square((exact.centre - guess.centre) * exact.factor).sum()
    is_centred = shift <= _MOST_SHIFTED * np.square(exact.spread * exact.factor).sum()
    return bool(exact.rows == guess.rows and is_centred and (high <= _MOST_MISJUDGED * low).all())
