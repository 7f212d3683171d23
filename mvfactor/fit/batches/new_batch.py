"""The offset of a batch that the fit has not seen."""

from dataclasses import replace

import numpy as np

from mvfactor.data.backend.offsets import less_offsets
from mvfactor.data.backend.operations import Data
from mvfactor.fit.batches import evidence, full_width
from mvfactor.fit.batches.coordinates import OVERWHELMING, SAMPLED_ROWS, mixture_of, movable
from mvfactor.fit.batches.correction import Correction
from mvfactor.fit.batches.mixture import Mixture
from mvfactor.fit.batches.search import layings
from mvfactor.support.arrays import Array, membership
from mvfactor.support.seeds import generator_for

FEWEST_TO_MAP = 10
"""Samples of a new batch. With fewer, their own differences would pass for its offset."""
_ROUNDS = 10  # from each start; the centroids stay, so an offset settles quickly


def offsets_of_new(fitted: Correction, batch: Data, known_groups: Array) -> list[Array]:
    """For each view, (width,). They are zeros unless the offset is clear.

    Args:
        fitted: The fit's correction.
        batch: The scaled samples of one new batch.
        known_groups: Their batches in the columns in which the fit has seen those, and `NO_GROUP`
            in the others: (n_samples, n_columns).
    """
    offsets = [np.zeros(view.width) for view in batch.views]
    if batch.n_samples < FEWEST_TO_MAP:
        return offsets
    hidden = [np.zeros((1, view.width)) for view in batch.views]
    if fitted.skips_gaps:
        hidden = full_width.hidden_by_gaps(batch, np.zeros((batch.n_samples, 1), int), 1)
    known = membership(known_groups, len(fitted.offsets[0]))
    batch = less_offsets(batch, known, fitted.offsets, movable(batch))
    sample = batch.sample(SAMPLED_ROWS, generator_for("a new batch"))
    mixture = mixture_of(sample, fitted.axes, np.zeros((sample.n_samples, 1), int), 1)
    if (shares := _shares_once_mapped(fitted, mixture)) is None:
        return offsets
    is_movable = movable(batch)
    sums = batch.weighted_sums(is_movable.astype(float), precise=True)
    for view, has in enumerate(movable(sample).T):
        if has.any():
            mean = sums[view][view] / is_movable[:, view].sum() + hidden[view][0]
            offsets[view] = mean - shares[has].mean(axis=0) @ fitted.centroids[view]
    return offsets


def _shares_once_mapped(fitted: Correction, batch: Mixture) -> Array | None:
    """Each sample's share in each fitted centroid; None if the batch is better left where it is."""
    pairs = zip(fitted.centroids, fitted.axes, strict=True)
    centroids = np.hstack([of_view @ axes.T for of_view, axes in pairs])
    unmoved = batch.judged(centroids, batch.no_offsets)
    centring = batch.mean_less(centroids.mean(axis=0))
    own = evidence.covariance(batch.points, batch.known)
    is_one_kind, starts = evidence.is_one_kind(own, fitted.covariance), [batch.no_offsets]
    if not is_one_kind:  # which would fit anywhere, and so can only go to the nearest
        if np.vdot(centring, centring) > OVERWHELMING * fitted.covariance.trace():
            batch = batch.as_one_batch(np.ones(batch.n_samples, bool), centring)
        else:
            starts.append(centring)
        starts += layings(batch, centroids, generator_for("a new batch"))
    found = [unmoved]
    for start in starts:
        solution = replace(unmoved, offsets=start)
        for _ in range(_ROUNDS):
            shares = batch.shares(solution, fitted.softness)
            solution = replace(solution, offsets=batch.offsets_given(shares, centroids))
        if not (is_one_kind and evidence.is_far(solution.offsets[0], fitted.covariance)):
            found.append(batch.judged(centroids, solution.offsets))
    best = min(found, key=lambda solution: solution.loss)
    # If the fitted batches had offsets, a new one needs only to beat chance.
    least = evidence.LEAST_GAIN * (not fitted.is_active) + 1 / batch.n_samples
    return batch.shares(best, fitted.softness) if best.loss < (1 - least) * unmoved.loss else None
