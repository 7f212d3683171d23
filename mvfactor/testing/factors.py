"""Checks of a method's rank, scores and loadings. Each raises `BrokenPromise`."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from mvfactor.core.interfaces import Objective
from mvfactor.core.method import Method
from mvfactor.core.registry.settings import build_solver
from mvfactor.data.views import Views
from mvfactor.fit.estimators.loading import load_model
from mvfactor.support.overriding import defines_for
from mvfactor.support.variance import unit_columns
from mvfactor.testing.case import Case
from mvfactor.testing.watch import Subject, name_of, require

_SAME_SCORES = 0.01  # of the largest; an iterative solver stops by its whole batch
_EXPLAINED = 0.25  # of a view whose factors hold 0.9; one with constraints may get under a half
_RECOVERED = 0.6  # of the true scores' variance; losing one of two factors leaves a half
_SAME_ERROR, _ROUNDING = 0.01, 1e-9  # of a loss, as scores may be solved for anew; of a view


def has_factors_of_its_own(method: Method) -> bool:
    """A variant may have inherited the promise or the loadings alone, without meaning either."""
    return method.factorizes and method.promises.own_rank


def keeps_to_its_rank(subject: Subject, case: Case) -> None:
    """With a rank above or below k, it gives k clusters from at most that many factors."""
    for n_clusters, rank in ((case.n_clusters + 2, 2), (2, case.n_clusters + 1)):
        params = {**(subject.params or {}), "rank": rank}
        solver = build_solver(subject.method, params, subject.registry)
        ranked = replace(subject, params=params, solver=solver)
        fit = ranked.watched_fit(replace(case, n_clusters=n_clusters, searched=False))
        width, sizes = fit.placement.scores().shape[1], fit.placement.state.partition.sizes
        require(
            width <= rank and len(sizes) == n_clusters,
            f"With k = {n_clusters} and rank {rank}, {name_of(solver.readout)} has {width} factors "
            f"and {len(sizes)} clusters. Use state.rank for the factors, and n_clusters for k.",
        )


def finds_the_planted_rank(subject: Subject, case: Case) -> None:
    """With the rank "auto", it finds the true number of factors in data with little noise."""
    found = subject.factorize(case, "auto").n_factors_
    require(
        found == case.n_clusters,
        f"{name_of(*subject.solver.setup, *subject.solver.steps)} kept {found} factors where the "
        f"data has {case.n_clusters} clear ones.",
    )


def gives_valid_factors(subject: Subject, case: Case) -> None:
    """Scores and loadings fit the views, and a saved model gives its samples their scores."""
    model, readout = subject.factorize(case, case.n_clusters), name_of(subject.solver.readout)
    if not subject.method.promises.predicts:
        return
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.npz", with_samples=bool(model.model_.exposed))
        loaded = load_model(Path(folder) / "model.npz", subject.registry)
    moved = np.abs(loaded.transform(Views(case.views), side=case.side) - model.scores_).max()
    require(
        moved <= _SAME_SCORES * np.abs(model.scores_).max() + 1e-9,
        f"Through {readout}, the fitted samples' scores change by {moved:.3g} when they are placed "
        "again. They must follow from the samples' own values and state.factors alone.",
    )


def recovers_planted_factors(subject: Subject, case: Case) -> None:
    """The scores span the true factors of data with little noise."""
    assert case.scores is not None
    truth = unit_columns(case.scores)
    found = unit_columns(subject.factorize(case, case.n_clusters).scores_)
    share = np.square(found @ np.linalg.lstsq(found, truth)[0]).sum(axis=0).mean()
    require(
        share >= _RECOVERED,
        f"The scores of {name_of(subject.solver.readout)} explain only {share:.0%} of "
        f"{case.n_clusters} clear factors.",
    )


def has_a_bound_of_its_error(method: Method) -> bool:
    """A subclass with losses of its own does not inherit the claim."""
    is_claimed = defines_for(method.objective, "bounds_squared_error", "losses", Objective)
    return has_factors_of_its_own(method) and is_claimed and method.objective.bounds_squared_error


def reconstructs_as_its_objective_says(subject: Subject, case: Case) -> None:
    """No view's reconstruction error exceeds the loss that is reported for it."""
    state, solver = subject.watched_fit(case).run.state, subject.solver
    for view, loss in enumerate(solver.objective.losses(state)):
        values, has = state.data.dense(view), state.data.presence()[:, view]
        error = np.square(values - solver.readout.reconstruction(state, view))[has].sum()
        require(
            error <= (1 + _SAME_ERROR) * loss + _ROUNDING * state.data.squared_norms[view],
            f"{name_of(solver.objective)} gives view {view + 1} a loss of {loss:.6g}, but the "
            f"reconstruction of {name_of(solver.readout)} has a squared error of {error:.6g}. It "
            "must be the fit that the objective measures, with its means and its units.",
        )


def reconstructs_planted_factors(subject: Subject, case: Case) -> None:
    """The reconstruction explains a good part of data with little noise."""
    model, readout = subject.factorize(case, case.n_clusters), name_of(subject.solver.readout)
    least = min(shares.sum() for shares in model.variance_explained_.values())
    require(
        least >= _EXPLAINED,
        f"The factors of {readout} explain only {least:.0%} of a view of clear factors. Its "
        "reconstruction, by default scores @ loadings[v], must come near the scaled view.",
    )
    if not subject.method.promises.predicts:
        return
    state = model.model_.place(
        model.model_.as_in_fit(Views(case.views), np.arange(case.n_samples))
    ).state
    for view in range(state.data.n_views):
        values, expected = (
            state.data.dense(view),
            subject.solver.readout.reconstruction(state, view),
        )
        require(
            expected.shape == values.shape,
            f"The reconstruction of {readout} has the shape {expected.shape}, not {values.shape}.",
        )
        left = np.square(values - expected).mean() / values.var(axis=0).mean()
        require(
            left <= 1 - _EXPLAINED,
            f"The reconstruction of {readout} misses {left:.0%} of the variance of a view of clear "
            "factors. It must be in the units of the scaled view, with its means.",
        )
