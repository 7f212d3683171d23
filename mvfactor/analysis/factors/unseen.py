"""What samples that a refit has not seen say of a method that fits classes or correlations.

In the fitted samples, enough features can be made to follow any classes, or each other.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from mvfactor.analysis.factors.refits import LeftOut
from mvfactor.analysis.scores import chance_accuracy
from mvfactor.structure.prototypes import group_means
from mvfactor.support.arrays import Array
from mvfactor.support.variance import beyond_chance, explained_share, unit_columns

# Standard errors of a correlation. Refits share most of their samples, which widens its spread.
_BEYOND_CHANCE = 3.5


@dataclass(frozen=True)
class Prediction:
    """How well a supervised fit tells the classes of samples that it has not seen."""

    accuracy: float
    by_chance: float
    """What the same guesses would get if they were dealt out at random."""
    strengths: Array
    """Each factor's variance between the classes, over the most that chance gives: (n_factors,)."""

    @classmethod
    def of(cls, left_out: LeftOut, classes: Array, subjects: Array | None) -> Self | None:
        """`classes` and `subjects` follow all fitted rows. None if none left out has a class."""
        is_known = (truth := classes[left_out.rows]) >= 0
        if not is_known.any():
            return None
        truth, guesses, scores = (
            truth[is_known],
            left_out.predicted[is_known],
            left_out.scores[is_known],
        )
        by_chance = chance_accuracy(truth, guesses)
        accuracy = float(np.mean(truth == guesses))
        if subjects is not None:  # a subject's samples of one class count as one
            pairs = np.column_stack([subjects[left_out.rows][is_known], truth])
            cells, places = np.unique(pairs, axis=0, return_inverse=True)
            scores, truth = group_means(scores, places), cells[:, 1]
        strengths = explained_share(scores, truth) / beyond_chance(truth, scores.shape[1])
        return cls(accuracy, by_chance, strengths)


def are_unshared(left_out: LeftOut, present: Array, active: Array) -> Array:
    """Which factors are active in several views, no two of which agree on it: (n_factors,).

    `present` is (n_samples, n_views), and `active` is (n_views, n_factors).
    """
    is_tested, is_shared = np.zeros((2, active.shape[1]), bool)
    for first, second in combinations(range(len(left_out.view_scores)), 2):
        has_both = present[left_out.rows][:, [first, second]].all(axis=1)
        if has_both.sum() > _BEYOND_CHANCE**2:
            one, other = (unit_columns(left_out.view_scores[v][has_both]) for v in (first, second))
            is_tested |= active[first] & active[second]
            is_shared |= (one * other).sum(axis=0) > _BEYOND_CHANCE / np.sqrt(has_both.sum())
    return np.asarray(is_tested & ~is_shared)
