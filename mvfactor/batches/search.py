"""The search for the batches' offsets. It needs no k, and no method.

With many centroids, each batch gets its own, and nothing pulls the batches together. With few, a
batch's make-up passes for its offset. So offsets are proposed with ever more centroids, and all are
then tried with the most. The right ones win there, as they leave the fewest groups to cover.
"""

from operator import attrgetter

import numpy as np

from mvfactor.batches.mixture import Mixture, Solution
from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map

_PROPOSING = (2, 3, 5, 8, 12)  # centroids; each number is about half as many again
_FEWEST_CENTROIDS = 6  # with fewer, batches that differ in their make-up are forced together
_MOST_CENTROIDS = 16  # with more, the offsets follow what single batches have alone
_ROWS_PER_CENTROID = 30
_FEWEST_PER_CENTROID = 4  # in very small data, which otherwise gets `_FEWEST_CENTROIDS`
_TRIED_ROWS, _MOST_TRIES = 4000, 8  # few samples leave many local optima, and afford more starts

_by_loss = attrgetter("loss")


def best_solutions(mixture: Mixture, rng: np.random.Generator) -> tuple[Solution, Solution]:
    """The best one with offsets, and the best one without, with as many centroids."""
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
    best = min(descents([(count, offsets) for offsets in proposals] * n_tries), key=_by_loss)
    unmoved = descents([(count, none)] * (n_tries + 1), moves_batches=False)
    unmoved.append(mixture.descend(best.centroids, none, moves_batches=False))
    return best, min(unmoved, key=_by_loss)
