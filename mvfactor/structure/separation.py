"""Whether clusters are distinct, slices of a gradual variation, or cut out of noise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvfactor.structure.gaps import Gaps, find_gaps
from mvfactor.structure.overview import Overview
from mvfactor.support.arrays import Array
from mvfactor.support.variance import beyond_chance, explained_share

Verdict = Literal["distinct", "gradual", "none"]

_MOST = 0.5  # of the samples must be in clusters that stand apart
_FOLLOWED = 0.05  # the least share of an axis's variance that clusters explain if they follow it


@dataclass(frozen=True)
class Separation:
    structure: Verdict
    gaps: Gaps
    gap_ratio: float
    """`Gaps.ratio` for the cluster of the median sample."""
    sizes: Array
    """Each cluster's number of rows in the overview: (n_clusters,)."""
    overview: Overview


def separation_in(overview: Overview, labels: Array, n_clusters: int) -> Separation:
    """`labels` are those of all samples, not only of the overview's."""
    labels = labels[overview.rows]
    gaps, signal = find_gaps(overview, labels, n_clusters), overview.signal
    judged = labels[np.isfinite(gaps.ratio[labels])]
    structure: Verdict = "none"
    if len(judged) and gaps.apart[judged].mean() >= _MOST:
        structure = "distinct"
    elif _follow(signal.scores, labels):
        structure = "gradual"
    gaps = Gaps(gaps.ratio, gaps.apart & (structure != "none"))
    gap_ratio = float(np.median(gaps.ratio[judged])) if len(judged) else 1.0
    sizes = np.bincount(labels, minlength=n_clusters)
    return Separation(structure, gaps, gap_ratio, sizes, overview)


def _follow(scores: Array, labels: Array) -> bool:
    if not scores.size or len(np.unique(labels)) == 1:
        return bool(scores.size)
    least = max(_FOLLOWED, beyond_chance(labels, scores.shape[1]))
    return bool(explained_share(scores, labels).max() > least)
