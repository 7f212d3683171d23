"""The keywords of `cluster` or `factorize`, checked and sorted by the stage that takes them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from inspect import Parameter, signature
from numbers import Number
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self

import numpy as np

from mvfactor.analysis.stability import checked_refits
from mvfactor.core.interfaces import Config
from mvfactor.core.registry.settings import given_settings
from mvfactor.data.views import Views
from mvfactor.errors import InputError, Notify, examples, warn_of
from mvfactor.fit.arguments import Arguments, FitArguments, sorted_into_arguments, yes_or_no
from mvfactor.fit.level_names import LevelName, check_level
from mvfactor.flags import as_keywords, keyword_of
from mvfactor.output.saving import Saving
from mvfactor.reading.load import load_views
from mvfactor.reading.side import GivenColumns
from mvfactor.reading.toml import read_toml
from mvfactor.support.flag_values import as_values
from mvfactor.support.paths import user_path
from mvfactor.support.progress import Progress, begin_stage

OF_READING = {
    name
    for name, parameter in signature(load_views).parameters.items()
    if parameter.kind is Parameter.KEYWORD_ONLY and name != "like"
}
_OF_SAVING = {field.name for field in fields(Saving)}
_OF_THE_RUN = {"survival", "assess", "refits", "scheduler", "out", "progress", "notify", "command"}
_SWITCHES = {"assess", "new_batch", "report", "model", "model_with_samples", "impute"}
_KINDS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(["out", "config"], (str | PathLike, "a path")),
    **dict.fromkeys(["progress", "notify"], (Callable, "a function")),
    "set": (Mapping | str | list | tuple, "a dict of settings by name"),
}
_HINTS = {
    "level": "Only clusters have levels.",
    "json": "The result's summary is what that flag prints.",
}
_COUNT_HINTS = {
    **dict.fromkeys(["k", "n_clusters"], "The number of factors is rank."),
    **dict.fromkeys(["r", "rank", "n_factors"], "The number of clusters is k."),
}
_ALIKE = 0.75  # by difflib's ratio; a less similar keyword is no misspelling of it
_MOST_LISTED = 20  # names in a call; a longer list has a value for each sample


@dataclass(frozen=True, kw_only=True)
class Request:
    """`cluster` describes each field."""

    inputs: Sequence[Any]
    reading: dict[str, Any]
    """Keywords of `load_views`."""
    arguments: FitArguments
    named: frozenset[str]
    """The arguments that the user gave."""
    saving: Saving
    command: str
    survival: str | Sequence[str] | None = None
    level: LevelName | None = None
    assess: bool = True
    refits: int | None = None
    scheduler: str | None = None
    out: str | PathLike[str] | None = None
    progress: Progress = lambda *_: None
    notify: Notify = warn_of

    @classmethod
    def of(
        cls, caller: str, kind: type[FitArguments], inputs: Sequence[Any], given: Mapping[str, Any]
    ) -> Self:
        """A fault that shows without the data is raised here, so that a typo does not wait."""
        if numbers := [each for each in inputs if isinstance(each, Number)]:
            count = "k" if "n_clusters" in kind.aliases.values() else "rank"
            raise InputError(f"{numbers[0]} is no input. Did you mean {count}={numbers[0]}?")
        of_fit = {*(field.name for field in fields(kind)), "seed", "set", "config"}
        of_run = _OF_THE_RUN | ({"level"} if kind is Arguments else set())
        options = by_keyword(caller, given, OF_READING | _OF_SAVING | of_run | of_fit)

        def among(names: set[str]) -> dict[str, Any]:
            return {name: value for name, value in options.items() if name in names}

        named = _fit_arguments(kind, among(of_fit))
        request = cls(
            inputs=inputs,
            reading=among(OF_READING),
            arguments=kind(**named),
            named=frozenset(named),
            saving=Saving(**among(_OF_SAVING)),
            **{"command": as_call(caller, inputs, given), **among(of_run)},
        )
        request.arguments.check()
        request.saving.check(request.arguments, has_folder=request.out is not None)
        checked_refits("--refits", request.refits)
        if request.level is not None:
            check_level(request.level)
            if isinstance(request.arguments, Arguments) and request.arguments.k is not None:
                raise InputError("--level needs k to be 'auto': a given k has no other levels.")
        return request

    @property
    def input_files(self) -> list[Path]:
        return files_among(self.inputs, self.reading)


def read_input(inputs: Sequence[Any], reading: Mapping[str, Any], like: Any = None) -> Views:
    """A large matrix stays in its file, which is what `backed` means."""
    begin_stage("reading")
    first, *others = inputs or [None]
    if not isinstance(first, Views) or others:
        return load_views(*inputs, **{"backed": True, **reading}, like=like)
    if too_late := reading.keys() - {*GivenColumns._fields, "registry"}:
        raise InputError(
            f"These views are loaded already. Pass {examples(sorted(too_late))} to load_views."
        )
    return GivenColumns(*map(reading.get, GivenColumns._fields)).set_on(first)


def files_among(inputs: Sequence[Any], reading: Mapping[str, Any]) -> list[Path]:
    """Those that no result may replace. They are absolute, as the writing may come later."""
    listed = [each for given in inputs for each in _as_list(given)]
    listed += [reading.get("labels"), reading.get("annotations")]
    paths = (Path(each) for each in listed if isinstance(each, str | PathLike))
    return [user_path(path).absolute() for path in paths]


def by_keyword(caller: str, given: Mapping[str, Any], known: set[str]) -> dict[str, Any]:
    """None stands for the default."""
    options: dict[str, Any] = {}
    spellings: dict[str, str] = {}
    for spelling, (name, value) in zip(given, as_keywords(given), strict=True):
        if name not in known:
            raise _unknown(caller, spelling, known)
        if value is None:
            continue
        if name in options:
            raise InputError(f"{spellings[name]} and {spelling} mean the same. Give only one.")
        if name in _SWITCHES:
            yes_or_no(spelling, given[spelling])
        if not isinstance(value, _KINDS.get(name, (object,))[0]):
            raise InputError(f"{spelling} must be {_KINDS[name][1]}, not {value!r}.")
        options[name], spellings[name] = value, spelling
    return as_values(options)


def _unknown(caller: str, spelling: str, known: set[str]) -> InputError:
    close = get_close_matches(keyword_of(spelling.casefold()), known, n=1, cutoff=_ALIKE)
    hint = f"Did you mean {close[0]!r}?" if close else "A method's own settings go into set={…}."
    if known & {"n_clusters", "n_factors"}:
        hint = _COUNT_HINTS.get(spelling, hint)
    return InputError(f"{caller} has no keyword {spelling!r}. {_HINTS.get(spelling, hint)}")


def _fit_arguments(kind: type[FitArguments], options: dict[str, Any]) -> dict[str, Any]:
    """A keyword wins over `set`, which wins over the `config` file."""
    config, settings = options.pop("config", None), options.pop("set", {})
    registry = options.pop("registry", None)
    if isinstance(options.get("params"), Config):
        options["params"] = given_settings(options["params"])
    in_file = {} if config is None else read_toml(user_path(config), "config file")
    return sorted_into_arguments(in_file, settings, options, kind=kind) | {"registry": registry}


def _as_list(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]


def as_call(caller: str, inputs: Sequence[Any], given: Mapping[str, Any]) -> str:
    """A report may be shared, so it names the user's tables only by their type."""

    def shown(value: Any) -> str:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, str | PathLike | int | float | None):
            return repr(fspath(value) if isinstance(value, PathLike) else value)
        is_few_names = isinstance(value, list | tuple) and len(value) <= _MOST_LISTED
        if is_few_names and all(isinstance(each, str | PathLike) for each in value):
            return f"[{', '.join(map(shown, value))}]"
        return f"<{type(value).__name__}>"

    arguments = [*map(shown, inputs), *(f"{name}={shown(value)}" for name, value in given.items())]
    return f"mvfactor.{caller}({', '.join(arguments)})"
