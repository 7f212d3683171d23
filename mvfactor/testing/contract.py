"""What the engine expects of every method. Each check raises `BrokenPromise`."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mvfactor.core.interfaces import SolverStep
from mvfactor.core.state import State
from mvfactor.support.arrays import stored_values
from mvfactor.testing.case import Case
from mvfactor.testing.watch import (
    BrokenPromise,
    Subject,
    arrays_in,
    is_first_step,
    name_of,
    require,
)


def gives_valid_results(subject: Subject, case: Case) -> None:
    """Labels are in range, no weight is negative, and the embedding and confidences are finite."""
    solver = subject.solver

    def require_valid_weights(state: State) -> None:
        weights = np.asarray(state.weights)
        # Not through `require`, since printing the weights would take as long as a small step.
        if not (weights.shape == (state.data.n_views,) and weights.min() >= 0 and weights.any()):
            raise BrokenPromise(
                f"{name_of(solver.weighting)} gave the weights {weights}. There must be one for "
                "each view, none negative and not all zero, so that they can be scaled to sum to 1."
            )

    @contextmanager
    def watch(_: SolverStep, state: State) -> Iterator[None]:
        require_valid_weights(state)
        yield

    fit = subject.watched_fit(case, watch)
    placed, shares, readout = fit.placement, fit.model.view_weights, name_of(solver.readout)
    require_valid_weights(placed.state)
    require(
        shares.shape == (len(case.views),) and abs(shares.sum() - 1) < 1e-9,
        f"The view weights from {name_of(solver.encoder or solver.weighting)} do not sum to 1: "
        f"{shares}.",
    )
    labels, embedding, confidence = placed.labels, placed.embedding(), placed.confidence()
    require(
        labels.shape == (case.n_samples,) and 0 <= labels.min() <= labels.max() < case.n_clusters,
        f"{readout} did not leave one label of 0 … k − 1 for each sample: {labels}.",
    )
    require(
        len(embedding) == case.n_samples and np.isfinite(embedding).all(),
        f"The embedding of {readout} is not one finite row for each sample.",
    )
    require(
        confidence.shape == labels.shape and ((confidence >= 0) & (confidence <= 1)).all(),
        f"The confidence of {readout} is not one number within 0 … 1 for each sample.",
    )


def leaves_inputs_unchanged(subject: Subject, case: Case) -> None:
    """No step writes into the user's data, or into an array, list or dict that the state held."""

    @contextmanager
    def watch(step: SolverStep, state: State) -> Iterator[None]:
        earlier = state.fork()
        before = _fingerprints(earlier)
        yield
        for name, fingerprint in _fingerprints(earlier).items():
            require(
                before.get(name) == fingerprint,
                f"Step {name_of(step)} changes its input: it writes into state.{name}. "
                "Build a new array, list or dict, and assign that.",
            )

    given = [view.copy() for view in case.views]
    subject.watched_fit(replace(case, views=given), watch)
    for before, after in zip(case.views, given, strict=True):
        require(np.array_equal(before, after, equal_nan=True), "The user's views were changed.")


def repeats_with_a_seed(subject: Subject, case: Case) -> None:
    """Two fits with one seed agree after every step."""
    solver = subject.solver

    def trace() -> list[tuple[str, object]]:
        marks: list[tuple[str, object]] = []

        @contextmanager
        def watch(step: SolverStep, state: State) -> Iterator[None]:
            first = (solver.encoder, solver.initializer, solver.weighting)
            earlier = first if is_first_step(state) else (solver.objective, solver.weighting)
            marks.append((f"One of {name_of(*earlier)}", _fingerprints(state)))
            yield
            marks.append((f"Step {name_of(step)}", _fingerprints(state)))

        labels = subject.watched_fit(case, watch).placement.labels
        return [*marks, (f"The readout {name_of(solver.readout)}", labels.tolist())]

    for first, second in zip(trace(), trace(), strict=False):
        require(
            first == second,
            f"{first[0]} gave different results for the same seed, so it uses an unseeded random "
            "source or remembers an earlier fit. Draw from state.rng, or the rng that is passed "
            "in, and keep all that changes in the state.",
        )


def _fingerprints(state: State) -> dict[str, int]:
    arrays = arrays_in(state).items()
    return {name: zlib.crc32(stored_values(array).tobytes()) for name, array in arrays}
