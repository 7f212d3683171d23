"""Finds plugins, and looks up what they contribute by name."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

import pluggy

from mvfactor.core.interfaces import Initializer, Weighting
from mvfactor.core.method import Method
from mvfactor.errors import InputError, unknown_name
from mvfactor.registry import hooks
from mvfactor.views.source import Reader

Entry = TypeVar("Entry")


@dataclass
class PluginRecord:
    """One plugin: where it comes from, what it added, and what went wrong."""

    name: str
    distribution: str = ""
    version: str = ""
    contributions: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    module: str = ""

    def __str__(self) -> str:
        return f"{self.name!r} ({self.distribution})" if self.distribution else repr(self.name)


class Catalogue(Mapping[str, Entry], Generic[Entry]):
    """The contributions of one kind, sorted by name."""

    def __init__(self, kind: str, base: type, plugins: list[PluginRecord]) -> None:
        self.kind, self._base, self._plugins = kind, base, plugins
        self._entries: dict[str, Entry] = {}
        self.providers: dict[str, PluginRecord] = {}
        self.clashes: dict[str, list[str]] = {}

    def __getitem__(self, name: str) -> Entry:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._entries))

    def __len__(self) -> int:
        return len(self._entries)

    def find(self, name: object) -> Entry:
        """Look up a name that a user typed."""
        if isinstance(name, str) and name in self:
            return self[name]
        error = unknown_name(self.kind, name, self)
        broken = ", ".join(str(plugin) for plugin in self._plugins if plugin.problems)
        if broken:
            raise InputError(f"{error} See `mvfactor plugin list` for a problem with {broken}.")
        raise error

    def validate(self, entry: Any) -> None:
        if self._base is Method:
            if not isinstance(entry, Method):
                raise TypeError(f"{entry!r} is not a Method")
        elif not (isinstance(entry, type) and issubclass(entry, self._base)):
            raise TypeError(f"{entry!r} is not a subclass of {self._base.__name__}")
        elif inspect.isabstract(entry):
            missing = ", ".join(sorted(getattr(entry, "__abstractmethods__", ())))
            raise TypeError(f"{entry.__name__} does not define {missing}")
        if not isinstance(getattr(entry, "name", None), str):
            raise TypeError(f"{entry!r} has no name")

    def add(self, entry: Any, plugin: PluginRecord) -> None:
        if entry.name in self:
            clash = (
                f"The {self.kind} {entry.name!r} is provided by both {self.providers[entry.name]} "
                f"and {plugin}. The first is used; rename the second."
            )
            plugin.problems.append(clash)
            self.clashes.setdefault(entry.name, []).append(clash)
            return
        self._entries[entry.name], self.providers[entry.name] = entry, plugin
        plugin.contributions.append(f"{self.kind} {entry.name}")


class Registry:
    """A set of plugins. One that is broken, clashes or is empty is recorded, and stops no other."""

    def __init__(self) -> None:
        self.plugins: list[PluginRecord] = []
        self.methods = Catalogue[Method]("method", Method, self.plugins)
        self.weightings = Catalogue[type[Weighting]]("weighting", Weighting, self.plugins)
        self.initializers = Catalogue[type[Initializer]]("initializer", Initializer, self.plugins)
        self.readers = Catalogue[type[Reader]]("reader", Reader, self.plugins)

    @property
    def catalogues(self) -> dict[str, Catalogue[Any]]:
        return {c.kind: c for c in (self.methods, self.weightings, self.initializers, self.readers)}

    @classmethod
    def from_entry_points(cls) -> Registry:
        """A new registry of all installed plugins. mvfactor's own load first, and win a clash."""

        def order(point: EntryPoint) -> tuple[bool, str, str]:
            distribution = point.dist.name if point.dist else ""
            return distribution != hooks.PROJECT, distribution, point.name

        registry = cls()
        for point in sorted(entry_points(group=hooks.PROJECT), key=order):
            origin = (point.dist.name, point.dist.version) if point.dist else ("", "")
            registry._load(point.load, PluginRecord(point.name, *origin, module=point.module))
        return registry

    def register(self, plugin: object, name: str) -> PluginRecord:
        """Add a module or object with hook implementations, without installing it."""
        record = PluginRecord(name)
        self._load(lambda: plugin, record)
        return record

    def including(self, method: Method) -> Registry:
        """A copy in which the method's name means this very declaration."""
        other = copy.copy(self)
        other.methods = Catalogue("method", Method, self.plugins)
        for entry in {**self.methods, method.name: method}.values():
            other.methods.add(entry, PluginRecord(entry.name))
        return other

    def _load(self, load: Callable[[], object], record: PluginRecord) -> None:
        self.plugins.append(record)
        try:
            offered = self._collect(load())
        except (Exception, SystemExit) as error:
            record.problems.append(f"{type(error).__name__}: {error}")
            return
        for catalogue, entry in offered:
            catalogue.add(entry, record)
        if not offered:
            record.problems.append("It contributes nothing. Mark its hooks with @hookimpl.")

    def _collect(self, plugin: object) -> list[tuple[Catalogue[Any], Any]]:
        # A manager for each plugin, so that a fault in one cannot reach the others.
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        manager.register(plugin)
        manager.check_pending()
        offered: list[tuple[Catalogue[Any], Any]] = []
        for kind, catalogue in self.catalogues.items():
            for entries in getattr(manager.hook, f"mvfactor_{kind}s")():
                for entry in entries:
                    catalogue.validate(entry)
                    offered.append((catalogue, entry))
        return offered


@cache
def default_registry() -> Registry:
    """The installed plugins, loaded once."""
    return Registry.from_entry_points()
