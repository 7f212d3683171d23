"""The batches' offsets, and what it takes to find that of a new one.

They are found for a sample of the rows, in each view's denoised coordinates (`search.py`), and
tested (`evidence.py`). That tells what each batch is made of, from which its offset in every
feature follows (`full_width.py`).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mvfactor.data.backend.offsets import NO_GROUP, less_offsets
from mvfactor.data.backend.operations import Data
from mvfactor.fit.batches import evidence, full_width
from mvfactor.fit.batches.coordinates import SAMPLED_ROWS, denoised_axes, mixture_of, movable
from mvfactor.fit.batches.mixture import Mixture
from mvfactor.fit.batches.rare import batch_sizes, without_rare_offsets
from mvfactor.fit.batches.search import best_solutions
from mvfactor.fit.batches.shifts import Shifts
from mvfactor.support.agreement import told_share
from mvfactor.support.anonymity import are_few, blurred, pooled, with_last_few
from mvfactor.support.arrays import Array, first_of_each, membership

_ROWS_PER_BATCH = 100  # in the sample at the least, if it has so many
_MOST_ADDED_ROWS = 10_000  # for small batches, over all of them


@dataclass(frozen=True, kw_only=True)
class Correction:
    """Plain values, so that it can be saved. Each list has an entry for each view."""

    offsets: list[Array]
    """(n_batches, width); all zeros if the batches were left as they are."""
    lift: list[Array]
    """Added to every row, so that a view keeps its mean or stays non-negative: (width,)."""
    centroids: list[Array]
    """Those of the corrected samples, without the lift: (n_centroids, width)."""
    axes: list[Array]
    """They project a view on the coordinates in which offsets are sought: (n_axes, width)."""
    softness: float
    covariance: Array
    """That of the corrected samples in those coordinates."""
    share: float
    """The part of their variance before that the offsets held."""
    overlap: float
    """From 0 to 1: how little the uncorrected samples' groups tell of their batches."""
    skips_gaps: bool = False
    """Whether the offsets are those of the observed cells alone."""
    shows_samples: bool = False
    """Whether some offset is that of only a few samples."""

    @property
    def is_active(self) -> bool:
        return any(offsets.any() for offsets in self.offsets)

    @classmethod
    def fit(
        cls,
        data: Data,
        groups: Array,
        n_batches: int,
        rng: np.random.Generator,
        *,
        non_negative: bool = False,
        skips_gaps: bool = False,
    ) -> Self:
        """Find the offsets, if there are real ones.

        Args:
            data: The scaled views.
            groups: Each sample's batch in each column: (n_samples, n_columns). No two columns
                share a number.
            n_batches: Over all columns.
            rng: For the sample and the search.
            non_negative: Whether the corrected views must not be negative.
            skips_gaps: Whether the method looks at the observed cells alone.
        """
        present, given = movable(data), data
        rows = with_last_few(present, _sampled_rows(groups, rng))
        sizes = batch_sizes(groups, present, n_batches)
        sample, sampled = data.take(rows), groups[rows]
        members = membership(sampled, n_batches)
        means, share_of_means = full_width.overwhelming_means(sample, sampled, n_batches)
        if share_of_means:  # the search then mends only what the batches' make-up has added
            sample = less_offsets(sample, members, means, movable(sample))
            data = less_offsets(data, membership(groups, n_batches), means, movable(data))
        axes = [denoised_axes(sample.view(view), rng) for view in range(data.n_views)]
        mixture = mixture_of(sample, axes, sampled, n_batches)
        best, unmoved = best_solutions(mixture, sampled, rng)
        gained = evidence.gain(mixture, best, unmoved, len(np.unique(sampled)) - groups.shape[1])
        solution, softness = mixture.softened(best), mixture.softness(best)
        guessed = evidence.guessed_batches(mixture, solution.offsets, sampled)
        tested = replace(solution, offsets=_held_back(solution.offsets, guessed, sampled))
        if share_of_means or evidence.are_real(mixture, tested, sampled, gained):
            shares = mixture.shares(solution, softness)
            centroids, found = full_width.centroids_and_offsets(
                data, groups, sample, rows, shares, n_batches
            )
            if skips_gaps:
                hidden = full_width.hidden_by_gaps(given, groups, n_batches)
                found = list(map(np.add, found, hidden))
            pairs = zip(means, found, strict=True)
            offsets = [mean + _held_back(table, guessed, sampled) for mean, table in pairs]
            # Where the batches' means dwarf all else, even a rare batch must lose its own.
            if not share_of_means and are_few(sizes).any():
                offsets = [
                    without_rare_offsets(t, n, groups) for t, n in zip(offsets, sizes, strict=True)
                ]
                corrected = less_offsets(sample, members, offsets, present[rows])
                centroids = full_width.weighted_means(corrected, shares)
        else:
            tested, softness, offsets = unmoved, mixture.softness(unmoved), means
            shares = mixture.shares(unmoved, softness)
            centroids = full_width.weighted_means(sample, shares)
        after = evidence.covariance(mixture.corrected(tested.offsets), mixture.known)
        return cls(
            offsets=offsets,
            lift=full_width.lifts(data, groups, offsets, non_negative),
            centroids=list(
                map(_anonymous, centroids, present[rows].T @ shares, sample.squared_norms)
            ),
            axes=axes,
            softness=softness,
            covariance=after,
            share=1 - _share_left(mixture, after) * (1 - share_of_means),
            overlap=0.0 if share_of_means else _overlap(mixture, unmoved.centroids, sampled),
            skips_gaps=skips_gaps,
            shows_samples=any(t[are_few(n)].any() for t, n in zip(offsets, sizes, strict=True)),
        )

    def shifts(self, groups: Array, new_offsets: list[Array] | None = None) -> Shifts | None:
        """None if nothing moves. Groups beyond the fitted batches pick the `new_offsets`."""
        tables = self.offsets
        if new_offsets is not None:
            tables = [np.vstack(both) for both in zip(tables, new_offsets, strict=True)]
        if not any(table.any() for table in tables):
            return None
        # The lift joins the offsets of the first column. Rows without one there get it alone.
        groups, n_offsets = groups.copy(), len(tables[0])
        groups[groups[:, 0] == NO_GROUP, 0] = n_offsets
        is_lifted = np.isin(np.arange(n_offsets + 1), groups[:, 0])[:, None]
        pairs = zip(tables, self.lift, strict=True)
        return Shifts(
            membership(groups, n_offsets + 1),
            [np.vstack([table, 0 * lift]) - is_lifted * lift for table, lift in pairs],
        )

    def applied(self, data: Data, groups: Array) -> Data:
        """The views, corrected."""
        shifts = self.shifts(groups)
        return data if shifts is None else shifts.applied(data)


def _anonymous(centroids: Array, counts: Array, squared_norm: float) -> Array:
    """One view's centroids as a model may hold them. One of them can stand for a single sample."""
    residual = max(squared_norm - counts @ np.vecdot(centroids, centroids), 0)
    return blurred(pooled(centroids, counts), counts, np.sqrt(residual / max(counts.sum(), 1)))


def _share_left(mixture: Mixture, corrected: Array) -> float:
    """Of the mixture's variance, given its `corrected` covariance."""
    before = evidence.covariance(mixture.points, mixture.known)
    return float(min(corrected.trace() / before.trace(), 1)) if before.any() else 1.0


def _overlap(mixture: Mixture, centroids: Array, groups: Array) -> float:
    """How little the uncorrected samples' nearest centroids tell of their batches."""
    kinds = mixture.distances(mixture.points, centroids).argmin(axis=1)
    return 1 - max(told_share(column, kinds) for column in groups.T)


def _held_back(offsets: Array, guessed: list[int], groups: Array) -> Array:
    """The offsets, in which each guessed batch has the mean one of the others in its column."""
    kept = offsets.copy()
    for batch in guessed:
        column = groups[:, np.argwhere(groups == batch)[0, 1]]
        kept[batch] = evidence.offset_of_others(offsets, column, batch)
    return kept


def _sampled_rows(groups: Array, rng: np.random.Generator) -> Array:
    """Random rows in ascending order, with enough from every batch."""
    order = rng.permutation(len(groups))
    quota = int(np.clip(_MOST_ADDED_ROWS // (groups.max() + 1), 1, _ROWS_PER_BATCH))
    of_each = (order[first_of_each(column, quota)] for column in groups[order].T)
    return np.unique(np.concatenate([order[:SAMPLED_ROWS], *of_each]))
