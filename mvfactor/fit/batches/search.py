"""The search for the batches' offsets. It needs no k, and no method.

With many centroids, each batch gets its own, and nothing pulls the batches together. With few, a
batch's make-up passes for its offset. So offsets are proposed with ever more centroids, and all are
then tried with the most. The right ones win there, as they leave the fewest groups to cover.
"""

from operator import attrgetter

import numpy as np

from mvfactor.fit.batches.evidence import can_be_compared, to_other_batches
from mvfactor.fit.batches.mixture import Mixture, Solution
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows
from mvfactor.support.threads import parallel_map

_PROPOSING = (2, 3, 5, 8, 12)  # centroids; each number is about half as many again
_FEWEST_CENTROIDS = 6  # with fewer, batches that differ in their make-up are forced together
_MOST_CENTROIDS = 16  # with more, the offsets follow what single batches have alone
_ROWS_PER_CENTROID = 30
_FEWEST_PER_CENTROID = 4  # in very small data, which otherwise gets `_FEWEST_CENTROIDS`
_MOST_MATCHED = 30  # batches, the largest; they hold the pattern for any others
_TIED = 1.05  # times the best figure; starts and samples move it about as much
_ASKED_ROWS = 500  # enough for a mean distance
_TRIED_ROWS, _MOST_TRIES = 4000, 8  # few samples leave many local optima, and afford more starts

_by_loss = attrgetter("loss")


def best_solutions(
    mixture: Mixture, groups: Array, rng: np.random.Generator
) -> tuple[Solution, Solution]:
    """The best one with offsets, and the best one without, with as many centroids.

    `groups` has each sample's batch in each column: (n_samples, n_columns).
    """
    n_samples, none = mixture.n_samples, mixture.no_offsets
    count = int(np.clip(n_samples // _ROWS_PER_CENTROID, _FEWEST_CENTROIDS, _MOST_CENTROIDS))
    count = max(min(count, n_samples // _FEWEST_PER_CENTROID), 1)
    n_tries = int(np.clip(_TRIED_ROWS // n_samples, 1, _MOST_TRIES))

    def descents(starts: list[tuple[int, Array]], moves_batches: bool = True) -> list[Solution]:
        def descent(task: tuple[tuple[int, Array], np.random.Generator]) -> Solution:
            (n_centroids, offsets), own_rng = task
            seeds = mixture.seeds(offsets, n_centroids, own_rng)
            return mixture.descend(seeds, offsets, moves_batches)

        return list(parallel_map(descent, zip(starts, rng.spawn(len(starts)), strict=True)))

    proposals = [none, mixture.descend(none[:1], none).offsets]  # the second centres each batch
    for fewer in (number for number in _PROPOSING if number < count):
        found = descents([(fewer, offsets) for offsets in proposals[:2]])
        proposals.append(min(found, key=_by_loss).offsets)
    proposals += [_matched(mixture, column, proposals[1], rng) for column in groups.T]
    found = descents([(count, offsets) for offsets in proposals] * n_tries)
    best = _best_mixed(mixture, sorted(found, key=_by_loss), groups, rng)
    unmoved = descents([(count, none)] * (n_tries + 1), moves_batches=False)
    unmoved.append(mixture.descend(best.centroids, none, moves_batches=False))
    return best, min(unmoved, key=_by_loss)


def _best_mixed(
    mixture: Mixture, ranked: list[Solution], groups: Array, rng: np.random.Generator
) -> Solution:
    """The first, unless one that fits as well gives clearly more samples their like elsewhere.

    Spare centroids cover a few unmatched groups at almost no loss.
    """
    tied = [solution for solution in ranked if solution.loss <= _TIED * ranked[0].loss]
    columns = list(filter(can_be_compared, groups.T))
    if len(tied) == 1 or not columns:
        return ranked[0]
    asked = drawn_rows(mixture.n_samples, _ASKED_ROWS, rng)
    apart = [
        sum(to_other_batches(points, column, asked).mean() for column in columns)
        for points in map(mixture.completed, tied)
    ]
    return tied[int(np.argmax(np.array(apart) <= _TIED * min(apart)))]


def layings(batch: Mixture, centroids: Array, rng: np.random.Generator) -> list[Array]:
    """Offsets for one batch, each from a start with its largest group on another centroid."""
    groups = own_groups(batch, rng).centroids
    largest = np.bincount(batch.distances(batch.points, groups).argmin(axis=1)).argmax()
    return [batch.laid_on(centroids, groups[[largest]] - centroid) for centroid in centroids]


def own_groups(batch: Mixture, rng: np.random.Generator) -> Solution:
    """A few centroids for one batch, as it lies."""
    count = int(np.clip(batch.n_samples // _FEWEST_PER_CENTROID, 1, _FEWEST_CENTROIDS))
    seeds = batch.seeds(batch.no_offsets, count, rng)
    return batch.descend(seeds, batch.no_offsets, moves_batches=False)


def _matched(mixture: Mixture, column: Array, centring: Array, rng: np.random.Generator) -> Array:
    """Offsets that lay the pattern of each batch's groups on that of the largest batch.

    If each batch is mostly of another kind, descents only lay those kinds on each other.
    """
    batches, sizes = np.unique(column, return_counts=True)
    batches = batches[np.argsort(-sizes, kind="stable")[:_MOST_MATCHED]]
    offsets = centring.copy()
    offsets[batches] = 0
    first, *parts = (mixture.as_one_batch(column == batch, offsets) for batch in batches)
    centroids = own_groups(first, rng).centroids - centring[batches[0]]
    offsets[batches[0]] = centring[batches[0]]
    for batch, part in zip(batches[1:], parts, strict=True):
        found = (part.judged(centroids, laid) for laid in layings(part, centroids, rng))
        offsets[batch] = min(found, key=_by_loss).offsets[0]
    return offsets
