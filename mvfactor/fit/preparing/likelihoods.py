"""Each view's likelihood, for a method that takes them: the one that is named, or that of auto."""

from mvfactor.core.method import Method
from mvfactor.core.registry import Registry
from mvfactor.data.scaling.likelihood import GAUSSIAN, Likelihood
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.scaling.view_summary import ViewSummary
from mvfactor.data.views import Views
from mvfactor.errors import InputError, unknown_name

UNSCALED = "none"
"""The scaling of a view that has a likelihood."""
_MOST_CELLS = 5_000_000  # each round works on every cell, even the zeros of a sparse view


def likelihood_for(
    asked: str,
    scale: str,
    views: Views,
    view: int,
    profile: Profile,
    method: Method,
    registry: Registry,
) -> Likelihood | None:
    """None for least squares. `asked` and `scale` are what the user has named for this view."""
    name = views.names[view]
    is_changed = scale not in ("auto", UNSCALED) or bool(views.batch or views.covariates)
    if asked == "auto":
        # The indicators of one column of text exclude each other, as independent cells do not.
        is_plain = name not in views.conventions.categories and profile.moments.deviation.any()
        if is_changed or not is_plain or len(views) * profile.width > _MOST_CELLS:
            return None
        offers = (kind() for kind in method.likelihoods or ())
        return next((offer for offer in offers if _takes(offer, profile)), None)
    if asked == GAUSSIAN:
        return None
    if asked not in registry.likelihoods:
        error = unknown_name("likelihood", asked, ["auto", GAUSSIAN, *registry.likelihoods])
        raise registry.likelihoods.with_broken_plugins(error)
    if is_changed:
        cause = "batches" if views.batch else "covariates" if views.covariates else "scaling"
        raise InputError(
            f"The likelihood {asked!r} needs the values of view {name!r} as they are, but "
            f"the {cause} would change them. Leave out the {cause} or the likelihood."
        )
    require_taken(likelihood := registry.likelihoods[asked](), profile, name)
    return likelihood


def require_taken(likelihood: Likelihood, profile: Profile, name: str) -> None:
    if not _takes(likelihood, profile):
        raise InputError(
            f"View {name!r} has values that the likelihood {likelihood.name!r} cannot take. "
            f"Correct them, or fit with the setting likelihood={GAUSSIAN}."
        )


def _takes(likelihood: Likelihood, profile: Profile) -> bool:
    return bool(likelihood.takes(ViewSummary(profile, keeps_zeros=False)))
