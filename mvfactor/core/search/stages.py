"""The stages of the search: sketch, scout on a sample, extend to all rows, and finish."""

from dataclasses import replace

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.core.engine import Engine, Run
from mvfactor.core.search.improve import (
    best_start,
    merge_and_split,
    refill_empty,
    refill_once,
    reseat_accidents,
)
from mvfactor.core.search.sketch import CHEAP_PASS, Sketcher
from mvfactor.core.state import State
from mvfactor.support.arrays import Array

_TRIALS, _SKETCH_TRIALS = 20, 10  # moves that may fail; what a sketch misses, all rows mend
_LARGE_TRIALS = 6  # on large data, where moves that fail would take a fifth of the fit
_TRIALS_FALL_ABOVE, _FEWEST_TRIALS = 10, 2  # with more clusters, greedy batches do most of the work
_ONE_START_ABOVE = 30  # with more clusters every start has faults, and only moves can mend them
_STAND_IN_TOL = 1e-6  # a stand-in is only roughly the data, so its runs need not converge fully
_ACCIDENT_ROWS = 3  # a cluster that the sample gave so few rows may be an accident of sampling
_FEWEST_ROWS, _ROWS_PER_CLUSTER = 4000, 100  # enough to place each centroid
_MANY_ROWS, _FEWEST_PER_CLUSTER = 10_000, 20  # work grows with rows × k, so large k gets fewer each
_MOST_SPARE_ROWS = 30_000  # narrow data affords more, up to four cheap passes or this many
_WORTH_SAMPLING = 1.5  # a sample must be this many times smaller
_LARGE_ROWS, _LARGE_VALUES = 10_000, 1_000_000  # with fewer, a fixed point comes cheap
# The least gains of an iteration on large data, as shares of what the clusters explain.
_USUAL_GAIN = 1e-4
_SCOUT_GAIN = 1e-3  # the best clustering of a sample is off by more than this anyway
_MENDING_GAIN = 4e-3  # after a sketch of all rows, rounds only mend borders, and gains fall fast


def solve(engine: Engine, data: Data, n_init: int | None, labels: Array | None = None) -> Run:
    """One plain run from `labels`, the best of `n_init` plain runs, or else the method's search."""
    initializer, plan = engine.solver.initializer, engine.solver.method.search
    if engine.stops_early and _is_large(data) and plan.moves:
        engine = replace(engine, least_gain=_USUAL_GAIN)
    if labels is not None or initializer is None or initializer.fixed:
        run, hurry = engine.descend(engine.start(data, labels)), False
    elif n_init is not None:
        run, hurry = best_start(engine, data, n_init), False
    else:
        run, hurry = _search(engine, data), True
    if plan.moves:
        run = refill_empty(engine, run, hurry)
    engine.solver.readout.finish(run.state)
    return run


def _is_large(data: Data) -> bool:
    return data.n_samples >= _LARGE_ROWS and data.n_values >= _LARGE_VALUES


def _search(engine: Engine, data: Data) -> Run:
    sketches = engine.solver.method.search.sketch
    run = _from_stand_ins(engine, data) if sketches else _scout(engine, data, _TRIALS)
    if engine.least_gain:
        # Rounds are few, so the second is also the trial of refilling what the first has emptied.
        run = refill_once(engine, engine.descend(run, pause_at=1), hurry=False) or run
    return engine.descend(run, hurry=True)


def _from_stand_ins(engine: Engine, data: Data) -> Run:
    """A run on `data` that starts from what was found on fewer rows or columns, if that pays."""
    rows = _scouted_rows(data, engine.n_clusters, engine.rng)
    sketcher = Sketcher.fit(data, rows, engine.n_clusters, engine.rng)
    scouting, refining = _rough(engine, _SCOUT_GAIN), _rough(engine, _USUAL_GAIN)
    if sketcher and sketcher.takes_all_rows:
        sketch = sketcher.sketch(data)
        run = _scout(scouting, sketch if rows is None else sketch.take(rows), _SKETCH_TRIALS)
        if rows is None:
            return _carry(engine, run, data)
        run = _carry(engine, refining.descend(_extend(refining, run, sketch)), data)
        del sketch
        # A run's first iteration settles what is negligible for it.
        mending = replace(engine, least_gain=engine.least_gain and _MENDING_GAIN)
        return mending.descend(run, hurry=True, pause_at=1)
    if rows is not None:
        sample = data.take(rows)
        run = _scout(scouting, sketcher.sketch(sample) if sketcher else sample, _SKETCH_TRIALS)
        return _extend(engine, _carry(engine, run, sample), data)
    if data.is_remote:
        # Hundreds of iterations on so few rows are far quicker here than on a cluster.
        return _carry(engine, _scout(engine, data.take(np.arange(data.n_samples)), _TRIALS), data)
    return _scout(engine, data, _TRIALS)


def _scouted_rows(data: Data, n_clusters: int, rng: np.random.Generator) -> Array | None:
    """None for all."""
    placed = min(_ROWS_PER_CLUSTER * n_clusters, max(_MANY_ROWS, _FEWEST_PER_CLUSTER * n_clusters))
    spare = min(4 * CHEAP_PASS * data.n_samples / max(data.n_values, 1), _MOST_SPARE_ROWS)
    n_rows = int(max(_FEWEST_ROWS, placed, spare))
    if data.n_samples < _WORTH_SAMPLING * n_rows:
        return None
    return np.sort(rng.choice(data.n_samples, n_rows, replace=False))


def _rough(engine: Engine, least_gain: float) -> Engine:
    """The engine for a stand-in. It stops early only if the last run will."""
    return replace(
        engine, tol=max(engine.tol, _STAND_IN_TOL), least_gain=engine.least_gain and least_gain
    )


def _scout(engine: Engine, data: Data, n_trials: int) -> Run:
    """A promising run: the best of a few starts, improved by moves."""
    plan, n_clusters = engine.solver.method.search, engine.n_clusters
    if not plan.moves:
        return best_start(engine, data, plan.starts)
    run = best_start(engine, data, 1 if n_clusters > _ONE_START_ABOVE else plan.starts)
    n_trials = min(n_trials, _LARGE_TRIALS) if engine.least_gain else n_trials
    n_trials = n_trials * _TRIALS_FALL_ABOVE // max(n_clusters, _TRIALS_FALL_ABOVE)
    return merge_and_split(engine, run, max(n_trials, _FEWEST_TRIALS))


def _carry(engine: Engine, run: Run, data: Data) -> Run:
    """Start a run on the samples that those of `run` stand in for."""
    return engine.start(data, run.state.partition.labels, run.state.weights)


def _extend(engine: Engine, sampled: Run, data: Data) -> Run:
    """Start a run on all samples from the factors fitted to a few."""
    engine.iterate(sampled)
    accident_size = _ACCIDENT_ROWS * data.n_samples / sampled.state.data.n_samples
    state = State(data, engine.n_clusters, engine.rng, sampled.state.weights, sampled.state.factors)
    engine.solver.readout.place(state)
    moves = engine.solver.method.search.moves
    return reseat_accidents(engine, Run(state), accident_size) if moves else Run(state)
