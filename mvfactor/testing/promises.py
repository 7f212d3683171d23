"""A check for each promise of `Promises`. Each raises `BrokenPromise`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor.core.goal import Goal
from mvfactor.core.interfaces import SolverStep
from mvfactor.core.search.effort import Effort
from mvfactor.core.state import State
from mvfactor.data.backend.operations import with_side_of
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.views import Views
from mvfactor.fit.estimators.loading import load_model
from mvfactor.fit.solving import run_method
from mvfactor.structure.structure import Structure
from mvfactor.support.arrays import Array, Matrix, densified
from mvfactor.testing.case import Case
from mvfactor.testing.watch import Subject, arrays_in, name_of, require

_ORTHONORMAL_WITHIN = 1e-6  # of the identity; an iterative eigensolver gets this near
_OTHER_FILL = 3  # deviations from the mean
_COMPARED_ITERATIONS, _SAME_OBJECTIVE = 3, 1e-5  # later, rounding may have led the runs apart


def never_raises_the_objective(subject: Subject, case: Case) -> None:
    """No step raises Σ weight · loss + penalty, and no iteration raises the objective."""

    @contextmanager
    def watch(step: SolverStep, state: State) -> Iterator[None]:
        if subject.is_first_round(state):
            yield
            return
        before, rounding = subject.weighted_loss(state)
        yield
        after, _ = subject.weighted_loss(state)
        require(
            after <= before + rounding,
            f"Step {name_of(step)} raised the objective: the weighted loss went from "
            f"{before:.12g} to {after:.12g}. Either the step is wrong, or "
            f"{name_of(subject.solver.objective)} is not what it minimises.",
        )

    fit = subject.watched_fit(case, watch)
    noise = subject.objective_rounding(fit.run.state.data)
    for number, (before, after) in enumerate(pairwise(fit.model.objective_history), 2):
        require(
            after <= before + 1e-9 * abs(before) + noise,
            f"Iteration {number} raised the objective from {before:.12g} to {after:.12g}. Check "
            f"that the weights of {name_of(subject.solver.weighting)} are the slopes of its costs.",
        )


def keeps_factors_orthonormal(subject: Subject, case: Case) -> None:
    """The factors named in the promise are orthonormal after every step."""
    promised, seen = subject.method.promises.orthonormal, set[str]()

    def require_orthonormal(part: str, state: State) -> None:
        for name, array in arrays_in(state).items():
            if named := {factor for factor in promised if f"[{factor!r}]" in name}:
                seen.update(named)
                error = _distance_from_orthonormal(array)
                require(
                    error < _ORTHONORMAL_WITHIN,
                    f"{part} left state.{name} not orthonormal: its Gram matrix is {error:.3g} "
                    "from the identity.",
                )

    @contextmanager
    def watch(step: SolverStep, state: State) -> Iterator[None]:
        yield
        require_orthonormal(f"Step {name_of(step)}", state)

    final = subject.watched_fit(case, watch).run.state
    require_orthonormal(f"The readout {name_of(subject.solver.readout)}", final)
    for factor in promised:
        require(
            factor in seen,
            f"{factor!r} is promised to be orthonormal, but no step sets it to an array, or to a "
            "list or dict of arrays.",
        )


def _distance_from_orthonormal(factor: Matrix) -> float:
    """A vector counts as one row, and an array of more than two axes as a stack of matrices."""
    rows = np.atleast_2d(densified(factor)).astype(float)
    rows = rows if rows.shape[-2] <= rows.shape[-1] else rows.mT
    return float(np.abs(rows @ rows.mT - np.eye(rows.shape[-2])).max(initial=0))


def predicts_its_own_labels(subject: Subject, case: Case) -> None:
    """`predict` on the fitted samples gives `labels_`, also after saving and loading."""
    model, readout = subject.fit(case), name_of(subject.solver.encoder, subject.solver.readout)
    what = f"Through {readout}, predict on the fitted samples"
    _require_same(model.labels_, model.predict(case.views, side=case.side), what)
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.npz", with_samples=bool(model.model_.exposed))
        loaded = load_model(Path(folder) / "model.npz", subject.registry)
    what = f"Through {readout}, a saved and loaded model"
    _require_same(model.labels_, loaded.predict(case.views, side=case.side), what)


def takes_sparse_views(subject: Subject, case: Case) -> None:
    """Sparse copies of the views cluster as the dense ones do."""
    stored = [sparse.csr_array(view) for view in case.views]
    _require_same(subject.fit(case).labels_, subject.fit(case, stored).labels_, "Sparse input")


def takes_missing_views(subject: Subject, case: Case) -> None:
    """Whatever is stored for a sample that a view lacks has no effect."""
    present = [np.asarray(~np.isnan(view).all(axis=1)) for view in case.views]
    masked = Views([np.nan_to_num(view, nan=99) for view in case.views], present=present)
    _require_same(subject.fit(case).labels_, subject.fit(case, masked).labels_, "Masked input")


def skips_empty_cells(subject: Subject, case: Case) -> None:
    """Whatever value stands in for an empty cell has no effect."""
    fit, histories = subject.watched_fit(case, max_iter=1), []
    views, scalings = fit.prepared.views, fit.model.scalings
    arguments = replace(fit.model.arguments, max_iter=_COMPARED_ITERATIONS)
    goal = Goal.clusters(subject.method, fit.model.n_clusters, subject.solver.rank)
    for shift in (0, _OTHER_FILL):
        filling = [replace(s, fill=s.fill + shift * s.spread) for s in scalings]
        data = scaled_data(views, profile_views(views), filling, fitted_here=True)
        structure = Structure(with_side_of(fit.prepared.data, data))
        engine = arguments.engine(subject.solver, goal)
        histories.append(run_method(engine, structure, Effort(n_starts=1)).run.history)
    require(
        len(histories[0]) == len(histories[1])
        and np.allclose(histories[0], histories[1], rtol=_SAME_OBJECTIVE),
        f"The objective goes {histories[0]} with means in the empty cells, but {histories[1]} with "
        "other values. Reach the views through data.observed(), data.gaps() and "
        "data.feature_statistics().",
    )


def runs_on_dask(subject: Subject, case: Case) -> None:
    """Dask arrays cluster as the dense ones do."""
    import dask.array

    chunked = [dask.array.from_array(view, (len(view) // 2 + 1, -1)) for view in case.views]
    with dask.config.set(scheduler="synchronous"):
        labels = subject.fit(case, chunked).labels_
    _require_same(subject.fit(case).labels_, labels, "Dask input")


def _require_same(expected: Array, found: Array, what: str) -> None:
    with np.printoptions(threshold=24):
        require(np.array_equal(expected, found), f"{what} gave {found}, not {expected}.")
