"""Everything that the API reference shows."""

import importlib
import inspect
import pkgutil

import mvfactor_plugins
from helpers import text_of

MODULES = [
    *("mvfactor", "mvfactor.plots", "mvfactor.toolkit", "mvfactor.reading", "mvfactor.testing"),
    *(
        f"mvfactor_plugins.{found.name}"
        for found in pkgutil.iter_modules(mvfactor_plugins.__path__)
    ),
]


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("mvfactor")


def functions_and_classes():
    """Those in an `__all__`, and the records that they return, by name."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        found |= {name: getattr(module, name) for name in getattr(module, "__all__", ())}
    for line in text_of("docs/api/results.rst").splitlines():
        if line.startswith(".. autoclass:: "):
            found[line.rpartition(".")[2]] = pkgutil.resolve_name(line.split()[-1])
    return {
        name: thing
        for name, thing in found.items()
        if is_ours(thing) and (inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing)))
    }
