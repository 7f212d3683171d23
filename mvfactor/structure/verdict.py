"""The verdict on a clustering, and its words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvfactor.data.operations import Data
from mvfactor.errors import counted, examples
from mvfactor.structure.gaps import Gaps, find_gaps
from mvfactor.structure.overview import Overview
from mvfactor.support.arrays import Array
from mvfactor.views import Views

Structure = Literal["distinct", "gradual", "none"]

_MOST = 0.5  # of the samples must be in clusters that stand apart
_FOLLOWED, _BY_CHANCE = 0.05, 0.001  # the least share of an axis; how often random labels pass
_SMALL = 10  # samples in a typical cluster, below which even a wide gap may not show
_NAMED = 8  # clusters in one sentence


@dataclass(frozen=True)
class Verdict:
    structure: Structure
    text: str
    apart: Array
    """For each cluster, whether a gap parts it from all the others."""
    gap_ratio: float
    """`Gaps.ratio` for the cluster of the median sample."""
    overview: Overview


def own_stream(purpose: str) -> np.random.Generator:
    """Random numbers that repeat, but cannot coincide with data that was drawn from a seed."""
    return np.random.default_rng(list(f"for {purpose}".encode(errors="replace")))


def overview_of(views: Views, data: Data, n_clusters: int) -> Overview:
    return Overview.of(views, data, n_clusters, own_stream("overview"))


def judge(views: Views, data: Data, labels: Array, n_clusters: int) -> Verdict:
    """`data` is `views`, scaled as they were for the fit."""
    overview = overview_of(views, data, n_clusters)
    labels = labels[overview.rows]
    gaps, signal = find_gaps(overview, labels, n_clusters), overview.signal
    judged = labels[np.isfinite(gaps.ratio[labels])]
    # Independent yes-or-no features have gaps between all their combinations.
    believable = signal.n_axes > 0 or not overview.has_discrete_features
    structure: Structure = "none"
    if believable and len(judged) and gaps.apart[judged].mean() >= _MOST:
        structure = "distinct"
    elif _follow(signal.scores, labels):
        structure = "gradual"
    gaps = Gaps(gaps.ratio, gaps.apart & (structure != "none"))
    gap_ratio = float(np.median(gaps.ratio[judged])) if len(judged) else 1.0
    text = _in_words(structure, gaps, np.bincount(labels, minlength=n_clusters), overview)
    return Verdict(structure, text, gaps.apart, gap_ratio, overview)


def explained_share(values: Array, labels: Array) -> Array:
    """For each column, the share of its variance that lies between the clusters."""
    values, codes = values - values.mean(axis=0), np.unique(labels, return_inverse=True)[1]
    sums = np.array([np.bincount(codes, column) for column in values.T])
    total = np.einsum("ij,ij->j", values, values)
    shares: Array = (sums**2 / np.bincount(codes)).sum(axis=1) / np.where(total > 0, total, np.inf)
    return shares


def beyond_chance(labels: Array, n_tries: int = 1) -> float:
    """The explained share that random labels all but never reach in so many tries."""
    n_samples, n_found = len(labels), len(np.unique(labels))
    if not 1 < n_found < n_samples:
        return 1.0
    from scipy.special import betaincinv

    level = 1 - _BY_CHANCE / n_tries
    return float(betaincinv((n_found - 1) / 2, (n_samples - n_found) / 2, level))


def _follow(scores: Array, labels: Array) -> bool:
    if not scores.size or len(np.unique(labels)) == 1:
        return bool(scores.size)
    least = max(_FOLLOWED, beyond_chance(labels, scores.shape[1]))
    return bool(explained_share(scores, labels).max() > least)


def _in_words(structure: Structure, gaps: Gaps, sizes: Array, overview: Overview) -> str:
    n_found, apart = int(np.count_nonzero(sizes)), np.flatnonzero(gaps.apart)
    merging = np.flatnonzero(np.isfinite(gaps.ratio) & ~gaps.apart)
    if structure == "distinct":
        text = "The clusters are distinct: few samples lie between them."
        return text + f" But no clear gap surrounds {_clusters(merging, sizes)}." * bool(
            len(merging)
        )
    if n_found == 1:
        found = "has" if structure == "gradual" else "has no"
        return (
            f"There is one cluster, so no border to judge. The data {found} structure beyond noise."
        )
    if structure == "gradual":
        text = (
            "The clusters differ, but many samples lie between them. Either the data varies "
            "gradually, or k is too large and cuts groups in pieces. Do not read them as separate "
            "types."
        )
        text += f" A gap surrounds only {_clusters(apart, sizes)}." * bool(len(apart))
    elif overview.signal.n_axes:
        text = (
            "The clusters follow no structure beyond noise, although the data has some. Do not "
            "interpret them; try another method or scaling."
        )
    else:
        text = (
            "The data shows no structure beyond noise"
            + " and the rows' totals" * bool(overview.totals)
            + ": its features vary independently, and any method would cut clusters like these "
            "out of it. Do not interpret them."
        )
    if (typical := len(overview.rows) // n_found) < _SMALL:
        text += f" With {counted(typical, 'sample')} a cluster to go by, a gap can be missed."
    return text


def _clusters(numbers: Array, sizes: Array) -> str:
    listed, share = examples(numbers, _NAMED).replace("'", ""), sizes[numbers].sum() / sizes.sum()
    return f"cluster{'s' * (len(numbers) > 1)} {listed} ({share:.0%} of the samples)"
