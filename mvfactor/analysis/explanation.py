"""What sets each cluster apart, and what each view alone would have said."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mvfactor.analysis.markers import Heatmap, Marker, MarkerTable, ViewMarkers
from mvfactor.backend.operations import Data
from mvfactor.backend.partition import Partition
from mvfactor.errors import InputError
from mvfactor.geometry.reduction import Reduction
from mvfactor.model.admission import neutral_data
from mvfactor.model.batches import Batches
from mvfactor.model.prepared import Prepared
from mvfactor.reading.objects import as_views
from mvfactor.scaling.fitted import Scaling
from mvfactor.support.agreement import normalised_mutual_information
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit import kmeans

_AGREEMENT_SAMPLES = 4000
_STARTS, _ONE_START_ABOVE = 3, 20  # with more clusters, the starts differ little in their agreement
_ROUNDING = 1e-10  # of a loss; storage must not choose between equal runs


@dataclass(frozen=True)
class Explanation:
    """What sets the clusters apart.

    Attributes:
        markers: For each cluster and view, the features with the largest effects, up or down.
        view_agreement: For each view, the NMI between k-means on it alone and the clustering.
        variance_explained: For each view, the share of its scaled variance that lies between the
            clusters.
        heatmaps: What `plots.plot_heatmap` draws, for each view that has markers.
    """

    markers: list[Marker]
    view_agreement: dict[str, float]
    variance_explained: dict[str, float] = field(default_factory=dict)
    heatmaps: dict[str, Heatmap] = field(default_factory=dict, repr=False, compare=False)


def explain(
    views: Any, labels: Any, n_markers: int | None = 5, *, batch: Any = None
) -> Explanation:
    """Find the features that mark each cluster, and how far each view agrees with the clusters.

    Args:
        views: The samples' features.
        labels: Each sample's cluster, from 0: (n_samples,).
        n_markers: How many to list for each cluster and view; None for every feature that differs.
        batch: As the estimator takes it. The batches' offsets are then removed first.

    Returns:
        A record with the `markers`, the `view_agreement` and the `variance_explained`.

    Examples:
        >>> from mvfactor import explain, load_views
        >>> views = load_views("demo:digits")
        >>> markers = explain(views, views.labels, n_markers=2).markers
        >>> len(markers), markers[0].cluster, markers[0].view
        (80, 0, 'pixels')
    """
    views = as_views(views, batch=batch)[0]
    with thread_pool():
        data, scalings = neutral_data(views)
        labels = checked_labels(labels, len(views))
        prepared = Prepared(views, data)
        if views.batch:
            batches = Batches.of(views).fitted_to(prepared, None, generator_for("explaining"))
            prepared = batches.corrected(prepared)
        reduction = Reduction(prepared.data, int(labels.max()) + 1)
        explainer = Explainer(prepared, scalings, labels, reduction)
        return explainer.explanation(explainer.markers(n_markers).records())


def checked_labels(labels: Any, n_samples: int) -> Array:
    found = np.asarray(labels)
    if found.dtype.kind in "OU" and np.char.isdecimal(found.astype(str)).all():
        found = found.astype(int)  # scanpy's clusters are text
    if found.shape != (n_samples,) or found.dtype.kind not in "iu" or found.min() < 0:
        raise InputError(f"labels must be a cluster from 0 for each of the {n_samples} samples.")
    return found


class Explainer:
    """The figures for the views come singly too, since a run without files needs no markers."""

    def __init__(
        self,
        prepared: Prepared,
        scalings: Sequence[Scaling],
        labels: Array,
        reduction: Reduction,
        partition: Partition | None = None,
    ) -> None:
        """`partition` is that of the labels, if it is at hand."""
        self._data, self._names = prepared.data, prepared.views.names
        self._prepared, self._scalings, self._reduction = prepared, scalings, reduction
        with thread_pool():
            self._partition = partition or self._data.partition(
                prepared.in_fitted_order(labels), labels.max() + 1
            )

    @cached_property
    def _by_view(self) -> list[ViewMarkers]:
        each = enumerate(self._scalings)
        return [
            ViewMarkers(self._prepared, view, scaling, self._partition) for view, scaling in each
        ]

    @thread_pool()
    def markers(self, count: int | None) -> MarkerTable:
        """So many for each cluster and view, or all."""
        return MarkerTable.joined([found.strongest(count) for found in self._by_view])

    @thread_pool()
    def explanation(self, markers: list[Marker]) -> Explanation:
        drawn = zip(self._names, map(ViewMarkers.heatmap, self._by_view), strict=True)
        heatmaps = {name: heatmap for name, heatmap in drawn if heatmap is not None}
        return Explanation(markers, self.agreement, self.variance_explained, heatmaps)

    @cached_property
    def variance_explained(self) -> dict[str, float]:
        shares, partition = {}, self._partition
        each = (self._names, partition.sums, partition.counts, self._data.squared_norms)
        for name, sums, counts, norm in zip(*each, strict=True):
            of_mean = (sums.sum(axis=0) ** 2).sum() / max(counts.sum(), 1)
            between = (sums**2).sum(axis=1) @ (1 / np.maximum(counts, 1)) - of_mean
            shares[name] = (
                float(np.clip(between / (norm - of_mean), 0, 1)) if norm > of_mean else 0.0
            )
        return shares

    @cached_property
    @thread_pool()
    def agreement(self) -> dict[str, float]:
        rng, labels, found = np.random.default_rng(0), self._partition.labels, {}
        for view, present in enumerate(self._data.presence().T):
            rows = np.sort(rng.permutation(np.flatnonzero(present))[:_AGREEMENT_SAMPLES])
            n_clusters = len(np.unique(labels[rows]))
            alone = _quick_clusters(self._reduction.rows_of_view(view, rows), n_clusters, rng)
            found[self._names[view]] = normalised_mutual_information(labels[rows], alone)
        return found


def _quick_clusters(view: Data, n_clusters: int, rng: np.random.Generator) -> Array:
    """The best of a few short runs of k-means. A full search in each view would outlast the fit."""
    n_starts = 1 if n_clusters > _ONE_START_ABOVE else _STARTS
    runs = [kmeans(view, n_clusters, rng, rough=True).partition for _ in range(n_starts)]
    losses = np.array([view.residuals(run.means, run)[0] for run in runs])
    return runs[np.argmax(losses <= losses.min() + _ROUNDING * view.squared_norms[0])].labels
