"""Finds plugins, and looks up what they contribute by name."""

from __future__ import annotations

import copy
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import EntryPoint, distribution, entry_points
from typing import Any, Generic, TypeVar

import pluggy

from mvfactor.core.interfaces import Initializer, Weighting
from mvfactor.core.method import Method
from mvfactor.core.registry import hooks
from mvfactor.data.scaling.likelihood import Likelihood
from mvfactor.data.scaling.steps import ChainLink, FinalScaling, ScalingStep
from mvfactor.data.views.source import Reader
from mvfactor.errors import InputError, unknown_name
from mvfactor.support.tracebacks import place_of

Entry = TypeVar("Entry")
_OWN_SCALINGS = "scalings"  # the entry point of the steps that `auto` names


@dataclass
class PluginRecord:
    """One plugin: where it comes from, what it added, and what went wrong.

    Attributes:
        name: That of its entry point.
        distribution: The package that installed it; empty if it was registered by hand.
        version: That package's.
        contributions: What it added, each as its kind and its name.
        problems: Why it did not load, or what it clashes with.
        module: The module that holds its hooks.
    """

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
        raise self.with_broken_plugins(unknown_name(self.kind, name, self))

    def with_broken_plugins(self, error: InputError) -> InputError:
        """A failed look-up, with the plugins that may have been meant to provide the name."""
        broken = ", ".join(str(plugin) for plugin in self._plugins if plugin.problems)
        hint = f" See `mvfactor plugin list` for a problem with {broken}." if broken else ""
        return InputError(f"{error}{hint}")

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
        if (rival := self.rival_of(entry.name)) is not None:
            clash = (
                f"The {self.kind} {entry.name!r} is provided by both {self.providers[rival]} "
                f"and {plugin}. The first is used; rename the second."
            )
            plugin.problems.append(clash)
            self.clashes.setdefault(entry.name, []).append(clash)
            return
        self._entries[entry.name], self.providers[entry.name] = entry, plugin
        plugin.contributions.append(f"{self.kind} {entry.name}")

    def rival_of(self, name: str) -> str | None:
        """The entry that answers to this name already, if any."""
        return name if name in self else None


class StepCatalogue(Catalogue[type[ChainLink]]):
    """Scaling steps. Their names must fit in a chain, and `topN` also answers to `top2000`."""

    def __init__(self, plugins: list[PluginRecord]) -> None:
        super().__init__("scaling step", ChainLink, plugins)

    def validate(self, entry: Any) -> None:
        if not (isinstance(entry, type) and issubclass(entry, ScalingStep | FinalScaling)):
            raise TypeError(f"{entry!r} is not a subclass of ScalingStep or FinalScaling")
        super().validate(entry)
        if entry.name == "auto" or not re.fullmatch(r"[a-z][a-z0-9_-]*(N(?<![0-9]N))?", entry.name):
            raise TypeError(
                f"{entry.name!r} will not do as a step's name: use lower-case letters, digits and "
                "hyphens, and at the end N for a number"
            )

    def rival_of(self, name: str) -> str | None:
        rivals = (other for other in self if name in (other, numbered(other)[0]))
        return next(rivals, super().rival_of(numbered(name)[0]))


def numbered(name: str) -> tuple[str, int]:
    """("topN", 2000) for "top2000". A name with no number at its end comes back with 0."""
    found = re.fullmatch(r"(.*[^0-9])([1-9][0-9]{0,8})", name)
    return (f"{found[1]}N", int(found[2])) if found else (name, 0)


class Registry:
    """A set of plugins. One that is broken, clashes or is empty is recorded, and stops no other.

    A new one holds only the plugin with mvfactor's own scaling steps, which every fit needs.

    Attributes:
        plugins: A `PluginRecord` for each plugin.
        methods: The `Method` declarations by name. Like the next five, it is a read-only mapping.
        weightings: The `Weighting` classes by name.
        initializers: The `Initializer` classes by name.
        scaling_steps: The scaling steps' classes by name.
        likelihoods: The `Likelihood` classes by name.
        readers: The `Reader` classes by name.
        catalogues: Those six mappings by their kind.
    """

    def __init__(self) -> None:
        self.plugins: list[PluginRecord] = []
        self.methods = Catalogue[Method]("method", Method, self.plugins)
        self.weightings = Catalogue[type[Weighting]]("weighting", Weighting, self.plugins)
        self.initializers = Catalogue[type[Initializer]]("initializer", Initializer, self.plugins)
        self.scaling_steps = StepCatalogue(self.plugins)
        self.likelihoods = Catalogue[type[Likelihood]]("likelihood", Likelihood, self.plugins)
        self.readers = Catalogue[type[Reader]]("reader", Reader, self.plugins)
        self._load_own_scalings()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that an earlier release pickled may lack the steps, and the later catalogues."""
        self.scaling_steps = StepCatalogue(state["plugins"])
        self.likelihoods = Catalogue("likelihood", Likelihood, state["plugins"])
        vars(self).update(state)
        self._load_own_scalings()

    @property
    def catalogues(self) -> dict[str, Catalogue[Any]]:
        parts = (self.weightings, self.initializers, self.scaling_steps, self.likelihoods)
        each = (self.methods, *parts, self.readers)
        return {catalogue.kind: catalogue for catalogue in each}

    @classmethod
    def from_entry_points(cls) -> Registry:
        """A new registry of all installed plugins. mvfactor's own load first, and win a clash."""
        registry, points = cls(), entry_points(group=hooks.PROJECT)
        for point in sorted(points, key=lambda point: _precedence(_provider(point), point.name)):
            if not registry._has_plugin(_provider(point), point.name):
                registry._load_entry_point(point)
        registry.plugins.sort(key=lambda record: _precedence(record.distribution, record.name))
        return registry

    def register(self, plugin: object, name: str) -> PluginRecord:
        """Add a module or object with hook implementations, without installing it.

        Args:
            plugin: A module, or any object, with functions that are marked by `hookimpl`.
            name: What to call it in messages.

        Returns:
            What it has added, and any problems.
        """
        record = PluginRecord(name)
        self._load(lambda: plugin, record)
        return record

    def including(self, method: Method) -> Registry:
        """Make a method's name mean this very declaration.

        Args:
            method: The declaration.

        Returns:
            A copy of the registry with it.
        """
        other = copy.copy(self)
        other.methods = Catalogue("method", Method, self.plugins)
        for entry in {**self.methods, method.name: method}.values():
            other.methods.add(entry, PluginRecord(entry.name))
        return other

    def including_step(self, step: type[ChainLink]) -> Registry:
        """Add a scaling step, unless it is one of this registry's already.

        Args:
            step: Its class.

        Returns:
            A copy of the registry with it.
        """
        if self.scaling_steps.get(getattr(step, "name", "")) is step:
            return self
        other = copy.copy(self)
        other.scaling_steps = StepCatalogue(self.plugins)
        other.scaling_steps.validate(step)
        other.scaling_steps.add(step, PluginRecord(step.name))
        for name, known in self.scaling_steps.items():
            provider = self.scaling_steps.providers[name]
            if other.scaling_steps.rival_of(name) is None:
                other.scaling_steps.add(known, replace(provider, contributions=[]))
            elif provider.distribution == hooks.PROJECT:
                raise InputError(f"The name {step.name!r} is that of a built-in scaling step.")
        return other

    def _load_own_scalings(self) -> None:
        if not self._has_plugin(hooks.PROJECT, _OWN_SCALINGS):
            for point in distribution(hooks.PROJECT).entry_points.select(name=_OWN_SCALINGS):
                self._load_entry_point(point)

    def _has_plugin(self, provider: str, name: str) -> bool:
        return any((known.distribution, known.name) == (provider, name) for known in self.plugins)

    def _load_entry_point(self, point: EntryPoint) -> None:
        origin = (point.dist.name, point.dist.version) if point.dist else ("", "")
        self._load(point.load, PluginRecord(point.name, *origin, module=point.module))

    def _load(self, load: Callable[[], object], record: PluginRecord) -> None:
        self.plugins.append(record)
        try:
            offered = self._collect(load())
        except (Exception, SystemExit) as error:
            place = place_of(error, [record.module.partition(".")[0]]) if record.module else ""
            record.problems.append(f"{type(error).__name__}: {error}" + f" ({place})" * bool(place))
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
            for entries in getattr(manager.hook, f"mvfactor_{kind.replace(' ', '_')}s")():
                for entry in entries:
                    catalogue.validate(entry)
                    offered.append((catalogue, entry))
        return offered


def _provider(point: EntryPoint) -> str:
    return point.dist.name if point.dist else ""


def _precedence(provider: str, name: str) -> tuple[bool, str, str]:
    return provider != hooks.PROJECT, provider, name


@cache
def default_registry() -> Registry:
    """The installed plugins, loaded once."""
    return Registry.from_entry_points()


def restored_registry(
    plugins: list[PluginRecord], entries: Iterable[tuple[str, Any, str]]
) -> Registry:
    """From a pickle's records, and each of its entries between its kind and its plugin's name."""
    registry = Registry()
    own = {str(record): record for record in registry.plugins}
    stored = [own.pop(str(record), record) for record in plugins]
    registry.plugins[:] = [*own.values(), *stored]
    by_name = {record.name: record for record in registry.plugins}
    for kind, entry, name in entries:
        catalogue = registry.catalogues[kind]
        if catalogue.get(entry.name) is not entry:
            catalogue.add(entry, by_name.get(name, PluginRecord(name)))
    return registry
