"""A view's fitted scaling: any transforms, then a shift and a stretch."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from mvfactor.data.scaling.likelihood import Likelihood
from mvfactor.data.scaling.moments import Moments
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.scaling.steps import Affine, Chain, FinalScaling, RowRule, ScalingStep
from mvfactor.data.scaling.transforms import Transform
from mvfactor.data.scaling.view_summary import ViewSummary
from mvfactor.errors import PluginFault
from mvfactor.support.anonymity import are_few
from mvfactor.support.arrays import Array, holds_nan, named_arrays

_SAME_MEAN = 1e-5  # deviations; more than float32 rounds by, and less than a sample's mean is off


@dataclass(frozen=True)
class Scaling:
    """After the `transforms`, gaps take `fill`, a row x becomes (x − centre) · factor, and then
    `rows` applies to each row."""

    name: str
    centre: Array
    factor: Array
    fill: Array
    spread: Array
    """Each feature's deviation, which tells how much precision the view needs."""
    rows: RowRule = "keep"
    transforms: tuple[Transform, ...] = ()
    reason: str = ""
    """Why it was chosen, unless it was asked for by name."""
    tail: float | None = None
    """`pooled_tail` before the transforms, which may hide that new samples are on another scale."""
    likelihood: Likelihood | None = None
    """That of the view's values, if they are not fitted by least squares."""

    @property
    def varying(self) -> Array:
        """Which features differ between the fitted samples once they are scaled: (width,)."""
        varies = (self.spread > 0) & (self.factor > 0)
        return np.asarray(varies | (self.rows != "keep" and bool(varies.any())))

    @property
    def scaled_fill(self) -> Array:
        """Where the features' means lie before any rule for the rows: (width,)."""
        return np.asarray((self.fill - self.centre) * self.factor)

    def centres(self, moments: Moments) -> bool:
        """Whether the rows of a view with these moments add up to zero, once scaled."""
        is_off = np.abs(moments.mean - self.centre) > _SAME_MEAN * self.spread
        is_at_fill = self.rows == "keep" and np.array_equal(self.centre, self.fill)
        return is_at_fill and not (is_off & self.varying).any()

    def scaled_moments(self, moments: Moments) -> Moments | None:
        """Those of a view with these moments, once scaled; None if only its rows can tell."""
        if self.rows != "keep":
            return None
        mean = (moments.mean - self.centre) * self.factor
        return replace(moments, mean=mean, scatter=moments.scatter * self.factor * self.factor)

    def squared_norm(self, moments: Moments) -> float | None:
        """That of a view with these moments, once scaled; None if only its rows can tell."""
        if self.rows != "keep":
            return None
        observed = moments.scatter + moments.count * (moments.mean - self.centre) ** 2
        filled = (moments.n_present - moments.count) * (self.fill - self.centre) ** 2
        return float((observed + filled) * self.factor @ self.factor)


def fit_scaling(chain: Chain, view: Profile, reason: str = "") -> Scaling:
    """Fit each step on the view as those before it have left it."""
    transforms: tuple[Transform, ...] = ()
    so_far = view
    for name, step in chain.steps:
        transforms += (fit_step(name, step, so_far),)
        so_far = so_far.then(transforms[-1])
    return fit_ending(chain, transforms, view.after(transforms), reason)


def fit_ending(
    chain: Chain, transforms: tuple[Transform, ...], view: Profile, reason: str
) -> Scaling:
    """The whole scaling, given its fitted steps and the view as they have left it."""
    affine = _fit_final(chain.final, view)
    zeros, mean, spread = np.zeros(view.width), view.moments.mean, view.moments.deviation
    centre, factor = zeros + affine.centre, zeros + affine.factor
    is_rare = rare_features(view.moments)
    centre, factor, mean, spread = (np.where(is_rare, 0, v) for v in (centre, factor, mean, spread))
    return Scaling(chain.name, centre, factor, mean, spread, affine.rows, transforms, reason)


def rare_features(moments: Moments) -> Array:
    """Those with only a few values among their gaps: (width,), boolean.

    They count as empty. Their mean and deviation would tell little, and be just those values.
    """
    return np.asarray(are_few(moments.count) & (2 * moments.count < moments.n_present))


def fit_step(name: str, step: ScalingStep, view: Profile) -> Transform:
    """One step, fitted on the view as it is."""
    learnt = step.fit(ViewSummary(view, step.keeps_zeros))
    source = f"{type(step).__name__}.fit"
    if not isinstance(learnt, dict):
        raise PluginFault(f"{source} must return a dict, not a {type(learnt).__name__}.")
    for key, array in named_arrays("learnt", learnt):
        if holds_nan(array):  # a saved model with NaN in it would be taken for damaged
            raise PluginFault(f"{source} left NaN in {key}. Mind features that have no value.")
    return Transform(name, step, learnt)


def _fit_final(final: FinalScaling, view: Profile) -> Affine:
    affine = final.affine(ViewSummary(view, final.keeps_zeros))
    if not isinstance(affine, Affine):
        fault = "must return an Affine"
    elif {np.shape(affine.centre), np.shape(affine.factor)} - {(), (view.width,)}:
        fault = f"must give one centre and factor, or one for each of the {view.width} features"
    elif not (np.isfinite(affine.centre).all() and np.isfinite(affine.factor).all()):
        fault = "gave a centre or factor that is not finite. Mind constant features"
    elif np.min(affine.factor) < 0:
        fault = "gave a negative factor"
    elif str(affine.rows) not in get_args(RowRule) or (
        affine.rows != "keep" and np.any(affine.centre)
    ):
        fault = "must give rows='keep', or with a centre of 0, 'unit' or 'standard'"
    else:
        return affine
    raise PluginFault(f"{type(final).__name__}.affine {fault}.")
