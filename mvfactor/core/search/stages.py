"""The stages of the search for a low objective.

Trying many clusterings on all the data is slow. So they are tried on a reduced copy: a subsample of
the rows, a sketch with fewer columns (`sketch.py`), or both.

1. Scout: on the reduced copy, take the best of a few starts, and improve it by merge-and-split
   moves (`improve.py`).
2. Extend: if that copy was a subsample, place all rows by the factors that it gave.
3. Finish: run the method on the data itself, from those labels.

On small data there is nothing to reduce, and only the first and last stages remain.
"""

from dataclasses import replace

import numpy as np

from mvfactor.core.engine import Engine, Run
from mvfactor.core.search.effort import Effort, SearchEngine
from mvfactor.core.search.improve import (
    best_start,
    merge_and_split,
    refill_empty,
    refill_once,
    reseat_spurious,
)
from mvfactor.core.search.moves import refill
from mvfactor.core.search.sketch import CHEAP_PASS, Sketcher
from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows

# How many merge-and-split moves may fail before the scout gives up.
_TRIALS = 20  # on the data itself
_REDUCED_TRIALS = 10  # on a reduced copy; what it misses, the rounds on all rows mend
_LARGE_TRIALS = 6  # on large data, where moves that fail would take a fifth of the fit
_TRIALS_FALL_ABOVE = 10  # clusters; with more, greedy batches of moves do most of the work
_FEWEST_TRIALS = 2  # so that one unlucky move does not end the search
_ONE_START_ABOVE = 30  # clusters; with more every start has faults, and only moves can mend them

# The size of the subsample.
_ROWS_PER_CLUSTER = 100  # enough to place each centroid
_MANY_ROWS = 10_000  # work grows with rows × k, so beyond this each cluster gets fewer
_FEWEST_PER_CLUSTER = 20  # but never fewer than this, or it could be missed
_FEWEST_ROWS = 4000  # a smaller subsample saves no time worth having
_SPARE_PASSES = 4  # narrow data affords as many rows as so many cheap passes read
_MOST_SPARE_ROWS = 30_000  # beyond this, the work on each row outweighs that on its values
_FULL_WIDTH_SHARE = 0.125  # of the rows; a factor that the subsample does not show is lost
_WORTH_SUBSAMPLING = 1.5  # the subsample must be this many times smaller than the data
_SPURIOUS_ROWS = 3  # a cluster with so few rows in the subsample may be due to sampling alone

# When a run stops early. On smaller data, a fixed point comes cheap.
_LARGE_ROWS = 10_000  # with fewer, a round's cost is mostly overhead
_LARGE_VALUES = 1_000_000  # likewise
_REDUCED_TOL = 1e-6  # a reduced copy is only roughly the data, so its runs need not converge fully
# The least gains of an iteration on large data, as shares of what the clusters explain.
_USUAL_GAIN = 1e-4  # later iterations hardly change the clustering
_SCOUT_GAIN = 1e-3  # the best clustering of a subsample is off by more than this anyway
_MENDING_GAIN = 4e-3  # after a sketch of all rows, rounds only mend borders, and gains fall fast
# Of the objective, after a subsample at full width. A round that only takes that subsample's own
# noise out of the factors gains about rank / rows, and leaves nothing for another.
_FINISHING_TOL = 5e-3


def solve(plain: Engine, data: Data, effort: Effort, labels: Array | None = None) -> Run:
    """One plain run from `labels`, the best of some plain runs, or else the method's search."""
    engine, n_init = SearchEngine(**vars(plain)), effort.n_starts
    initializer, plan = engine.solver.initializer, engine.solver.method.search
    if effort.stops_early and plan.moves and (effort.is_refit or _is_large(data)):
        engine = replace(engine, least_gain=_SCOUT_GAIN if effort.is_refit else _USUAL_GAIN)
    has_one_start = labels is not None or initializer is None or initializer.fixed
    if plan.subsample and labels is None and n_init is None and _is_worth_subsampling(data):
        run = _from_subsample(engine, data, effort.stops_early)
    elif has_one_start:
        run = engine.descend(engine.start(data, labels))
    elif n_init is not None:
        run = best_start(engine, data, n_init)
    else:
        run = _search(engine, data)
    if plan.moves:
        # A plain run must stay the textbook's, so only the search uses active sets.
        run = refill_empty(engine, run, active_set=not has_one_start and n_init is None)
    engine.solver.readout.finish(run.state)
    return run


def _is_large(data: Data) -> bool:
    return data.n_samples >= _LARGE_ROWS and data.n_values >= _LARGE_VALUES


def _is_worth_subsampling(data: Data) -> bool:
    return data.n_samples >= _WORTH_SUBSAMPLING * _MANY_ROWS and _is_large(data)


def _from_subsample(engine: SearchEngine, data: Data, stops_early: bool) -> Run:
    """Converge on some rows at full width, and go on with all of them."""
    n_rows = int(np.clip(_FULL_WIDTH_SHARE * data.n_samples, _MANY_ROWS, _MOST_SPARE_ROWS))
    run = _scout(engine, data.sample(n_rows, engine.rng), _REDUCED_TRIALS)
    finishing = replace(engine, tol=_FINISHING_TOL) if stops_early else engine
    run = _extend(engine, run, data)
    # With the objective of the start, a single round can show that it is enough.
    run.history.append(engine.solver.evaluate(run.state)[0])
    run.recorded.append({})
    return finishing.descend(run)


def _search(engine: SearchEngine, data: Data) -> Run:
    if engine.solver.method.search.sketch:
        run = _from_reduced_copy(engine, data)
    else:
        run = _scout(engine, data, _TRIALS)
    if engine.least_gain:
        # Rounds are few, so the second is also the trial of refilling what the first has emptied.
        run = refill_once(engine, engine.descend(run, pause_at=1), active_set=False) or run
    return engine.descend(run, active_set=True)


def _from_reduced_copy(engine: SearchEngine, data: Data) -> Run:
    """A run on `data` that starts from what was found on fewer rows or columns, if that pays."""
    rows = _subsample_rows(data, engine.goal.n_groups, engine.rng)
    sketcher = Sketcher.fit(data, rows, engine.goal.n_groups, engine.rng)
    if sketcher and sketcher.takes_all_rows:
        return _from_sketch_of_all_rows(engine, data, sketcher, rows)
    if rows is not None:
        subsample = data.take(rows)
        reduced = sketcher.sketch(subsample) if sketcher else subsample
        run = _scout(_for_reduced_copy(engine, _SCOUT_GAIN), reduced, _REDUCED_TRIALS)
        return _extend(engine, _carry_over(engine, run, subsample), data)
    if data.is_remote:
        # Hundreds of iterations on so few rows are far quicker here than on a cluster.
        local = data.take(np.arange(data.n_samples))
        return _carry_over(engine, _scout(engine, local, _TRIALS), data)
    return _scout(engine, data, _TRIALS)


def _from_sketch_of_all_rows(
    engine: SearchEngine, data: Data, sketcher: Sketcher, rows: Array | None
) -> Run:
    """Scout on the sketch's `rows`, and converge on the whole sketch, before the data is read."""
    sketch, scouting = sketcher.sketch(data), _for_reduced_copy(engine, _SCOUT_GAIN)
    if rows is None:
        return _carry_over(engine, _scout(scouting, sketch, _REDUCED_TRIALS), data)
    run = _scout(scouting, sketch.take(rows), _REDUCED_TRIALS)
    refining = _for_reduced_copy(engine, _USUAL_GAIN)
    on_sketch = refining.descend(_extend(refining, run, sketch))
    # Empty clusters are refilled now, so that one round on the data may be enough.
    labels = (
        refill(on_sketch.state, data) if engine.least_gain else on_sketch.state.partition.labels
    )
    run = engine.start(data, labels, on_sketch.state.weights)
    del sketch, on_sketch  # they are as long as the data
    # A run's first iteration settles what is negligible for it.
    mending = replace(engine, least_gain=engine.least_gain and _MENDING_GAIN)
    before = run.state.partition
    mending.descend(run, active_set=True, pause_at=1)
    if engine.least_gain:  # if the moves gained next to nothing, so would those of another round
        run.converged |= mending.objective_with(run.state, before) - run.objective <= run.negligible
    return run


def _subsample_rows(data: Data, n_clusters: int, rng: np.random.Generator) -> Array | None:
    """Random rows in ascending order, or None if the scout may as well see all."""
    most_for_clusters = max(_MANY_ROWS, _FEWEST_PER_CLUSTER * n_clusters)
    for_clusters = min(_ROWS_PER_CLUSTER * n_clusters, most_for_clusters)
    affordable = _SPARE_PASSES * CHEAP_PASS * data.n_samples / max(data.n_values, 1)
    n_rows = int(max(_FEWEST_ROWS, for_clusters, min(affordable, _MOST_SPARE_ROWS)))
    if data.n_samples < _WORTH_SUBSAMPLING * n_rows:
        return None
    return drawn_rows(data.n_samples, n_rows, rng)


def _for_reduced_copy(engine: SearchEngine, least_gain: float) -> SearchEngine:
    """A less exacting engine. It stops early only if the last run will."""
    return replace(
        engine, tol=max(engine.tol, _REDUCED_TOL), least_gain=engine.least_gain and least_gain
    )


def _scout(engine: SearchEngine, data: Data, n_trials: int) -> Run:
    """A promising run: the best of a few starts, improved by moves until `n_trials` have failed."""
    plan, n_clusters = engine.solver.method.search, engine.goal.n_groups
    if not plan.moves:
        return best_start(engine, data, plan.starts)
    run = best_start(engine, data, 1 if n_clusters > _ONE_START_ABOVE else plan.starts)
    if engine.least_gain:
        n_trials = min(n_trials, _LARGE_TRIALS)
    n_trials = n_trials * _TRIALS_FALL_ABOVE // max(n_clusters, _TRIALS_FALL_ABOVE)
    return merge_and_split(engine, run, max(n_trials, _FEWEST_TRIALS))


def _carry_over(engine: SearchEngine, run: Run, data: Data) -> Run:
    """Start a run on `data` from the labels of `run`, which saw the same rows in another form."""
    return engine.start(data, run.state.partition.labels, run.state.weights)


def _extend(engine: SearchEngine, on_subsample: Run, data: Data) -> Run:
    """Start a run on all rows from the factors that were fitted to a subsample of them."""
    engine.iterate(on_subsample)
    fitted = on_subsample.state
    state = fitted.for_samples(data)
    engine.solver.readout.place(state)
    if not engine.solver.method.search.moves:
        return Run(state)
    too_small = _SPURIOUS_ROWS * data.n_samples / fitted.data.n_samples
    return reseat_spurious(engine, Run(state), too_small)
