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
from mvfactor.core.engine import Solver
from mvfactor.core.goal import Goal
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.placement import place_data
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.variance import unit_columns

# Of large data a refit sees this share, within these bounds. Fewer rows would hide fainter factors.
_SHARE, _BOUNDS = 0.05, (4000, 10_000)
_FEWEST_ROWS = 5  # fewer are correlated with anything
_MOST_LEFT_OUT = 2000  # of those that a refit has not seen are placed; they fix a share to 0.01


@dataclass(frozen=True)
class LeftOut:
    """Samples as a refit that has not seen them places them, on the factors most like the fit's."""

    rows: Array
    scores: Array
    """(n_rows, n_factors), each at deviation 1 and with the fit's sign."""
    view_scores: Array
    """Likewise for each view: (n_views, n_rows, n_factors). It is empty if the method has none."""
    predicted: Array
    """Each one's likeliest class, or −1 if the refit has learnt none: (n_rows,)."""

    @classmethod
    def of(cls, solver: Solver, fitted: State, likeness: Array, data: Data, rows: Array) -> Self:
        """`likeness` has the correlations of the refit's factors, as rows, with the fit's."""
        placed, readout = place_data(solver, fitted, {}, data.take(rows)), solver.readout
        best, factors = np.abs(likeness).argmax(axis=0), np.arange(likeness.shape[1])

        def matched(new: Array, seen: Array) -> Array:
            deviations = np.where((sizes := seen.std(axis=0)) > 0, sizes, np.inf)
            return np.asarray((new / deviations)[:, best] * np.sign(likeness[best, factors]))

        pairs = zip(
            readout.view_scores(placed) or (), readout.view_scores(fitted) or (), strict=True
        )
        chances = readout.class_probabilities(placed)
        return cls(
            rows,
            matched(readout.scores(placed), readout.scores(fitted)),
            np.array([matched(*pair) for pair in pairs]).reshape(-1, len(rows), len(factors)),
            np.full(len(rows), -1) if chances is None else chances.argmax(axis=1),
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """A sample that several refits left out counts once."""
        rows, first = np.unique(np.concatenate([part.rows for part in parts]), return_index=True)
        return cls(
            rows,
            np.concatenate([part.scores for part in parts])[first],
            np.concatenate([part.view_scores for part in parts], axis=1)[:, first],
            np.concatenate([part.predicted for part in parts])[first],
        )


@dataclass(frozen=True)
class Refits:
    """Each array has a correlation for each factor: its mean over the refits."""

    stability: Array
    """With the best mixture of a refit's factors, less what so many would reach by chance."""
    alone: Array
    """With the most similar single one."""
    count: int
    n_rows: int
    left_out: LeftOut | None = None
    """Only for a method that can overfit what it is judged by: one with weights or classes."""

    @classmethod
    def none(cls, n_factors: int) -> Self:
        return cls(np.full(n_factors, np.nan), np.full(n_factors, np.nan), 0, 0)

    @classmethod
    def of(
        cls,
        model: FactorModel,
        data: Data,
        scores: Array,
        count: int | None,
        subjects: Array | None,
    ) -> Self:
        """`scores` and `subjects` follow the rows of `data`."""
        n_rows = min(most_of(data.n_samples), int(np.clip(_SHARE * data.n_samples, *_BOUNDS)))
        if n_rows < _FEWEST_ROWS:
            raise too_few_to_refit(data.n_samples)
        is_bounded, rng = n_rows < most_of(data.n_samples), generator_for("stability")
        count, solver = count or (FRESH_REFITS if is_bounded else N_FOLDS), model.solver()
        finds_rank = model.arguments.rank is None and model.method.promises.finds_rank
        goal, found = Goal.factors(None if finds_rank else min(model.rank, n_rows)), []
        places = model.method.promises.predicts and bool(model.feature_weights or model.classes)
        left_out = []
        for rows in subsets(count, data.n_samples, n_rows, is_bounded, subjects, rng):
            state = run_again(model, solver, goal, data.take(rows), rng).run.state
            ours, theirs = unit_columns(scores[rows]), unit_columns(solver.readout.scores(state))
            found.append(_likeness(ours, theirs))
            if places:
                units = np.arange(data.n_samples) if subjects is None else subjects
                others = drawn_rows(
                    np.flatnonzero(~np.isin(units, units[rows])), _MOST_LEFT_OUT, rng
                )
                left_out.append(LeftOut.of(solver, state, theirs.T @ ours, data, others))
        stability, alone = np.mean(found, axis=0)
        return cls(stability, alone, count, n_rows, LeftOut.joined(left_out) if places else None)


def _likeness(scores: Array, others: Array) -> tuple[Array, Array]:
    """Both have centred columns of length 1."""
    slopes, _, rank, _ = np.linalg.lstsq(others, scores)
    explained, freedom = np.square(others @ slopes).sum(axis=0), len(scores) - 1
    adjusted = 1 - (1 - explained) * freedom / max(freedom - int(rank), 1)
    alone = np.minimum(np.abs(others.T @ scores).max(axis=0), 1)
    return np.sqrt(np.clip(adjusted, alone**2, 1)), alone
