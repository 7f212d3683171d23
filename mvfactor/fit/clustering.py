"""One clustering, from prepared views to a model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.goal import Goal
from mvfactor.core.state import State
from mvfactor.fit.arguments import Arguments, start_labels
from mvfactor.fit.automatic_k import as_one_cluster, chosen_k, with_levels
from mvfactor.fit.batch_warnings import batch_warnings
from mvfactor.fit.fitting import Fit, model_fields, run_notices
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.familiar import Familiar
from mvfactor.fit.placement import Placement, by_nearest_mean
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.fit.privacy import exposed_by_clusters, exposed_by_factors
from mvfactor.fit.solving import Solved, run_method
from mvfactor.structure.choosing_k import KRange
from mvfactor.structure.cut_scores import Cut
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool


@thread_pool()
def fit_clusters(
    prepared: Prepared, arguments: Arguments, solver: Solver | None = None
) -> Fit[Model]:
    """Choose k if need be, and run the method. A `solver` replaces that of the arguments."""
    solver, n_clusters, start = solver or arguments.solver(), arguments.k, None
    if not isinstance(arguments.init, str):
        start = start_labels(arguments.init, prepared.given, solver, n_clusters)
        arguments = replace(arguments, init=start.copy())
        n_clusters = n_clusters or int(start.max()) + 1
    k_range, evidence, cuts = KRange(), None, list[Cut]()
    if n_clusters is None:
        k_range = KRange.of(arguments.k_range, prepared.data.n_samples)
        evidence, cuts = chosen_k(prepared, solver, k_range, arguments.generator())
        n_clusters = evidence.chosen

    def run(k: int) -> Solved:
        engine = arguments.engine(solver, Goal.clusters(solver.method, k, solver.rank))
        return run_method(engine, prepared.structure, arguments.effort(), start)

    solved, other_cuts = run(n_clusters), cuts[1:]
    if evidence is not None and arguments.k_range is None:
        found = prepared.structure.separation(solved.state.partition.labels, n_clusters)
        if found.structure == "none":
            evidence, n_clusters = as_one_cluster(prepared.structure, evidence), 1
            solved, other_cuts = run(n_clusters), cuts[:1]
    labels, predicts = solved.state.partition.labels, solver.method.promises.predicts
    model = Model(
        **model_fields(prepared, arguments, solver, solved, _exposed(solved, solver)),
        familiar=Familiar.of(prepared.data, labels) if predicts else None,
        n_clusters=n_clusters,
        labels=labels,
        k_evidence=None,
    )

    outliers = _place_outliers(model, prepared) if model.outliers else None
    placement = Placement(solver, solved.state, [], prepared, outliers)
    model = replace(model, labels=placement.labels.copy())
    if evidence is not None:
        model = with_levels(model, prepared, evidence, other_cuts)
    notices = k_range.notices(model.k_evidence) if model.k_evidence else []
    notices += prepared.notices + run_notices(solved.run, solver)
    notices += _shortfalls(solved.state, solver)
    return Fit(model, prepared, placement, solved.run, notices, batch_warnings(model, prepared))


def _place_outliers(model: Model, prepared: Prepared) -> Placement | Array:
    outliers = prepared.given[prepared.left_out]
    if model.method.promises.predicts:
        return model.place(outliers)
    place = by_nearest_mean(prepared.data, model.labels, model.n_clusters)
    return place(model.cohort(outliers).data)


def _exposed(solved: Solved, solver: Solver) -> Iterator[str]:
    """The factors of a method that cannot place samples are not saved."""
    promises, state = solver.method.promises, solved.run.state
    if not promises.predicts:
        return
    if solved.encoding and solved.encoding.keeps_of_samples:
        yield solved.encoding.keeps_of_samples
    if solved.state is state:  # else the encoder has placed the samples, and answers for its means
        yield from exposed_by_clusters(state)
    if solver.method.factorizes and promises.own_rank:
        readout = solver.readout
        yield from exposed_by_factors(state.data, readout.scores(state), readout.loadings(state))


def _shortfalls(state: State, solver: Solver) -> list[str]:
    method, n_found = solver.method, np.count_nonzero(state.partition.sizes)
    if n_found == state.n_clusters:
        return []
    found = f"{method.name} found only {n_found} of the {state.n_clusters} clusters asked for."
    return [f"{found} {method.if_too_few_clusters}".strip()]
