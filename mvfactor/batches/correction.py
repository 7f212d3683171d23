"""The batches' offsets at the views' full width, and what it takes to find those of a new one.

They are found for a sample of the rows, in each view's denoised coordinates (`search.py`), and
tested (`evidence.py`). That tells what each batch is made of. Its offset in every feature is then
its mean over all its rows, less the mean that such a make-up should have.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mvfactor.backend.offsets import NO_GROUP, less_offsets, membership
from mvfactor.backend.operations import Data
from mvfactor.batches import evidence
from mvfactor.batches.mixture import Design, Mixture, Solution
from mvfactor.batches.search import best_solutions, layings
from mvfactor.support.agreement import told_share
from mvfactor.support.arrays import Array, coarsened
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit import Denoising

FEWEST_TO_MAP = 10
"""Samples of a new batch. With fewer, their own differences would pass for its offset."""
_SAMPLED_ROWS = 4000  # they show each batch's make-up to a few per cent
_ROWS_PER_BATCH = 100  # at the least, if it has so many
_MOST_ADDED_ROWS = 10_000  # for small batches, over all of them
_NOMINAL_K = 10  # the views get as many axes as for so many clusters
_WIDE = 50  # features; in a narrower view, a row at the origin is an ordinary one
_NEW_ROUNDS = 10  # for a new batch's offset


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

    @property
    def is_active(self) -> bool:
        return any(offsets.any() for offsets in self.offsets)

    @classmethod
    def fit(
        cls, data: Data, groups: Array, n_batches: int, non_negative: bool, rng: np.random.Generator
    ) -> Self:
        """Find the offsets, if there are real ones.

        Args:
            data: The scaled views.
            groups: Each sample's batch in each column: (n_samples, n_columns). No two columns
                share a number.
            n_batches: Over all columns.
            non_negative: Whether the corrected views must not be negative.
            rng: For the sample and the search.
        """
        rows = _sampled_rows(groups, rng)
        sample, sampled = data.take(rows), groups[rows]
        axes = [_axes(sample.view(view), rng) for view in range(data.n_views)]
        mixture = _mixture(sample, axes, sampled, n_batches)
        best, unmoved = best_solutions(mixture, sampled, rng)
        gained = evidence.gain(mixture, best, unmoved, len(np.unique(sampled)) - groups.shape[1])
        solution, softness = mixture.softened(best), mixture.softness(best)
        settled = evidence.without_guesses(mixture, solution.offsets, sampled)
        tested = replace(solution, offsets=settled)
        if is_real := evidence.are_real(mixture, tested, sampled, gained):
            shares = mixture.shares(solution, softness)
            centroids, offsets = _at_full_width(data, groups, sample, rows, shares, n_batches)
            for guessed in np.flatnonzero((settled != solution.offsets).any(axis=1)):
                column = groups[:, np.argwhere(groups == guessed)[0, 1]]
                others = np.bincount(column[column != guessed], minlength=n_batches)
                for table in offsets:
                    table[guessed] = others @ table / others.sum()
        else:
            tested, softness = unmoved, mixture.softness(unmoved)
            centroids = _means(sample, mixture.shares(unmoved, softness))
            offsets = [np.zeros((n_batches, view.width)) for view in data.views]
        after = evidence.covariance(mixture.corrected(tested.offsets), mixture.known)
        before = evidence.covariance(mixture.points, mixture.known)
        kinds = mixture.distances(mixture.points, unmoved.centroids).argmin(axis=1)
        return cls(
            offsets=offsets,
            lift=_lifts(data, groups, offsets, non_negative),
            centroids=centroids,
            axes=axes,
            softness=softness,
            covariance=after,
            share=max(float(1 - after.trace() / before.trace()), 0.0) if is_real else 0.0,
            overlap=min(1 - told_share(column, kinds) for column in sampled.T),
        )

    def applied(self, data: Data, groups: Array, new_offsets: list[Array] | None = None) -> Data:
        """The views, corrected. Groups beyond the fitted batches pick the `new_offsets`."""
        tables = self.offsets
        if new_offsets is not None:
            tables = [np.vstack(both) for both in zip(tables, new_offsets, strict=True)]
        if not any(table.any() for table in tables):
            return data
        everyone = np.full(len(groups), len(tables[0]))
        tables = [np.vstack([table, -lift]) for table, lift in zip(tables, self.lift, strict=True)]
        return less_offsets(
            data, np.column_stack([groups, everyone]), tables, _movable(data), keeps_means=True
        )

    def offsets_of_new(self, batch: Data, known_groups: Array) -> list[Array]:
        """The offset of samples from one new batch, which is zero unless it is clear.

        `known_groups` are their batches in the columns in which the fit has seen those.
        """
        offsets = [np.zeros(view.width) for view in batch.views]
        if batch.n_samples < FEWEST_TO_MAP:
            return offsets
        batch = less_offsets(batch, known_groups, self.offsets, _movable(batch))
        sample = batch.sample(_SAMPLED_ROWS, generator_for("a new batch"))
        mixture = _mixture(sample, self.axes, np.zeros((sample.n_samples, 1), int), 1)
        if (solution := self._mapped(mixture)) is None:
            return offsets
        shares, movable = mixture.shares(solution, self.softness), _movable(batch)
        sums = batch.weighted_sums(movable.astype(float), precise=True)
        for view, (has, centroids) in enumerate(
            zip(_movable(sample).T, self.centroids, strict=True)
        ):
            if has.any():
                count = movable[:, view].sum()
                left = sums[view][view] - count * shares[has].mean(axis=0) @ centroids
                offsets[view] = Design(membership(np.zeros((count, 1), int), 1)).offsets(
                    left[None]
                )[0]
        return offsets

    def _mapped(self, mixture: Mixture) -> Solution | None:
        """The one batch of the mixture, laid on the fitted centroids from several starts."""
        pairs = zip(self.centroids, self.axes, strict=True)
        centroids = np.hstack([of_view @ axes.T for of_view, axes in pairs])
        unmoved = mixture.judged(centroids, mixture.no_offsets)
        own = evidence.covariance(mixture.points, mixture.known)
        is_one_kind, starts, found = (
            evidence.is_one_kind(own, self.covariance),
            [unmoved.offsets],
            [],
        )
        if not is_one_kind:  # which would fit anywhere, and so can only go to the nearest
            evenly = np.full((mixture.n_samples, len(centroids)), 1 / len(centroids))
            starts.append(mixture.offsets_given(evenly, centroids))
            starts += layings(mixture, centroids, generator_for("a new batch"))
        for start in starts:
            offsets = start
            for _ in range(_NEW_ROUNDS):
                shares = mixture.shares(replace(unmoved, offsets=offsets), self.softness)
                offsets = mixture.offsets_given(shares, centroids)
            if not (is_one_kind and evidence.is_far(offsets[0], self.covariance)):
                found.append(mixture.judged(centroids, offsets))
        best = min([*found, unmoved], key=lambda solution: solution.loss)
        least = evidence.LEAST_GAIN * (not self.is_active) + 1 / mixture.n_samples
        return best if best.loss < (1 - least) * unmoved.loss else None


def _sampled_rows(groups: Array, rng: np.random.Generator) -> Array:
    """Random rows in ascending order, with enough from every batch."""
    order = rng.permutation(len(groups))
    quota = int(np.clip(_MOST_ADDED_ROWS // (groups.max() + 1), 1, _ROWS_PER_BATCH))
    rows = [order[:_SAMPLED_ROWS]]
    for column in groups[order].T:
        by_batch = np.argsort(column, kind="stable")
        places = np.arange(len(order)) - np.searchsorted(column[by_batch], column[by_batch])
        rows.append(order[by_batch[places < quota]])
    return np.unique(np.concatenate(rows))


def _movable(data: Data) -> Array:
    """An empty row of a wide view stays empty: (n_samples, n_views), boolean."""
    is_narrow = np.array([view.width < _WIDE for view in data.views])
    return np.asarray(data.presence() & (is_narrow | (data.row_norms() > 0)))


def _axes(view: Data, rng: np.random.Generator) -> Array:
    """The view's denoised axes, scaled so that it counts by how little of it is noise."""
    rows = np.flatnonzero(_movable(view))
    if len(rows) < 2:
        return np.zeros((1, view.views[0].width))
    view = view if len(rows) == view.n_samples else view.take(rows)
    denoising = Denoising.fit(view, _NOMINAL_K, rng)
    variance = view.project([denoising.axes]).var(axis=0).sum()
    return np.asarray(denoising.axes * np.sqrt(denoising.reliability / (variance or np.inf)))


def _mixture(sample: Data, axes: list[Array], groups: Array, n_batches: int) -> Mixture:
    parts = [sample.view(view).project([of_view]) for view, of_view in enumerate(axes)]
    return Mixture(parts, _movable(sample), membership(groups, n_batches))


def _means(sample: Data, shares: Array) -> list[Array]:
    counts = _movable(sample).T @ shares
    pairs = zip(sample.weighted_sums(shares, precise=True), counts, strict=True)
    return [sums / np.where(count > 0, count, 1)[:, None] for sums, count in pairs]


def _at_full_width(
    data: Data, groups: Array, sample: Data, rows: Array, shares: Array, n_batches: int
) -> tuple[list[Array], list[Array]]:
    """Each view's centroids and offsets. The `shares` are those of the sample's `rows`."""
    by_centroid = sample.weighted_sums(shares, precise=True)
    in_sample = _sums_by_batch(sample, groups[rows], n_batches)
    in_all = in_sample if len(rows) == len(groups) else _sums_by_batch(data, groups, n_batches)
    centroids, offsets = [], []
    for view, has in enumerate(_movable(data).T):
        whole = Design(membership(np.where(has[:, None], groups, NO_GROUP), n_batches))
        part = Design(membership(np.where(has[rows, None], groups[rows], NO_GROUP), n_batches))
        of_view = shares * has[rows, None]
        centroids.append(part.solve(of_view, by_centroid[view], in_sample[view])[0])
        make_up = part.totals_by @ of_view * (whole.sizes / np.maximum(part.sizes, 1))[:, None]
        found = whole.offsets(in_all[view] - make_up @ centroids[-1])
        # Dask adds the rows in another order, which must not reach the labels.
        offsets.append(coarsened(found, np.abs(found).max(axis=0)))
    return centroids, offsets


def _sums_by_batch(data: Data, groups: Array, n_batches: int) -> list[Array]:
    """For each view: (n_batches, width)."""
    by_column = [data.partition(column, n_batches).sums for column in groups.T]
    return [np.sum(of_view, axis=0) for of_view in zip(*by_column, strict=True)]


def _lifts(data: Data, groups: Array, offsets: list[Array], non_negative: bool) -> list[Array]:
    if non_negative:
        by_column = [np.unique(column) for column in groups.T]
        return [np.sum([t[batches].max(axis=0) for batches in by_column], axis=0) for t in offsets]
    lifts = []
    for has, table in zip(_movable(data).T, offsets, strict=True):
        sizes = np.bincount(groups[has].ravel(), minlength=len(table))
        lifts.append(sizes @ table / max(has.sum(), 1))
    return lifts
