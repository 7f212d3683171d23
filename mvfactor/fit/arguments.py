"""What a user asks of a fit, and the checks of it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, ValuesView
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, ClassVar, Literal

import numpy as np

from mvfactor.core.engine import Engine, Solver
from mvfactor.core.goal import Goal
from mvfactor.core.interfaces import Config
from mvfactor.core.method import Method
from mvfactor.core.registry import Registry, default_registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.core.registry.settings import build_solver
from mvfactor.core.search.effort import Effort
from mvfactor.data.scaling.steps import Chain
from mvfactor.data.views import Views
from mvfactor.data.views.classes import count_classes, encode_classes
from mvfactor.defaults import DEFAULT_FACTOR_METHOD, DEFAULT_METHOD
from mvfactor.errors import InputError, examples
from mvfactor.reading.side import by_sample
from mvfactor.support.arrays import Array

Scale = str | Sequence[str] | Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class FitArguments(ABC):
    """As the user gave them. The estimators describe each."""

    aliases: ClassVar[Mapping[str, str]] = {"seed": "random_state"}

    method: str | Method
    params: Mapping[str, Any] | Config | None = None
    scale: Scale = "auto"
    init: Any = "auto"
    n_init: int | Literal["auto"] = "auto"
    max_iter: int = 300
    tol: float | Literal["auto"] = "auto"
    random_state: Any = 0
    registry: Registry | None = None
    keep_outliers: bool = False

    @property
    def initializer(self) -> str | None:
        return self.init if isinstance(self.init, str) and self.init != "auto" else None

    @property
    def plugins(self) -> Registry:
        return self.registry or default_registry()

    def solver(self) -> Solver:
        return build_solver(self.method, self.params, self.plugins, self.initializer)

    def named_chains(self) -> list[Chain]:
        """The scalings that are asked for by name."""
        names = self.scale.values() if isinstance(self.scale, Mapping) else self.scale
        if not isinstance(names, list | tuple | ValuesView):
            names = [str(names)]
        return [parse_chain(name, self.plugins) for name in map(str, names) if name != "auto"]

    def generator(self) -> np.random.Generator:
        """A freshly seeded one, unless the user gave a generator."""
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        try:
            return np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(
                f"The seed (random_state) must be a whole number of at least 0, not {seed!r}."
            ) from None

    def engine(self, solver: Solver, goal: Goal) -> Engine:
        return Engine(solver, goal, self.generator(), *self._limits())

    def effort(self) -> Effort:
        return Effort(count_or_auto("n_init", self.n_init), stops_early=_is_auto(self.tol))

    def starts_from_labels(self, solver: Solver) -> bool:
        """Whether the run starts from the user's own labels."""
        return solver.has_fixed_start or not isinstance(self.init, str)

    @abstractmethod
    def n_needed(self, solver: Solver, n_samples: int) -> int:
        """So many of the samples must stay in the fit, even if they are outliers."""

    def check(self) -> None:
        """Raise for any number that is wrong whatever the data, before time is spent on that."""
        self._limits()
        self.effort()
        yes_or_no("keep_outliers", self.keep_outliers)
        if not isinstance(self.random_state, np.random.RandomState):  # which a draw would move on
            self.generator()

    def _limits(self) -> tuple[int, float]:
        tol = 0.0 if _is_auto(self.tol) else self.tol
        if isinstance(tol, bool) or not (isinstance(tol, Real) and tol >= 0):
            raise InputError(f"tol must be a number of at least 0 or 'auto', not {tol!r}.")
        return _count("max_iter", self.max_iter), float(tol)


@dataclass(frozen=True, kw_only=True)
class Arguments(FitArguments):
    """Those of a clustering."""

    aliases = {**FitArguments.aliases, "k": "n_clusters"}  # noqa: RUF012

    n_clusters: int | Literal["auto"] = field(default="auto", kw_only=False)
    method: str | Method = DEFAULT_METHOD
    k_range: tuple[int, int] | None = None

    @property
    def k(self) -> int | None:
        """None if it is to be chosen."""
        return count_or_auto("n_clusters", self.n_clusters)

    def n_needed(self, solver: Solver, n_samples: int) -> int:
        return n_samples if self.keep_outliers or self.starts_from_labels(solver) else self.k or 0

    def check(self) -> None:
        super().check()
        count_or_auto("n_clusters", self.n_clusters)
        if not isinstance(self.k_range, tuple | list | np.ndarray | None):
            raise InputError(f"The k range must be a pair (low, high), not {self.k_range!r}.")


@dataclass(frozen=True, kw_only=True)
class FactorArguments(FitArguments):
    """Those of a factorization."""

    aliases = {**FitArguments.aliases, "rank": "n_factors"}  # noqa: RUF012

    n_factors: int | Literal["auto"] = "auto"
    method: str | Method = DEFAULT_FACTOR_METHOD

    def solver(self) -> Solver:
        solver = super().solver()
        if not solver.method.factorizes:
            able = [name for name, method in self.plugins.methods.items() if method.factorizes]
            raise InputError(
                f"{solver.method.name} has no loadings, so it can only cluster. These methods "
                f"factorize: {examples(able, len(able))}."
            )
        if solver.rank is not None:
            raise InputError("The setting rank is for clustering. Give the rank as n_factors.")
        if not isinstance(self.init, str):
            raise InputError("A factorization does not start from labels: init must be a name.")
        return solver

    @property
    def rank(self) -> int | None:
        """None if it is to be found."""
        return count_or_auto("n_factors", self.n_factors)

    def starts_from_labels(self, solver: Solver) -> bool:
        return False

    def n_needed(self, solver: Solver, n_samples: int) -> int:
        # A sample that could not be placed afterwards would have no scores.
        keeps_all = self.keep_outliers or not solver.method.promises.predicts
        return n_samples if keeps_all else self.rank or 0

    def check(self) -> None:
        super().check()
        count_or_auto("n_factors", self.n_factors)


def default_k(views: Views) -> tuple[int | Literal["auto"], str]:
    """The number of classes, or "auto" without labels; and a notice that says so."""
    if views.labels is None:
        return "auto", "There are no known classes, so k is chosen from the data; -k sets it."
    k = count_classes(views.labels)
    return k, f"Using k = {k}, the number of classes; -k sets another."


def sorted_into_arguments(
    *layers: Mapping[str, Any], kind: type[FitArguments] = Arguments
) -> dict[str, Any]:
    """Keywords of that `kind`. Later layers win, and unknown keys are the method's."""
    argument_names = {each.name for each in fields(kind)} - {"params", "registry"}
    arguments: dict[str, Any] = {"params": {}}
    for key, value in (item for layer in layers for item in layer.items()):
        key = kind.aliases.get(key, key)
        if key == "params" and isinstance(value, dict):
            arguments["params"] |= value
        else:
            (arguments if key in argument_names else arguments["params"])[key] = value
    return arguments


def settings_by_row(solver: Solver, n_samples: int) -> list[str]:
    """Those that are lists with an entry for each sample."""
    return [
        name
        for name, value in vars(solver.config).items()
        if isinstance(value, list | tuple | np.ndarray)
        and getattr(value, "ndim", None) != 0
        and len(value) == n_samples
    ]


def _count(name: str, value: object, alternative: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(
            f"{name} must be a whole number of at least 1{alternative}, not {value!r}."
        )
    return int(value)


def count_or_auto(name: str, value: object) -> int | None:
    return None if _is_auto(value) else _count(name, value, " or 'auto'")


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def yes_or_no(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def start_labels(init: Any, views: Views, solver: Solver, n_clusters: int | None) -> Array:
    """Starting labels as integers from 0. Those that already are, and below k, stay the same."""
    labels, method, n_samples = by_sample(init, views, "init"), solver.method, len(views)
    if method.initializer is None:
        raise InputError(f"{method.name!r} does not start from labels, so it takes no init.")
    finds_rank = method.promises.finds_rank and solver.rank is None
    if finds_rank or solver.rank not in (None, n_clusters):
        raise InputError("Starting labels give one factor for each cluster, so the rank must be k.")
    if labels.shape not in ((n_samples,), (n_samples, 1)):
        raise InputError(
            f"init must be an initializer's name or one label for each of the {n_samples} "
            f"samples, but has shape {labels.shape}."
        )
    labels = labels.ravel()
    if labels.dtype.kind in "iu" and labels.min() >= 0 and labels.max() < (n_clusters or 0):
        return labels
    names, codes = encode_classes(labels)
    if codes.min() < 0:
        raise InputError("init must give every sample a label, but some are missing.")
    if n_clusters is not None and n_clusters < len(names):
        raise InputError(f"init has {len(names)} labels, but n_clusters is {n_clusters}.")
    return codes
