"""The alternating-minimization loop that every method runs on."""

from dataclasses import dataclass, field

import numpy as np

from mvfactor.core.goal import Goal
from mvfactor.core.interfaces import (
    Config,
    Encoder,
    Initializer,
    Objective,
    Part,
    Readout,
    SolverStep,
    Weighting,
)
from mvfactor.core.method import Method
from mvfactor.core.side import SideColumn, declared_columns
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.errors import PluginFault
from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage


class Diverged(PluginFault):
    """A run reached values that are not finite."""


@dataclass(frozen=True)
class Solver:
    """A method's parts, each made with the user's settings."""

    method: Method
    config: Config
    encoder: Encoder | None
    initializer: Initializer | None
    setup: tuple[SolverStep, ...]
    steps: tuple[SolverStep, ...]
    weighting: Weighting
    objective: Objective
    readout: Readout
    has_usual_start: bool = True
    """False if the user has chosen the initializer."""
    rank: int | None = None
    """The setting `rank` of a method that promises `own_rank`."""

    @property
    def parts(self) -> list[Part]:
        """All but the encoder, which sees other views than they do."""
        parts = (self.initializer, *self.setup, *self.steps, self.weighting, self.objective)
        return [part for part in (*parts, self.readout) if part is not None]

    @property
    def has_fixed_start(self) -> bool:
        """Whether the initializer gives the user's own labels."""
        return self.initializer is not None and self.initializer.fixed

    @property
    def side_columns(self) -> dict[str, SideColumn]:
        return declared_columns([self.encoder, *self.parts])

    @property
    def outcome(self) -> str | None:
        """The name of the side column whose classes the method predicts, if it has one."""
        return next((name for name, column in self.side_columns.items() if column.outcome), None)

    def check(self, data: Data, n_clusters: int) -> None:
        for part in self.parts:
            part.check(data, n_clusters)

    def evaluate(self, state: State) -> tuple[float, Array]:
        """The objective, and the weights that the losses call for.

        A view that lacks samples is weighted by the loss it would have with all of them, and counts
        in proportion to those it has. Otherwise being absent would pass for fitting well.
        """
        coverage = state.data.coverage
        losses = np.asarray(self.objective.losses(state), np.float64)
        losses = losses / np.where(coverage > 0, coverage, 1)
        weighting = self.weighting.for_data(state.data)
        value = coverage @ weighting.costs(losses) + self.objective.penalty(state)
        return float(value), np.asarray(weighting.weights(losses), np.float64)


@dataclass
class Run:
    """One descent: its variables, the objective after each iteration, and why it stopped."""

    state: State
    history: list[float] = field(default_factory=list)
    converged: bool = False
    negligible: float = 0.0
    """An iteration that gains no more than this ends the run."""
    recorded: list[dict[str, float]] = field(default_factory=list)
    """What the parts recorded in each iteration."""

    @property
    def objective(self) -> float:
        return self.history[-1]

    @property
    def diagnostics(self) -> dict[str, Array]:
        """Each recorded figure by iteration; NaN where it was not recorded."""
        names = dict.fromkeys(name for row in self.recorded for name in row)
        return {name: np.array([row.get(name, np.nan) for row in self.recorded]) for name in names}


@dataclass(frozen=True)
class Engine:
    """Iterates a solver's steps toward a goal. Which runs are made is up to `search/`."""

    solver: Solver
    goal: Goal
    rng: np.random.Generator
    max_iter: int = 300
    tol: float = 0.0
    is_quiet: bool = False
    """Whether it keeps its progress to itself, as a fit within other work does."""

    def start(self, data: Data, labels: Array | None = None, weights: Array | None = None) -> Run:
        """Set up a run from the given labels, or else from the initializer's."""
        solver, goal, rank = self.solver, self.goal, self.goal.rank
        if weights is None:
            weights = solver.weighting.for_data(data).start(data.n_views)
        state = State(data, goal.n_groups, self.rng, weights, rank=rank)
        state.rank_is_limit, state.wants_clusters = goal.rank_is_limit, goal.n_clusters is not None
        if labels is not None:
            state.partition = data.partition(labels, state.n_clusters)
        elif solver.initializer is not None:  # its groups start the factors, one each
            labels = solver.initializer.labels(data, rank, self.rng)
            self._check_labels(labels, data)
            state.partition = data.partition(labels, rank)
        for step in solver.setup:
            step.update(state)
        return Run(state)

    def descend(self, run: Run, active_set: bool = False, pause_at: int | None = None) -> Run:
        """Iterate until the run converges, or has used `max_iter` or `pause_at` iterations."""
        limit = min(self.max_iter, pause_at or self.max_iter)
        while not run.converged and len(run.history) < limit:
            run.state.active_set = active_set and self.allows_active_set(run)
            self.iterate(run)
            self.report("iterating", len(run.history))
        return run

    def allows_active_set(self, run: Run) -> bool:
        """The last assignment must consider every sample, whatever ends the run."""
        return len(run.history) + 1 < self.max_iter and not self._stalled(run, self.tol)

    def negligible_gain(self, state: State, objective: float) -> float:
        """An iteration that gains no more ends the run. It is asked after the first one."""
        return 0.0

    def report(self, stage: str, done: int = 0, total: int | None = None) -> None:
        if not self.is_quiet:
            begin_stage(stage, done, total)

    def iterate(self, run: Run) -> None:
        state, solver = run.state, self.solver
        for step in solver.steps:
            step.update(state)
        state.last_weights = state.weights
        objective, state.weights = solver.evaluate(state)
        if not (np.isfinite(objective) and np.isfinite(state.weights).all()):
            raise Diverged(
                f"The objective or the weights of {solver.method.name!r} are no longer finite. "
                "Check the views' scaling and the method's settings."
            )
        run.history.append(objective)
        run.recorded.append(state.take_recorded())
        run.negligible = run.negligible or self.negligible_gain(state, objective)
        votes = [vote for step in solver.steps if (vote := step.settled(state)) is not None]
        tol = self.tol if votes else self.tol or solver.method.tol
        stalled = state.complete and self._stalled(run, tol)
        run.converged = stalled or (bool(votes) and all(votes))
        if run.converged and len(run.history) < self.max_iter:
            run.converged = not any(step.when_converged(state) for step in solver.steps)

    @staticmethod
    def _stalled(run: Run, tol: float) -> bool:
        if len(run.history) < 2 or not (tol or run.negligible):
            return False
        before, after = run.history[-2:]
        return abs(before - after) <= max(tol * abs(before), run.negligible)

    def _check_labels(self, labels: Array, data: Data) -> None:
        if not are_labels(labels, data.n_samples, self.goal.rank):
            raise PluginFault(
                f"{type(self.solver.initializer).__name__} must return one integer from 0 to "
                f"{self.goal.rank - 1} for each of the {data.n_samples} samples."
            )


def are_labels(labels: Array, n_samples: int, n_clusters: int) -> bool:
    shaped = labels.shape == (n_samples,) and labels.dtype.kind in "iu"
    return bool(shaped and labels.min() >= 0 and labels.max() < n_clusters)
