"""An estimator's model, with the views as its fit saw them."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mvfactor.data.views import Views
from mvfactor.errors import InputError, counted
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.reading.objects import as_views
from mvfactor.reading.side import GivenColumns
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool

Kind = TypeVar("Kind", Model, FactorModel)
_CHECKED_ROWS, _SAME = 200, 0.9  # are placed again; rounding may move a few across a border
_SAME_SCORES = 0.05  # of their size; an iterative solver stops by its whole batch
_ESTIMATORS = {Model: "MultiviewClustering", FactorModel: "MultiviewFactorization"}


def model_of(estimator: Any, caller: str, kind: type[Kind]) -> Kind:
    model = estimator if isinstance(estimator, kind) else getattr(estimator, "model_", None)
    if not isinstance(model, kind):
        remedy = "Call fit first."
        if model is not None:
            remedy = "Clusters have assess and associate, and factors have assess_factors and "
            remedy += "associate_factors."
        raise InputError(f"{caller} needs a fitted {_ESTIMATORS[kind]}. {remedy}")
    return model


@thread_pool()
def as_fitted(
    estimator: Any, views: Any, caller: str, kind: type[Kind], subject: Any = None
) -> tuple[Kind, Prepared]:
    """The views must be the fitted ones."""
    model = model_of(estimator, caller, kind)
    views = as_views(views, model.schema, columns=GivenColumns(subject=subject))[0]
    conformed = model.conformed(views)
    if conformed.notices:
        raise InputError(f"{caller} needs the views that it was fitted on. {conformed.notices[0]}")
    if len(conformed) != model.n_samples:
        raise InputError(
            f"The model was fitted on {counted(model.n_samples, 'sample')}, but these views have "
            f"{len(conformed):,}. {caller} needs the views that it was fitted on."
        )
    model = model if model.has_samples else model.with_samples(conformed)
    rows = np.arange(0, model.n_samples, -(-model.n_samples // _CHECKED_ROWS))
    if model.method.promises.predicts and not _are_placed_as_fitted(model, conformed, rows):
        raise InputError(
            f"These samples do not get the model's own results. {caller} needs the views that it "
            "was fitted on, in the same order."
        )
    return model, replace(model.prepared(conformed), given=views)


def _are_placed_as_fitted(model: Model | FactorModel, views: Views, rows: Array) -> bool:
    if isinstance(model, Model):
        model = model.at_level("chosen")  # which every model can place samples at
    placed = model.place(model.as_in_fit(views[rows], rows))
    if isinstance(model, Model):
        return bool((placed.labels == model.labels[rows]).mean() >= _SAME)
    # Scores that were not saved have just been computed from these views. Their spread was saved.
    spreads = model.scores.std(axis=0), model.score_deviations
    if np.linalg.norm(spreads[0] - spreads[1]) > _SAME_SCORES * np.linalg.norm(spreads[1]):
        return False
    moved = np.linalg.norm(model.scores_of(placed) - model.scores[rows])
    return bool(moved <= _SAME_SCORES * np.linalg.norm(model.scores[rows]))
