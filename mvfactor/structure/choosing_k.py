"""Chooses the number of clusters, and up to two more levels, from the picture's trees."""

from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from mvfactor.errors import InputError, counted
from mvfactor.structure.cut_scores import Cut, best_cuts
from mvfactor.structure.picture import NOMINAL_K, Picture
from mvfactor.structure.splitting import split_at_gaps
from mvfactor.structure.structure import Structure
from mvfactor.support.arrays import Array

_FEWEST_SAMPLES = 10
_NOMINAL_SHARE = 6  # a picture for a sixth of the highest k still has ten landmarks a cluster
_CROWDED = 100  # clusters; with more, a tree's usual cells are too few to find them all
_MORE_FOUND = 1.2  # if finer trees show so many times the clusters, still finer ones may show more

_N_TESTED = 6  # of the best cuts are tested for gaps; one further down hardly ever wins
# How far a level must lie from those before it, in `Cut.fineness`.
_RUNNER_UP_APART = 0.15  # a sixth more clusters: the best of the other answers
_THIRD_APART = 0.5  # two thirds more: an answer on another scale
# Of the samples. A cut with gaps all round beats one that mostly slices clouds, whatever its score.
_MOST_APART, _ALL_APART = 0.5, 0.95
_WORTH_OFFERING = 0.02  # of the best score; below it, a level merges or splits at random

_USUALLY_LISTED = 20  # the evidence goes at least up to this k
_LISTED_BEYOND = 3  # and so far beyond the finest level, to show that the score falls
_DIGITS = 4  # further ones vary with the storage


@dataclass(frozen=True)
class KEvidence:
    """The evidence for each k, up to a little beyond the finest level. All lists follow `ks`.

    Attributes:
        ks: The numbers of clusters that were scored, ascending.
        modularity: The share of edges within the clusters, less the share expected by chance.
        score: The highest wins. It is persistence × modularity × the share of edges within the
            clusters, raised by `apart`.
        chosen: The k of the fit.
        cut_ratio: Samples at a typical cluster's border over those beside it: 1 in one smooth
            cloud.
        clear: Whether the verdict on the clusters that were fitted with this k is "distinct".
        persistence: Over how wide a range of resolutions the split is the best. Models of format 2
            lack it.
        apart: The share of samples whose cluster a gap surrounds. Only the best few splits are
            tested.
        best_cut: The k of the cut that won. `chosen` is higher if some of its clusters were split,
            and 1 if they follow nothing. Models of formats 1 to 3 lack it.
        stability: Mean ARI with the splits of resampled graphs. Only models of formats 1 to 3
            hold it.
        eigengap: The jump after the k-th Laplacian eigenvalue. Likewise.
    """

    ks: list[int]
    modularity: list[float]
    score: list[float]
    chosen: int
    cut_ratio: float = 1.0
    clear: bool = False
    persistence: list[float] = field(default_factory=list)
    apart: list[float | None] = field(default_factory=list)
    best_cut: int | None = None
    stability: list[float] = field(default_factory=list, repr=False)
    eigengap: list[float] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class KRange:
    low: int = 2
    high: int | None = None

    @classmethod
    def of(cls, given: object, n_samples: int) -> "KRange":
        if n_samples < _FEWEST_SAMPLES:
            samples = counted(n_samples, "sample")
            raise InputError(f"k cannot be chosen from {samples}. Give a number.")
        if given is None:
            return cls()
        bounds = np.asarray(given, object)
        whole = bounds.shape == (2,) and all(isinstance(end, int | np.integer) for end in bounds)
        if not (whole and 2 <= bounds[0] <= bounds[1] <= n_samples // 2):
            raise InputError(
                f"The k range must be two whole numbers, low then high, from 2 to {n_samples // 2} "
                f"(half the samples), not {given!r}."
            )
        return cls(int(bounds[0]), int(bounds[1]))

    @property
    def nominal(self) -> int:
        """The k that the picture is drawn for."""
        if self.high is None:
            return NOMINAL_K
        return max(min(NOMINAL_K, self.high), self.low, self.high // _NOMINAL_SHARE)

    def holds(self, k: int) -> bool:
        return self.low <= k <= (self.high or k)

    def notices(self, evidence: KEvidence) -> list[str]:
        k = evidence.chosen
        if k == 1:
            return [
                f"The best cut, into {evidence.best_cut} clusters, follows nothing beyond noise, "
                "so all samples are one cluster."
            ]
        if not evidence.clear:
            return [
                f"The fit shows no clear cluster structure, so k = {k} is only the best of weak "
                "options."
            ]
        if self.low < k == self.high:
            return [f"k = {k} is the highest that was tried; consider a wider k range."]
        return []


def choose_k(
    structure: Structure, k_range: KRange, batches: Array | None = None
) -> tuple[KEvidence, list[Cut]]:
    """The evidence, and the levels' cuts with the chosen one first. `batches` are the samples'."""
    cuts = _candidates(structure.picture(), k_range)
    if not cuts:  # too few of the samples differ
        k = k_range.low
        return KEvidence([k], [0.0], [0.0], k, persistence=[0.0], apart=[None]), []
    cuts = _tested_for_gaps(cuts, structure)
    levels = _levels(cuts)
    best = levels[0]
    picture = structure.picture()
    batches = None if batches is None else batches[picture.rows]
    parts = split_at_gaps(best.tree, picture.points, best.refined_labels(), batches)
    if (k := int(parts.max()) + 1) > best.n_clusters and k_range.holds(k):
        levels = _with_finer(replace(best, n_clusters=k, tested_labels=parts), levels)
    finest = max(level.n_clusters for level in levels)
    last = k_range.high or max(_USUALLY_LISTED, finest + _LISTED_BEYOND)
    listed = [cut for cut in cuts if cut.n_clusters <= last]
    evidence = KEvidence(
        ks=[cut.n_clusters for cut in listed],
        modularity=[round(cut.modularity, _DIGITS) for cut in listed],
        persistence=[round(cut.persistence, _DIGITS) for cut in listed],
        apart=[cut.apart and round(cut.apart, _DIGITS) for cut in listed],
        score=[round(cut.score, _DIGITS) for cut in listed],
        chosen=levels[0].n_clusters,
        best_cut=best.n_clusters,
    )
    return evidence, levels


def _candidates(picture: Picture, k_range: KRange) -> list[Cut]:
    """The best cut for each k in the range, ascending."""
    cuts, roomy_for = best_cuts(picture.trees()), _CROWDED
    while cuts and (found := _levels(list(cuts.values()))[0].n_clusters) > roomy_for:
        cuts, roomy_for = best_cuts(picture.trees(found)), int(_MORE_FOUND * found)
    if k_range.high is not None and k_range.high not in cuts:
        # Their leaves are rougher, so these trees give only the cuts that the others lack.
        finer = best_cuts(picture.trees(min(k_range.high, len(picture.rows))))
        cuts = finer | cuts
    return [cuts[k] for k in sorted(cuts) if k_range.holds(k)]


def _tested_for_gaps(cuts: list[Cut], structure: Structure) -> list[Cut]:
    """The same cuts, of which the best have had the verdict's test. One overview serves all."""
    best = sorted(cuts, key=attrgetter("score"), reverse=True)[:_N_TESTED]
    best += [cut for cut in cuts if cut.lies_at_gaps() and cut not in best][-1:]
    picture, best_k, tested = structure.picture(), best[0].n_clusters, {}
    overview = structure.overview(best_k)
    nearest = np.zeros(picture.data.n_samples, int)  # only the overview's rows are looked at
    nearest[overview.rows] = picture.neighbours_of(overview.rows)[:, 0]
    for cut in best:
        labels = cut.refined_labels()
        found = structure.separation(labels[nearest], cut.n_clusters, sized_for=best_k)
        share_apart = float(found.sizes @ found.gaps.apart / found.sizes.sum())
        tested[cut.n_clusters] = cut.tested(labels, share_apart)
    return [tested.get(cut.n_clusters, cut) for cut in cuts]


def _with_finer(finer: Cut, levels: list[Cut]) -> list[Cut]:
    """The best cut stays as a level beside its parts, and so does one that is beyond both."""
    best, *others = levels
    beyond = [cut for cut in others if not best.n_clusters <= cut.n_clusters <= finer.n_clusters]
    return [finer, best, *beyond[:1]]


def _levels(cuts: list[Cut]) -> list[Cut]:
    """The best cut, and the next best that are clearly coarser or finer than those before them."""
    ranked = sorted(cuts, key=attrgetter("score"), reverse=True)
    best = ranked[0]
    if (best.apart or 0) < _MOST_APART:
        best = next((cut for cut in ranked if (cut.apart or 0) > _ALL_APART), best)
    levels, others = [best], [cut for cut in ranked if cut is not best]
    others = [cut for cut in others if cut.score > _WORTH_OFFERING * best.score]
    for least in (_RUNNER_UP_APART, _THIRD_APART):
        others = [c for c in others if all(abs(c.fineness - v.fineness) >= least for v in levels)]
        levels += others[:1]
    return levels
