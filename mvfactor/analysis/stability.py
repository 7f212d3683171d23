"""How well a clustering comes back when its method is run again on part of the samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mvfactor.core.engine import Solver
from mvfactor.core.goal import Goal
from mvfactor.data.backend.operations import Data
from mvfactor.errors import InputError, counted
from mvfactor.fit.arguments import count_or_auto
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.fitted import Fitted
from mvfactor.fit.placement import placed_labels
from mvfactor.fit.solving import Solved, run_method
from mvfactor.structure.structure import Structure
from mvfactor.support.agreement import adjusted_rand_index
from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.toolkit import KMeansPlusPlus

N_FOLDS = 5  # a refit leaves out one fifth, and five in a row leave out each sample once
_MOST_ROWS, _ROWS_PER_CLUSTER = 2000, 20  # of large data, a refit sees so many
FRESH_REFITS = 3  # of large data; they hardly overlap, so fewer tell as much
_PLACED_ROWS = 50_000  # at a time
_MOST_REFITS = 1000  # a hundred fix the stability to two digits


@dataclass(frozen=True)
class Stability:
    overall: float
    by_cluster: Array
    by_sample: Array

    @classmethod
    def of(cls, labels: Array, refits: Array, n_clusters: int) -> Self:
        """`refits` has each refit's labels as a row, with −1 for the samples that it left out."""
        scores, overlaps = [], np.full((len(refits), n_clusters), np.nan)
        kept, n_seen = np.zeros(len(labels)), (refits >= 0).sum(axis=0)
        for overlap, refit in zip(overlaps, refits, strict=True):
            seen = refit >= 0
            old, new = labels[seen], refit[seen]
            scores.append(adjusted_rand_index(old, new))
            table = sparse.csr_array((np.ones(len(old)), (old, new)), (n_clusters, n_clusters))
            shared, n_old, n_new = table[old, new], np.bincount(old)[old], np.bincount(new)[new]
            np.fmax.at(overlap, old, shared / (n_old + n_new - shared))
            kept[seen] += np.where(n_old > 1, (shared - 1) / np.maximum(n_old - 1, 1), n_new == 1)
        by_cluster = _mean(np.nansum(overlaps, axis=0), np.isfinite(overlaps).sum(axis=0))
        if scores:
            by_cluster[np.bincount(labels, minlength=n_clusters) == 0] = 0
        return cls(float(np.mean(scores or np.nan)), by_cluster, _mean(kept, n_seen))


def checked_refits(name: str, n_refits: object) -> int | None:
    """The number of refits that the user asks for under this name, if any."""
    count = None if n_refits is None else count_or_auto(name, n_refits)
    if count is not None and count > _MOST_REFITS:
        raise InputError(
            f"{name} may be at most {_MOST_REFITS:,}, not {count:,}: each is a whole fit, and far "
            "fewer give the same stability. Ask for fewer."
        )
    return count


def failed_refit(error: Exception) -> str:
    cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"Stability is unknown, as a refit on part of the samples failed: {cause}"


def too_few_to_refit(n_samples: int) -> InputError:
    return InputError(f"{counted(n_samples, 'sample')} are too few to leave any out.")


def refit_rows(n_samples: int, n_clusters: int) -> int:
    return min(most_of(n_samples), max(_MOST_ROWS, _ROWS_PER_CLUSTER * n_clusters))


def refit(
    model: Model, structure: Structure, n_refits: int | None, subjects: Array | None
) -> Array:
    """The labels of each refit as a row, with −1 for the samples that it left out."""
    solver, rng, n_samples = model.solver(), generator_for("stability"), structure.data.n_samples
    n_rows = refit_rows(n_samples, model.n_clusters)
    if n_rows < max(model.n_clusters, 2):
        raise too_few_to_refit(n_samples)
    if solver.has_fixed_start:
        # From the user's own labels, any refit would look stable.
        solver = replace(solver, initializer=KMeansPlusPlus())
    extend = n_rows < most_of(n_samples) and model.method.promises.predicts
    refits = np.full((n_refits or (FRESH_REFITS if extend else N_FOLDS), n_samples), -1, np.int32)
    begin_stage("testing stability", 0, len(refits))

    data, full_norms = structure.data, None
    if solver.encoder is not None:
        encoder, data = solver.encoder.for_refits(data, model.encoder_factors, model.n_clusters)
        solver = replace(solver, encoder=encoder)
    elif solver.method.search.sketch and structure.wide_views(model.n_clusters):
        # Each refit would first make such a reduction of its own rows.
        data, full_norms = structure.reduced(model.n_clusters), data.row_norms()
    goal = Goal.clusters(solver.method, model.n_clusters, solver.rank)
    for done, rows in enumerate(subsets(len(refits), n_samples, n_rows, extend, subjects, rng)):
        part = data.take(rows)
        if full_norms is not None:  # so that the views are weighted as at full width
            part = part.with_norms(full_norms[rows].sum(axis=0))
        solved = run_again(model, solver, goal, part, rng)
        if extend:
            refits[done] = _labels_of_all(solver, solved, data, data is not structure.data)
        else:
            refits[done, rows] = solved.state.partition.labels
    return refits


def run_again(
    model: Fitted, solver: Solver, goal: Goal, part: Data, rng: np.random.Generator
) -> Solved:
    """A model's method on some of its rows."""
    arguments = replace(model.arguments, random_state=rng)
    engine = replace(arguments.engine(solver, goal), is_quiet=True)
    return run_method(engine, Structure(part), replace(arguments.effort(), is_refit=True))


def _labels_of_all(solver: Solver, solved: Solved, data: Data, is_reduced: bool) -> Array:
    factors = solved.encoding.factors if solved.encoding else {}
    parts: Iterable[Data] = [data]
    if is_reduced and solved.encoding:  # their encoding takes several times their own memory
        runs = np.array_split(np.arange(data.n_samples), -(-data.n_samples // _PLACED_ROWS))
        parts = map(data.take, runs)
    return np.concatenate([placed_labels(solver, solved.state, factors, part) for part in parts])


def most_of(n_samples: int) -> int:
    return n_samples * (N_FOLDS - 1) // N_FOLDS


def subsets(
    count: int,
    n_samples: int,
    n_rows: int,
    fresh: bool,
    subjects: Array | None,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """The rows of each refit, which is reported as it begins. `subjects` has each row's."""
    if subjects is not None:
        draws = _without_some_subjects(subjects, n_rows, fresh, rng)
    elif fresh:
        draws = (drawn_rows(n_samples, n_rows, rng) for _ in range(count))
    else:
        draws = _folds(n_samples, n_rows, rng)
    for done in range(count):
        begin_stage("testing stability", done, count)
        yield next(draws)


def _without_some_subjects(
    subjects: Array, n_rows: int, fresh: bool, rng: np.random.Generator
) -> Iterator[Array]:
    """Each lacks a fifth of the subjects, or one of fewer than five, but never most samples."""
    sizes, is_whole = np.bincount(subjects), n_rows == most_of(len(subjects))
    optional = np.flatnonzero((sizes > 0) & (2 * sizes <= len(subjects)))
    order = rng.permutation(len(subjects))
    while True:
        for left_out in np.array_split(rng.permutation(optional), min(N_FOLDS, len(optional)) or 1):
            order = rng.permutation(order) if fresh else order
            yield np.sort(
                order[~np.isin(subjects[order], left_out)][: None if is_whole else n_rows]
            )


def _folds(n_samples: int, n_rows: int, rng: np.random.Generator) -> Iterator[Array]:
    """All come from one pool, so that its samples meet in several refits."""
    whole = n_rows == most_of(n_samples)
    pool = rng.permutation(n_samples)[: None if whole else n_rows * N_FOLDS // (N_FOLDS - 1)]
    while True:
        for left_out in np.array_split(rng.permutation(pool), N_FOLDS):
            yield np.setdiff1d(pool, left_out)


def _mean(totals: Array, counts: Array) -> Array:
    means: Array = totals / np.where(counts > 0, counts, np.nan)
    return means
