"""One clustering, from views to a model: encode, search, and note what the user should know."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mvfactor.backend.operations import Data, with_side_of
from mvfactor.core.engine import Engine, Run, Solver, are_labels
from mvfactor.core.interfaces import Encoding
from mvfactor.core.search.stages import solve
from mvfactor.errors import InputError, PluginFault, counted
from mvfactor.geometry.picture import Picture
from mvfactor.geometry.picture_encoder import PictureEncoder
from mvfactor.geometry.reduction import Reduction
from mvfactor.geometry.separation import Separation, separation_of
from mvfactor.model.arguments import Arguments, count_or_auto, start_labels
from mvfactor.model.automatic_k import Choice
from mvfactor.model.clusters import Model
from mvfactor.model.confounding import batch_warnings
from mvfactor.model.familiar import Familiar
from mvfactor.model.placement import Placement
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
    choice, judged, picture = None, None, None
    with thread_pool():
        preparation = Preparation.of(views, arguments, engine, _is_given(start, solver), reordered)
        prepared, notices = preparation.prepared, list(preparation.notices)
        data = prepared.data
        if engine.n_clusters == 0:
            choice = Choice.make(engine, prepared, arguments.k_range)
            engine = replace(arguments, n_clusters=choice.evidence.chosen).engine(solver, progress)
            picture = choice.picture
        run, encoding, picture = fit_data(engine, data, n_init, start, picture)
        labels = run.state.partition.labels
        if choice is not None:
            judged = choice.judged(engine, labels)
            notices = judged.notices + notices
        notices += run_notices(run, solver) + _shortfalls(run, engine)
        familiar = Familiar.of(data, labels) if solver.method.promises.predicts else None

    arguments = arguments if start is None else replace(arguments, init=start.copy())
    model = Model(
        **preparation.fitted_fields(arguments, solver, run, encoding),
        familiar=familiar,
        n_clusters=engine.n_clusters,
        labels=labels,
        k_evidence=judged.evidence if judged else None,
    )
    outliers = _place_outliers(model, views, prepared) if model.outliers else None
    placement = Placement(solver, run.state, notices, prepared, outliers)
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
    return Fit(model, placement, prepared, separation, picture, warnings)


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


def fit_data(
    engine: Engine,
    data: Data,
    n_init: int | None,
    start: Array | None = None,
    picture: Picture | None = None,
) -> tuple[Run, Encoding | None, Picture | None]:
    """Encode and cluster views that are scaled already.

    A method that works on their picture uses the given one, or else draws it and returns it.
    """
    _require_enough_samples(engine, data.n_samples)
    encoding, picture = _encode(engine, data, _is_given(start, engine.solver), picture)
    data = with_side_of(data, encoding.data) if encoding else data
    engine.solver.check(data, engine.n_clusters)
    engine.report("choosing a start", 0, None)
    if encoding and start is None and n_init is None and engine.solver.has_usual_start:
        start = encoding.labels
    is_of_landmarks = isinstance(engine.solver.encoder, PictureEncoder)
    typical = picture.rows if picture and is_of_landmarks else None
    return solve(engine, data, n_init, start, typical), encoding, picture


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
        picture = picture or Picture.draw(data, n_clusters, rng, encoder.config.for_k(n_clusters))
        encoding = encoder.fit_picture(picture, n_clusters, rng)
    else:
        encoding = encoder.fit(data, n_clusters, rng)
    return _checked(encoding, data, n_clusters, type(encoder).__name__), picture


def _checked(encoding: Encoding, given: Data, n_clusters: int, encoder: str) -> Encoding:
    """Weights of another shape would be reported for the wrong views."""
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
    if encoding.data.n_samples != given.n_samples:
        raise PluginFault(
            f"{encoder} must encode all {given.n_samples} samples, not {encoding.data.n_samples}."
        )
    labels = encoding.labels
    if labels is not None and not are_labels(labels, given.n_samples, n_clusters):
        raise PluginFault(
            f"{encoder} must give Encoding.labels one integer from 0 to {n_clusters - 1} for each "
            f"of the {given.n_samples} samples."
        )
    return replace(encoding, view_weights=weights)


def _shortfalls(run: Run, engine: Engine) -> list[str]:
    method, n_found = engine.solver.method, np.count_nonzero(run.state.partition.sizes)
    if n_found == engine.n_clusters:
        return []
    found = f"{method.name} found only {n_found} of the {engine.n_clusters} clusters asked for."
    return [f"{found} {method.if_too_few_clusters}".strip()]
