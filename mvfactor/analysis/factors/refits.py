"""How well factors come back when their method is run again on part of the samples."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np

from mvfactor.analysis.stability import N_FOLDS, most_of, subsets
from mvfactor.backend.operations import Data
from mvfactor.errors import InputError, counted
from mvfactor.model.arguments import count_or_auto
from mvfactor.model.factors import FactorModel
from mvfactor.model.fitting import fit_data
from mvfactor.support.arrays import Array
from mvfactor.support.progress import Progress
from mvfactor.support.seeds import generator_for
from mvfactor.support.variance import unit_columns

# Of large data a refit sees this share, within these bounds. Fewer rows would hide fainter factors.
_SHARE, _BOUNDS = 0.05, (4000, 10_000)
_BOUNDED_REFITS = 3  # they hardly overlap, so each tells more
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
    def of(
        cls,
        model: FactorModel,
        data: Data,
        scores: Array,
        count: int | None,
        progress: Progress | None,
    ) -> Self:
        """`scores` follow the rows of `data`."""
        n_rows = min(most_of(data.n_samples), int(np.clip(_SHARE * data.n_samples, *_BOUNDS)))
        rng = generator_for("stability")
        if n_rows < _FEWEST_ROWS:
            raise InputError(f"{counted(data.n_samples, 'sample')} are too few to leave any out.")
        is_bounded = n_rows < most_of(data.n_samples)
        count = count or (_BOUNDED_REFITS if is_bounded else N_FOLDS)
        solver, arguments = model.solver(), replace(model.arguments, random_state=rng)
        found: list[tuple[Array, Array]] = []
        engine = replace(arguments.engine(solver, None), is_refit=True)
        if not engine.rank_is_limit:
            engine = replace(engine, n_clusters=min(model.rank, n_rows))
        for rows in islice(subsets(data.n_samples, n_rows, is_bounded, rng), count):
            if progress is not None:
                progress("testing stability", len(found), count)
            run = fit_data(engine, data.take(rows), count_or_auto("n_init", arguments.n_init)).run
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
