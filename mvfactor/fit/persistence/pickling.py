"""A pickle names each class by its module, so ours are put in it as plain data and public names."""

from dataclasses import fields
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from mvfactor.core.method import Method, Promises, Search
from mvfactor.core.registry import PluginRecord, Registry, default_registry
from mvfactor.core.registry.plugins import restored_registry
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.persistence import model_file

_TAG = "mvfactor stand-in"


def flatten(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(flatten, value))
    if type(value) is dict:
        return {key: flatten(item) for key, item in value.items()}
    if isinstance(value, Model | FactorModel):
        content = flatten([model_file.to_content(value), value.method])
        return {_TAG: "model", "version": model_file.FORMAT_VERSION, "content": content}
    if isinstance(value, Registry):
        entries = [
            (kind, flatten(entry), catalogue.providers[name].name)
            for kind, catalogue in value.catalogues.items()
            for name, entry in catalogue.items()
        ]
        return {_TAG: "registry", "entries": entries, "plugins": list(map(vars, value.plugins))}
    if isinstance(value, Method | type):
        for kind, catalogue in default_registry().catalogues.items():
            name = getattr(value, "name", "")
            if catalogue.get(name) == value and catalogue.providers[name].distribution:
                return {_TAG: "installed", "kind": kind, "name": name}
        for home in ("mvfactor", "mvfactor.toolkit"):
            if getattr(import_module(home), name := getattr(value, "__name__", ""), None) is value:
                return {_TAG: "class", "name": f"{home}:{name}"}
    if isinstance(value, Method | Promises | Search):
        return {_TAG: "declaration", "class": flatten(type(value)), "fields": flatten(vars(value))}
    return value


def restore(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(restore, value))
    if type(value) is not dict:
        return value
    found = {key: restore(item) for key, item in value.items()}
    match found.get(_TAG):
        case "model":
            return model_file.from_content(*found["content"])
        case "registry":
            plugins = [PluginRecord(**p | {"contributions": []}) for p in found["plugins"]]
            return restored_registry(plugins, found["entries"])
        case "installed":
            return default_registry().catalogues[found["kind"]].find(found["name"])
        case "class":
            return resolve_name(found["name"])
        case "declaration":
            # A field that has been dropped since had no part in the results.
            kept = {field.name for field in fields(found["class"])}
            return found["class"](**{k: v for k, v in found["fields"].items() if k in kept})
    return found


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """An estimator's state, with the fitted model of 0.1.0 read as the content of format 1."""
    if "_model" in state:
        old, evidence = vars(state.pop("_model")), state["k_evidence_"]
        results = {name: state[f"{name}_"] for name in model_file.RESULTS}
        content = old | {
            "arguments": state.pop("_fitted_with"),
            "schema": vars(old["schema"]),
            "scalings": list(map(vars, old["scalings"])),
            "results": results | {"k_evidence": evidence and vars(evidence)},
        }
        state["model_"] = model_file.from_content(content, old["method"])
    return state
