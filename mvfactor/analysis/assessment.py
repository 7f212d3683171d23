"""Whether a clustering should be believed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mvfactor.analysis.data_map import DataMap
from mvfactor.analysis.drivers import dominant_view, warnings_for
from mvfactor.analysis.fitted_views import as_fitted
from mvfactor.analysis.stability import Stability, checked_refits, failed_refit, refit, refit_rows
from mvfactor.analysis.verdict import in_words
from mvfactor.fit.batch_warnings import batch_warnings
from mvfactor.fit.design.subjects import Subjects
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.structure.separation import Separation, Verdict
from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage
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
        n_refits: The number of refits.
        refit_samples: The samples that each refit was fitted on; with subjects, about so many.
        sample_stability: For each sample, the share of its cluster that stays with it in a refit.
        labels: The clustering that was judged: (n_samples,).
        refits: Each refit's labels as a row, with −1 for the samples that it left out.
    """

    structure: Verdict
    verdict: str
    stability: float
    cluster_stability: list[float]
    cluster_apart: list[bool]
    dominant_view: str | None
    warnings: list[str]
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


def assess(
    model: Any, views: Any, n_refits: int | None = None, *, subject: Any = None
) -> MappedAssessment:
    """Say whether clusters are distinct, slices of a gradual variation, or noise.

    Args:
        model: A fitted `MultiviewClustering`. For another level, pass its `at_level`: the refits
            then have that level's k.
        views: Those that it was fitted on.
        n_refits: How often to fit again on part of the samples; by default 3 to 5 times, and at
            most 1,000. More give finer figures of stability.
        subject: As in `fit`, in place of what that was given.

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
    fitted, prepared = as_fitted(model, views, "assess", Model, subject)
    fitted = replace(fitted, labels=np.asarray(model.labels_))
    with thread_pool():
        subjects = fitted.subjects_of(prepared.given, are_fitted=True)
        found = judge_clusters(
            fitted, prepared, n_refits, subjects, batch_warnings(fitted, prepared)
        )
    return MappedAssessment(**vars(found), map=DataMap.of(prepared, fitted.n_clusters))


@thread_pool()
def judge_clusters(
    model: Model,
    prepared: Prepared,
    n_refits: int | None,
    subjects: Subjects | None,
    doubts: Sequence[str],
) -> Assessment:
    """The verdict on the gaps, the stability in refits, and what may have driven the clusters.

    The fit's `doubts` lead the warnings. All in the result follows the user's order of the samples.
    With 0 for `n_refits` nothing is fitted, and the stability is unknown.
    """
    structure, n_clusters, names = prepared.structure, model.n_clusters, model.schema.names
    labels = prepared.in_fitted_order(model.labels)

    def gaps_and_drivers() -> tuple[Separation, int | None, list[str]]:
        found = structure.separation(labels, n_clusters, sized_for=model.fitted_k)
        overview = found.overview
        dominant = dominant_view(overview, labels[overview.rows])
        return found, dominant, list(warnings_for(overview, labels, n_clusters, names, dominant))

    judged, failures = in_background(gaps_and_drivers), []
    refits = np.empty((0, model.n_samples), np.int32)
    try:
        if n_refits != 0:
            codes = None if subjects is None else prepared.in_fitted_order(subjects.codes)
            refits = prepared.in_given_order(refit(model, structure, n_refits, codes).T, -1).T
    except Exception as error:  # a method may fail on fewer samples; the fit must not be lost
        failures.append(failed_refit(error))
    begin_stage("judging the clusters")
    stability = Stability.of(model.labels, refits, n_clusters)
    found, dominant, warnings = judged()
    return Assessment(
        structure=found.structure,
        verdict=in_words(found),
        stability=stability.overall,
        cluster_stability=stability.by_cluster.tolist(),
        cluster_apart=found.gaps.apart.tolist(),
        dominant_view=None if dominant is None else names[dominant],
        warnings=[*map(str, doubts), *warnings, *failures],
        n_refits=len(refits),
        refit_samples=refit_rows(prepared.data.n_samples, n_clusters),
        sample_stability=stability.by_sample,
        labels=model.labels,
        refits=refits,
    )
