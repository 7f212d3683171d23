"""All that is shown or written about a new cohort under a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvfactor.analysis.associations import Tests, associations_of_clusters
from mvfactor.analysis.factors.associations import associations_of_factors
from mvfactor.analysis.scores import class_scores, clustering_scores
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.survival import Survival
from mvfactor.analysis.validation.clusters import validate_clusters
from mvfactor.analysis.validation.factors import validate_factors
from mvfactor.analysis.validation.verdict import Validation
from mvfactor.data.views import Views
from mvfactor.data.views.classes import count_classes
from mvfactor.data.views.ids import is_most
from mvfactor.errors import Caution, examples
from mvfactor.fit.design.subjects import Subjects
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.cohort import Cohort
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.placement import Placement
from mvfactor.fit.side import coded
from mvfactor.reading.side import named_columns
from mvfactor.support.arrays import Array

_FEWEST_SAMPLES = 15  # in a smaller cohort, even a strong pattern does not stand out from chance
_OF_CHANCE = 0.1  # of the squared error of a mean; another cohort has about twice that error


@dataclass(frozen=True, kw_only=True)
class CohortFindings:
    views: Views
    model: Model | FactorModel
    placement: Placement
    cohort: Cohort
    placed: Array
    """Each sample's cluster, or its scores: (n_samples,) or (n_samples, n_factors)."""
    levels: dict[int, Array]
    """Its cluster at each level that the model can place samples at."""
    probabilities: Array | None
    """Of the classes that the model has learnt, if any: (n_samples, n_classes)."""
    classes: Array | None
    """The known ones, by which it is scored."""
    scores: dict[str, float] | None
    validation: Validation | None
    tests: Tests[Any]
    design: Design
    survival: Survival | None
    notices: list[str]

    @property
    def lacking_views(self) -> list[str]:
        """Those of the model that no sample has."""
        pairs = zip(self.cohort.views.names, self.cohort.views.present, strict=True)
        return [name for name, has in pairs if has is not None and not has.any()]

    @classmethod
    def of(
        cls,
        model: Model | FactorModel,
        views: Views,
        survival: str | Sequence[str] | None,
        assess: bool,
    ) -> Self:
        """Place the samples, judge whether the result is found again, and test it."""
        times, notices = Survival.asked_for(views.annotations, survival), list[str]()
        subjects = model.subjects_of(views, are_fitted=False)
        notices += [subjects.notice()] if subjects else []
        design = Design.of(views, subjects, notices)
        classes, levels = views.labels, dict[int, Array]()
        probabilities = scores = None
        tests: Tests[Any]
        if isinstance(model, Model):
            ks = model.placing_levels if model.levels else []
            placement, cohort, levels = model.place_in_levels(views, ks)
            placed = placement.labels
            tests = associations_of_clusters(views, model, placed, times, design)
            scores = None if classes is None else clustering_scores(classes, placed)
        else:
            placement, cohort = model.place_cohort(views)
            placed, probabilities = model.scores_of(placement), model.class_probabilities(placement)
            tests = associations_of_factors(views, model, placed, times, design)
            if probabilities is not None and (classes := _known_classes(model, views)) is not None:
                scores = _scores_of_classes(model, classes, probabilities, notices)
        validation = None
        if assess:
            validation = _judged(model, cohort, placed, subjects)
            validation = _overruled(validation, cohort, classes, scores)
            is_found = validation.outcome in ("validated", "partly validated")
            if is_found and _are_the_fitted_samples(model, cohort):
                notices.append(
                    Caution(
                        "These samples have the number and the means of the fitted ones. If they "
                        "are the same, finding the result again validates nothing."
                    )
                )
        return cls(
            views=views,
            model=model,
            placement=placement,
            cohort=cohort,
            placed=placed,
            levels=levels,
            probabilities=probabilities,
            classes=classes,
            scores=scores,
            validation=validation,
            tests=tests,
            design=design,
            survival=times,
            notices=[*views.notices, *placement.notices, *notices, *tests.notices],
        )


def _judged(
    model: Model | FactorModel, cohort: Cohort, placed: Array, subjects: Subjects | None
) -> Validation:
    """By the patterns in the new samples alone."""
    n_units = subjects.count if subjects and not subjects.are_like_batches else len(placed)
    if n_units < _FEWEST_SAMPLES:
        count = model.n_clusters if isinstance(model, Model) else model.n_factors
        return Validation.unknown(count, f"that takes at least {_FEWEST_SAMPLES} samples")
    if isinstance(model, Model):
        return validate_clusters(model, cohort, placed, n_units)
    return validate_factors(model, cohort.data, n_units)


def _overruled(
    found: Validation, cohort: Cohort, classes: Array | None, scores: dict[str, float] | None
) -> Validation:
    """Patterns count for nothing in strange samples, or if the classes are not predicted."""
    if found.outcome == "unknown":
        return found
    if is_most(cohort.unusual.any(axis=1).sum(), len(cohort.views)):
        return found.of_other_samples(has_batches=bool(cohort.views.batch))
    is_chance = scores and "chance_acc" in scores and scores["acc_low"] <= scores["chance_acc"]
    return found.without_its_classes() if is_chance and count_classes(classes) > 1 else found


def _are_the_fitted_samples(model: Model | FactorModel, cohort: Cohort) -> bool:
    """A model has no ids. But the means of other samples would differ from its own by chance."""
    if len(cohort.views) != model.n_samples:
        return False
    for scaling, found in zip(model.scalings, cohort.data.feature_statistics(), strict=True):
        if scaling.rows == "keep" and found.variance.any():
            excess = np.square(found.mean - scaling.scaled_fill)
            return bool(excess @ found.count < _OF_CHANCE * found.variance.sum())
    return False


def _known_classes(model: FactorModel, views: Views) -> Array | None:
    """The labels, or else the column from which the model learnt its classes."""
    title = model.side.given_as[model.solver().outcome or ""]
    return named_columns(views).get(title) if views.labels is None else views.labels


def _scores_of_classes(
    model: FactorModel, classes: Array, probabilities: Array, notices: list[str]
) -> dict[str, float] | None:
    names, codes = coded(classes, model.classes)
    if strays := names[len(model.classes) :]:
        notices.append(
            Caution(
                f"The model knows the classes {examples(model.classes)}, so it can never predict "
                f"{examples(strays)}. If they are the same ones, spell them alike."
            )
        )
    is_known = codes >= 0
    if not np.any(is_known & (codes < len(model.classes))):
        return None
    return class_scores(codes[is_known], probabilities.argmax(axis=1)[is_known])
