"""Runs a method on views that are scaled already: its encoder, and then its search."""

from dataclasses import dataclass, replace

import numpy as np

from mvfactor.core.engine import Engine, Run, are_labels
from mvfactor.core.goal import Goal
from mvfactor.core.interfaces import Encoding
from mvfactor.core.search.effort import Effort
from mvfactor.core.search.stages import solve
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data, with_side_of
from mvfactor.errors import InputError, PluginFault, counted
from mvfactor.fit.placement import place_encoded
from mvfactor.structure.structure import Structure
from mvfactor.support.arrays import Array


@dataclass(frozen=True)
class Solved:
    """What the engine has made of some scaled views."""

    run: Run
    """It may have seen only the samples that an encoder picked."""
    state: State
    """All samples, under the run's factors."""
    encoding: Encoding | None


def run_method(
    engine: Engine, structure: Structure, effort: Effort, start: Array | None = None
) -> Solved:
    """On the structure's data, whose labels `start` has if the user gave any."""
    solver, data = engine.solver, structure.data
    _require_enough_samples(engine.goal, data.n_samples)
    encoding = _encode(engine, data, from_given_labels=solver.has_fixed_start or start is not None)
    rows = slice(None) if encoding is None or encoding.rows is None else encoding.rows
    seen = Structure.of(with_side_of(data, encoding.data, rows)) if encoding else structure
    solver.check(seen.data, engine.goal.n_asked)
    engine.report("choosing a start")
    if start is not None:
        start = start[rows]
    elif encoding and effort.n_starts is None and solver.has_usual_start:
        start = encoding.labels
    run = solve(engine, seen.data, effort, start)
    if encoding is None or encoding.for_all is None:
        return Solved(run, run.state, encoding)
    encoding = _checked(encoding.for_all(run.state.partition.labels), data, engine)
    state = place_encoded(solver, run.state, with_side_of(data, encoding.data), encoding.labels)
    return Solved(run, state, encoding)


def _require_enough_samples(goal: Goal, n_samples: int) -> None:
    rank = None if goal.rank_is_limit else goal.rank
    for count, what in ((goal.n_clusters, "clusters (k)"), (rank, "factors")):
        if count is not None and count > n_samples:
            raise InputError(
                f"Cannot make {count} {what} from {counted(n_samples, 'sample')}. "
                "Ask for fewer, or check that the samples are the rows."
            )


def _encode(engine: Engine, data: Data, from_given_labels: bool) -> Encoding | None:
    encoder, n_clusters = engine.solver.encoder, engine.goal.n_groups
    if encoder is None:
        return None
    encoder.check(data, n_clusters)
    engine.report("encoding the views")
    fit = encoder.fit_for_given_labels if from_given_labels else encoder.fit
    encoding = _checked(fit(data, n_clusters, engine.rng), data, engine)
    if encoding.for_all is None or engine.solver.method.promises.predicts:
        return encoding
    # No sample could be placed afterwards, so the steps must see all.
    if encoding.data.n_samples == data.n_samples:
        return replace(encoding, for_all=None)
    as_one_cluster = encoding.for_all(np.zeros(encoding.data.n_samples, int))
    return _checked(replace(as_one_cluster, labels=None), data, engine)


def _checked(encoding: Encoding, given: Data, engine: Engine) -> Encoding:
    """Weights of another shape would be reported for the wrong views."""
    encoder, n_clusters = type(engine.solver.encoder).__name__, engine.goal.n_groups
    weights = np.asarray(encoding.view_weights, np.float64)
    if weights.shape != (given.n_views,):
        raise PluginFault(
            f"{encoder} must give Encoding.view_weights one number for each of the user's views, "
            f"not the encoded ones: the shape ({given.n_views},), not {weights.shape}."
        )
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise PluginFault(
            f"{encoder} must give Encoding.view_weights that are finite, not negative and not "
            f"all zero, not {weights}."
        )
    if encoding.rows is not None and encoding.for_all is None:
        raise PluginFault(f"{encoder} gives Encoding.rows, and so must give for_all too.")
    n_samples = given.n_samples if encoding.rows is None else len(encoding.rows)
    if encoding.data.n_samples != n_samples:
        raise PluginFault(
            f"{encoder} must encode all {n_samples} samples, not {encoding.data.n_samples}."
        )
    labels = encoding.labels
    if labels is not None and not are_labels(labels, n_samples, n_clusters):
        raise PluginFault(
            f"{encoder} must give Encoding.labels one integer from 0 to {n_clusters - 1} for each "
            f"of the {n_samples} samples."
        )
    return replace(encoding, view_weights=weights)
