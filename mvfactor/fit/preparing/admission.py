"""Whether a method takes these views, and how it has them scaled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mvfactor.core.method import Method
from mvfactor.core.registry import Registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend.prepare import (
    naming_faults,
    profile_views,
    read_views,
    scaled_data,
    scaling_for,
)
from mvfactor.data.backend.projected import ProjectedView
from mvfactor.data.scaling.alternatives import alternatives
from mvfactor.data.scaling.auto import Choice, usual_choice
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.likelihood import GAUSSIAN, Likelihood
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.scaling.steps import Chain
from mvfactor.data.views import Views
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.fit.preparing.guesses import Sampling, checked_scaling, guessed
from mvfactor.fit.preparing.likelihoods import UNSCALED, likelihood_for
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
    sampling: Sampling | None = None,
    likelihood: object = GAUSSIAN,
) -> Prepared:
    """All these samples, scaled. `order` has the user's row for each, if they differ.

    With `sampling`, a large view's scaling is learnt from those rows, as far as that is safe.
    `scale` and `likelihood` are as the user has named them.
    """
    choosing = _Choosing(views, _names_by_view(scale, views), method, registry, purpose)
    likelihoods = _names_by_view(likelihood, views, "likelihoods")
    guesses = [
        guessed(views, view, sampling, partial(choosing.likely_chain, view))
        for view in range(len(views.names))
    ]
    profiles, gathered = read_views(views, guesses)
    notices = admit(views, profiles, method)

    scalings, norms, projected = [], list[Array | None](), {}
    for view, (profile, guess, found) in enumerate(zip(profiles, guesses, gathered, strict=True)):
        family = choosing.likelihood(view, profile, likelihoods[view])
        chain, reason = choosing.chain(view, profile, family)
        norms.append(None)
        if guess and found and guess.scaling.name == chain.name:
            scaling, is_as_guessed = checked_scaling(guess.scaling, chain, reason, profile, found)
            if is_as_guessed and not _categories(views, view):
                norms[view] = found.norms
                if len(guess.axes):
                    projected[view] = ProjectedView(guess.axes, found.scores)
        else:
            scaling = scaling_for(views, view, profile, chain, reason)
        if categories := _categories(views, view):
            scaling = _each_column_as_one(scaling, categories, views.feature_names[view] or [])
        scalings.append(replace(scaling, likelihood=family))

    gaps = unfilled_gaps(views, profiles, scalings)
    notices += gap_notices(gaps, method)
    if method.needs_non_negative:
        notices += _require_non_negative(views, profiles, scalings, method)
    data = scaled_data(views, profiles, scalings, True, order, norms)
    data.sharded.projected.update(projected)
    prepared = Prepared(views, views, data, scalings, profiles, order, notices=notices)
    projection = sampling.projection if sampling else None
    return replace(prepared, views_with_gaps=list(gaps), projection=projection)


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


def unfilled_gaps(
    views: Views, profiles: Sequence[Profile], scalings: Sequence[Scaling]
) -> dict[str, int]:
    """For each view that has any, the number of empty cells that no step of its scaling fills."""
    found = {}
    for view, (name, profile) in enumerate(zip(views.names, profiles, strict=True)):
        with naming_faults(views, view):
            n_gaps = (
                profile.moments.n_gaps and profile.after(scalings[view].transforms).moments.n_gaps
            )
        if n_gaps:
            found[name] = n_gaps
    return found


def gap_notices(gaps: Mapping[str, int], method: Method) -> list[str]:
    fate = "skipped" if method.promises.empty_cells else "filled with the feature's mean"
    return [f"View {name!r}: {counted(n, 'missing value')} {fate}." for name, n in gaps.items()]


def _names_by_view(scale: object, views: Views, what: str = "scalings") -> list[str]:
    """`scale` is one name for all views, a name for each, or names by view."""
    if isinstance(scale, Mapping):
        for name in scale:
            if name not in views.names:
                raise unknown_name("view", name, views.names)
        scale = [scale.get(name, "auto") for name in views.names]
    names = list(scale) if isinstance(scale, list | tuple) else [scale] * len(views.names)
    if len(names) != len(views.names):
        raise InputError(f"There are {len(names)} {what} for {len(views.names)} views.")
    return list(map(str, names))


@dataclass(frozen=True)
class _Choosing:
    """Finds each view's chain: the one that the user has named, or that of `auto`."""

    views: Views
    names: list[str]
    method: Method
    registry: Registry
    purpose: Purpose

    def likely_chain(self, view: int, sample: Profile) -> Chain:
        """From a sample of the view, without trials."""
        return self._parsed(self._fixed(view) or self._usual(view, sample))

    def likelihood(self, view: int, profile: Profile, asked: str) -> Likelihood | None:
        about = (self.views, view, profile, self.method, self.registry)
        return likelihood_for(asked, self.names[view], *about)

    def chain(self, view: int, profile: Profile, family: Likelihood | None) -> tuple[Chain, str]:
        """With the reason for it."""
        if profile.moments.n_present == 0:
            raise InputError(f"View {self.views.names[view]!r} has no values at all. Leave it out.")
        if family is not None:
            reason = f"its values are fitted as they are, under the {family.name} likelihood"
            return parse_chain(UNSCALED, self.registry), reason
        choice = self._fixed(view) or self._tried(view, profile)
        return self._parsed(choice), choice.reason

    def _parsed(self, choice: Choice) -> Chain:
        return parse_chain(choice.name, self.registry, centre=not self.method.needs_non_negative)

    def _fixed(self, view: int) -> Choice | None:
        if self.names[view] != "auto":
            return Choice(self.names[view], "")
        if _categories(self.views, view):  # its indicators would pass for sparse counts
            reason = "it has categories, so each column counts as one feature"
            return Choice(self.method.scale, reason)
        return None

    def _usual(self, view: int, profile: Profile) -> Choice:
        method, known = self.method, self.registry.scaling_steps
        are_unmeasured = partial(are_zero_rows_scattered, self.views, view)
        return usual_choice(profile, method.scale, method.count_scale, known, are_unmeasured)

    def _tried(self, view: int, profile: Profile) -> Choice:
        usual, method = self._usual(view, profile), self.method
        # Alternatives are for methods that standardise, and have no way of their own with counts.
        if (
            f"{method.scale}-view" not in self.registry.scaling_steps
            or method.count_scale != "tfidf"
        ):
            return usual
        others = alternatives(profile, usual, method.scale)
        return best_choice(self.views, view, usual, others, self.purpose, self.registry)


def _categories(views: Views, view: int) -> list[list[str]] | None:
    return views.conventions.categories.get(views.names[view])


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
