"""What `n_clusters="auto"` adds to a fit: the choice before it, and the levels after it."""

from dataclasses import dataclass, replace
from typing import Self

from mvfactor.core.engine import Engine
from mvfactor.geometry.choosing_k import KEvidence, KRange, choose_k
from mvfactor.geometry.cut_scores import Cut
from mvfactor.geometry.levels import Level, commonest, nested_levels
from mvfactor.geometry.overview import Overviews
from mvfactor.geometry.picture import Picture
from mvfactor.geometry.picture_encoder import PictureEncoder
from mvfactor.geometry.separation import Separation, separation_in
from mvfactor.model.prepared import Prepared
from mvfactor.support.arrays import Array


@dataclass(frozen=True)
class Judged:
    """The choice, once the method has been fitted with it."""

    evidence: KEvidence
    separation: Separation
    """That of the fit's own clusters."""
    levels: list[Level]
    """Their labels follow the fitted rows."""
    notices: list[str]

    def given_levels(self, prepared: Prepared, labels: Array) -> tuple[Level, ...]:
        """The levels for the user's rows, whose `labels` these are.

        An outlier goes with most of its cluster.
        """
        fitted, found = prepared.in_fitted_order(labels), []
        for level in self.levels:
            usual = commonest(level.labels, fitted, self.evidence.chosen)
            given = prepared.in_given_order(level.labels, usual[labels[prepared.left_out]])
            is_chosen = level.n_clusters == self.evidence.chosen
            found.append(replace(level, labels=labels.copy() if is_chosen else given))
        return tuple(found)


@dataclass(frozen=True)
class Choice:
    k_range: KRange
    picture: Picture
    overviews: Overviews
    evidence: KEvidence
    other_cuts: list[Cut]

    @classmethod
    def make(cls, engine: Engine, prepared: Prepared, given_range: object) -> Self:
        data, encoder, config, weights = prepared.data, engine.solver.encoder, None, None
        k_range = KRange.of(given_range, data.n_samples)
        if isinstance(encoder, PictureEncoder):  # it will share the picture, so its settings hold
            encoder.check(data, k_range.low)
            config, weights = encoder.config, encoder.given_weights(data)
        engine.report("choosing k", 0, 2)
        picture = Picture.draw(data, k_range.nominal, engine.rng, config, weights)
        engine.report("choosing k", 1, 2)
        overviews = Overviews(prepared.views, data)
        evidence, cuts = choose_k(picture, overviews, k_range, engine.rng)
        if cuts:
            picture = picture.with_chosen(cuts[0].refined_labels())
        return cls(k_range, picture, overviews, evidence, cuts[1:])

    def judged(self, engine: Engine, labels: Array) -> Judged:
        """`labels` are the fit's, for the fitted rows. All levels share one overview."""
        engine.report("judging the levels", 0, None)
        chosen = self.evidence.chosen
        overview = self.overviews.for_k(chosen)
        nested = nested_levels(self.picture, labels, chosen, self.other_cuts)
        found = {k: separation_in(overview, of_level, k) for k, of_level in nested.items()}
        levels = [Level(k, of_level, found[k].structure) for k, of_level in nested.items()]
        separation = found[chosen]
        clear = separation.structure == "distinct"
        evidence = replace(self.evidence, cut_ratio=separation.gap_ratio, clear=clear)
        return Judged(evidence, separation, levels, self.k_range.notices(evidence))
