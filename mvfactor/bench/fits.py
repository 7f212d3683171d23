"""One fit of a benchmark: what is asked, and what came of it."""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from mvfactor.analysis.scores import scores_by_classes
from mvfactor.bench.factor_scores import Split
from mvfactor.bench.grids import Settings, arguments_for, as_json
from mvfactor.bench.kinds import CLUSTERS, KINDS
from mvfactor.bench.provenance import versions
from mvfactor.bench.shuffling import shuffled
from mvfactor.core.side import BATCH
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.arguments import Arguments, FactorArguments, FitArguments
from mvfactor.fit.clustering import fit_clusters
from mvfactor.fit.factorizing import fit_factors
from mvfactor.fit.fitting import Fit
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.preparing.preparation import prepare
from mvfactor.support.arrays import Array
from mvfactor.support.threads import allowed_threads


@dataclass(frozen=True)
class Task:
    data: str
    method: str
    settings: Settings
    seed: int
    k: int | Literal["auto"]
    """Or the rank, in a benchmark of factors."""
    kind: str = CLUSTERS

    @property
    def key(self) -> tuple[str, str, str, int]:
        return self.data, self.method, as_json(self.settings), self.seed


@dataclass(frozen=True)
class Result:
    error: str = ""
    """If there is one, only `stopped_at` can have a value too."""
    seconds: float | None = None
    stopped_at: float | None = None
    """The time limit that ended it, or 0 if it was killed from outside. With more it may finish."""
    scores: dict[str, float] = field(default_factory=dict)
    labels: Array = field(default_factory=lambda: np.empty(0, np.int32))
    curves: dict[str, Array] = field(default_factory=dict)
    """The objective and the diagnostics, by iteration."""
    converged: bool | None = None
    notices: list[str] = field(default_factory=list)
    threads: int | None = None
    versions: dict[str, str] = field(default_factory=dict)


def as_taken_by(arguments: FitArguments, views: Views) -> Views:
    """A data set's side information is for those of the compared methods that take any."""
    declared, views = arguments.solver().side_columns.keys() - {BATCH}, copy(views)
    if len(views.side) > 1 or not declared:
        views.side = {name: column for name, column in views.side.items() if name in declared}
    return views


_Scored = tuple[Fit[Any], float, dict[str, float]]
"""A fit, its seconds and its scores."""


def _clustered(views: Views, arguments: Arguments, seed: int) -> _Scored:
    reordered, start = shuffled(views, seed), time.perf_counter()
    fit = fit_clusters(prepare(as_taken_by(arguments, views), arguments, reordered), arguments)
    seconds = time.perf_counter() - start
    return fit, seconds, scores_by_classes(views, fit.model) or {}


def _factorized(views: Views, arguments: FactorArguments, seed: int) -> _Scored:
    split = Split.of(views, seed)
    shown, start = as_taken_by(arguments, split.shown), time.perf_counter()
    fit = fit_factors(prepare(shown, arguments), arguments)
    seconds = time.perf_counter() - start
    return fit, seconds, split.scores(fit.model, shown)


def run_task(views: Views, task: Task) -> Result:
    """A failure is a result too."""
    try:
        shared = {KINDS[task.kind].count: task.k, "random_state": task.seed}
        arguments = arguments_for(task.method, task.settings, task.kind, **shared)
        run: Callable[..., _Scored] = _clustered if task.kind == CLUSTERS else _factorized
        fit, seconds, scores = run(views, arguments, task.seed)
    except InputError as error:
        return Result(str(error) or "It refused the input.")
    except (Exception, SystemExit) as error:
        return Result(f"It failed with {type(error).__name__}: {error}")
    model = fit.model
    return Result(
        seconds=seconds,
        scores=scores,
        labels=np.array(model.labels if isinstance(model, Model) else [], np.int32),
        curves=model.diagnostics | {"objective": model.objective_history},
        converged=model.converged,
        notices=list(map(str, fit.notices + fit.doubts)),
        threads=allowed_threads(),
        versions=versions(arguments),
    )
