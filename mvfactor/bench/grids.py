"""A method's settings in a benchmark, some of which may have several values to try."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

from mvfactor.bench.kinds import CLUSTERS, KINDS
from mvfactor.errors import InputError
from mvfactor.fit.arguments import FitArguments, sorted_into_arguments

Settings = Mapping[str, Any]
_SET_ELSEWHERE = {"method", "n_clusters", "n_factors", "random_state"}
_MOST_POINTS = 10_000  # four settings with ten values each; papers try a few hundred points


def arguments_for(method: str, settings: Settings, kind: str, **more: Any) -> FitArguments:
    found = sorted_into_arguments(settings, kind=KINDS[kind].arguments)
    if fixed := found.keys() & _SET_ELSEWHERE:
        shared = "k" if kind == CLUSTERS else "the rank"
        raise InputError(
            f"{fixed.pop()} is not set for one method: {shared} and the seeds are shared."
        )
    return KINDS[kind].arguments(method=method, **found, **more)


def as_json(settings: Settings) -> str:
    return json.dumps(settings, sort_keys=True, ensure_ascii=False)


def in_words(settings: Settings) -> str:
    """Such as `alpha=1 scale=zscore`."""
    shown = {k: v if isinstance(v, str) else json.dumps(v) for k, v in settings.items()}
    return " ".join(f"{key}={value}" for key, value in shown.items())


@dataclass(frozen=True)
class Grid:
    method: str
    fixed: Settings = field(default_factory=dict)
    varied: Mapping[str, list[Any]] = field(default_factory=dict)
    """Two or more values for each of these settings."""
    title: str = ""
    kind: str = CLUSTERS

    @classmethod
    def of(
        cls, method: str, values: Mapping[str, list[Any]], title: str = "", kind: str = CLUSTERS
    ) -> "Grid":
        """From the values to try for each setting. A typo is refused now, not after hours."""
        try:
            json.dumps(values, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(f"A setting of {method} is a date, inf or nan.") from None
        distinct = {
            k: list({json.dumps(v): v for v in choices}.values()) for k, choices in values.items()
        }
        if empty := [key for key, choices in distinct.items() if not choices]:
            raise InputError(f"The list for {method}'s {empty[0]} is empty.")
        if (n_points := math.prod(map(len, distinct.values()))) > _MOST_POINTS:
            raise InputError(
                f"The grid of {method} has {n_points:,} points, and may have {_MOST_POINTS:,}. "
                "Try fewer values, and then a finer grid around the best."
            )
        fixed = {key: choices[0] for key, choices in distinct.items() if len(choices) == 1}
        varied = {key: choices for key, choices in distinct.items() if len(choices) > 1}
        grid = cls(method, fixed, varied, title, kind)
        for settings in grid.points:
            arguments = arguments_for(method, settings, kind)
            arguments.named_chains()
            if values.keys() - {"scale"}:  # else a setting without a default fails only its fits
                arguments.solver()
                arguments.check()
        return grid

    @property
    def name(self) -> str:
        return self.title or f"{self.method} {in_words(self.fixed)}".strip()

    @cached_property
    def points(self) -> list[Settings]:
        combinations = product(*self.varied.values())
        return [{**self.fixed, **dict(zip(self.varied, c, strict=True))} for c in combinations]

    def choice(self, settings: Settings) -> str:
        """What sets this point apart from the others."""
        return in_words({key: settings[key] for key in self.varied if key in settings})

    @cached_property
    def untuned(self) -> Settings | None:
        """The point at which each varied setting has its default, if there is one."""
        return next(filter(self._is_default, self.points), None)

    def repeats(self, other: "Grid") -> bool:
        """Whether this grid's untuned point is what `other`, which varies nothing, runs."""
        if other.method != self.method or other.varied or not self.varied or self.untuned is None:
            return False
        return self._are_alike(self.untuned, other.fixed)

    def _is_default(self, settings: Settings) -> bool:
        return not self.varied or self._are_alike(settings, self.fixed)

    def _are_alike(self, first: Settings, second: Settings) -> bool:
        try:
            return self._in_full(first) == self._in_full(second)
        except InputError:  # one lacks a setting that has no default
            return False

    def _in_full(self, settings: Settings) -> dict[str, Any]:
        arguments = arguments_for(self.method, settings, self.kind)
        solver = arguments.solver()
        start = type(solver.initializer) if isinstance(arguments.init, str) else arguments.init
        return vars(arguments) | {"params": solver.config.model_dump(), "init": start}
