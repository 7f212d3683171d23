"""New samples under a fit's scalings, and how they differ from the fitted ones."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mvfactor.core.method import Method
from mvfactor.data.backend.operations import Data
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.scaling.auto import pooled_tail
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.views import Views
from mvfactor.errors import Caution, counted, examples
from mvfactor.fit.batches.shifts import Shifts
from mvfactor.fit.models.correcting import Corrector
from mvfactor.fit.models.familiar import Familiar, has_another_tail, on_another_scale
from mvfactor.fit.preparing.admission import admit, gap_notices, unfilled_gaps
from mvfactor.fit.preparing.likelihoods import require_taken
from mvfactor.fit.preparing.outliers import distances_from_centre
from mvfactor.support.arrays import Array

_MOST = 0.5  # of the samples must be unusual in a view before its scale is blamed
_FEWEST_FOR_TAIL = 30  # samples, and features; in fewer, one type may have a tail of its own


@dataclass(frozen=True)
class Cohort:
    views: Views
    """As they were given, but in the model's order."""
    data: Data
    """Scaled and corrected."""
    shifts: list[Shifts]
    """What the corrections have taken from them."""
    notices: list[str]
    is_far: Array
    """Whether each sample is an outlier by the fit's measure."""
    unusual: Array
    """Where a sample is unlike all the fitted ones: (n_samples, n_views), boolean."""
    is_mapped: bool
    """Whether the corrections include offsets of batches."""

    @classmethod
    def of(
        cls,
        views: Views,
        method: Method,
        scalings: Sequence[Scaling],
        reach: Array | None,
        familiar: Familiar | None,
        corrector: Corrector,
    ) -> Self:
        """`views` conform to the model. Models of formats 1 and 2 have no `reach` or `familiar`."""

        def corrected(data: Data, notices: list[str]) -> tuple[Data, list[Shifts]]:
            measured = data
            if averaged:  # what stands in for a view tells nothing of a new batch's offset
                measured = scaled_data(given, profile_views(given), fitted, fitted_here=False)
            for shifts in (found := corrector.shifts(views, measured, averaged, notices)):
                data = shifts.applied(data)
            return data, found

        given, fitted, averaged = views, scalings, list[int]()
        if not method.promises.missing_views:
            averaged = [v for v, has in enumerate(views.present) if not (has is None or has.any())]
            views, scalings = _with_average_views(views, scalings, averaged)
        profiles = profile_views(views)
        for name, profile, scaling in zip(views.names, profiles, scalings, strict=True):
            if scaling.likelihood is not None and profile.moments.n_present:
                require_taken(scaling.likelihood, profile, name)
        notices = views.notices + admit(views, profiles, method)
        data, shifts = corrected(scaled_data(views, profiles, scalings, fitted_here=False), notices)
        notices += gap_notices(unfilled_gaps(views, profiles, scalings), method)
        far = np.zeros((len(views), data.n_views), bool)
        if reach is not None:
            far = distances_from_centre(data, scalings) > reach
        unusual = far if familiar is None else far | familiar.unlike(data)

        present = data.presence()
        shares = unusual.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        # A few wild samples move the statistics too, and they are named below.
        judged = [v for v in range(data.n_views) if not 0 < shares[v] <= _MOST]
        # The level of a batch is no fault, if it has been mended.
        are_mended = (shares == 0) & bool(shifts)
        are_familiar = (shares == 0) & (familiar is not None and np.isfinite(familiar.limits))
        shifted = [
            view
            for view in judged
            if _has_another_tail(profiles[view], scalings[view])
            or (
                not are_mended[view]
                and _is_shifted(profiles[view], scalings[view], are_familiar[view])
            )
        ]
        notices += [_scale_notice(views.names[view]) for view in shifted]
        notices += _unusual_notices(views, unusual & ~np.isin(np.arange(data.n_views), shifted))

        # Where a sample is an outlier in only some of its views, the others know better.
        ignored = far & (present & ~far).any(axis=1, keepdims=True)
        if ignored.any() and method.promises.missing_views:
            views = copy(views)
            views.present = list((present & ~ignored).T)
            data = scaled_data(views, profile_views(views), scalings, fitted_here=False)
            data, shifts = corrected(data, [])
        is_mapped = len(shifts) > corrector.removes_covariates
        return cls(given, data, shifts, notices, np.asarray(far.any(axis=1)), unusual, is_mapped)


def _with_average_views(
    views: Views, scalings: Sequence[Scaling], averaged: list[int]
) -> tuple[Views, Sequence[Scaling]]:
    """For a method that takes no missing views, one that all samples lack is the fitted mean."""
    views, scalings = copy(views), list(scalings)
    views.matrices, views.present = list(views.matrices), list(views.present)
    for view in averaged:
        views.matrices[view] = np.broadcast_to(scalings[view].fill, views.matrices[view].shape)
        views.present[view] = None
        # The mean is that after the steps, and it has no spread to compare.
        scalings[view] = replace(scalings[view], transforms=(), spread=0 * scalings[view].spread)
    return views, scalings


def _has_another_tail(raw: Profile, scaling: Scaling) -> bool:
    if not scaling.transforms or min(raw.moments.n_present, raw.width) < _FEWEST_FOR_TAIL:
        return False
    return scaling.tail is not None and has_another_tail(pooled_tail(raw), scaling.tail)


def _is_shifted(raw: Profile, scaling: Scaling, are_familiar: bool) -> bool:
    moments = raw.after(scaling.transforms).moments
    return on_another_scale(moments.count, moments.mean, moments.deviation, scaling, are_familiar)


def _scale_notice(name: str) -> str:
    return Caution(
        f"View {name!r} is on another scale than in the fit, so do not trust these results. Give "
        "it the same unit, logarithm and normalisation as the fitted data."
    )


def _unusual_notices(views: Views, unusual: Array) -> list[str]:
    if not len(rows := np.flatnonzero(unusual.any(axis=1))):
        return []
    names = [name for name, flags in zip(views.names, unusual.T, strict=True) if flags.any()]
    return [
        Caution(
            f"Found {counted(len(rows), 'outlier')}, unlike all fitted samples in "
            f"{examples(names)} ({views.describe_samples(rows)}). An outlier is placed like any "
            "other sample, but the model may not describe it."
        )
    ]
