"""The model file: a NumPy .npz archive of plain arrays with a JSON header, and no pickle."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from importlib.metadata import version
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.core.method import Method
from mvfactor.core.registry import Catalogue, Registry, default_registry
from mvfactor.core.registry.chains import find_step
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.steps import ScalingStep
from mvfactor.data.scaling.transforms import Transform
from mvfactor.data.views.conventions import Conventions
from mvfactor.data.views.missing_codes import Code
from mvfactor.data.views.schema import Schema
from mvfactor.errors import InputError
from mvfactor.fit.arguments import Arguments, FactorArguments
from mvfactor.fit.batches.columns import Batches
from mvfactor.fit.batches.correction import Correction
from mvfactor.fit.design.covariates import Covariates, Effects
from mvfactor.fit.design.terms import Term
from mvfactor.fit.level_names import listed
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.models.familiar import Familiar
from mvfactor.fit.models.fitted import Fitted
from mvfactor.fit.persistence.soundness import checked
from mvfactor.fit.side import Side
from mvfactor.structure.choosing_k import KEvidence
from mvfactor.structure.levels import Level
from mvfactor.structure.prototypes import Prototypes
from mvfactor.support.archives import read_arrays
from mvfactor.support.arrays import Array
from mvfactor.support.guards import checked_sparse, reading
from mvfactor.support.paths import user_path

# 1 had no steps in its scalings, 2 only built-in ones and only clusters, and 3 held its samples.
FORMAT_VERSION = 4
_FORMAT_NAME = "mvfactor-model"
_AS_THEY_ARE = ("settings", "factors", "encoder_factors", "weights")
_OF_THE_RUN = ("view_weights", "objective_history", "converged")
RESULTS = ("labels", *_OF_THE_RUN)
_OF_FACTORS = (
    "rank",
    "arrangement",
    "scores",
    "n_fitted",
    "score_deviations",
    "loadings",
    "variance",
    "active",
    "deviations",
    "means",
    "ranges",
    "feature_weights",
    "probabilities",
    "view_scores",
    "linked",
    "regions",
    "status",
)


def to_content(model: Model | FactorModel) -> dict[str, Any]:
    """The model as plain data in the current format, which is the same in a file and a pickle."""
    results = {name: getattr(model, name) for name in (*_OF_THE_RUN, "diagnostics")}
    content = {name: getattr(model, name) for name in _AS_THEY_ARE} | {
        "arguments": dict(vars(model.arguments)),
        "initializer": model.arguments.initializer,
        "schema": _schema_content(model.schema),
        "scalings": list(map(_scaling_content, model.scalings)),
        "outliers": model.outliers,
        "n_outliers": model.n_outliers,
        "exposed": model.exposed,
        "has_samples": model.has_samples,
        "reach": model.reach,
        "familiar": model.familiar and vars(model.familiar),
        "side": vars(model.side),
        "batches": model.batches
        and vars(model.batches) | {"correction": vars(model.batches.fitted)},
        "covariates": model.covariates and _covariates_content(model.covariates),
        "subject": model.subject,
        "results": results,
    }
    if isinstance(model, FactorModel):
        return content | {"factorization": {name: getattr(model, name) for name in _OF_FACTORS}}
    results |= {"labels": model.labels, "k_evidence": model.k_evidence and asdict(model.k_evidence)}
    return content | {
        "n_clusters": model.n_clusters,
        "levels": list(map(_level_content, model.levels)),
        "level_axes": model.level_axes,
        "viewed_from": model.viewed_from,
    }


def from_content(content: dict[str, Any], method: Method) -> Model | FactorModel:
    results, plugins = (
        content["results"],
        content["arguments"].get("registry") or default_registry(),
    )
    fitted = {
        "method": method,
        "schema": _schema(content["schema"]),
        "scalings": [_scaling(fields, method, plugins) for fields in content["scalings"]],
        "diagnostics": results.get("diagnostics", {}),
        "outliers": content.get("outliers", {}),
        "n_outliers": content.get("n_outliers", 0),
        "exposed": content.get("exposed"),
        "has_samples": content.get("has_samples", True),
        "reach": content.get("reach"),
        "familiar": Familiar(**content["familiar"]) if content.get("familiar") else None,
        "batches": _batches(content["batches"]) if content.get("batches") else None,
        "covariates": _covariates(content["covariates"]) if content.get("covariates") else None,
        "subject": content.get("subject"),
        "side": Side(**content.get("side", {})),
        **{name: content[name] for name in _AS_THEY_ARE},
        **{name: results[name] for name in _OF_THE_RUN},
    }
    if "factorization" in content:
        arguments = FactorArguments(**content["arguments"])
        own = content["factorization"]
        if "n_fitted" not in own:
            own = own | {"n_fitted": len(own["scores"]), "score_deviations": own["scores"].std(0)}
        return FactorModel(arguments=arguments, **fitted, **own)
    return Model(
        arguments=Arguments(**content["arguments"]),
        **fitted,
        n_clusters=content["n_clusters"],
        labels=results["labels"],
        k_evidence=results["k_evidence"] and KEvidence(**results["k_evidence"]),
        levels=tuple(map(_level, content.get("levels", ()))),
        level_axes=content.get("level_axes", {}),
        viewed_from=content.get("viewed_from"),
    )


def _level_content(level: Level) -> dict[str, Any]:
    return vars(level) | {"prototypes": level.prototypes and vars(level.prototypes)}


def _level(fields: dict[str, Any]) -> Level:
    saved = fields.get("prototypes")
    return replace(Level(**fields), prototypes=Prototypes(**saved) if saved else None)


def _batches(fields: dict[str, Any]) -> Batches:
    names, codes, correction = fields["names"], fields["codes"], Correction(**fields["correction"])
    if "shares" not in fields:
        return Batches.with_shares(names, codes, correction)
    return Batches(names, codes, fields["shares"], correction)


def _covariates_content(covariates: Covariates) -> dict[str, Any]:
    effects = covariates.effects and vars(covariates.effects)
    return vars(covariates) | {"terms": list(map(vars, covariates.terms)), "effects": effects}


def _covariates(fields: dict[str, Any]) -> Covariates:
    terms, effects = [Term(**term) for term in fields["terms"]], fields["effects"]
    return replace(Covariates(**fields), terms=terms, effects=effects and Effects(**effects))


def _schema_content(schema: Schema) -> dict[str, Any]:
    codes = {
        view: list(map(list, view_codes)) for view, view_codes in schema.conventions.codes.items()
    }
    return vars(schema) | {"conventions": vars(schema.conventions) | {"codes": codes}}


def _schema(fields: dict[str, Any]) -> Schema:
    saved = fields.get("conventions", {})
    codes = {
        view: [Code(*code) for code in view_codes]
        for view, view_codes in saved.get("codes", {}).items()
    }
    return replace(Schema(**fields), conventions=Conventions(**saved | {"codes": codes}))


def _scaling_content(scaling: Scaling) -> dict[str, Any]:
    steps = [{"name": step.name, "learnt": step.learnt} for step in scaling.transforms]
    likelihood = scaling.likelihood and scaling.likelihood.name
    return vars(scaling) | {"transforms": steps, "likelihood": likelihood}


def _scaling(fields: dict[str, Any], method: Method, registry: Registry) -> Scaling:
    transforms = []
    for saved in fields.get("transforms", ()):
        step = find_step(saved["name"], registry)
        if not isinstance(step, ScalingStep):
            raise InputError(f"its scaling has {saved['name']!r} as a step, which is none.")
        # In format 2 every step held a gain for each feature, beside flags that its name implies.
        learnt = saved["learnt"] if "learnt" in saved else {"gain": saved["gain"]}
        transforms.append(Transform(saved["name"], step, learnt))
    name, own = fields.get("likelihood"), {kind.name: kind for kind in method.likelihoods or ()}
    likelihood = (own.get(name) or registry.likelihoods.find(name))() if name else None
    return replace(Scaling(**fields), transforms=tuple(transforms), likelihood=likelihood)


def withheld(model: Fitted) -> str:
    """Why the model is saved only `with_samples`, as a sentence; '' if it can do without."""
    return f"It would hold {', and '.join(model.exposed)}." if model.exposed else ""


def saving_notices(model: Fitted) -> list[str]:
    """What the model can no longer do once it is saved without its samples."""
    if not (isinstance(model, Model) and model.exposed_by_levels):
        return []
    lost = model.labels_by_level.keys() - set(model.without_samples().placing_levels)
    return [
        f"The saved model cannot place new samples at the level {listed(lost)}: for that it "
        f"would hold {model.exposed_by_levels}. It places them at its other levels, and at all "
        "if it is saved with its samples."
    ]


def save(path: Path, model: Model | FactorModel, with_samples: bool = False) -> None:
    """A model of an earlier format is written whole, as it was stored."""
    if not with_samples and model.exposed is not None:
        if reason := withheld(model):
            raise InputError(
                f"The model was not saved, as it would give samples away. {reason} To save it all "
                "the same, pass with_samples=True, and share it only as you would the data."
            )
        model = model.without_samples() if model.has_samples else model
    content, seed = to_content(model), model.arguments.random_state
    registry = content["arguments"].pop("registry") or default_registry()
    content["arguments"]["method"] = model.method.name
    content["arguments"]["random_state"] = seed if isinstance(seed, Integral) else None
    arrays: dict[str, Any] = {}
    header = {
        "format": _FORMAT_NAME,
        "version": FORMAT_VERSION,
        "written_by": version("mvfactor"),
        "providers": {
            catalogue.kind: catalogue.providers[name].distribution
            for catalogue, name in _plugins_used(content, registry)
            if name in catalogue
        },
        "step_providers": {
            transform.step.name: registry.scaling_steps.providers[transform.step.name].distribution
            for scaling in model.scalings
            for transform in scaling.transforms
        },
        "content": _pack(content, arrays),
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with path.open("wb") as file:
        np.savez(file, **arrays)


def load(path: str | PathLike[str], registry: Registry | None = None) -> Model | FactorModel:
    path = user_path(path)
    with reading(path, "model file"):
        arrays = read_arrays(path)
        header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
        if header.get("format") != _FORMAT_NAME:
            raise InputError("this is not a model saved by mvfactor.")
        if header["version"] > FORMAT_VERSION:
            raise InputError(
                f"it was written by mvfactor {header['written_by']} in format version "
                f"{header['version']}, which is newer than this release reads. Upgrade mvfactor."
            )
        content = _unpack(header["content"], arrays)
        arguments, plugins = content["arguments"], registry or default_registry()
        for catalogue, name in _plugins_used(content, plugins):
            provider = header["providers"].get(catalogue.kind)
            if name not in catalogue and (provider is not None or catalogue.kind == "method"):
                raise _not_installed(catalogue.kind, name, provider)
        for name, provider in header.get("step_providers", {}).items():
            if name not in plugins.scaling_steps:
                raise _not_installed(plugins.scaling_steps.kind, name, provider)
        arguments["registry"] = registry
        return checked(from_content(content, plugins.methods[arguments["method"]]))


def _not_installed(kind: str, name: str, provider: str | None) -> InputError:
    remedy = f"pip install {provider}" if provider else "register the plugin with it"
    return InputError(f"it needs the {kind} {name!r}, which is not installed: {remedy}.")


def _plugins_used(content: dict[str, Any], registry: Registry) -> list[tuple[Catalogue[Any], str]]:
    return [
        (registry.methods, content["arguments"]["method"]),
        (registry.weightings, content["settings"]["weighting"]),
        (registry.initializers, content["initializer"]),
    ]


def _pack(value: Any, arrays: dict[str, Array]) -> Any:
    """JSON for `value`, with its arrays moved to `arrays`. Every JSON object has one tag."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(value)
        return {"sparse": _pack([matrix.data, matrix.indices, matrix.indptr, matrix.shape], arrays)}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        key = f"array{len(arrays)}"
        arrays[key] = value
        return {"array": key}
    if isinstance(value, Mapping):
        return {"dict": {str(key): _pack(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {str}:  # the names of many features
            return list(value)
        return [_pack(item, arrays) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"Cannot save a {type(value).__name__}: factors must be arrays or numbers.")


def _unpack(value: Any, arrays: Mapping[str, Array]) -> Any:
    if isinstance(value, list):
        return [_unpack(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "sparse" in value:
        *parts, shape = _unpack(value["sparse"], arrays)
        return checked_sparse(sparse.csr_array(tuple(parts), shape=tuple(shape)))
    return {key: _unpack(item, arrays) for key, item in value["dict"].items()}
