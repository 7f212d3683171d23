"""How well a clustering comes back when its method is run again on part of the samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from mvfactor.backend.operations import Data
from mvfactor.core.engine import Engine, Solver
from mvfactor.core.state import State
from mvfactor.errors import InputError, counted
from mvfactor.geometry.picture import Picture
from mvfactor.geometry.picture_encoder import PictureEncoder
from mvfactor.geometry.reduction import Reduction
from mvfactor.model.arguments import count_or_auto
from mvfactor.model.clusters import Model
from mvfactor.model.fitting import Solved, fit_data
from mvfactor.model.placement import place_data
from mvfactor.support.agreement import adjusted_rand_index
from mvfactor.support.arrays import Array
from mvfactor.support.progress import Progress
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit import KMeansPlusPlus

N_FOLDS = 5  # a refit leaves out one fifth, and five in a row leave out each sample once
_MOST_ROWS, _ROWS_PER_CLUSTER = 2000, 20  # of large data, a refit sees so many
_EXTENDED_REFITS = 3  # each labels every sample, so fewer tell as much about one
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


def refit_rows(n_samples: int, n_clusters: int) -> int:
    return min(most_of(n_samples), max(_MOST_ROWS, _ROWS_PER_CLUSTER * n_clusters))


def refit(
    model: Model, data: Data, reduction: Reduction, n_refits: int | None, progress: Progress | None
) -> Array:
    """The labels of each refit as a row, with −1 for the samples that it left out."""
    solver, rng = model.solver(), generator_for("stability")
    n_rows = refit_rows(data.n_samples, model.n_clusters)
    if n_rows < max(model.n_clusters, 2):
        raise InputError(f"{counted(data.n_samples, 'sample')} are too few to leave any out.")
    if solver.initializer is not None and solver.initializer.fixed:
        # From the user's own labels, any refit would look stable.
        solver = replace(solver, initializer=KMeansPlusPlus())
    arguments = replace(model.arguments, n_clusters=model.n_clusters)
    n_init = count_or_auto("n_init", arguments.n_init)
    bounded = n_rows < most_of(data.n_samples)
    extend = bounded and model.method.promises.predicts
    n_refits = n_refits or (_EXTENDED_REFITS if extend else N_FOLDS)
    refits = np.full((n_refits, data.n_samples), -1, np.int32)
    if progress is not None:
        progress("testing stability", 0, n_refits)
    subject = _Subject.of(solver, data, reduction)
    for done, rows in zip(
        range(n_refits), subsets(data.n_samples, n_rows, extend, rng), strict=False
    ):
        if progress is not None:
            progress("testing stability", done, n_refits)
        engine = replace(replace(arguments, random_state=rng).engine(solver, None), is_refit=True)
        solved = subject.fit(engine, rows, n_init)
        if extend:
            factors = solved.encoding.factors if solved.encoding else {}
            refits[done] = subject.labels_of_all(solver, solved.state, factors)
        else:
            refits[done, rows] = solved.state.partition.labels
    return refits


@dataclass(frozen=True)
class _Subject:
    """What is refitted: the views, or their reduction if the method would make one like it."""

    data: Data
    full_norms: Array | None = None
    """If the views are projected, each sample's squared length before: (n_samples, n_views)."""
    reliability: Array | None = None
    """If they are the picture's coordinates, each view's."""

    @classmethod
    def of(cls, solver: Solver, data: Data, reduction: Reduction) -> Self:
        if not reduction.is_needed:
            return cls(data)
        if isinstance(solver.encoder, PictureEncoder) and (denoised := reduction.denoised()):
            return cls(denoised[0], reliability=denoised[1])
        if solver.encoder is None and solver.method.search.sketch:
            return cls(reduction.projected(), full_norms=data.row_norms())
        return cls(data)

    def fit(self, engine: Engine, rows: Array, n_init: int | None) -> Solved:
        part, picture, encoder = self.data.take(rows), None, engine.solver.encoder
        if self.full_norms is not None:  # so that the views are weighted as at full width
            part = part.with_norms(self.full_norms[rows].sum(axis=0))
        if self.reliability is not None and isinstance(encoder, PictureEncoder):
            sizes = (engine.n_clusters, engine.rng, encoder.config, encoder.given_weights(part))
            picture = Picture.of_denoised(part, self.reliability, *sizes)
        return fit_data(engine, part, n_init, picture=picture)

    def labels_of_all(self, solver: Solver, fitted: State, factors: dict[str, Any]) -> Array:
        n_samples = self.data.n_samples
        parts: Iterable[Data] = [self.data]
        if self.reliability is not None:  # their encoding takes several times their own memory
            runs = np.array_split(np.arange(n_samples), -(-n_samples // _PLACED_ROWS))
            parts = map(self.data.take, runs)
        placed = (place_data(solver, fitted, factors, part) for part in parts)
        return np.concatenate([state.partition.labels for state in placed])


def most_of(n_samples: int) -> int:
    return n_samples * (N_FOLDS - 1) // N_FOLDS


def subsets(n_samples: int, n_rows: int, fresh: bool, rng: np.random.Generator) -> Iterator[Array]:
    """Unless `fresh`, all come from one pool, so that its samples meet in several refits."""
    while fresh:
        yield np.sort(rng.choice(n_samples, n_rows, replace=False))
    whole = n_rows == most_of(n_samples)
    pool = rng.permutation(n_samples)[: None if whole else n_rows * N_FOLDS // (N_FOLDS - 1)]
    while True:
        for left_out in np.array_split(rng.permutation(pool), N_FOLDS):
            yield np.setdiff1d(pool, left_out)


def _mean(totals: Array, counts: Array) -> Array:
    means: Array = totals / np.where(counts > 0, counts, np.nan)
    return means
