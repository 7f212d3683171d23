"""`Data`: the scaled views as a step sees them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from mvfactor.data.backend.assignment import Ledger, open_ledger, reassign
from mvfactor.data.backend.bounds import Scores
from mvfactor.data.backend.observed import gaps_in, observed_in
from mvfactor.data.backend.partition import ActiveSet, Partition, Trail
from mvfactor.data.backend.scaled import unscaled_view
from mvfactor.data.backend.shard import Shard
from mvfactor.data.backend.sharded import ShardedRows, frozen
from mvfactor.data.backend.tiny import is_tiny, reassign_directly
from mvfactor.data.chunking.blocks import SMALL_CELLS, SPARSE_COST
from mvfactor.data.chunking.pieces import LocalPiece, Pieces
from mvfactor.data.scaling.likelihood import Likelihood
from mvfactor.data.scaling.moments import Moments
from mvfactor.errors import PluginFault
from mvfactor.support.arrays import Array, Matrix, Rows
from mvfactor.support.seeds import drawn_rows


@dataclass(frozen=True)
class ViewInfo:
    """What is known of one view of a `Data`.

    Attributes:
        name: The view's name.
        width: Its number of features.
        values_per_row: The width, or the mean count of non-zeros if the view is mostly zeros.
        centred: Whether the scaled rows add up to zero.
        own_columns: If the view may be a table of links between the samples, each sample's column
            in it.
        varying: Which features differed between the fitted samples: (width,), boolean. None for
            all.
        has_gaps: Whether it may have empty cells in the samples that it has.
        likelihood: That of its values, for a method that takes `likelihoods`; None for least
            squares.
    """

    name: str
    width: int
    values_per_row: float
    centred: bool = False
    own_columns: Array | None = field(default=None, compare=False)
    varying: Array | None = field(default=None, compare=False)
    has_gaps: bool = False
    likelihood: Likelihood | None = field(default=None, compare=False)

    def of_rows(self, rows: Array) -> ViewInfo:
        """The same view in some of the samples.

        Args:
            rows: Their numbers.

        Returns:
            What is still known of it.
        """
        columns = None if self.own_columns is None else self.own_columns[rows]
        return replace(self, centred=False, own_columns=columns)


@dataclass(frozen=True)
class FeatureStatistics:
    """Of one view's observed cells, as they are scaled. Each is (width,).

    Attributes:
        count: 0 for a feature that was constant in the fit, since its cells tell nothing.
        mean: Over the observed cells.
        variance: Likewise, with the divisor `count`.
    """

    count: Array
    mean: Array
    variance: Array


class Data:
    """Scaled views of the same samples, reached through a few operations.

    Each operation works alike on dense, sparse, memory-mapped and Dask views, and none hands out
    the user's own memory. A sample that a view lacks counts as a row of zeros in it, and adds
    nothing to that view's counts and distances. An empty cell holds its feature's mean, except in
    `observed`. Matrices that multiply a view, such as centroids, are (r, width): one row for each
    centroid.

    Attributes:
        views: A `ViewInfo` for each view, with its `name` and `width`.
        n_samples: The number of samples.
        n_views: The number of views.
    """

    def __init__(
        self, shards: ShardedRows, views: Sequence[ViewInfo], squared_norms: Array | None = None
    ) -> None:
        # For the backend alone. Plugins have the operations.
        self.sharded = shards if squared_norms is None else shards.with_norms(squared_norms)
        self.views = tuple(views)
        self.n_samples = int(self._shards.offsets[-1])
        self.n_views = len(self.views)
        self._statistics: list[FeatureStatistics] | None = None

    @classmethod
    def _of(cls, pieces: Pieces, views: Sequence[ViewInfo], norms: Array | None = None) -> Self:
        return cls(sharded_rows(pieces, views), views, norms)

    @property
    def _shards(self) -> Pieces:
        return self.sharded.shards

    @classmethod
    def from_arrays(cls, arrays: Sequence[Array], present: Array | None = None) -> Data:
        """Wrap arrays of your own, such as embeddings. They are not scaled.

        Args:
            arrays: For each view, finite and dense: (n_samples, width).
            present: Which views each sample has: (n_samples, n_views), boolean. By default, all.

        Returns:
            The views.
        """
        masks = [None] * len(arrays) if present is None else presence_masks(present)
        shard = Shard(*map(unscaled_view, arrays, masks))
        return cls._of(LocalPiece(shard, shard.n_rows), plain_infos(arrays))

    @property
    def squared_norms(self) -> Array:
        """‖X_v‖² for each view."""
        return self.sharded.squared_norms()

    @property
    def n_present(self) -> Array:
        """The number of samples that each view has."""
        return self.sharded.n_present()

    @property
    def n_values(self) -> float:
        """The number of values that one pass reads, as a measure of its cost."""
        return self.n_samples * sum(view.values_per_row for view in self.views)

    @property
    def is_remote(self) -> bool:
        """Whether the rows are Dask chunks."""
        return not isinstance(self._shards, LocalPiece)

    @property
    def coverage(self) -> Array:
        """The share of the samples that each view has."""
        return self.n_present / self.n_samples

    def presence(self) -> Array:
        """Which views each sample has: (n_samples, n_views), boolean."""
        if (self.n_present == self.n_samples).all():
            return np.ones((self.n_samples, self.n_views), bool)
        return self._shards.map(Shard.presence).concatenate()

    def row_norms(self) -> Array:
        """Each sample's squared length in each view: (n_samples, n_views)."""
        return np.hstack(self.sharded.call("norms").gather()).T

    def gaps(self, index: int) -> Matrix:
        """Find one view's empty cells. A sample that the view lacks has none; see `presence`.

        Args:
            index: The view's number.

        Returns:
            A boolean CSR array in this process: (n_samples, width).
        """
        view = self.views[index]
        if not view.has_gaps:
            return sparse.csr_array((self.n_samples, view.width), dtype=bool)
        return sparse.vstack(self._shards.map(gaps_in, index).gather(), "csr")

    def feature_statistics(self) -> list[FeatureStatistics]:
        """For each view, the count, mean and variance of each feature's observed cells."""
        if self._statistics is None:
            self._statistics = list(map(_statistics, self.sharded.moments(), self.views))
        return list(self._statistics)

    @property
    def n_cells(self) -> Array:
        """The number of observed cells in each view, without those of constant features."""
        if any(view.has_gaps for view in self.views):
            return np.array([found.count.sum() for found in self.feature_statistics()], float)
        widths = [v.width if v.varying is None else v.varying.sum() for v in self.views]
        return np.asarray(self.n_present * widths)

    def observed(self, centres: Sequence[Array] | None = None) -> Data:
        """The same views with zeros in their empty cells, so that sums skip those.

        Only small data is copied for this.

        Args:
            centres: For each view, what to subtract from its observed cells: (width,).

        Returns:
            The views, in which an observed cell is its scaled value less its centre.
        """
        centres = [np.zeros(view.width) for view in self.views] if centres is None else centres
        pairs = zip(centres, self.views, strict=True)
        needed = [centre if centre.any() or view.has_gaps else None for centre, view in pairs]
        if all(centre is None for centre in needed):
            return self
        infos = [replace(view, centred=False) for view in self.views]
        shards = self._shards.map(observed_in, needed, self.sharded.is_small).keep_rows()
        return with_side_of(self, self._of(shards, infos))

    def side(self, name: str) -> Array:
        """The values of a `SideColumn` for these very rows.

        Args:
            name: The column's, as it was declared.

        Returns:
            A read-only array: (n_samples,).
        """
        if name not in self.sharded.side:
            raise PluginFault(
                f"This Data has no side column {name!r}. Declare it in a part, as in "
                f"side = [SideColumn({name!r})]. What Data.from_arrays makes has none."
            )
        return self.sharded.side[name]

    def take(self, rows: Array) -> Data:
        """Copy some samples into this process.

        Args:
            rows: Their numbers, in the order that is wanted.

        Returns:
            The same views, with those samples.
        """
        rows = np.asarray(rows)
        infos = [view.of_rows(rows) for view in self.views]
        taken = self._of(self.sharded.taken(rows), infos)
        for view, known in self.sharded.projected.items():
            taken.sharded.projected[view] = known.of_rows(rows)
        return with_side_of(self, taken, rows)

    def sample(self, n_rows: int, rng: np.random.Generator) -> Data:
        """Draw random samples, and keep their order.

        Args:
            n_rows: How many.
            rng: The only source of randomness that it may use.

        Returns:
            The same views with those samples; the data itself if it has no more.
        """
        if n_rows >= self.n_samples:
            return self
        return self.take(drawn_rows(self.n_samples, n_rows, rng))

    def view(self, index: int) -> Data:
        """One view alone, without copying.

        Args:
            index: The view's number.

        Returns:
            A `Data` of one view.
        """
        return type(self)(self.sharded.of_view(index), [self.views[index]])

    def dense(self, index: int, columns: Array | None = None) -> Array:
        """Copy one view as it is scaled. Use it on a `take` of few rows.

        Args:
            index: The view's number.
            columns: The numbers of the features that are wanted; by default, all.

        Returns:
            A dense float64 array: (n_samples, n_columns).
        """
        return self.sharded.call("dense", index, columns).concatenate()

    def with_norms(self, squared_norms: Array) -> Data:
        """Let these rows stand in for longer ones, as a projection of views does.

        Args:
            squared_norms: What `squared_norms` is to give: (n_views,).

        Returns:
            The same rows, with those norms.
        """
        return with_side_of(self, self._of(self._shards, self.views, squared_norms))

    def project(
        self, matrices: Sequence[Array], precise: bool = False, dtype: DTypeLike = np.float64
    ) -> Array:
        """Σ_v X_v @ matrices[v].T.

        Args:
            matrices: For each view, (r, width).
            precise: Whether float32 views are multiplied in float64.
            dtype: That of the result.

        Returns:
            (n_samples, r).
        """
        known = self.sharded.projected.get(0) if self.n_views == 1 and not precise else None
        if known and (product := known.along(matrices[0], dtype)) is not None:
            return product
        zeros = [np.zeros(len(matrices[0]))] * self.n_views
        return self._scores(list(matrices), zeros, precise, dtype)

    def project_each(self, matrices: Sequence[Array]) -> Array:
        """X_v @ matrices[v].T for each view, side by side.

        Args:
            matrices: For each view, (r_v, width).

        Returns:
            A float32 array: (n_samples, Σ r_v).
        """
        if self.sharded.projected:
            ends = np.cumsum(list(map(len, matrices)))
            table = np.empty((self.n_samples, ends[-1]), np.float32)
            for view, (own, part) in enumerate(
                zip(matrices, np.hsplit(table, ends[:-1]), strict=True)
            ):
                known = self.sharded.projected.get(view)
                if known is None or known.along(own, np.float32, out=part) is None:
                    part[:] = self.view(view).project([own], dtype=np.float32)
            return table
        precise = self.sharded.is_small
        return self._shards.map(Shard.projections, list(matrices), precise).concatenate()

    def weighted_sums(self, coefficients: Array, precise: bool = False) -> list[Array]:
        """coefficients.T @ X_v for each view.

        Args:
            coefficients: Soft assignments or scores: (n_samples, r).
            precise: Whether float32 views are multiplied in float64.

        Returns:
            For each view, (r, width).
        """
        parts = self._shards.split(coefficients)
        precise = precise or self.sharded.is_small
        sums: list[Array] = self._shards.map(Shard.weighted_sums, parts, precise).reduce(_add_lists)
        return sums

    def group_sums(self, groups: Array) -> list[Array]:
        """Sum the samples by group, such as the classes of a side column.

        Args:
            groups: Each sample's, from 0, or −1 for none: (n_samples,).

        Returns:
            For each view, (the highest group + 1, width).
        """
        return [sums[1:] for sums in self.partition(groups + 1, int(groups.max()) + 2).sums]

    def distances(self, centroids: Sequence[Array], weights: Array) -> Array:
        """Σ_v weights[v] · ‖x_v − centroid_v‖², over the views that a sample has.

        Args:
            centroids: For each view, (n_centroids, width).
            weights: (n_views,).

        Returns:
            (n_samples, n_centroids).
        """
        scores = _nearness(self, centroids, weights)
        table = self._scores(scores.weights, scores.biases, False, np.float64)
        table *= -2
        table += (self.row_norms() @ weights)[:, None]
        return np.maximum(table, 0, out=table)

    def partition(self, labels: Array, n_clusters: int) -> Partition:
        """Sum the samples by the given labels.

        Args:
            labels: Each sample's cluster, from 0: (n_samples,).
            n_clusters: k.

        Returns:
            The labels, with each cluster's sums and counts.
        """
        parts = self._shards.split(labels)
        ledgers = self._shards.map(open_ledger, parts, n_clusters, self.sharded.is_small).keep()
        *change, _, _ = ledgers.map(Ledger.report).reduce(_add_lists)
        return Partition(*self._tally(change, None), 0, True, Trail(ledgers))

    def assign(
        self,
        centroids: Sequence[Array],
        weights: Array,
        previous: Partition | None = None,
        active_set: bool = False,
    ) -> Partition:
        """Put each sample in the cluster of its nearest centroid, as `distances` measures it.

        Args:
            centroids: For each view, (n_clusters, width).
            weights: (n_views,).
            previous: The last partition. Samples that provably stay are then skipped, and the sums
                are updated from those that moved.
            active_set: Whether the round may look only at samples near a boundary. Such a round
                never raises the objective, and one that moves nothing is followed at once by a
                complete one.

        Returns:
            The new partition.
        """
        scores = _nearness(self, centroids, weights / weights.sum())
        if active_set and previous is not None and previous.trail.active is not None:
            previous, n_moved = self._round(scores, previous, previous.trail.active, active_set)
            if n_moved:
                return previous
        return self._round(scores, previous, None, active_set)[0]

    def _round(
        self, scores: Scores, previous: Partition | None, active: ActiveSet | None, narrows: bool
    ) -> tuple[Partition, int]:
        """Reassign the `active` rows, or else all, and count those that move.

        If it `narrows`, a round on all rows chooses an active set for the next ones.
        """
        complete = active is None
        chooses = narrows and complete
        ledgers = self._reassigned(scores, previous.trail if previous else None, active, chooses)
        *change, moved, histogram = ledgers.map(Ledger.report).reduce(_add_lists)
        n_moved = int(moved)
        quiet = previous.quiet_rounds + 1 if previous and complete and not n_moved else 0
        if chooses:
            active = ActiveSet.choose(histogram, n_moved)
        elif active is not None:
            active = active.after(n_moved)
        trail = Trail(ledgers, scores, active)
        return Partition(*self._tally(change, previous), quiet, complete, trail), n_moved

    def _reassigned(
        self, scores: Scores, trail: Trail | None, active: ActiveSet | None, count_leads: bool
    ) -> Pieces:
        before, earlier, _ = trail or (None, None, None)
        if is_tiny(self.n_samples * sum(view.width for view in self.views), scores.n_clusters):
            return self._shards.map(reassign_directly, before, scores).keep()
        drift, threshold = earlier and scores.drift_from(earlier), active and active.lead_below
        arguments = (before, scores, drift, threshold, count_leads, self.sharded.is_small)
        return self._shards.map(reassign, *arguments).keep()

    def residuals(self, centroids: Sequence[Array], partition: Partition) -> Array:
        """‖X_v − centroids_v[labels]‖² for each view, from the cluster sums alone.

        Args:
            centroids: For each view, (n_clusters, width).
            partition: The labels and their sums.

        Returns:
            (n_views,).
        """
        explained = [
            2 * np.vdot(matrix, sums) - counts @ np.einsum("ij,ij->i", matrix, matrix)
            for matrix, sums, counts in zip(
                centroids, partition.sums, partition.counts, strict=True
            )
        ]
        residuals: Array = np.maximum(self.squared_norms - explained, 0)
        return residuals

    def _scores(
        self, weights: list[Array], biases: list[Array], precise: bool, dtype: DTypeLike
    ) -> Array:
        precise = precise or self.sharded.is_small
        return self._shards.map(Shard.scores, weights, biases, precise, dtype).concatenate()

    def _tally(
        self, change: list[Array], previous: Partition | None
    ) -> tuple[list[Array], Array, Array]:
        *sums, table = change
        counts, sizes = table[:-1], table[-1].astype(np.int64)
        if previous is not None:
            sums = _add_lists(previous.sums, sums)
            counts, sizes = previous.counts + counts, previous.sizes + sizes
        # Remove rounding from sums known to be zero, or it would pass for a direction of the data.
        for index, (view, present) in enumerate(zip(self.views, counts, strict=True)):
            if not present.all():
                sums[index] = sums[index] * (present > 0)[:, None]
            if view.centred:
                sums[index] = sums[index] - np.outer(present / present.sum(), sums[index].sum(0))
        for array in (*sums, counts, sizes):
            array.flags.writeable = False
        return sums, counts, sizes


def sharded_rows(pieces: Pieces, views: Sequence[ViewInfo]) -> ShardedRows:
    """For a `Data` of these views, from a `Shard` in each piece."""
    cost_per_row = sum(min(SPARSE_COST * view.values_per_row, view.width) for view in views)
    return ShardedRows(pieces, int(pieces.offsets[-1]) * cost_per_row <= SMALL_CELLS)


def with_side(data: Data, columns: Mapping[str, Array]) -> Data:
    """The same rows, with these side columns."""
    return type(data)(data.sharded.with_side(columns), data.views) if columns else data


def with_side_of(source: Data, data: Data, rows: Rows = slice(None)) -> Data:
    """`data`, which is those `rows` of `source` in another form, with their side columns."""
    return with_side(data, source.sharded.side_of(rows))


def mixed(data: Data, sources: Array) -> Data:
    """Made-up samples: in view v, the i-th has the values of row `sources[i, v]` of `data`.

    Its side information is that of its first view's row.
    """
    parts = [data.view(view).take(rows) for view, rows in enumerate(sources.T)]
    shard = Shard(*(part.sharded.only_view() for part in parts))
    infos = [replace(part.views[0], own_columns=None) for part in parts]
    rows = sharded_rows(LocalPiece(shard, len(sources)), infos)
    return with_side_of(data, Data(rows, infos), sources[:, 0])


def shifted_columns(view: Data, columns: Array) -> Matrix:
    """Some columns of one view in this process, each up to a shift and a positive factor.

    That keeps their order, and lets a sparse view stay sparse.
    """
    return view.sharded.only_view().ordered_like(columns)


def least_distances(data: Data, centroids: Sequence[Array], weights: Array) -> Array:
    """The least of each row of `Data.distances`, without holding that table: (n_samples,)."""
    best = data.sharded.best_scores(_nearness(data, centroids, weights))
    return np.asarray(np.maximum(data.row_norms() @ weights - 2 * best, 0))


def mean_norms(totals: Array, counts: Array) -> Array:
    """Each view's mean squared row length, as a unit to divide by: 1 for a view of zeros."""
    return np.where(totals > 0, totals / np.maximum(counts, 1), 1.0)


def plain_infos(arrays: Sequence[Array]) -> list[ViewInfo]:
    return [ViewInfo(f"view{i}", a.shape[1], a.shape[1]) for i, a in enumerate(arrays, 1)]


def presence_masks(present: Array) -> list[Array | None]:
    return [None if has.all() else has for has in present.T]


def _nearness(data: Data, centroids: Sequence[Array], weights: Array) -> Scores:
    pairs = list(zip(weights, centroids, strict=True))
    return Scores(
        [weight * matrix for weight, matrix in pairs],
        [-weight / 2 * np.einsum("ij,ij->i", matrix, matrix) for weight, matrix in pairs],
        mean_norms(data.squared_norms, data.n_present),
    )


def _statistics(moments: Moments, view: ViewInfo) -> FeatureStatistics:
    count = moments.count * (True if view.varying is None else view.varying)
    # Exact zeros spare `observed` the work of subtracting them.
    mean = np.zeros(view.width) if view.centred and not view.has_gaps else moments.mean
    variance = moments.scatter / np.maximum(count, 1) * (count > 0)
    return FeatureStatistics(*map(frozen, (count, mean, variance)))


def _add_lists(first: list[Array], second: list[Array]) -> list[Array]:
    return [a + b for a, b in zip(first, second, strict=True)]
