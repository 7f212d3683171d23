"""The features that set each cluster apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mvfactor.analysis.abundance import FIGURES, Abundance
from mvfactor.analysis.ranks import rank_sums
from mvfactor.data.backend.operations import Data, shifted_columns
from mvfactor.data.chunking.blocks import row_blocks
from mvfactor.fit.level_sums import Clusters
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.support.arrays import Array, first_of_each
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import parallel_map

_RANKED_ROWS, _RANKED_CELLS = (1000, 5000), 10_000_000  # ranking is the cost of an AUC
_RANKED_MEMBERS = 20  # the fewest from a cluster that a sample would otherwise pass over
_VALUES_AT_A_TIME = 400_000  # their sort stays in the cache
_SHOWN_ROWS, _SHOWN_FEATURES = 600, 32  # what a heatmap has room for


@dataclass(frozen=True)
class Marker:
    """A feature that sets one cluster apart.

    Attributes:
        cluster: The cluster's number.
        view: The view's name.
        feature: The feature's name.
        effect: The cluster's mean less that of all other samples, in deviations of the feature. In
            a view with scaled rows, such as tf-idf, it is in the scaled values.
        auc: The chance that a sample of the cluster has a higher value than one outside it.
        log2_fold_change: Of `mean` over `mean_others`. None if the values may be logarithms or are
            negative; the difference of the two then takes its place.
        mean: In the cluster, in the input's units. Counts are first brought to one depth.
        mean_others: Likewise in all other samples.
        share: Of the cluster's samples, those in which it is not zero.
        share_others: Likewise of all other samples.
    """

    cluster: int
    view: str
    feature: str
    effect: float
    auc: float = float("nan")
    log2_fold_change: float | None = None
    mean: float | None = None
    mean_others: float | None = None
    share: float | None = None
    share_others: float | None = None


@dataclass(frozen=True, eq=False)
class MarkerTable:
    """Markers as columns, of which there may be a million rows. They go by cluster, then view."""

    view_names: list[str]
    feature_names: list[str]
    cluster: Array
    view: Array
    """Each row's place in `view_names`."""
    feature: Array
    """Each row's place in `feature_names`."""
    figures: dict[str, Array]
    """The further fields of `Marker`, by name."""

    @classmethod
    def joined(cls, tables: Sequence["MarkerTable"]) -> "MarkerTable":
        """Each is of one view."""
        offsets = np.cumsum([0, *(len(table.feature_names) for table in tables)])
        stacked = cls(
            [table.view_names[0] for table in tables],
            [name for table in tables for name in table.feature_names],
            np.concatenate([table.cluster for table in tables]),
            np.concatenate([table.view + view for view, table in enumerate(tables)]),
            np.concatenate([table.feature + offsets[view] for view, table in enumerate(tables)]),
            {name: np.concatenate([t.figures[name] for t in tables]) for name in tables[0].figures},
        )
        return stacked.taken(np.argsort(stacked.cluster, kind="stable"))

    def taken(self, rows: Array) -> "MarkerTable":
        places = {name: getattr(self, name)[rows] for name in ("cluster", "view", "feature")}
        return replace(self, **places, figures={n: own[rows] for n, own in self.figures.items()})

    def first(self, most: int) -> "MarkerTable":
        """Only so many of the strongest for each cluster and view."""
        lists = self.cluster * len(self.view_names) + self.view
        return self.taken(np.arange(len(lists)) - np.searchsorted(lists, lists) < most)

    def records(self) -> list[Marker]:
        columns = (self.cluster, self.view, self.feature, *self.figures.values())
        return [
            Marker(
                cluster,
                self.view_names[view],
                self.feature_names[feature],
                effect,
                auc,
                *(value if value == value else None for value in more),
            )
            for cluster, view, feature, effect, auc, *more in zip(
                *(column.tolist() for column in columns), strict=True
            )
        ]


@dataclass(frozen=True, eq=False)
class Heatmap:
    """One view's strongest markers, for some samples in the order of their clusters."""

    features: list[str]
    rows: Array
    labels: Array
    values: Array
    """z-scores: (n_features, n_rows)."""
    means: Array
    """In the input's units, for every cluster: (n_clusters, n_features)."""
    shares: Array
    """Likewise, of the samples in which a feature is not zero."""


class SampledView:
    """One view's rank sums by the cells of a partition, and its abundance, for all levels."""

    def __init__(self, prepared: Prepared, view: int, cells: Array) -> None:
        self._view, self._cells = prepared.data.view(view), cells
        self._matrix = prepared.views.matrices[view]
        self._columns: Array = np.empty(0, int)
        self._sums: Array = np.empty((0, 0))
        self._sizes: Array = np.empty(0, int)

    @cached_property
    def abundance(self) -> Abundance:
        n_rows = int(np.clip(_RANKED_CELLS // self._matrix.shape[1], *_RANKED_ROWS))
        rows, cells = _some_members(self._view, self._cells, n_rows, _RANKED_MEMBERS), self._cells
        sizes = np.bincount(cells[self._view.presence()[:, 0]])
        return Abundance(
            self._matrix, rows, sizes[cells[rows]] / np.bincount(cells[rows])[cells[rows]]
        )

    def rank_sums(self, columns: Array, n_cells: int) -> tuple[Array, Array]:
        """For ascending columns: the sums, (n_cells, columns), and each cell's sampled rows."""
        if not np.isin(columns, self._columns).all():
            self._rank(columns, n_cells)
        return self._sums[:, np.searchsorted(self._columns, columns)], self._sizes

    def _rank(self, columns: Array, n_cells: int) -> None:
        n_rows = int(np.clip(_RANKED_CELLS // len(columns), *_RANKED_ROWS))
        rows = _some_members(self._view, self._cells, n_rows, _RANKED_MEMBERS)
        table, groups = shifted_columns(self._view.take(rows), columns), self._cells[rows]
        n_values = max(table.size, len(columns) * n_cells)
        size = max(_VALUES_AT_A_TIME * len(columns) // n_values, 1)
        parts = row_blocks(len(columns), size)
        sums = parallel_map(lambda part: rank_sums(table[:, part], groups, n_cells), parts)
        self._columns, self._sums = columns, np.hstack(list(sums))
        self._sizes = np.bincount(groups, minlength=n_cells)


def _some_members(view: Data, labels: Array, n_rows: int, fewest_members: int) -> Array:
    """Random rows that the view has, with some from each cluster."""
    rows = generator_for("markers").permutation(np.flatnonzero(view.presence()))
    return np.union1d(rows[:n_rows], rows[first_of_each(labels[rows], fewest_members)])


class ViewMarkers:
    def __init__(
        self, prepared: Prepared, view: int, clusters: Clusters, sample: SampledView
    ) -> None:
        self._prepared, self._view, self._level, self._sample = prepared, view, clusters, sample
        self._labels, scaling = clusters.labels, prepared.scalings[view]
        sums, counts = clusters.sums(view), clusters.counts(view)[:, None]
        self._clusters = np.flatnonzero((counts > 0) & (counts < counts.sum()))
        unit = scaling.spread * scaling.factor
        unit = np.where(unit > 0, unit, np.inf) if scaling.rows == "keep" else np.ones_like(unit)
        cluster_sums, n_members = sums[self._clusters], counts[self._clusters]
        self._effects = (
            cluster_sums / n_members
            - (sums.sum(axis=0) - cluster_sums) / (counts.sum() - n_members)
        ) / unit

    @cached_property
    def _ranked(self) -> Array:
        """For each cluster, the features from the largest effect down."""
        return np.argsort(-np.abs(self._effects), axis=1, kind="stable")

    def strongest(self, count: int | None) -> MarkerTable:
        """For each cluster, the features with the largest effects, up or down."""
        columns = self._ranked[:, :count]
        is_listed = np.bincount(columns.ravel(), minlength=self._effects.shape[1]) > 0
        listed = np.flatnonzero(is_listed)
        lines, places = np.nonzero(np.take_along_axis(self._effects, columns, axis=1))
        columns = columns[lines, places]
        features = (np.cumsum(is_listed) - 1)[columns]
        figures = dict.fromkeys(("effect", "auc", *FIGURES), np.empty(0))
        if len(lines):
            figures["effect"] = self._effects[lines, columns]
            figures["auc"] = self._aucs(listed)[lines, features]
            for name, table in self._abundance(listed).items():
                figures[name] = table[self._clusters[lines], features]
        return MarkerTable(
            [self._prepared.views.names[self._view]],
            self._names(listed),
            self._clusters[lines],
            np.zeros(len(lines), int),
            features,
            figures,
        )

    def heatmap(self) -> Heatmap | None:
        """Each feature stands with the cluster that it marks most."""
        ranked = self._ranked[:, :_SHOWN_FEATURES]
        in_turns = [
            column for column in ranked.T.ravel().tolist() if self._effects[:, column].any()
        ]
        columns = np.array(list(dict.fromkeys(in_turns))[:_SHOWN_FEATURES], int)
        if not len(columns):
            return None
        effects = self._effects[:, columns]
        marked = np.abs(effects).argmax(axis=0)
        columns = columns[np.lexsort((-effects[marked, np.arange(len(columns))], marked))]
        view = self._prepared.data.view(self._view)
        rows = _some_members(view, self._labels, _SHOWN_ROWS, 1)
        rows = rows[np.argsort(self._labels[rows], kind="stable")]
        values = view.take(rows).dense(0, columns).T
        values -= values.mean(axis=1, keepdims=True)
        deviations = values.std(axis=1, keepdims=True)
        values /= np.where(deviations > 0, deviations, 1)
        given = self._prepared.given_rows(rows)
        means, shares = map(self._abundance(columns).__getitem__, ("mean", "share"))
        return Heatmap(self._names(columns), given, self._labels[rows], values, means, shares)

    def _abundance(self, columns: Array) -> dict[str, Array]:
        return self._sample.abundance.of(columns, self._labels, self._level.n_clusters)

    def _aucs(self, columns: Array) -> Array:
        """From the rank sums: (clusters, columns)."""
        by_cell = self._sample.rank_sums(columns, len(self._level.cells.sizes))
        sums, sizes = map(self._level.of_cells, by_cell)
        sums, n_in = sums[self._clusters], sizes[self._clusters, None]
        aucs: Array = (sums - n_in * (n_in + 1) / 2) / (n_in * (sizes.sum() - n_in))
        return aucs

    def _names(self, columns: Array) -> list[str]:
        names = self._prepared.views.feature_names[self._view]
        return [f"feature {c + 1}" if names is None else names[c] for c in columns.tolist()]
