"""The source files whose edits can change a fit."""

import ast
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from mvfactor.core.registry import PluginRecord, hooks

# What is read is covered by the data's checksum, and the others only present or test results.
_NO_PART_IN_A_FIT = (
    "bench.presentation",
    "cli",
    "output",
    "plots",
    "presenting",
    "reading",
    "result",
    "testing",
)


def sources_of_a_fit(used: Iterable[PluginRecord], installed: Iterable[PluginRecord]) -> list[Path]:
    """The core's files, those of the `used` plugins, and what these import of any plugin.

    A third party's package counts whole. mvfactor's own methods share one package, so each counts
    with the modules that it imports, and an edit to one leaves the others' fits valid.
    """
    plugin_packages = {_package(plugin.module) for plugin in installed}
    waiting, found = list[str](), dict[str, Path]()
    for plugin in used:
        if plugin.distribution == hooks.PROJECT:
            waiting.append(plugin.module)
        else:
            waiting += _modules(_package(plugin.module))
    while waiting:
        name = waiting.pop()
        package = _package(name)
        if name not in found and package in plugin_packages and name in _modules(package):
            found[name] = _modules(package)[name]
            waiting += _imports(name, found[name])
    for name, path in _modules(hooks.PROJECT).items():
        if not name.partition(".")[2].startswith(_NO_PART_IN_A_FIT):
            found[name] = path
    return [found[name] for name in sorted(found)]


def _package(module: str) -> str:
    return module.partition(".")[0]


@cache
def _modules(package: str) -> dict[str, Path]:
    """The files of an imported package, or of a lone module, by their dotted names."""
    module, found = sys.modules.get(package), {}
    if not hasattr(module, "__path__"):
        file = getattr(module, "__file__", None)
        return {package: Path(file)} if file else {}
    for folder in getattr(module, "__path__", ()):
        for path in Path(folder).rglob("*.py"):
            name = ".".join([package, *path.relative_to(folder).with_suffix("").parts])
            found[name.removesuffix(".__init__")] = path
    return found


def _imports(name: str, path: Path) -> Iterator[str]:
    """The names that a module imports. Some are no modules, but functions or classes in one."""
    parent = name.rpartition(".")[0]
    yield parent
    try:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                within = name if path.stem == "__init__" else parent
                source = resolve_name("." * node.level + (node.module or ""), within)
                yield from (source, *(f"{source}.{alias.name}" for alias in node.names))
    except (SyntaxError, ValueError, ImportError):
        return  # a stray file in a package, which no fit can have imported
