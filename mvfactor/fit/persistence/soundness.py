"""Checks of a model that was read from a file, so that a faulty one cannot predict nonsense."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from mvfactor.errors import InputError
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.models.fitted import Fitted
from mvfactor.support.arrays import holds_nan, named_arrays


@np.errstate(all="ignore")
def checked(model: Model | FactorModel) -> Model | FactorModel:
    own = _of_clusters(model) if isinstance(model, Model) else _of_factors(model)
    if (fault := next(chain(_of_parts(model), own, _of_placing(model)), None)) is not None:
        raise InputError(f"the model is damaged: {fault}. Fit and save it again.")
    return model


def _of_parts(model: Fitted) -> Iterator[str]:
    scalings = [vars(scaling) for scaling in model.scalings]
    learnt = [[step.learnt for step in scaling.transforms] for scaling in model.scalings]
    # A diagnostic is NaN in the iterations that did not record it.
    parts = vars(model) | {"scalings": scalings, "steps": learnt, "diagnostics": None}
    parts["subject"] = None  # as is an unknown subject
    parts["familiar"] = model.familiar and vars(model.familiar)
    parts["batches"] = model.batches and vars(model.batches.fitted)
    effects = model.covariates and model.covariates.effects
    parts["covariates"] = effects and vars(effects)
    if isinstance(model, Model):
        parts["levels"] = [level.prototypes and vars(level.prototypes) for level in model.levels]
    for part, value in parts.items():
        for name, array in named_arrays(part, value):
            if holds_nan(array):
                yield f"{name} holds NaN"
    schema, n_samples = model.schema, model.n_samples * model.has_samples
    if not len(schema.names) == len(schema.widths) == len(scalings) == len(model.view_weights):
        yield "its parts disagree on the number of views"
    for name, width, scaling in zip(schema.names, schema.widths, model.scalings, strict=True):
        if any(array.shape != (width,) for _, array in named_arrays("", vars(scaling))):
            yield f"the scaling of {name!r} is not for {width} features"
        for step in scaling.transforms:
            try:
                step(np.ones((1, width)))
            except InputError:
                continue  # it may refuse these made-up values
            except Exception as error:
                yield f"what the step {step.name!r} has learnt does not fit {name!r} ({error!r})"
    for name, values in model.side.values.items():
        if values.shape != (n_samples,):
            yield f"its side column {name!r} does not fit its samples"
    if (batches := model.batches) is not None:
        counts = list(map(len, batches.names.values()))
        if batches.codes.shape != (n_samples, len(counts)) or (batches.codes >= counts).any():
            yield "its batches do not fit its samples"
        if batches.shares.shape != (sum(counts),) or [
            table.shape for table in batches.fitted.offsets
        ] != [(sum(counts), w) for w in schema.widths]:
            yield "its batches' offsets do not fit its views"


def _of_clusters(model: Model) -> Iterator[str]:
    labels = model.labels
    if labels.ndim != 1 or labels.dtype.kind not in "iu" or (labels < 0).any():
        yield "its labels are no cluster numbers"
    if labels.max() >= model.n_clusters:
        yield f"its labels name more than {model.n_clusters} clusters"
    for level in model.levels:
        if level.labels.shape != labels.shape or level.labels.max() >= level.n_clusters:
            yield f"its level of {level.n_clusters} clusters does not fit its samples"
        if level.prototypes and not np.isin(level.prototypes.clusters, level.labels).all():
            yield f"its level of {level.n_clusters} clusters has prototypes of other clusters"
    if not {model.n_clusters, model.fitted_k} <= model.labels_by_level.keys():
        yield "its clusters are none of its levels"


def _of_factors(model: FactorModel) -> Iterator[str]:
    widths, n_factors = model.schema.widths, model.n_factors
    arrays = [model.scores, model.variance, model.active, *model.loadings]
    n_rows = [model.n_samples * model.has_samples, len(widths), len(widths), *widths]
    if [array.shape for array in arrays] != [(count, n_factors) for count in n_rows]:
        yield f"its scores, loadings and variances are not all for {n_factors} factors"
    for name in ("feature_weights", "probabilities"):
        if (own := getattr(model, name)) and [a.shape for a in own] != [
            (w, n_factors) for w in widths
        ]:
            yield f"its {name.replace('_', ' ')} do not fit its loadings"
    if [array.shape for array in model.means + model.deviations] != [(w,) for w in widths] * 2:
        yield "its features' means and deviations do not fit its views"


def _of_placing(model: Model | FactorModel) -> Iterator[str]:
    if model.method.promises.predicts:
        # Only the method knows the shapes of its factors, so let it use them.
        try:
            if isinstance(model, FactorModel):
                results = [model.scores_of(model.place_typical())]
            else:
                # The finest level goes through the prototypes of all others.
                if (finest := max(model.placing_levels)) > model.fitted_k:
                    model.at_level(finest).place_typical()
                placed = model.at_level("chosen").place_typical()
                results = [placed.embedding(), placed.confidence()]
        except Exception as error:
            yield f"its factors do not fit its views or each other ({error})"
        else:
            if not all(np.isfinite(result).all() for result in results):
                yield "its factors give values that are not finite"
