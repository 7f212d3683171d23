"""One factorization, from prepared views to a model with its factors in a fixed order and sign."""

from dataclasses import replace

import numpy as np

from mvfactor.core.engine import Engine, Solver
from mvfactor.core.goal import MOST_FACTORS, Goal
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.data.scaling.fitted import rare_features
from mvfactor.data.scaling.profile import Profile
from mvfactor.errors import Caution, InputError, PluginFault, counted
from mvfactor.fit.arguments import FactorArguments
from mvfactor.fit.fitting import Fit, model_fields, run_notices
from mvfactor.fit.linked_views import linked_views, unlinked_notices
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.models.familiar import Familiar
from mvfactor.fit.placement import Placement
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.fit.privacy import exposed_by_clusters, exposed_by_factors
from mvfactor.fit.removed_too import removed_with
from mvfactor.fit.solving import run_method
from mvfactor.fit.variance import active_views, explained_by
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit import beyond_noise, kmeans, principal_scores
from mvfactor.toolkit.principal import centred

_REGION_ROWS, _ROWS_PER_REGION = 1000, 20  # enough for each region's mean
_MOST_REGIONS = 8  # each adds a row of the views' width to the model
_RANK_ROWS = 10_000  # a factor that so many do not show is too faint to be worth a column
_SHARE_DIGITS = 12  # beyond these, rounding would order factors that explain nothing
_SIZE_DIGITS = 6  # likewise for the largest loading, as between a feature and its opposite


@thread_pool()
def fit_factors(prepared: Prepared, arguments: FactorArguments) -> Fit[FactorModel]:
    """Find the rank if the method does not, run the method, and order its factors."""
    solver, data, notices = arguments.solver(), prepared.data, list(prepared.notices)
    if prepared.n_given < 2:
        raise InputError("1 sample has no variance for factors to explain.")
    engine, n_asked = arguments.engine(solver, Goal.factors(arguments.rank)), arguments.rank or 0
    if arguments.rank is None and not solver.method.promises.finds_rank:
        rank = _rank_by_classes(engine, prepared, notices) or _rank_by_noise(engine, data, notices)
        engine = replace(engine, goal=Goal.factors(rank))
    solved = run_method(engine, prepared.structure, arguments.effort())

    engine.report("ordering the factors")
    run = solved.run
    scores, loadings = _read_out(solver, run.state)
    sums = centred(data).weighted_sums(scores)
    shares = explained_by(solver, run.state, scores, loadings, sums)
    arrangement = _arrangement(scores, loadings, shares, n_asked or len(shares.T))
    variance = shares @ np.abs(arrangement)
    active, linked = active_views(data, variance), linked_views(data.presence(), len(shares.T))
    weights, probabilities = (
        _like(loadings, part(run.state), part.__name__, solver)
        for part in (solver.readout.weights, solver.readout.loading_probabilities)
    )
    if probabilities:
        # Where a factor is off, being set to next to nothing is as likely as not being set.
        probabilities = [
            own.T @ np.abs(arrangement) * is_on
            for own, is_on in zip(probabilities, active, strict=True)
        ]
    exposed = list(exposed_by_factors(data, scores, loadings))
    if solver.method.search.moves:  # then its factors are those of clusters
        exposed += exposed_by_clusters(run.state)
    model = FactorModel(
        **model_fields(prepared, arguments, solver, solved, exposed),
        n_fitted=prepared.n_given,
        score_deviations=np.empty(0),  # set below, once the outliers have their scores too
        rank=engine.goal.rank,
        arrangement=arrangement,
        scores=scores @ arrangement,
        loadings=[own.T @ arrangement for own in loadings],
        variance=variance,
        active=active,
        deviations=[np.sqrt(found.variance) for found in data.feature_statistics()],
        means=[p.moments.mean * ~rare_features(p.moments) for p in prepared.profiles],
        ranges=np.array(list(map(_range_of, prepared.profiles))),
        feature_weights=weights and [own.T @ arrangement for own in weights],
        probabilities=probabilities,
        linked=linked,
        regions=_regions(data, scores) if solver.method.promises.predicts else None,
    )
    notices += unlinked_notices(linked, model.schema.names)
    notices += run_notices(run, solver) + _rank_notices(model, len(shares.T), n_asked)
    outliers = model.place(prepared.given[prepared.left_out]) if model.outliers else None
    placement = Placement(solver, run.state, [], prepared, outliers)
    model = model.with_scores_of(placement)
    model = replace(model, score_deviations=model.scores.std(axis=0))
    prepared = replace(prepared, score_sums=[arrangement.T @ own for own in sums])
    return Fit(model, prepared, placement, run, notices, list(removed_with(model, prepared.given)))


def _regions(data: Data, scores: Array) -> list[Array]:
    """By these a new batch's offset can be told from what the batch is made of."""
    rng = generator_for("regions")
    rows = drawn_rows(len(scores), _REGION_ROWS, rng)
    count = int(np.clip(len(rows) // _ROWS_PER_REGION, 1, _MOST_REGIONS))
    labels = kmeans(Data.from_arrays([scores[rows]]), count, rng, rough=True).partition.labels
    return Familiar.of(data.take(rows), labels).means


def _range_of(view: Profile) -> tuple[float, float]:
    """Counts stay non-negative, intensities positive, and shares within 0 … 1."""
    if not view.non_negative:
        return -np.inf, np.inf
    # The bounds cost a pass, which these first conditions spare a sparse view of large counts.
    holds_shares = view.moments.mean.max() <= 1 and view.bounds[1].max() <= 1
    lowest = 0 if view.mostly_zero else view.bounds[0][view.moments.count > 0].min()
    if lowest > 0:  # rounded down, since a saved model must hold no sample's value
        lowest = 2 ** np.floor(np.log2(lowest))
    return lowest, 1 if holds_shares else np.inf


def _rank_by_classes(engine: Engine, prepared: Prepared, notices: list[str]) -> int:
    """For a supervised fit, the directions in which its classes can differ; else 0."""
    n_classes = len(prepared.side.classes.get(engine.solver.outcome or "", ()))
    rank = min(max(n_classes - 1, 0), MOST_FACTORS)
    if rank:
        notices.append(
            f"{counted(rank, 'factor')} can tell {n_classes} classes apart; -r sets another rank."
        )
    return rank


def _rank_by_noise(engine: Engine, data: Data, notices: list[str]) -> int:
    """For a method that does not find its own."""
    engine.report("choosing the rank")
    sample, rng = data.sample(_RANK_ROWS, engine.rng), engine.rng
    n_found = beyond_noise(sample, principal_scores(sample, MOST_FACTORS, rng), rng).shape[1]
    # k clusters differ in k − 1 directions, and non-negative factors spend one on the means.
    method = engine.solver.method
    rank = n_found + 1 if method.needs_non_negative or not method.promises.own_rank else n_found
    rank = int(np.clip(rank, 1, min(data.n_samples, MOST_FACTORS)))
    notices.append(
        f"{method.name} does not find its own rank. It got {rank}, as the views have "
        f"{counted(n_found, 'principal component')} beyond noise."
    )
    return rank


def _read_out(solver: Solver, state: State) -> tuple[Array, list[Array]]:
    """The readout's scores and loadings, which must fit the data and each other."""
    scores = np.asarray(solver.readout.scores(state), np.float64)
    loadings = [np.asarray(own, np.float64) for own in solver.readout.loadings(state)]
    data, shapes = state.data, [own.shape for own in loadings]
    rank = scores.shape[1] if scores.ndim == 2 else 0
    if not rank or len(scores) != data.n_samples or shapes != [(rank, v.width) for v in data.views]:
        raise PluginFault(
            f"{type(solver.readout).__name__} must give scores of ({data.n_samples}, r), and for "
            f"each view loadings of (r, width), not {scores.shape} and {shapes}."
        )
    if not all(np.isfinite(part).all() for part in (scores, *loadings)):
        raise PluginFault(f"{type(solver.readout).__name__} gave factors that are not finite.")
    return scores, loadings


def _like(
    loadings: list[Array], found: list[Array] | None, name: str, solver: Solver
) -> list[Array] | None:
    """What the readout gives for each feature and factor, if anything."""
    if found is None:
        return None
    found = [np.asarray(own, np.float64) for own in found]
    is_finite = all(np.isfinite(own).all() for own in found)
    if not is_finite or [own.shape for own in found] != [own.shape for own in loadings]:
        raise PluginFault(
            f"{type(solver.readout).__name__}.{name} must be finite, and shaped as the loadings."
        )
    return found


def _arrangement(scores: Array, loadings: list[Array], shares: Array, n_factors: int) -> Array:
    """The strongest first. Each one's largest loading in its main view is positive, unless its
    scores are non-negative. Columns of zeros make up the number."""
    order = np.argsort(-shares.sum(axis=0).round(_SHARE_DIGITS), kind="stable")[:n_factors]
    arrangement = np.zeros((scores.shape[1], n_factors))
    for place, factor in enumerate(order):
        own = loadings[shares[:, factor].round(_SHARE_DIGITS).argmax()][factor]
        sizes = np.abs(own) / (np.abs(own).max() or 1)
        flips = own[sizes.round(_SIZE_DIGITS).argmax()] < 0 and scores[:, factor].min() < 0
        arrangement[factor, place] = -1 if flips else 1
    return arrangement


def _rank_notices(model: FactorModel, n_found: int, n_asked: int) -> list[str]:
    if not model.active.any():
        return [Caution("No factor explains more than noise would. Do not interpret the scores.")]
    if n_found < n_asked:
        return [
            f"{model.method.name} needed only {n_found} of the {n_asked} factors asked for. The "
            "others are zero."
        ]
    if not n_asked and n_found >= MOST_FACTORS:
        return [
            f"'auto' stops at {MOST_FACTORS} factors, and the data may have more. To see those, "
            "ask for a higher rank."
        ]
    return []
