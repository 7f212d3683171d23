"""Whether a method takes these views, and how it has them scaled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mvfactor.core.method import Method
from mvfactor.core.registry import Registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend.prepare import naming_faults, profile_views, scaled_data, scaling_for
from mvfactor.data.scaling.alternatives import alternatives
from mvfactor.data.scaling.auto import Choice, usual_choice
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.views import Views
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.fit.preparing.trials import (
    FOR_CLUSTERS,
    Purpose,
    are_zero_rows_scattered,
    best_choice,
)
from mvfactor.support.arrays import Array, is_sparse


def scaled_for(
    method: Method,
    views: Views,
    scale: object,
    registry: Registry,
    order: Array | None = None,
    purpose: Purpose = FOR_CLUSTERS,
) -> Prepared:
    """All these samples, scaled. `order` has the user's row for each, if they differ."""
    profiles = profile_views(views)
    notices = admit(views, profiles, method)
    scalings = _choose_scalings(views, profiles, scale, method, registry, purpose)
    notices += gap_notices(views, profiles, scalings, method)
    if method.needs_non_negative:
        notices += _require_non_negative(views, profiles, scalings, method)
    data = scaled_data(views, profiles, scalings, True, order)
    return Prepared(views, views, data, scalings, profiles, order, notices=notices)


def neutrally_scaled(views: Views) -> Prepared:
    """The views on one footing that favours no method: rows of about unit length in each."""
    profiles, registry, scalings = profile_views(views), Registry(), []
    for view, profile in enumerate(profiles):
        name, reason = usual_choice(profile, "balanced", "tfidf", registry.scaling_steps)
        scalings.append(scaling_for(views, view, profile, parse_chain(name, registry), reason))
    data = scaled_data(views, profiles, scalings, fitted_here=True)
    return Prepared(views, views, data, scalings, profiles)


def admit(views: Views, profiles: Sequence[Profile], method: Method) -> list[str]:
    """Refuse input that the method does not promise to take, and describe what is missing."""
    notices, promises = [], method.promises
    for name, matrix, profile in zip(views.names, views.matrices, profiles, strict=True):
        n_absent = len(views) - profile.moments.n_present
        if views.is_remote and not promises.out_of_core:
            raise InputError(f"{method.name} cannot run on Dask arrays. Load the views in memory.")
        if is_sparse(matrix) and n_absent < len(views) and not promises.sparse:
            raise InputError(f"{method.name} cannot take sparse views, and {name!r} is one.")
        if n_absent and not promises.missing_views:
            raise InputError(
                f"{method.name} cannot take missing views, and {name!r} lacks "
                f"{counted(n_absent, 'sample')}. Keep the complete samples (--join inner), or "
                "choose a method that `mvfactor methods` lists for missing views."
            )
        if 0 < n_absent < len(views):
            notices.append(
                f"View {name!r} is missing {counted(n_absent, 'sample')} of {len(views):,}; "
                "they are placed by the views that they have."
            )
    return notices


def gap_notices(
    views: Views, profiles: Sequence[Profile], scalings: Sequence[Scaling], method: Method
) -> list[str]:
    """On the empty cells that no step of a scaling has filled."""
    notices = []
    fate = "skipped" if method.promises.empty_cells else "filled with the feature's mean"
    for view, (name, profile) in enumerate(zip(views.names, profiles, strict=True)):
        with naming_faults(views, view):
            n_gaps = (
                profile.moments.n_gaps and profile.after(scalings[view].transforms).moments.n_gaps
            )
        if n_gaps:
            notices.append(f"View {name!r}: {counted(n_gaps, 'empty cell')} {fate}.")
    return notices


def _choose_scalings(
    views: Views,
    profiles: Sequence[Profile],
    scale: object,
    method: Method,
    registry: Registry,
    purpose: Purpose,
) -> list[Scaling]:
    """`scale` is one name for all views, a name for each, or names by view."""
    if isinstance(scale, Mapping):
        for name in scale:
            if name not in views.names:
                raise unknown_name("view", name, views.names)
        scale = [scale.get(name, "auto") for name in views.names]
    names = list(scale) if isinstance(scale, list | tuple) else [scale] * len(profiles)
    if len(names) != len(profiles):
        raise InputError(f"There are {len(names)} scalings for {len(profiles)} views.")
    scalings = []
    for view, (name, profile) in enumerate(zip(names, profiles, strict=True)):
        if profile.moments.n_present == 0:
            raise InputError(f"View {views.names[view]!r} has no values at all. Leave it out.")
        name, reason = str(name), ""
        categories = views.conventions.categories.get(views.names[view])
        if name == "auto" and categories:  # its indicators would pass for sparse counts
            name, reason = method.scale, "it has categories, so each column counts as one feature"
        elif name == "auto":
            name, reason = _automatic(views, view, profile, method, registry, purpose)
        chain = parse_chain(name, registry, centre=not method.needs_non_negative)
        scaling = scaling_for(views, view, profile, chain, reason)
        if categories:
            scaling = _each_column_as_one(scaling, categories, views.feature_names[view] or [])
        scalings.append(scaling)
    return scalings


def _automatic(
    views: Views, view: int, profile: Profile, method: Method, registry: Registry, purpose: Purpose
) -> Choice:
    known, are_unmeasured = registry.scaling_steps, partial(are_zero_rows_scattered, views, view)
    usual = usual_choice(profile, method.scale, method.count_scale, known, are_unmeasured)
    # The alternatives are for methods that standardise, and have no way of their own with counts.
    if f"{method.scale}-view" not in known or method.count_scale != "tfidf":
        return usual
    others = alternatives(profile, usual, method.scale)
    return best_choice(views, view, usual, others, purpose, registry)


def _each_column_as_one(
    scaling: Scaling, categories: list[list[str]], features: list[str]
) -> Scaling:
    """The indicators of a column of text share one factor, and the variance of one feature.

    So a column does not count by its number of levels, and a rare level is no outlier.
    """
    factor, position = scaling.factor.copy(), {name: index for index, name in enumerate(features)}
    for indicators in categories:
        positions = [position[name] for name in indicators]
        variances = scaling.spread[positions] ** 2
        if variances.any():
            factor[positions] = np.sqrt(
                (factor[positions] ** 2 * variances)[variances > 0].mean() / variances.sum()
            )
    return replace(scaling, factor=factor)


def _require_non_negative(
    views: Views, profiles: Sequence[Profile], scalings: Sequence[Scaling], method: Method
) -> list[str]:
    """Refuse views that are negative once scaled, and note those that scaling has shifted."""
    notices = []
    for name, profile, scaling in zip(views.names, profiles, scalings, strict=True):
        lowest = profile.after(scaling.transforms).bounds[0]
        if scaling.rows == "standard" or ((lowest - scaling.centre) * scaling.factor < 0).any():
            raise InputError(
                f"{method.name} needs non-negative input, but view {name!r} has negative values "
                f"under the scaling {scaling.name!r}. Use the scaling 'minmax', or another method."
            )
        if lowest.min() < 0:
            notices.append(
                f"View {name!r} has negative values, which {method.name} cannot take; the scaling "
                f"{scaling.name!r} shifted each feature to start at 0."
            )
    return notices
