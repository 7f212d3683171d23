"""Fits a case with a watcher around every step, so that a failure can name the step."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.interfaces import SolverStep
from mvfactor.core.method import Method
from mvfactor.core.registry import Registry
from mvfactor.core.state import State
from mvfactor.data.backend.joint import JointData
from mvfactor.data.backend.operations import Data
from mvfactor.data.views import Views
from mvfactor.errors import MvfactorWarning
from mvfactor.fit.arguments import Arguments, FitArguments
from mvfactor.fit.clustering import fit_clusters
from mvfactor.fit.estimators.clustering import MultiviewClustering
from mvfactor.fit.estimators.factorization import MultiviewFactorization
from mvfactor.fit.fitting import Fit
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.preparing.preparation import prepare
from mvfactor.support.arrays import Array, Matrix, named_arrays
from mvfactor.testing.case import Case

Watcher = Callable[[SolverStep, State], AbstractContextManager[None]]
"""Entered before a step's update, and left after it."""

_MAX_ITER = 40  # faults show early, and a slow method must not hold the checks up
# A loss is a difference of sums, so it is known only to a share of their size.
_ROUNDING = 1e-9
_SKETCH_ROUNDING = 1e-5  # a sketch is held in float32
_LOSS_NOISE = 1e-12  # of a view's squared norm; what is left of a loss that is truly 0
_CALLS = "_calls of steps"  # a key of `state.scratch`


class BrokenPromise(AssertionError):
    """A method or a scaling step does not do what it declares."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise BrokenPromise(message)


def name_of(*parts: object) -> str:
    """The class names of the parts that exist, each once."""
    return ", ".join(dict.fromkeys(type(part).__name__ for part in parts if part is not None))


@dataclass(frozen=True)
class Subject:
    """The method under test."""

    method: Method
    params: Mapping[str, Any] | None
    registry: Registry
    solver: Solver

    def _arguments(self, case: Case) -> Arguments:
        return Arguments(
            case.n_clusters,
            method=self.method,
            params=self.params,
            scale=case.scale,
            n_init="auto" if case.searched else 1,
            max_iter=_MAX_ITER,
            random_state=case.seed,
            registry=self.registry,
        )

    def watched_fit(
        self,
        case: Case,
        watcher: Watcher = lambda *_: nullcontext(),
        start: Array | None = None,
        max_iter: int = _MAX_ITER,
        may_settle: bool = True,
    ) -> Fit[Model]:
        """A fit with new parts. `start` holds its first labels, if the method starts from any.

        Unless it `may_settle`, no step can end the run before `max_iter`.
        """
        arguments = replace(self._arguments(case), max_iter=max_iter)
        if start is not None and self.method.initializer is not None:
            arguments = replace(arguments, init=start)
        solver = arguments.solver()
        watched = replace(
            solver,
            setup=tuple(Watched(step, watcher, may_settle) for step in solver.setup),
            steps=tuple(Watched(step, watcher, may_settle) for step in solver.steps),
        )
        views = Views(case.views)
        views.side = case.side
        return fit_clusters(prepare(views, arguments), arguments, watched)

    def fit(self, case: Case, views: Any = None) -> MultiviewClustering:
        model = MultiviewClustering(**vars(self._arguments(case)))
        return model.fit(Views(case.views) if views is None else views, side=case.side)

    def factorize(self, case: Case, n_factors: int | Literal["auto"]) -> MultiviewFactorization:
        shared = {field.name for field in fields(FitArguments)}
        arguments = {k: v for k, v in vars(self._arguments(case)).items() if k in shared}
        return MultiviewFactorization(n_factors, **arguments).fit(Views(case.views), side=case.side)

    def is_first_round(self, state: State) -> bool:
        """Until each step has run once, some variables have no value, or no feasible one."""
        return bool(state.scratch[_CALLS] <= len(self.solver.setup) + len(self.solver.steps))

    def weighted_loss(self, state: State) -> tuple[float, float]:
        """Σ weight · loss + penalty, which the steps minimise, and how far rounding may move it."""
        objective, data = self.solver.objective, state.data
        value = float(state.weights @ objective.losses(state) + objective.penalty(state))
        share = _SKETCH_ROUNDING if isinstance(data, JointData) else _ROUNDING
        size = abs(value) + state.weights @ (data.squared_norms + 1e-3 * data.n_samples)
        return value, float(share * size) + 1e-13

    def objective_rounding(self, data: Data) -> float:
        """How far rounding may move the objective: the costs of losses that are only noise."""
        noise = _LOSS_NOISE * (data.squared_norms + data.n_samples)
        return float(abs(self.solver.weighting.for_data(data).costs(noise).sum()))


class Watched(SolverStep):
    def __init__(self, step: SolverStep, watcher: Watcher, may_settle: bool) -> None:
        self._step, self._watcher, self._may_settle = step, watcher, may_settle
        vars(self)["side"] = step.side

    def check(self, data: Any, n_clusters: int) -> None:
        self._step.check(data, n_clusters)

    def settled(self, state: State) -> bool | None:
        return self._step.settled(state) if self._may_settle else False

    def when_converged(self, state: State) -> bool:
        if type(self._step).when_converged is SolverStep.when_converged:
            return False
        with self._watcher(self._step, state):
            return self._step.when_converged(state)

    def update(self, state: State) -> None:
        state.scratch[_CALLS] = state.scratch.get(_CALLS, 0) + 1
        with self._watcher(self._step, state):
            self._step.update(state)


def is_first_step(state: State) -> bool:
    return bool(state.scratch[_CALLS] == 1)


@contextmanager
def without_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MvfactorWarning)
        yield


def labels_in(state: State) -> Array | None:
    """None while no part has set a partition."""
    with suppress(RuntimeError):
        return state.partition.labels
    return None


def arrays_in(state: State) -> dict[str, Matrix]:
    """The state's arrays, at any depth of lists and dicts, each under the expression for it."""
    found = {"weights": np.asarray(state.weights)}
    found.update(named_arrays("factors", state.factors))
    found.update(named_arrays("scratch", state.scratch))
    if (labels := labels_in(state)) is not None:
        found["partition.labels"] = labels
    return found
