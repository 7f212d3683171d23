"""What the fitted samples look like, so that a new one that is unlike them all can be marked."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.data.backend.operations import Data, least_distances
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN, blurred, pooled
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for

_SAMPLED_ROWS = 1000  # the farthest of so many is a fair measure of how far samples stray
_FEWEST_SAMPLED = 12  # of each cluster, however many there are
_LEAST_LIMIT = 1e-3  # of a row's length; clusters of duplicates have no spread to go by
_OTHER_LEVEL = 3  # deviations between the means of most features; few clusters lie so far
_OTHER_SPREAD = 5  # times; samples of the same kinds differ far less
_TIGHTEST_CLUSTER = 50  # times tighter than all samples; a cohort may be of one cluster alone
_OTHER_TAIL = 3  # times; shallower sequencing shortens a tail by less
_SAME_LEVEL = 0.2  # deviations; one cluster alone would lie further from the fitted mean
_FEWEST_FOR_SPREAD = 10  # samples


@dataclass(frozen=True)
class Familiar:
    means: list[Array]
    """For each view, the means of the clusters that have enough samples in it: (r, width)."""
    limits: Array
    """For each view, the distance from the nearest of them beyond which a sample is unusual."""
    clusters: list[Array] | None = None
    """For each view, the cluster of each mean. A model of format 3 does not say."""

    @classmethod
    def of(cls, data: Data, labels: Array) -> Self:
        """From some samples of each cluster. `labels` follow the rows of `data`."""
        rng, sizes = generator_for("familiar"), np.bincount(labels)
        quota = max(_SAMPLED_ROWS // int(np.count_nonzero(sizes)), _FEWEST_SAMPLED)
        members = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
        drawn = [drawn_rows(of_cluster, quota, rng) for of_cluster in members]
        rows = np.sort(np.concatenate(drawn))
        sample, labels = data.take(rows), labels[rows]
        partition, means, limits, clusters = sample.partition(labels, len(sizes)), [], [], []
        for view, (centres, counts) in enumerate(
            zip(partition.means, partition.counts, strict=True)
        ):
            is_ample = counts >= FEWEST_IN_A_MEAN
            clusters.append(np.flatnonzero(is_ample))
            means.append(pooled(centres, counts)[is_ample])
            if not len(means[-1]):
                limits.append(np.inf)
                continue
            has = sample.presence()[:, view]
            n_members = np.maximum(counts[labels], FEWEST_IN_A_MEAN)
            scatter = np.median(_nearest(sample.view(view), means[-1])[has])
            means[-1] = blurred(means[-1], counts[is_ample], scatter)
            # A sample draws its cluster's mean toward itself, which a new one does not.
            distances = _nearest(sample.view(view), means[-1]) * n_members / (n_members - 1)
            farthest, usual = distances[has].max(), np.median(distances[has])
            length = np.sqrt(sample.squared_norms[view] / has.sum())
            limits.append(max(2 * farthest - usual, _LEAST_LIMIT * length))
        return cls(means, np.array(limits), clusters)

    def unlike(self, data: Data) -> Array:
        """Where a scaled sample is far from every cluster: (n_samples, n_views), boolean."""
        found = np.zeros((data.n_samples, data.n_views), bool)
        for view, (means, limit) in enumerate(zip(self.means, self.limits, strict=True)):
            if len(means):
                found[:, view] = _nearest(data.view(view), means) > limit
        return found


def _nearest(view: Data, means: Array) -> Array:
    return np.asarray(np.sqrt(least_distances(view, [means], np.ones(1))))


def has_another_tail(new: float, fitted: float) -> bool:
    """Whether one of two `pooled_tail`s is as much shorter as a logarithm makes it."""
    shorter, longer = sorted((new, fitted))
    return longer > max(_OTHER_TAIL * shorter, shorter**2)


def on_another_scale(
    count: Array, mean: Array, deviation: Array, scaling: Scaling, are_familiar: bool
) -> bool:
    """Whether most features of new samples have another level or spread than the fitted ones.

    The new samples' statistics are those after the scaling's steps, each (width,). If they
    `are_familiar`, another level only means that they come from one remote cluster.
    """
    judged = (count > 0) & (scaling.spread > 0)
    if not judged.any():
        return False
    level = np.median(np.abs(mean - scaling.fill)[judged] / scaling.spread[judged])
    if level > _OTHER_LEVEL or np.median(count[judged]) < _FEWEST_FOR_SPREAD:
        return bool(level > _OTHER_LEVEL and not are_familiar)
    # Rare features are constant in a few samples, so the spread is that of the whole view.
    fitted = np.linalg.norm(scaling.spread[judged])
    spread = np.linalg.norm(deviation[judged]) / fitted
    is_central = np.linalg.norm((mean - scaling.fill)[judged]) < _SAME_LEVEL * fitted
    least = 1 / (_OTHER_SPREAD if is_central else _TIGHTEST_CLUSTER)
    return bool(spread > _OTHER_SPREAD or 0 < spread < least)
