"""All that is shown or written about one fit. The writers get these records, and only format."""

from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from mvfactor.analysis.assessment import Assessment
from mvfactor.analysis.associations import Association, Tests
from mvfactor.analysis.data_map import DataMap
from mvfactor.analysis.explanation import ClusterMarkers, Explanation
from mvfactor.analysis.factors.assessment import FactorAssessment
from mvfactor.analysis.factors.associations import FactorAssociation
from mvfactor.analysis.markers import Marker, MarkerTable
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.fit.fitting import AnyModel, Fit
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool

Judgement = TypeVar("Judgement", covariant=True)
Test = TypeVar("Test")

_MOST_MARKERS = 1_000_000  # in all: about the rows that a spreadsheet takes
_FEWEST_MARKERS = 5  # for each cluster and view
_SHOWN_MARKERS = 3  # likewise
_LEVEL_MARKERS = 100  # likewise: a list for an enrichment test. Ranking all would triple the time


@dataclass(frozen=True, kw_only=True)
class Findings(Generic[AnyModel, Judgement, Test]):
    """What every run finds."""

    views: Views
    model: AnyModel
    seconds: float
    notices: list[str]
    assessment: Judgement | None
    tests: Tests[Test]
    design: Design
    survival: Survival | None
    view_figures: dict[str, list[float]]
    """By the figure's name, its value for each view."""
    views_with_gaps: list[str]
    """Those with missing values that no scaling step has filled."""
    scores: dict[str, float] | None
    """How well clusters match the known classes."""


ClusterFindings = Findings[Model, Assessment, Association]
FactorFindings = Findings[FactorModel, FactorAssessment, FactorAssociation]


@dataclass(frozen=True)
class Details:
    """What only the files of a clustering need, and so is computed only for them."""

    embedding: Array
    confidence: Array | None
    """None at another level than the method's own."""
    markers: MarkerTable
    level_markers: dict[int, MarkerTable]
    """If there are several levels, the strongest of each by its k."""

    @classmethod
    @thread_pool()
    def of(cls, fit: Fit[Model], markers: ClusterMarkers) -> Self:
        per_list = _MOST_MARKERS // (fit.model.n_clusters * len(fit.model.scalings))
        table = markers.strongest(max(per_list, _FEWEST_MARKERS))
        confidence = fit.placement.confidence() if fit.placement.has_confidence else None
        by_level = _level_markers(fit, markers, table)
        return cls(fit.placement.embedding(), confidence, table, by_level)


def _level_markers(
    fit: Fit[Model], markers: ClusterMarkers, own: MarkerTable
) -> dict[int, MarkerTable]:
    levels = fit.model.labels_by_level

    def strongest(k: int) -> MarkerTable:
        if k == fit.model.n_clusters:
            return own.first(_LEVEL_MARKERS)
        return markers.at_level(fit.clusters(levels[k], k)).strongest(_LEVEL_MARKERS)

    return {k: strongest(k) for k in levels} if len(levels) > 1 else {}


@dataclass(frozen=True)
class Illustration:
    """What only its figures need."""

    explanation: Explanation
    """With only as many markers as a report can show."""
    map: DataMap
    map_before: DataMap | None
    """Of the samples with their batches' offsets, if those were removed."""
    other_markers: dict[int, list[Marker]]
    """Those that it shows for each other level, by its k."""

    @classmethod
    def of(
        cls, fit: Fit[Model], findings: ClusterFindings, markers: ClusterMarkers, details: Details
    ) -> Self:
        prepared, n_clusters, before = fit.prepared, fit.model.n_clusters, None
        figures, shown = findings.view_figures, details.markers.first(_SHOWN_MARKERS).records()
        explanation = markers.explanation(
            shown, figures["agreement"], figures["variance_explained"]
        )
        if prepared.before is not None and prepared.batches is not None:
            before = DataMap.of(replace(prepared, data=prepared.before), n_clusters)
        others = {
            k: table.first(_SHOWN_MARKERS).records()
            for k, table in details.level_markers.items()
            if k != n_clusters
        }
        return cls(explanation, DataMap.of(prepared, n_clusters), before, others)
