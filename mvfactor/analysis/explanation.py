"""What sets each cluster apart, and what each view alone would have said."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mvfactor.analysis.fitted_views import model_of
from mvfactor.analysis.influence import influence_of
from mvfactor.analysis.markers import Heatmap, Marker, MarkerTable, SampledView, ViewMarkers
from mvfactor.data.backend.operations import Data
from mvfactor.errors import InputError
from mvfactor.fit.batches.columns import Batches
from mvfactor.fit.fitting import Fit
from mvfactor.fit.level_names import LevelName
from mvfactor.fit.level_sums import Clusters
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.preparing.admission import neutrally_scaled
from mvfactor.fit.preparing.preparation import corrected
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.reading.objects import as_views
from mvfactor.reading.side import GivenColumns
from mvfactor.structure.structure import Structure
from mvfactor.support.agreement import normalised_mutual_information
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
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
        heatmaps: What `plots.plot_heatmap` and `plot_dots` draw, for each view that has markers.
    """

    markers: list[Marker]
    view_agreement: dict[str, float]
    variance_explained: dict[str, float] = field(default_factory=dict)
    heatmaps: dict[str, Heatmap] = field(default_factory=dict, repr=False, compare=False)


def explain(
    views: Any,
    labels: Any,
    n_markers: int | None = 5,
    *,
    batch: Any = None,
    covariates: Any = None,
    level: LevelName | None = None,
) -> Explanation:
    """Find the features that mark each cluster, and how far each view agrees with the clusters.

    Args:
        views: The samples' features.
        labels: Each sample's cluster, from 0: (n_samples,). Or the `MultiviewClustering` that was
            fitted on these views.
        n_markers: How many to list for each cluster and view; None for every feature that differs.
        batch, covariates: As the estimator takes them. Their effects are then removed first.
        level: With an estimator, which of its levels: a k, "coarsest", "chosen" or "finest".

    Returns:
        A record with the `markers`, the `view_agreement` and the `variance_explained`.

    Examples:
        >>> from mvfactor import explain, load_views
        >>> views = load_views("demo:digits")
        >>> markers = explain(views, views.labels, n_markers=2).markers
        >>> len(markers), markers[0].cluster, markers[0].view
        (80, 0, 'pixels')
    """
    if level is not None or hasattr(labels, "at_level"):
        model = model_of(labels, "In place of labels, explain", Model)
        labels = (model if level is None else model.at_level(level)).labels
    views = as_views(views, columns=GivenColumns(batch, covariates=covariates))[0]
    with thread_pool():
        prepared, labels = neutrally_scaled(views), checked_labels(labels, len(views))
        batches = Batches.of(views) if views.batch else None
        prepared = corrected(prepared, batches, None, generator_for("explaining"), [])
        n_clusters = int(labels.max()) + 1
        clusters = Clusters(prepared.data.partition(labels, n_clusters), labels, n_clusters)
        markers = ClusterMarkers(prepared, clusters)
        return markers.explanation(
            markers.strongest(n_markers).records(),
            _agreement(prepared.structure, clusters),
            _variance_explained(prepared.data, clusters),
        )


@thread_pool()
def explain_views(fit: Fit[Model]) -> dict[str, list[float]]:
    """What each view has to do with a fit's clusters, by the figure's name."""
    clusters = fit.clusters(fit.model.labels, fit.model.n_clusters)
    return {
        "influence": influence_of(fit.model, fit.prepared).tolist(),
        "agreement": _agreement(fit.prepared.structure, clusters),
        "variance_explained": _variance_explained(fit.prepared.data, clusters),
    }


def checked_labels(labels: Any, n_samples: int) -> Array:
    found = np.asarray(labels)
    if found.dtype.kind in "OU" and np.char.isdecimal(found.astype(str)).all():
        found = found.astype(int)  # scanpy's clusters are text
    if found.shape != (n_samples,) or found.dtype.kind not in "iu" or found.min() < 0:
        raise InputError(f"labels must be a cluster from 0 for each of the {n_samples} samples.")
    return found


class ClusterMarkers:
    """The markers in all views. `clusters` are those of the prepared rows."""

    def __init__(
        self, prepared: Prepared, clusters: Clusters, samples: list[SampledView] | None = None
    ) -> None:
        views, cells = range(prepared.data.n_views), clusters.cells.labels
        self._prepared, self._names = prepared, prepared.views.names
        self._samples = samples or [SampledView(prepared, view, cells) for view in views]
        self._by_view = [
            ViewMarkers(prepared, view, clusters, of_view)
            for view, of_view in enumerate(self._samples)
        ]

    def at_level(self, clusters: Clusters) -> "ClusterMarkers":
        """Those of other unions of the same cells."""
        return ClusterMarkers(self._prepared, clusters, self._samples)

    @thread_pool()
    def strongest(self, count: int | None) -> MarkerTable:
        """So many for each cluster and view, or all."""
        return MarkerTable.joined([found.strongest(count) for found in self._by_view])

    @thread_pool()
    def explanation(
        self, markers: list[Marker], agreement: list[float], variance_explained: list[float]
    ) -> Explanation:
        """These, with the heatmaps. The figures have a value for each view."""
        drawn = zip(self._names, map(ViewMarkers.heatmap, self._by_view), strict=True)
        return Explanation(
            markers,
            dict(zip(self._names, agreement, strict=True)),
            dict(zip(self._names, variance_explained, strict=True)),
            {name: heatmap for name, heatmap in drawn if heatmap is not None},
        )


def _variance_explained(data: Data, clusters: Clusters) -> list[float]:
    shares = []
    for view, norm in enumerate(data.squared_norms):
        sums, counts = clusters.sums(view), clusters.counts(view)
        of_mean = (sums.sum(axis=0) ** 2).sum() / max(counts.sum(), 1)
        between = (sums**2).sum(axis=1) @ (1 / np.maximum(counts, 1)) - of_mean
        shares.append(float(np.clip(between / (norm - of_mean), 0, 1)) if norm > of_mean else 0.0)
    return shares


def _agreement(structure: Structure, clusters: Clusters) -> list[float]:
    rng, data, labels, found = generator_for("agreement"), structure.data, clusters.labels, []
    n_clusters = clusters.n_clusters
    for view, present in enumerate(data.presence().T):
        rows = drawn_rows(np.flatnonzero(present), _AGREEMENT_SAMPLES, rng)
        sample = data.view(view).take(rows)
        if view in structure.wide_views(n_clusters):
            sample = Data.from_arrays([sample.project([structure.directions(view, n_clusters)])])
        alone = _quick_clusters(sample, len(np.unique(labels[rows])), rng)
        found.append(normalised_mutual_information(labels[rows], alone))
    return found


def _quick_clusters(view: Data, n_clusters: int, rng: np.random.Generator) -> Array:
    """The best of a few short runs of k-means. A full search in each view would outlast the fit."""
    n_starts = 1 if n_clusters > _ONE_START_ABOVE else _STARTS
    runs = [kmeans(view, n_clusters, rng, rough=True).partition for _ in range(n_starts)]
    losses = np.array([view.residuals(run.means, run)[0] for run in runs])
    return runs[np.argmax(losses <= losses.min() + _ROUNDING * view.squared_norms[0])].labels
