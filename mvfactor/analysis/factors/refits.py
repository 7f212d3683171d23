"""How well factors come back when their method is run again on part of the samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.analysis.stability import (
    FRESH_REFITS,
    N_FOLDS,
    most_of,
    run_again,
    subsets,
    too_few_to_refit,
)
from mvfactor.core.goal import Goal
from mvfactor.data.backend.operations import Data
from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.variance import unit_columns

# Of large data a refit sees this share, within these bounds. Fewer rows would hide fainter factors.
_SHARE, _BOUNDS = 0.05, (4000, 10_000)
_FEWEST_ROWS = 5  # fewer are correlated with anything


@dataclass(frozen=True)
class Refits:
    """Each array has a correlation for each factor: its mean over the refits."""

    stability: Array
    """With the best mixture of a refit's factors, less what so many would reach by chance."""
    alone: Array
    """With the most similar single one."""
    count: int
    n_rows: int

    @classmethod
    def none(cls, n_factors: int) -> Self:
        return cls(np.full(n_factors, np.nan), np.full(n_factors, np.nan), 0, 0)

    @classmethod
    def of(cls, model: FactorModel, data: Data, scores: Array, count: int | None) -> Self:
        """`scores` follow the rows of `data`."""
        n_rows = min(most_of(data.n_samples), int(np.clip(_SHARE * data.n_samples, *_BOUNDS)))
        if n_rows < _FEWEST_ROWS:
            raise too_few_to_refit(data.n_samples)
        is_bounded, rng = n_rows < most_of(data.n_samples), generator_for("stability")
        count, solver = count or (FRESH_REFITS if is_bounded else N_FOLDS), model.solver()
        finds_rank = model.arguments.rank is None and model.method.promises.finds_rank
        goal, found = Goal.factors(None if finds_rank else min(model.rank, n_rows)), []
        for rows in subsets(count, data.n_samples, n_rows, is_bounded, rng):
            run = run_again(model, solver, goal, data.take(rows), rng).run
            found.append(_likeness(scores[rows], solver.readout.scores(run.state)))
        stability, alone = np.mean(found, axis=0)
        return cls(stability, alone, count, n_rows)


def _likeness(scores: Array, others: Array) -> tuple[Array, Array]:
    scores, others = unit_columns(scores), unit_columns(others)
    slopes, _, rank, _ = np.linalg.lstsq(others, scores)
    explained, freedom = np.square(others @ slopes).sum(axis=0), len(scores) - 1
    adjusted = 1 - (1 - explained) * freedom / max(freedom - int(rank), 1)
    alone = np.minimum(np.abs(others.T @ scores).max(axis=0), 1)
    return np.sqrt(np.clip(adjusted, alone**2, 1)), alone
