"""A method's declaration as plain data, from which the help and the manual's tables are made."""

import inspect
from dataclasses import asdict
from typing import Any

from pydantic_core import to_jsonable_python

from mvfactor.core.method import Method
from mvfactor.core.registry import Registry
from mvfactor.core.registry.settings import settings_of, side_columns_of
from mvfactor.errors import InputError

PROMISE_TITLES = {
    "monotone": "monotone",
    "orthonormal": "orthonormal",
    "predicts": "predicts",
    "missing_views": "missing views",
    "sparse": "sparse",
    "out_of_core": "Dask",
    "empty_cells": "empty cells",
    "own_rank": "own rank",
    "finds_rank": "finds its rank",
}


def first_line(part: object) -> str:
    return (inspect.getdoc(part) or "").partition("\n")[0]


def describe_method(method: Method, registry: Registry) -> dict[str, Any]:
    summary = method.summary
    try:
        fields = settings_of(method, registry).model_fields
        side = side_columns_of(method, registry)
    except InputError as error:  # it names a part that is not installed
        fields, side, summary = {}, {}, f"Cannot run: {error}"
    settings = {
        name: {
            "default": None
            if field.is_required()
            else to_jsonable_python(field.get_default(call_default_factory=True)),
            "description": field.description or "",
        }
        for name, field in fields.items()
    }
    parts = (method.encoder, *method.setup, *method.steps)
    return {
        "name": method.name,
        "summary": summary,
        "description": inspect.cleandoc(method.description or ""),
        "steps": [part.__name__ for part in parts if part is not None],
        "scale": method.scale,
        "count_scale": method.count_scale,
        "promises": asdict(method.promises),
        "factorizes": method.factorizes,
        "side": list(map(asdict, side.values())),
        "keeps_of_samples": method.keeps_of_samples,
        "declines": dict(method.declines or {}),
        "settings": settings,
    }
