"""Coarser and finer clusterings than a fit's, from cuts of the picture's trees.

They nest strictly, whichever method made the fit: a coarser level only joins its clusters, and a
finer one only divides them.
"""

from dataclasses import dataclass

import numpy as np

from mvfactor.structure.cut_scores import Cut
from mvfactor.structure.picture import Picture
from mvfactor.structure.prototypes import Prototypes, group_means
from mvfactor.structure.separation import Verdict
from mvfactor.support.arrays import Array
from mvfactor.toolkit.communities import renumbered

_BLOCK_VOTES = 4_000_000  # samples × clusters at a time, which bounds the memory
_TIE_BREAK = 1e-3  # of a vote, so that each kind of vote counts only where the one before is silent


@dataclass(frozen=True)
class Level:
    n_clusters: int
    labels: Array
    """Each sample's cluster, from 0: (n_samples,)."""
    structure: Verdict
    """The verdict."""
    prototypes: Prototypes | None = None
    """For a level that is finer than the fit's, what divides new samples, if anything does."""
    exposed: str = ""
    """What those would show of single samples, as a phrase. They are then saved only on request."""


def nested_levels(
    picture: Picture, labels: Array, n_clusters: int, cuts: list[Cut]
) -> dict[int, Array]:
    """The labels of each level by its k, coarse to fine, with the fit's own `labels` among them.

    Where the fit disagrees with a cut, the level can have a few clusters more or fewer than that.
    """
    levels = {n_clusters: labels}
    coarser = finer = labels
    for cut in sorted(cuts, key=lambda cut: abs(cut.n_clusters - n_clusters)):
        of_landmarks = cut.refined_labels()
        if cut.n_clusters < n_clusters:
            joined = _joined(coarser, picture, of_landmarks)
            if 1 < (k := int(joined.max()) + 1) < len(np.unique(coarser)):
                levels[k] = coarser = joined
        else:
            divided = _divided(finer, picture, of_landmarks)
            if (k := int(divided.max()) + 1) > max(levels):
                levels[k] = finer = divided
    return dict(sorted(levels.items()))


def commonest(values: Array, groups: Array, n_groups: int) -> Array:
    """The commonest of the `values` in each group: (n_groups,). It is 0 for an empty group."""
    width = values.max() + 1
    counts = np.bincount(groups * width + values, minlength=n_groups * width)
    found: Array = counts.reshape(n_groups, width).argmax(axis=1)
    return found


def _joined(labels: Array, picture: Picture, of_landmarks: Array) -> Array:
    """Each cluster goes, whole, where the cut has most of its samples."""
    in_cut = picture.extended(of_landmarks)
    return renumbered(commonest(in_cut, labels, labels.max() + 1)[labels])


def _divided(labels: Array, picture: Picture, of_landmarks: Array) -> Array:
    """Each of the cut's clusters is a part of the cluster that holds most of it.

    A sample takes the part of its own cluster in which the cut has it; failing that, the one that
    it or its part links to; failing that, the largest. Parts are numbered cluster by cluster.
    """
    n_parts = of_landmarks.max() + 1
    parents = commonest(labels[picture.rows], of_landmarks, n_parts)
    members = np.eye(n_parts)[of_landmarks]
    votes = members + _TIE_BREAK * (picture.graph @ members + _TIE_BREAK * members.mean(axis=0))
    # A landmark has votes of its own, and any other sample those of its part.
    votes = np.vstack([group_means(votes, of_landmarks), votes])
    parts, voters = np.empty(len(labels), int), picture.extended(of_landmarks)
    voters[picture.rows] = n_parts + np.arange(len(picture.rows))
    for rows in np.array_split(np.arange(len(labels)), -(-len(labels) * n_parts // _BLOCK_VOTES)):
        is_own = parents == labels[rows, None]
        # A cluster with no part gets the same answer for all its samples, and so stays whole.
        parts[rows] = (votes[voters[rows]] * is_own).argmax(1)
    return renumbered(labels * n_parts + parts)
