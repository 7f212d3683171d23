"""One clustering, from views to a model: encode, search, and note what the user should know."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mvfactor.backend.operations import Data, with_side_of
from mvfactor.core.engine import Engine, Run, Solver, are_labels
from mvfactor.core.interfaces import Encoding
from mvfactor.core.search.stages import solve
from mvfactor.core.state import State
from mvfactor.errors import InputError, PluginFault, counted
from mvfactor.geometry.picture import Picture
from mvfactor.geometry.picture_encoder import PictureEncoder
from mvfactor.geometry.reduction import Reduction
from mvfactor.geometry.separation import Separation, separation_of
from mvfactor.model.arguments import Arguments, count_or_auto, start_labels
from mvfactor.model.automatic_k import Choice
from mvfactor.model.clusters import Model
from mvfactor.model.confounding import batch_warnings
from mvfactor.model.exposure import exposed_by_clusters, exposed_by_factors
from mvfactor.model.familiar import Familiar
from mvfactor.model.placement import Placement, place_encoded
from mvfactor.model.preparation import Preparation, run_notices
from mvfactor.model.prepared import Prepared
from mvfactor.support.arrays import Array
from mvfactor.support.progress import Progress
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit import typical_norms
from mvfactor.views import Views


@dataclass(frozen=True)
class Fit:
    """A model, with the data that it was fitted on."""

    model: Model
    placement: Placement
    prepared: Prepared
    run: Run
    separation: Separation | None
    """It is known already if k was chosen from the data, or if a batch warning needed it.

    One that is found later is not kept here, as it holds dense tables of the views.
    """
    picture: Picture | None
    """It is drawn already if k was chosen from the data, or if the method works on it."""
    batch_warnings: list[str]
    """They are among the placement's notices too."""

    @cached_property
    def reduction(self) -> Reduction:
        model = self.model
        return Reduction(self.prepared.data, model.n_clusters, model.encoder_factors, self.picture)


def fit_views(
    views: Views,
    arguments: Arguments,
    progress: Progress | None = None,
    solver: Solver | None = None,
    reordered: tuple[Views, Array] | None = None,
) -> Fit:
    """Cluster the views. A `solver` takes the place of the one that the arguments describe.

    `reordered` is as in `Preparation.of`.
    """
    solver = solver or arguments.solver()
    engine, n_init = arguments.engine(solver, progress), count_or_auto("n_init", arguments.n_init)
    start = None if isinstance(arguments.init, str) else start_labels(arguments.init, views, engine)
    if start is not None and engine.n_clusters == 0:
        engine = replace(engine, n_clusters=int(start.max()) + 1)
    choice, judged, picture = None, None, None
    with thread_pool():
        preparation = Preparation.of(views, arguments, engine, _is_given(start, solver), reordered)
        prepared, notices = preparation.prepared, list(preparation.notices)
        data = prepared.data
        if engine.n_clusters == 0:
            choice = Choice.make(engine, prepared, arguments.k_range)
            engine = replace(arguments, n_clusters=choice.evidence.chosen).engine(solver, progress)
            picture = choice.picture
        solved = fit_data(engine, data, n_init, start, picture)
        run, labels = solved.run, solved.state.partition.labels
        if choice is not None:
            judged = choice.judged(engine, labels)
            notices = judged.notices + notices
        notices += run_notices(run, solver) + _shortfalls(solved.state, engine)
        familiar = Familiar.of(data, labels) if solver.method.promises.predicts else None
        exposed = list(_exposed(solved, solver))

    arguments = arguments if start is None else replace(arguments, init=start.copy())
    model = Model(
        **preparation.fitted_fields(arguments, solver, run, exposed, solved.encoding),
        familiar=familiar,
        n_clusters=engine.n_clusters,
        labels=labels,
        k_evidence=judged.evidence if judged else None,
    )
    outliers = _place_outliers(model, views, prepared) if model.outliers else None
    placement = Placement(solver, solved.state, notices, prepared, outliers)
    labels = placement.labels.copy()
    levels = judged.given_levels(prepared, labels) if judged else ()
    model = replace(model, labels=labels, levels=levels)
    separation = judged.separation if judged else None

    @thread_pool()
    def is_distinct() -> bool:
        nonlocal separation
        fitted = prepared.in_fitted_order(labels)
        separation = separation or separation_of(prepared.views, data, fitted, model.n_clusters)
        return separation.structure == "distinct"

    warnings = batch_warnings(model, views, is_distinct)
    notices += warnings
    return Fit(model, placement, prepared, run, separation, solved.picture, warnings)


@thread_pool()
def _place_outliers(model: Model, views: Views, prepared: Prepared) -> Placement | Array:
    """A method that cannot place samples gives each the cluster with the nearest mean."""
    outliers = views[prepared.left_out]
    if model.method.promises.predicts:
        return model.place(outliers)
    clusters = prepared.data.partition(model.labels, model.n_clusters)
    weights = 1 / typical_norms(prepared.data)
    distances = model.cohort(outliers).data.distances(clusters.means, weights)
    return np.asarray(np.where(clusters.sizes > 0, distances, np.inf).argmin(axis=1))


@dataclass(frozen=True)
class Solved:
    """What the engine has made of some scaled views."""

    run: Run
    """It may have seen only the samples that an encoder picked."""
    state: State
    """All samples, under the run's factors."""
    encoding: Encoding | None
    picture: Picture | None


def fit_data(
    engine: Engine,
    data: Data,
    n_init: int | None,
    start: Array | None = None,
    picture: Picture | None = None,
) -> Solved:
    """Encode and cluster views that are scaled already.

    A method that works on their picture uses the given one, or else draws it and returns it.
    """
    solver = engine.solver
    _require_enough_samples(engine, data.n_samples)
    encoding, picture = _encode(engine, data, _is_given(start, solver), picture)
    rows = slice(None) if encoding is None or encoding.rows is None else encoding.rows
    seen = with_side_of(data, encoding.data, rows) if encoding else data
    solver.check(seen, engine.n_clusters)
    engine.report("choosing a start", 0, None)
    if start is not None:
        start = start[rows]
    elif encoding and n_init is None and solver.has_usual_start:
        start = encoding.labels
    run = solve(engine, seen, n_init, start)
    if encoding is None or encoding.for_all is None:
        return Solved(run, run.state, encoding, picture)
    encoding = _checked(encoding.for_all(run.state.partition.labels), data, engine)
    state = place_encoded(solver, run.state, with_side_of(data, encoding.data), encoding.labels)
    return Solved(run, state, encoding, picture)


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


def _require_enough_samples(engine: Engine, n_samples: int) -> None:
    n_clusters = engine.n_clusters * engine.wants_clusters
    rank = 0 if engine.rank_is_limit else engine.rank
    for count, what in ((n_clusters, "clusters (k)"), (rank, "factors")):
        if count > n_samples:
            raise InputError(
                f"Cannot make {count} {what} from {counted(n_samples, 'sample')}. "
                "Ask for fewer, or check that the samples are the rows."
            )


def _is_given(start: Array | None, solver: Solver) -> bool:
    """Whether the run starts from the user's own labels."""
    return start is not None or (solver.initializer is not None and solver.initializer.fixed)


def _encode(
    engine: Engine, data: Data, from_given_labels: bool, picture: Picture | None
) -> tuple[Encoding | None, Picture | None]:
    encoder, n_clusters, rng = engine.solver.encoder, engine.n_clusters, engine.rng
    if encoder is None:
        return None, picture
    encoder.check(data, n_clusters)
    engine.report("encoding the views", 0, None)
    if from_given_labels:
        encoding = encoder.fit_for_given_labels(data, n_clusters, rng)
    elif isinstance(encoder, PictureEncoder):
        config, weights = encoder.config.for_k(n_clusters), encoder.given_weights(data)
        picture = picture or Picture.draw(data, n_clusters, rng, config, weights)
        encoding = encoder.fit_picture(picture, n_clusters, rng)
    else:
        encoding = encoder.fit(data, n_clusters, rng)
    encoding = _checked(encoding, data, engine)
    if encoding.for_all is not None and not engine.solver.method.promises.predicts:
        # No sample could be placed afterwards, so the steps must see all.
        if encoding.data.n_samples == data.n_samples:
            return replace(encoding, for_all=None), picture
        as_one_cluster = encoding.for_all(np.zeros(encoding.data.n_samples, int))
        encoding = _checked(replace(as_one_cluster, labels=None), data, engine)
    return encoding, picture


def _checked(encoding: Encoding, given: Data, engine: Engine) -> Encoding:
    """Weights of another shape would be reported for the wrong views."""
    encoder, n_clusters = type(engine.solver.encoder).__name__, engine.n_clusters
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


def _shortfalls(state: State, engine: Engine) -> list[str]:
    method, n_found = engine.solver.method, np.count_nonzero(state.partition.sizes)
    if n_found == engine.n_clusters:
        return []
    found = f"{method.name} found only {n_found} of the {engine.n_clusters} clusters asked for."
    return [f"{found} {method.if_too_few_clusters}".strip()]
