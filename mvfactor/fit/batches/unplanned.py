"""New batches for a model that was fitted without any, and so has no `Correction` of its own."""

from collections.abc import Sequence

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.fit.batches import evidence
from mvfactor.fit.batches.coordinates import SAMPLED_ROWS, denoised_axes, mixture_of, movable
from mvfactor.fit.batches.correction import Correction
from mvfactor.fit.batches.new_batch import FEWEST_TO_MAP, offsets_of_new
from mvfactor.fit.batches.search import own_groups
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit import unit_rows

_NEGLIGIBLE = 1e-6  # of the longest; a shorter direction repeats the others


def offsets_toward(
    means: Sequence[Array] | None, scalings: Sequence[Scaling], skips_gaps: bool, batch: Data
) -> list[Array]:
    """For each view, what lays one new batch on the fitted samples: (width,).

    Args:
        means: For each view, those of the fitted groups of samples: (n_groups, width). A model of
            an early format has none, and a batch can then only be centred.
        scalings: The fit's.
        skips_gaps: Whether the method looks at the observed cells alone.
        batch: Its scaled samples.
    """
    offsets = [np.zeros(view.width) for view in batch.views]
    if batch.n_samples < FEWEST_TO_MAP:
        return offsets
    if means is None:
        means = [s.scaled_fill[None][: s.rows == "keep"] for s in scalings]
    # A view lacks the means of groups that hardly had it. Views with the same groups go together.
    for count in set(map(len, means)) - {0}:
        are_alike = [len(own) == count for own in means]
        centroids = [
            own if is_alike else np.zeros((count, own.shape[1]))
            for own, is_alike in zip(means, are_alike, strict=True)
        ]
        stand_in = _stand_in(centroids, are_alike, skips_gaps, batch)
        found = offsets_of_new(stand_in, batch, np.empty((batch.n_samples, 0), int))
        for view in np.flatnonzero(are_alike):
            offsets[view] = found[view]
    return offsets


def _stand_in(
    centroids: list[Array], used: list[bool], skips_gaps: bool, batch: Data
) -> Correction:
    """The fit is taken to scatter about its centroids as the batch does about its own groups."""
    rng = generator_for("a new batch")
    sample = batch.sample(SAMPLED_ROWS, rng)
    axes = [_axes(own, sample.view(v), rng) * used[v] for v, own in enumerate(centroids)]
    mixture = mixture_of(sample, axes, np.zeros((sample.n_samples, 1), int), 1)
    groups = own_groups(mixture, rng)
    nearest = mixture.distances(mixture.points, groups.centroids).argmin(axis=1)
    within = evidence.covariance(mixture.points - groups.centroids[nearest], mixture.known)
    fitted = np.hstack([own @ of_view.T for own, of_view in zip(centroids, axes, strict=True)])
    return Correction(
        offsets=[own[:0] for own in centroids],
        lift=[np.zeros(own.shape[1]) for own in centroids],
        centroids=centroids,
        axes=axes,
        softness=mixture.softness(groups),
        covariance=within + evidence.covariance(fitted, None),
        share=0.0,
        overlap=1.0,
        skips_gaps=skips_gaps,
    )


def _axes(centroids: Array, view: Data, rng: np.random.Generator) -> Array:
    """They span the centroids, the batch's mean and its own structure. A view counts by the share
    of its variance that lies along them."""
    if not movable(view).any():
        return np.zeros((1, centroids.shape[1]))
    (found,), centre = view.feature_statistics(), centroids.mean(axis=0)
    total = found.variance.sum() + centroids.var(axis=0).sum()
    spanned = np.vstack([centroids - centre, found.mean - centre, denoised_axes(view, rng)])
    _, sizes, axes = np.linalg.svd(unit_rows(spanned), full_matrices=False)
    return np.asarray(axes[sizes >= _NEGLIGIBLE * sizes[0]] / np.sqrt(total or 1))
