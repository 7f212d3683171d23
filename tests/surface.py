"""The public surface as plain data. Run this file at a release to record it in fixtures/."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import sys

import typer
from pydantic import BaseModel
from typer.testing import CliRunner

import mvfactor_plugins
from mvfactor import default_registry
from mvfactor.cli import app

JSON_COMMANDS = [
    "cluster demo:digits -k auto --k-range 9-10 --set n_init=1",
    "inspect demo:digits",
    "compare demo:digits --methods opmc --runs 1 --set opmc.n_init=1",
    "methods",
    "plugin list",
]


def public_objects():
    plugins = [
        f"mvfactor_plugins.{m.name}" for m in pkgutil.iter_modules(mvfactor_plugins.__path__)
    ]
    for name in [
        "mvfactor",
        "mvfactor.plots",
        "mvfactor.reading",
        "mvfactor.testing",
        "mvfactor.toolkit",
        *plugins,
    ]:
        module = importlib.import_module(name)
        for member in getattr(module, "__all__", ()):
            yield f"{name}.{member}", getattr(module, member)


def arguments(name, function):
    """One fact for each argument's name, one for its position, and one if it may be left out."""
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name.startswith("_") or argument.name in ("self", "cls"):
            continue
        yield f"{name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({argument.name}) at {position}"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name}) optional"


def members(name, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_")
    own = [base for base in kind.__mro__ if base.__module__.startswith("mvfactor")]
    for member in {key for base in own for key in vars(base) if key[0] != "_" or key == "__init__"}:
        yield f"{name}.{member}"
        if callable(found := getattr(kind, member)) and inspect.isroutine(found):
            yield from arguments(f"{name}.{member}", found)


def python_facts():
    for name, value in public_objects():
        yield name
        if inspect.isfunction(value):
            yield from arguments(name, value)
        elif inspect.isclass(value) and not issubclass(value, BaseModel):
            yield from members(name, value)
    registry = default_registry()
    for catalogue in registry.catalogues.values():
        yield from (f"{catalogue.kind} {name}" for name in catalogue)


def flag_facts(name, command):
    for option in command.params:
        flags = [*option.opts, *option.secondary_opts]
        yield from (f"{name} {flag}" for flag in flags)
    for child, found in getattr(command, "commands", {}).items():
        yield from flag_facts(f"{name} {child}", found)


def key_facts(path, value):
    if isinstance(value, list):
        for item in value:
            yield from key_facts(path, item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_facts(f"{path}.{key}", item)


def facts():
    found = {*python_facts(), *flag_facts("mvfactor", typer.main.get_command(app))}
    for command in JSON_COMMANDS:
        printed = CliRunner().invoke(app, [*command.split(), "--json"]).stdout
        found.update(key_facts(f"{command.split()[0]} --json ", json.loads(printed)))
    return sorted(found)


if __name__ == "__main__":
    sys.stdout.write("".join(f"{fact}\n" for fact in facts()))
