"""All that is known of one fit. Each part is computed when it is first asked for."""

from dataclasses import dataclass, replace
from functools import cached_property

from mvfactor.analysis.assessment import Assessment
from mvfactor.analysis.associations import Association
from mvfactor.analysis.data_map import DataMap
from mvfactor.analysis.explanation import Explainer, Explanation
from mvfactor.analysis.influence import influence_of
from mvfactor.analysis.markers import MarkerTable
from mvfactor.analysis.scores import clustering_scores
from mvfactor.model.arguments import Arguments
from mvfactor.model.fitting import Fit
from mvfactor.support.arrays import Array
from mvfactor.views import Views

_MOST_MARKERS = 1_000_000  # in all: about the rows that a spreadsheet takes
_FEWEST_MARKERS = 5  # for each cluster and view
_SHOWN_MARKERS = 3  # likewise


@dataclass(frozen=True)
class Outcome:
    """Everything that is shown or written about one fit."""

    views: Views
    arguments: Arguments
    fit: Fit
    seconds: float
    notices: list[str]
    assessment: Assessment | None = None
    associations: list[Association] | None = None
    survival: str | None = None
    """The annotations' columns of time and event."""

    @cached_property
    def embedding(self) -> Array:
        return self.fit.placement.embedding()

    @cached_property
    def confidence(self) -> Array:
        return self.fit.placement.confidence()

    @cached_property
    def explainer(self) -> Explainer:
        fit, state = self.fit, self.fit.placement.state
        # The fit's own sums spare a pass, unless they are those of an encoding.
        known = state.partition if state.data is fit.prepared.data else None
        return Explainer(fit.prepared, fit.model.scalings, fit.model.labels, fit.reduction, known)

    @cached_property
    def markers(self) -> MarkerTable:
        per_list = _MOST_MARKERS // (self.fit.model.n_clusters * len(self.views.names))
        return self.explainer.markers(max(per_list, _FEWEST_MARKERS))

    @cached_property
    def explanation(self) -> Explanation:
        """With only as many markers as a report can show."""
        return self.explainer.explanation(self.markers.records(_SHOWN_MARKERS))

    @cached_property
    def map(self) -> DataMap:
        return DataMap.of(self.fit.prepared, self.fit.model.n_clusters, self.fit.picture)

    @cached_property
    def map_before(self) -> DataMap | None:
        """Of the samples with their batches' offsets, if those were removed."""
        prepared = self.fit.prepared
        if prepared.before is None:
            return None
        return DataMap.of(replace(prepared, data=prepared.before), self.fit.model.n_clusters)

    @cached_property
    def influences(self) -> Array:
        """Each view's share in deciding the assignments: (n_views,)."""
        return influence_of(self.fit.model, self.fit.prepared)

    @cached_property
    def scores(self) -> dict[str, float] | None:
        classes = self.views.labels
        return None if classes is None else clustering_scores(classes, self.fit.model.labels)
