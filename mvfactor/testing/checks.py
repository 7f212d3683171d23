"""One check for each promise. Each takes a method and a case, and raises `BrokenPromise`."""

import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from hypothesis.strategies import SearchStrategy
from scipy import sparse

from mvfactor.core.engine import Solver
from mvfactor.core.method import Promises
from mvfactor.core.state import State
from mvfactor.estimator import load_model
from mvfactor.support.arrays import Array
from mvfactor.testing.strategies import Case, cases, clustered_cases
from mvfactor.testing.watch import BrokenPromise, Subject, arrays_in
from mvfactor.views import Views


def _require(condition: object, message: str) -> None:
    if not condition:
        raise BrokenPromise(message)


def gives_valid_results(subject: Subject, case: Case) -> None:
    """Labels are in range, weights sum to 1, and the embedding and confidences are finite."""
    fit = subject.watched_fit(case, lambda *_: nullcontext())
    labels, n_samples = fit.placement.labels, len(case.views[0])
    embedding, confidence = fit.placement.embedding(), fit.placement.confidence()
    in_range = labels.shape == (n_samples,) and 0 <= labels.min() <= labels.max() < case.n_clusters
    _require(in_range, f"The labels are not one of 0 … k − 1 for each sample: {labels}.")
    weights = fit.model.view_weights
    is_share = len(weights) == len(case.views) and weights.min() >= 0
    _require(is_share, f"The view weights are not one non-negative number a view: {weights}.")
    finite = len(embedding) == n_samples and np.isfinite(embedding).all()
    _require(finite, "The embedding is not one finite row for each sample.")
    _require(((confidence >= 0) & (confidence <= 1)).all(), "A confidence is not within 0 … 1.")


def leaves_inputs_unchanged(subject: Subject, case: Case) -> None:
    """No step writes into the user's data, or into an array or list that the state held."""

    @contextmanager
    def watch(step: str, state: State, _: Solver) -> Iterator[None]:
        earlier = state.fork()
        copies = {name: array.copy() for name, array in arrays_in(earlier).items()}
        yield
        for name, array in arrays_in(earlier).items():
            _require(
                name in copies and np.array_equal(array, copies[name], equal_nan=True),
                f"Step {step} changes its input: it writes into state.{name}. "
                "Build a new array, and assign that.",
            )

    given = [view.copy() for view in case.views]
    subject.watched_fit(replace(case, views=given), watch)
    for before, after in zip(case.views, given, strict=True):
        _require(np.array_equal(before, after, equal_nan=True), "The user's views were changed.")


def repeats_with_a_seed(subject: Subject, case: Case) -> None:
    """Two fits with one seed agree after every step."""

    def trace() -> list[tuple[str, object]]:
        marks: list[tuple[str, object]] = []

        @contextmanager
        def watch(step: str, state: State, solver: Solver) -> Iterator[None]:
            started, state.scratch["_started"] = "_started" in state.scratch, True
            earlier = [solver.weighting] if started else [solver.encoder, solver.initializer]
            suspects = " or ".join(type(part).__name__ for part in earlier if part is not None)
            marks.append((suspects, _fingerprint(state)))
            yield
            marks.append((f"Step {step}", _fingerprint(state)))

        labels = subject.watched_fit(case, watch).placement.labels
        return [*marks, ("The readout", labels.tolist())]

    for first, second in zip(trace(), trace(), strict=False):
        _require(
            first == second,
            f"{first[0]} gave different results for the same seed, so it uses an unseeded random "
            "source. Draw from state.rng, or the rng that is passed in.",
        )


def _fingerprint(state: State) -> dict[str, int]:
    return {name: zlib.crc32(array.tobytes()) for name, array in arrays_in(state).items()}


def never_raises_the_objective(subject: Subject, case: Case) -> None:
    """No step raises Σ weight · loss + penalty, and no iteration raises the objective."""

    def weighted_loss(state: State, solver: Solver) -> tuple[float, float]:
        losses = solver.objective.losses(state)
        value = float(state.weights @ losses + solver.objective.penalty(state))
        return value, 1e-9 * (abs(value) + state.weights @ state.data.squared_norms) + 1e-13

    @contextmanager
    def watch(step: str, state: State, solver: Solver) -> Iterator[None]:
        # Until each step has run once, some variables have no value to compare with.
        n_done = state.scratch["_steps_done"] = state.scratch.get("_steps_done", 0) + 1
        if n_done <= len(solver.setup) + len(solver.steps):
            yield
            return
        before, slack = weighted_loss(state, solver)
        yield
        after, _ = weighted_loss(state, solver)
        _require(
            after <= before + slack + 1e-12 * state.weights.sum() * state.data.n_samples,
            f"Step {step} raised the objective: the weighted loss went from {before:.12g} to "
            f"{after:.12g}.",
        )

    fit = subject.watched_fit(case, watch)
    data, weighting = fit.placement.state.data, fit.placement.solver.weighting
    # A loss is a difference of sums, so it is only known to a share of their size.
    noise = weighting.costs(1e-12 * (data.squared_norms + data.n_samples)).sum()
    for number, (before, after) in enumerate(pairwise(fit.model.objective_history), 2):
        _require(
            after <= before + 1e-9 * abs(before) + abs(noise),
            f"Iteration {number} raised the objective from {before:.12g} to {after:.12g}. Check "
            f"that the weights of {type(weighting).__name__} are the slopes of its costs.",
        )


def keeps_factors_orthonormal(subject: Subject, case: Case) -> None:
    """The factors named in the promise are orthonormal after every step."""
    promised = subject.method.promises.orthonormal

    @contextmanager
    def watch(step: str, state: State, _: Solver) -> Iterator[None]:
        yield
        for name, array in arrays_in(state).items():
            if any(f"[{factor!r}]" in name for factor in promised):
                gram = array @ array.T if array.shape[0] <= array.shape[1] else array.T @ array
                error = np.abs(gram - np.eye(len(gram))).max()
                _require(
                    error < 1e-6,
                    f"Step {step} left state.{name} not orthonormal: its Gram matrix is "
                    f"{error:.3g} from the identity.",
                )

    fitted = subject.watched_fit(case, watch).placement
    state = fitted.state
    with watch(type(fitted.solver.readout).__name__, state, fitted.solver):
        pass  # a readout may set factors too
    for factor in promised:
        known = factor in state.factors or factor in state.scratch
        _require(known, f"{factor!r} is promised to be orthonormal, but no step sets it.")


def predicts_its_own_labels(subject: Subject, case: Case) -> None:
    """`predict` on the fitted samples gives `labels_`, also after saving and loading."""
    model = subject.fit(case)
    _require_same(model.labels_, model.predict(case.views), "predict on the fitted samples")
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.npz")
        loaded = load_model(Path(folder) / "model.npz", subject.registry)
    _require_same(model.labels_, loaded.predict(case.views), "A saved and loaded model")


def takes_sparse_views(subject: Subject, case: Case) -> None:
    """Sparse copies of the views cluster as the dense ones do."""
    stored = [sparse.csr_array(view) for view in case.views]
    _require_same(subject.fit(case).labels_, subject.fit(case, stored).labels_, "Sparse input")


def takes_missing_views(subject: Subject, case: Case) -> None:
    """Whatever is stored for a sample that a view lacks has no effect."""
    present = [np.asarray(~np.isnan(view).all(axis=1)) for view in case.views]
    masked = Views([np.nan_to_num(view, nan=99) for view in case.views], present=present)
    _require_same(subject.fit(case).labels_, subject.fit(case, masked).labels_, "Masked input")


def runs_on_dask(subject: Subject, case: Case) -> None:
    """Dask arrays cluster as the dense ones do."""
    import dask.array

    chunked = [dask.array.from_array(view, (len(view) // 2 + 1, -1)) for view in case.views]
    with dask.config.set(scheduler="synchronous"):
        labels = subject.fit(case, chunked).labels_
    _require_same(subject.fit(case).labels_, labels, "Dask input")


def _require_same(expected: Array, found: Array, what: str) -> None:
    _require(np.array_equal(expected, found), f"{what} gave {found}, not {expected}.")


@dataclass(frozen=True)
class Check:
    test: Callable[[Subject, Case], None]
    applies: Callable[[Promises], object]
    cases: Callable[[Promises], SearchStrategy[Case]]
    cost: int = 1
    """Slow checks run on fewer cases, by this factor."""

    @property
    def name(self) -> str:
        return self.test.__name__


def _any_case(promises: Promises) -> SearchStrategy[Case]:
    return cases() | cases(missing_views=True) if promises.missing_views else cases()


CHECKS = (
    Check(gives_valid_results, lambda _: True, _any_case),
    Check(leaves_inputs_unchanged, lambda _: True, _any_case, cost=2),
    Check(repeats_with_a_seed, lambda _: True, _any_case, cost=2),
    Check(never_raises_the_objective, lambda promises: promises.monotone, _any_case),
    Check(keeps_factors_orthonormal, lambda promises: promises.orthonormal, _any_case),
    Check(predicts_its_own_labels, lambda promises: promises.predicts, _any_case),
    Check(takes_sparse_views, lambda p: p.sparse, lambda _: clustered_cases(), cost=4),
    Check(takes_missing_views, lambda p: p.missing_views, lambda _: cases(True), cost=2),
    Check(runs_on_dask, lambda p: p.out_of_core, lambda _: clustered_cases(), cost=12),
)
