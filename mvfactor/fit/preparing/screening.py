"""Scales the views without their outliers, which would otherwise decide the scaling too."""

from dataclasses import replace

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.registry import Registry
from mvfactor.core.registry.chains import find_step
from mvfactor.core.registry.settings import LikelihoodConfig
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.likelihood import GAUSSIAN
from mvfactor.data.scaling.steps import ScalingStep
from mvfactor.data.scaling.transforms import Transform
from mvfactor.data.views import Views
from mvfactor.data.views.container import subset
from mvfactor.errors import Caution, counted, examples
from mvfactor.fit.arguments import FactorArguments, FitArguments
from mvfactor.fit.preparing.admission import scaled_for
from mvfactor.fit.preparing.guesses import Sampling
from mvfactor.fit.preparing.outliers import (
    MOST_OUTLIERS,
    distances_from_centre,
    outliers_in,
    reach_of,
)
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.fit.preparing.trials import FOR_CLUSTERS, FOR_FACTORS
from mvfactor.support.arrays import Array

_ROUNDS = 3  # the farthest outliers squeeze the others, which show once those are gone


def screen(
    solver: Solver, views: Views, order: Array | None, arguments: FitArguments, n_needed: int
) -> Prepared:
    """`order` has the user's row for each of `views`, if they differ. At least `n_needed` stay."""

    def scale(part: Views, rows: Array | None) -> Prepared:
        purpose = FOR_FACTORS if isinstance(arguments, FactorArguments) else FOR_CLUSTERS
        config, sampling = solver.config, Sampling.of(part, arguments, solver)
        likelihood = config.likelihood if isinstance(config, LikelihoodConfig) else GAUSSIAN
        asked = (arguments.scale, arguments.plugins, rows, purpose)
        return scaled_for(solver.method, part, *asked, sampling, likelihood)

    scaled = scale(views, order)
    if n_needed >= len(views):
        return scaled
    given = np.arange(len(views)) if order is None else order
    far = np.zeros((len(views), len(views.names)), bool)
    kept = np.arange(len(views))
    empty = _without_counts(scaled)
    if 0 < len(empty) <= len(views) - n_needed:
        del scaled
        far[empty], kept = True, np.delete(kept, empty)
        scaled = scale(subset(views, kept), given[kept])
    fewest = max(n_needed, (1 - 2 * MOST_OUTLIERS) * len(kept))  # over all views and rounds
    for done in range(_ROUNDS + 1):
        distances, found = distances_from_centre(scaled.data, scaled.scalings), far.copy()
        if done < _ROUNDS:
            found[kept] = _outliers(scaled, distances)
        staying = np.flatnonzero(~found.any(axis=1))
        if not fewest <= len(staying) < len(kept):
            break
        del scaled  # it may hold a copy of the data
        far, kept = found, staying
        scaled = scale(subset(views, kept), given[kept])
    outliers = {
        n: np.sort(given[is_far])
        for n, is_far in zip(views.names, far.T, strict=True)
        if is_far.any()
    }
    return replace(
        scaled,
        given=views,
        scalings=[_tolerant(s, arguments.plugins) if outliers else s for s in scaled.scalings],
        outliers=outliers,
        empty=np.sort(given[empty[far[empty].any(axis=1)]]),
        reach=reach_of(distances),
    )


def _without_counts(scaled: Prepared) -> Array:
    """The rows with no count in any view, if all are of counts. Those have no shares to compare."""
    steps = [
        scaling.transforms[0].step if scaling.transforms else None for scaling in scaled.scalings
    ]
    if not all(step and step.skips_empty_rows for step in steps):
        return np.empty(0, int)
    return np.flatnonzero(~scaled.data.row_norms().any(axis=1))


def _outliers(scaled: Prepared, distances: Array) -> Array:
    """Where each sample is one: (n_samples, n_views), boolean."""
    found = np.zeros(distances.shape, bool)
    for view, (raw, scaling) in enumerate(zip(scaled.profiles, scaled.scalings, strict=True)):
        found[outliers_in(scaled.data.view(view), distances[:, view], raw, scaling), view] = True
    return found


def _tolerant(scaling: Scaling, registry: Registry) -> Scaling:
    """An outlier must get a label, although it may be negative where a logarithm is taken."""
    if not any(transform.step.needs_non_negative for transform in scaling.transforms):
        return scaling
    step = find_step("non-negative", registry)
    assert isinstance(step, ScalingStep)
    return replace(scaling, transforms=(Transform(step.name, step, {}), *scaling.transforms))


def outlier_notices(views: Views, prepared: Prepared) -> list[str]:
    notices: list[str] = []
    if len(empty := prepared.empty):
        notices.append(
            Caution(
                f"{counted(len(empty), 'sample')} without a count in any view took no part "
                f"({views.describe_samples(empty)}). They count as outliers, and their place in "
                "the result means nothing."
            )
        )
    if len(rows := np.setdiff1d(prepared.left_out, empty)):
        names = [name for name, own in prepared.outliers.items() if np.isin(own, rows).any()]
        notices.append(
            Caution(
                f"Found {counted(len(rows), 'outlier')}, far from all others in {examples(names)} "
                f"({views.describe_samples(rows)}). An outlier has no part in the scaling, the fit "
                "or the verdict, and is placed afterwards. --keep-outliers fits it too."
            )
        )
    return notices
