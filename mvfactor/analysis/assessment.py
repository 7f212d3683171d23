"""Whether a clustering should be believed."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mvfactor.analysis.cuts import parts_neighbours
from mvfactor.analysis.data_map import DataMap
from mvfactor.analysis.drivers import dominant_view, gap_warnings, warnings_for
from mvfactor.analysis.fitted_views import as_fitted
from mvfactor.analysis.stability import Stability, checked_refits, failed_refit, refit, refit_rows
from mvfactor.analysis.verdict import in_words
from mvfactor.geometry.reduction import Reduction
from mvfactor.geometry.separation import Separation, Structure, separation_of
from mvfactor.model.clusters import Model
from mvfactor.model.confounding import batch_warnings
from mvfactor.model.prepared import Prepared
from mvfactor.reading.objects import as_views
from mvfactor.support.arrays import Array
from mvfactor.support.progress import Progress
from mvfactor.support.threads import in_background, thread_pool


@dataclass(frozen=True)
class Assessment:
    """Whether a clustering should be believed. A figure that could not be measured is NaN.

    Attributes:
        structure: "distinct", "gradual" or "none".
        verdict: The same in plain words.
        stability: The mean ARI between the clustering and its refits on subsamples.
        cluster_stability: For each cluster, the mean Jaccard overlap with its best match in a
            refit.
        cluster_apart: For each cluster, whether a gap parts it from all the others.
        dominant_view: The view that decides the result against the others.
        warnings: What may have decided the clusters, other than what was hoped for.
        advice: What the method recommends, if the data has a shape that it does not suit.
        n_refits: The number of refits.
        refit_samples: The samples that each refit was fitted on.
        sample_stability: For each sample, the share of its cluster that stays with it in a refit.
        labels: The clustering that was judged: (n_samples,).
        refits: Each refit's labels as a row, with −1 for the samples that it left out.
    """

    structure: Structure
    verdict: str
    stability: float
    cluster_stability: list[float]
    cluster_apart: list[bool]
    dominant_view: str | None
    warnings: list[str]
    advice: str | None
    n_refits: int
    refit_samples: int
    sample_stability: Array = field(repr=False, compare=False)
    labels: Array = field(repr=False, compare=False)
    refits: Array = field(repr=False, compare=False)


@dataclass(frozen=True)
class MappedAssessment(Assessment):
    """What `assess` returns: an `Assessment` with a map.

    Attributes:
        map: The samples for `plots.plot_data_map`.
    """

    map: DataMap = field(repr=False, compare=False)


def assess(model: Any, views: Any, n_refits: int | None = None) -> MappedAssessment:
    """Say whether clusters are distinct, slices of a gradual variation, or noise.

    Args:
        model: A fitted `MultiviewClustering`.
        views: Those that it was fitted on.
        n_refits: How often to fit again on part of the samples; by default 3 to 5 times, and at
            most 1,000. More give finer figures of stability.

    Returns:
        A record with the `structure`, the `verdict` in words, the `stability` and `warnings`.

    References:
        Hennig, "Cluster-wise assessment of cluster stability", Computational Statistics & Data
        Analysis, 2007.

    Examples:
        >>> import numpy as np
        >>> from mvfactor import MultiviewClustering, assess
        >>> noise = list(np.random.default_rng(0).normal(size=(2, 300, 20)))
        >>> assess(MultiviewClustering(3).fit(noise), noise).structure
        'none'
    """
    n_refits = checked_refits("n_refits", n_refits)
    views = as_views(views, model.model_.schema)[0] if hasattr(model, "model_") else views
    fitted, prepared = as_fitted(model, views, "assess", Model)
    found = assess_prepared(fitted, prepared, np.asarray(model.labels_), n_refits)
    is_distinct = found.structure == "distinct"
    found = with_batch_warnings(found, batch_warnings(fitted, views, lambda: is_distinct))
    return MappedAssessment(**vars(found), map=DataMap.of(prepared, fitted.n_clusters))


def with_batch_warnings(found: Assessment, warnings: list[str]) -> Assessment:
    """The fit has given them already, but they also bear on whether to believe it."""
    return replace(found, warnings=[*map(str, warnings), *found.warnings])


@thread_pool()
def assess_prepared(
    model: Model,
    prepared: Prepared,
    labels: Array,
    n_refits: int | None = None,
    progress: Progress | None = None,
    separation: Separation | None = None,
    reduction: Reduction | None = None,
) -> Assessment:
    """`labels`, and all in the result, follow the user's order of the samples."""
    fitted_labels, data, k, names = (
        prepared.in_fitted_order(labels),
        prepared.data,
        model.n_clusters,
        model.schema.names,
    )

    def judge() -> tuple[Separation, int | None, list[str], bool]:
        found = separation or separation_of(prepared.views, data, fitted_labels, k)
        overview, sampled = found.overview, fitted_labels[found.overview.rows]
        dominant = dominant_view(overview, sampled)
        warnings = list(warnings_for(overview, fitted_labels, k, names, dominant))
        warnings += gap_warnings(overview, names, model.scalings)
        has_advice = bool(model.method.if_neighbours_parted) and found.structure != "none"
        return found, dominant, warnings, has_advice and parts_neighbours(overview.points, sampled)

    judged, failures = in_background(judge), []
    reduction = reduction or Reduction(data, k, model.encoder_factors)
    try:
        refits = prepared.in_given_order(refit(model, data, reduction, n_refits, progress).T, -1).T
    except Exception as error:  # a method may fail on fewer samples; the fit must not be lost
        failures.append(failed_refit(error))
        refits = np.empty((0, len(labels)), np.int32)
    if progress is not None:
        progress("judging the clusters", 0, None)
    stability = Stability.of(labels, refits, k)
    found, dominant, warnings, is_advised = judged()
    return Assessment(
        structure=found.structure,
        verdict=in_words(found),
        stability=stability.overall,
        cluster_stability=stability.by_cluster.tolist(),
        cluster_apart=found.gaps.apart.tolist(),
        dominant_view=None if dominant is None else names[dominant],
        warnings=warnings + failures,
        advice=model.method.if_neighbours_parted if is_advised else None,
        n_refits=len(refits),
        refit_samples=refit_rows(data.n_samples, k),
        sample_stability=stability.by_sample,
        labels=labels,
        refits=refits,
    )
