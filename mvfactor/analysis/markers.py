"""The features that set each cluster apart."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.backend.partition import Partition
from mvfactor.chunking.blocks import SMALL_CELLS
from mvfactor.model.prepared import Prepared
from mvfactor.scaling.fitted import Scaling
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import parallel_map

_RANKED_ROWS, _RANKED_CELLS = (1000, 5000), 10_000_000  # ranking is the cost of an AUC
_RANKED_MEMBERS = 20  # the fewest from a cluster that a sample would otherwise pass over
_SHOWN_ROWS, _SHOWN_FEATURES = 600, 32  # what a heatmap has room for


@dataclass(frozen=True)
class Marker:
    cluster: int
    view: str
    feature: str
    effect: float
    """The cluster's mean less that of all other samples, in deviations of the feature. In a view
    with scaled rows, such as tf-idf, it is in the scaled values."""
    auc: float = float("nan")
    """The chance that a sample of the cluster has a higher value than one outside it."""


@dataclass(frozen=True, eq=False)
class Heatmap:
    """One view's strongest markers, for some samples in the order of their clusters."""

    features: list[str]
    rows: Array
    labels: Array
    values: Array
    """z-scores: (n_features, n_rows)."""


class ViewMarkers:
    def __init__(
        self, prepared: Prepared, view: int, scaling: Scaling, partition: Partition
    ) -> None:
        self._prepared, self._view, self._labels = prepared, view, partition.labels
        self._has = np.flatnonzero(prepared.data.view(view).presence())
        sums, counts = partition.sums[view], partition.counts[view][:, None]
        self._clusters = np.flatnonzero((counts > 0) & (counts < counts.sum()))
        unit = scaling.spread * scaling.factor
        unit = np.where(unit > 0, unit, np.inf) if scaling.rows == "keep" else np.ones_like(unit)
        cluster_sums, n_members = sums[self._clusters], counts[self._clusters]
        self._effects = (
            cluster_sums / n_members
            - (sums.sum(axis=0) - cluster_sums) / (counts.sum() - n_members)
        ) / unit

    def strongest(self, count: int | None) -> Iterator[Marker]:
        """For each cluster, the features with the largest effects, up or down."""
        columns = np.argsort(-np.abs(self._effects), axis=1, kind="stable")[:, :count]
        listed, name = np.unique(columns), self._prepared.views.names[self._view]
        if not len(listed):
            return
        each = zip(self._clusters.tolist(), columns, self._effects, self._aucs(listed), strict=True)
        for cluster, features, effects, aucs in each:
            features = features[effects[features] != 0]
            figures = (effects[features].tolist(), aucs[np.searchsorted(listed, features)].tolist())
            for feature, effect, auc in zip(self._names(features), *figures, strict=True):
                yield Marker(cluster, name, feature, effect, auc)

    def heatmap(self) -> Heatmap | None:
        """Each feature stands with the cluster that it marks most."""
        ranked = np.argsort(-np.abs(self._effects), axis=1, kind="stable")[:, :_SHOWN_FEATURES]
        in_turns = [
            column for column in ranked.T.ravel().tolist() if self._effects[:, column].any()
        ]
        columns = np.array(list(dict.fromkeys(in_turns))[:_SHOWN_FEATURES], int)
        if not len(columns):
            return None
        effects = self._effects[:, columns]
        marked = np.abs(effects).argmax(axis=0)
        columns = columns[np.lexsort((-effects[marked, np.arange(len(columns))], marked))]
        rows = self._sample(_SHOWN_ROWS, 1)
        rows = rows[np.argsort(self._labels[rows], kind="stable")]
        values = self._take(rows).dense(0, columns).T
        values -= values.mean(axis=1, keepdims=True)
        deviations = values.std(axis=1, keepdims=True)
        values /= np.where(deviations > 0, deviations, 1)
        given = self._prepared.given_rows(rows)
        return Heatmap(self._names(columns), given, self._labels[rows], values)

    def _aucs(self, columns: Array) -> Array:
        """From the rank sums: (clusters, columns)."""
        from scipy.stats import rankdata

        rows = self._sample(
            int(np.clip(_RANKED_CELLS // len(columns), *_RANKED_ROWS)), _RANKED_MEMBERS
        )
        data, members = self._take(rows), self._labels[rows] == self._clusters[:, None]
        n_members = members.sum(axis=1, keepdims=True)

        def rank_sums(part: Array) -> Array:
            sums: Array = members @ rankdata(np.ascontiguousarray(data.dense(0, part).T), axis=1).T
            return sums

        parts = np.array_split(columns, -(-len(columns) * len(rows) // SMALL_CELLS))
        wins = np.hstack(list(parallel_map(rank_sums, parts))) - n_members * (n_members + 1) / 2
        aucs: Array = wins / (n_members * (len(rows) - n_members))
        return aucs

    def _sample(self, n_rows: int, fewest_members: int) -> Array:
        rows = generator_for("markers").permutation(self._has)
        by_cluster = np.argsort(self._labels[rows], kind="stable")
        labels = self._labels[rows[by_cluster]]
        firsts = by_cluster[np.arange(len(rows)) - np.searchsorted(labels, labels) < fewest_members]
        return np.union1d(rows[:n_rows], rows[firsts])

    def _take(self, rows: Array) -> Data:
        return self._prepared.data.view(self._view).take(rows)

    def _names(self, columns: Array) -> list[str]:
        names = self._prepared.views.feature_names[self._view]
        return [f"feature {c + 1}" if names is None else names[c] for c in columns.tolist()]
