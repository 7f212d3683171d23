"""Checks of a model that was read from a file, so that a faulty one cannot predict nonsense."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, get_args

import numpy as np
from scipy import sparse

from mvfactor.data.transforms import CURVES, RowSize
from mvfactor.errors import InputError
from mvfactor.model.fitted import Model
from mvfactor.support.arrays import Array


@np.errstate(all="ignore")
def checked(model: Model) -> Model:
    if (fault := next(_faults(model), None)) is not None:
        raise InputError(f"the model is damaged: {fault}. Fit and save it again.")
    return model


def _faults(model: Model) -> Iterator[str]:
    scalings = [asdict(scaling) for scaling in model.scalings]
    for name, array in _arrays("", vars(model) | {"scalings": scalings}):
        if array.dtype.kind == "f" and np.isnan(array).any():
            yield f"{name.lstrip('.')} holds NaN"
    schema, labels = model.schema, model.labels
    if not len(schema.names) == len(schema.widths) == len(scalings) == len(model.view_weights):
        yield "its parts disagree on the number of views"
    for name, width, scaling in zip(schema.names, schema.widths, scalings, strict=True):
        if any(array.shape != (width,) for _, array in _arrays("", scaling)):
            yield f"the scaling of {name!r} is not for {width} features"
    for step in (step for scaling in model.scalings for step in scaling.transforms):
        if step.size not in get_args(RowSize) or step.curve not in CURVES:
            yield f"the step {step.name!r} of a scaling is of no known kind"
    if labels.ndim != 1 or labels.dtype.kind not in "iu" or (labels < 0).any():
        yield "its labels are no cluster numbers"
    if labels.max() >= model.n_clusters:
        yield f"its labels name more than {model.n_clusters} clusters"
    if model.method.promises.predicts:
        # Only the method knows the shapes of its factors, so let it use them.
        try:
            placed = model.place(model.typical_views())
            results = (placed.embedding(), placed.confidence())
        except Exception as error:
            yield f"its factors do not fit its views or each other ({error})"
        else:
            if not all(np.isfinite(result).all() for result in results):
                yield "its factors give values that are not finite"


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _arrays(f"{name}.{key}", item)
    elif isinstance(value, np.ndarray) or sparse.issparse(value):
        yield name, value if isinstance(value, np.ndarray) else value.data
