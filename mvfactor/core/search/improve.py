"""Ways to improve on a run. Each tries other runs, and keeps the one with the lowest objective."""

from dataclasses import replace

import numpy as np

from mvfactor.core.engine import Engine, Run
from mvfactor.core.search.moves import MergeAndSplit, refill, reseat
from mvfactor.data.backend.operations import Data

# A run must win by more than rounding, or storage could decide between equal clusterings.
_IMPROVEMENT = 1e-10
_FREE_BATCHES, _CLEAR_GAIN = 10, 20  # batches that gain this many `tol` do not count as trials
_LARGEST_BATCH = 64  # each move takes two trial splits, and few starts have more faults
_BATCH_SHRINK = 4  # a move takes three clusters, so a batch starts at k / 4, and shrinks alike
_PATIENCE = 10  # iterations that a trial may need, at its current pace, to catch up
_RESEAT_ROUNDS = 3  # clusters seeded together compete for samples, so only a part move in a round
_RESEAT_ITERATIONS = 7  # enough to show the pace of a trial on all rows
_TINY = 10  # a cluster this many times smaller than the median is worth another place


def best_start(engine: Engine, data: Data, n_starts: int) -> Run:
    if n_starts == 1:
        return engine.descend(engine.start(data))
    quiet, best = replace(engine, is_quiet=True), None
    for done in range(n_starts):
        engine.report("restarting", done, n_starts)
        run = quiet.descend(quiet.start(data))
        if best is None or _beats(run, best):
            best = run
    assert best is not None
    return best


def merge_and_split(engine: Engine, best: Run, n_trials: int) -> Run:
    """Greedy batches of moves while they succeed, then single random moves."""
    if engine.goal.n_groups == 1:
        return best
    moves, done = MergeAndSplit(best.state), 0
    batch = min(engine.goal.n_groups // _BATCH_SHRINK, _LARGEST_BATCH)
    for _ in range(n_trials + _FREE_BATCHES):
        engine.report("merging and splitting", done, n_trials)
        labels = moves.greedy(batch) if batch else None
        if labels is None:
            labels, batch = moves.random(), 0
        if labels is None:
            break
        run = engine.start(best.state.data, labels, best.state.weights)
        while not (run.converged or len(run.history) == engine.max_iter or _hopeless(run, best)):
            engine.iterate(run)
        if _beats(run, best):
            clear_gain = (
                run.objective < best.objective * (1 - _CLEAR_GAIN * engine.tol) - best.negligible
            )
            best, moves = run, MergeAndSplit(run.state)
            if batch and clear_gain:
                continue
        batch, done = batch // _BATCH_SHRINK, done + 1
        if done == n_trials:
            break
    return best


def reseat_spurious(engine: Engine, run: Run, too_small: float) -> Run:
    """Give clusters that a sample suggested, but all samples do not support, another place."""
    most_left = float(engine.goal.n_groups)
    for _ in range(_RESEAT_ROUNDS):
        sizes = run.state.partition.sizes
        n_tiny = int(np.count_nonzero(sizes < max(too_small, np.median(sizes) / _TINY)))
        n_spurious = min(n_tiny, -(-len(sizes) // _RESEAT_ROUNDS))
        if n_spurious == 0 or n_tiny > most_left:  # if most shrink again, that is the method's way
            break
        labels = reseat(run.state, np.argsort(sizes, kind="stable")[:n_spurious])
        trial = engine.start(run.state.data, labels, run.state.weights)
        engine.descend(trial, active_set=True, pause_at=_RESEAT_ITERATIONS)
        if not run.history:
            engine.descend(run, active_set=True, pause_at=1)
        if _hopeless(trial, run):
            break
        run, most_left = trial, n_tiny - n_spurious / 2
    return run


def refill_empty(engine: Engine, run: Run, active_set: bool) -> Run:
    """Give empty clusters a sample each, for as long as that helps and lowers the objective."""
    while trial := refill_once(engine, run, active_set):
        if _count_empty(engine.descend(trial, active_set)) >= _count_empty(run):
            break
        run = trial
    return run


def refill_once(engine: Engine, run: Run, active_set: bool) -> Run | None:
    """The run after one more iteration with no cluster empty, if that lowers the objective."""
    if not _count_empty(run) or len(run.history) >= engine.max_iter:
        return None
    state = run.state.fork()
    state.partition = state.data.partition(refill(state, state.data), engine.goal.n_groups)
    trial = Run(state, list(run.history), negligible=run.negligible, recorded=list(run.recorded))
    state.active_set = active_set and engine.allows_active_set(trial)
    engine.iterate(trial)
    return trial if _beats(trial, run) else None


def _beats(run: Run, best: Run) -> bool:
    return run.objective < best.objective - _IMPROVEMENT * abs(best.objective)


def _hopeless(run: Run, best: Run) -> bool:
    if len(run.history) < 3 and not run.converged:
        return False
    pace = 0 if run.converged else (run.history[-3] - run.history[-1]) / 2
    return run.objective - _PATIENCE * pace > best.objective + _IMPROVEMENT * abs(best.objective)


def _count_empty(run: Run) -> int:
    return int(np.count_nonzero(run.state.partition.sizes == 0))
