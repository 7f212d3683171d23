"""Checks that a method's clusters come from the data. Each raises `BrokenPromise`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from mvfactor.core.interfaces import SolverStep
from mvfactor.core.state import State
from mvfactor.support.agreement import adjusted_rand_index
from mvfactor.support.arrays import Array
from mvfactor.testing.case import Case
from mvfactor.testing.watch import (
    BrokenPromise,
    Subject,
    is_first_step,
    labels_in,
    name_of,
    require,
)

_RECOVERED = 0.9  # ARI; merging two of six clusters falls below it
_ATTEMPTS = 8  # seeds; a sound method with one random start often ends in a local optimum
_SPOILED_SHARE = 0.25  # of the starting labels; the start's ARI is then about 0.5
_JITTER = 0.05  # of the noise's deviation; a sample so near a fitted one belongs with it
_PLACED_ALIKE = 0.9  # of the samples; a fit that cuts a cluster in two has some on the border
_EMBEDDED_ALIKE = 0.01  # of the largest coordinate; an iterative solver stops by its whole batch
_SOME_SAY = 0.05  # of the weights; a view with less may rightly move no label
_TRACED_ITERATIONS = 4  # in later ones, rounding may have grown enough to move a sample
_SAME_LOSS = 1e-6  # relative; an iterative eigensolver repeats to about this
_OTHER_SEEDS = 4  # a random part that agrees with itself so often is as good as not random
_BEYOND_CHANCE = 6  # standard errors


def recovers_planted_clusters(subject: Subject, case: Case) -> None:
    """It finds clear clusters, by itself and from a start with a quarter of the labels wrong."""
    classes = case.classes
    assert classes is not None

    def recovery(labels: Array) -> float:
        return adjusted_rand_index(classes, labels)

    starts: dict[str, Array | None] = {"By itself": None}
    if subject.method.initializer is not None:
        rng = np.random.default_rng(case.seed)
        shifts = rng.integers(1, case.n_clusters, case.n_samples)
        spoiled = classes + shifts * (rng.random(case.n_samples) < _SPOILED_SHARE)
        starts = {"From a mostly right start": spoiled % case.n_clusters} | starts
    for how, start in starts.items():
        seeded = (replace(case, seed=case.seed + attempt) for attempt in range(_ATTEMPTS))
        found = (subject.watched_fit(each, start=start).model.labels for each in seeded)
        if not any(recovery(labels) >= _RECOVERED for labels in found):
            raise BrokenPromise(
                f"{how}, none of {_ATTEMPTS} fits found {case.n_clusters} clear clusters. "
                + _account(subject, case, start, recovery, "ARI")
            )


def _account(
    subject: Subject, case: Case, start: Array | None, score: Callable[[Array], float], title: str
) -> str:
    """How the score of the labels went in one plain run, with the parts that moved it."""
    solver, scores = subject.solver, list[float]()

    @contextmanager
    def watch(_: SolverStep, state: State) -> Iterator[None]:
        if not scores and (labels := labels_in(state)) is not None:
            scores.append(score(labels))
        yield
        if (labels := labels_in(state)) is not None:
            scores.append(score(labels))

    final = score(subject.watched_fit(replace(case, searched=False), watch, start).model.labels)
    steps, readout = name_of(solver.encoder, *solver.setup, *solver.steps), name_of(solver.readout)
    if not scores:
        return f"{steps} and then {readout} gave labels with {title} {final:.2f}."
    origin = "the start" if start is not None else name_of(solver.initializer) or "the first step"
    return (
        f"The labels had {title} {scores[0]:.2f} from {origin}, {scores[-1]:.2f} after {steps}, "
        f"and {final:.2f} after {readout}."
    )


def places_new_samples(subject: Subject, case: Case) -> None:
    """A sample is placed as it was in the fit, whichever other samples are predicted with it."""
    model, rng = subject.fit(case), np.random.default_rng(case.seed)
    # One cluster alone, since a method that recentres or refits what it is given then goes astray.
    rows = rng.permutation(np.flatnonzero(case.classes == case.n_clusters - 1))
    near = [np.abs(rng.normal(view[rows], _JITTER)) for view in case.views]
    part = case.take(rows)
    share = np.mean(model.predict(near, side=part.side) == model.labels_[rows])
    require(
        share >= _PLACED_ALIKE,
        f"{name_of(subject.solver.encoder, subject.solver.readout)} put only {share:.0%} of new "
        "samples in the cluster of the fitted sample that they all but equal. A sample's place "
        "must follow from its own values and state.factors alone.",
    )
    among_all = model.transform(case.views, side=case.side)[rows]
    apart = model.transform(part.views, side=part.side)
    require(
        np.abs(apart - among_all).max() <= _EMBEDDED_ALIKE * np.abs(among_all).max(),
        f"{name_of(subject.solver.encoder, subject.solver.readout)} embeds a sample elsewhere "
        "when other samples come with it, or in another order.",
    )


def uses_every_view(subject: Subject, case: Case) -> None:
    """Every view with a weight matters: shuffling it changes the result."""
    rng = np.random.default_rng(case.seed)
    start = rng.permutation(case.n_samples) % case.n_clusters
    model, solver = subject.watched_fit(case, start=start).model, subject.solver
    for view in np.flatnonzero(model.view_weights >= _SOME_SAY):
        views = [
            rng.permutation(matrix) if v == view else matrix for v, matrix in enumerate(case.views)
        ]
        labels = subject.watched_fit(replace(case, views=views), start=start).model.labels
        require(
            not np.array_equal(labels, model.labels),
            f"View {view + 1} is reported with weight {model.view_weights[view]:.2f}, but "
            "shuffling its rows changes no label. One of "
            f"{name_of(solver.encoder, *solver.setup, *solver.steps, solver.readout)} ignores it.",
        )


@dataclass(frozen=True)
class _Mark:
    """What a part has left, in terms that do not depend on the order of the rows."""

    part: object
    losses: Array | None
    labels: Array | None
    """In the case's own order."""

    def is_like(self, other: "_Mark") -> bool:
        if self.losses is not None and other.losses is not None:
            slack = _SAME_LOSS * np.abs(self.losses).max()
            if not (np.abs(self.losses - other.losses) <= slack).all():
                return False
        if self.labels is None or other.labels is None:
            return True
        return adjusted_rand_index(self.labels, other.labels) == 1


def ignores_row_order(subject: Subject, case: Case) -> None:
    """From a given start, row order has no effect before the run's first random draw."""
    rng = np.random.default_rng(case.seed)
    start = rng.permutation(case.n_samples) % case.n_clusters
    as_given, permuted = np.arange(case.n_samples), rng.permutation(case.n_samples)
    marks = _trace(subject, case, start, as_given)

    def n_alike(order: Array, seed: int) -> int:
        """The number of marks before the first that differs."""
        others = _trace(subject, replace(case, seed=seed), start, order)
        pairs = enumerate(zip(marks, others, strict=False))
        return next((at for at, (a, b) in pairs if not a.is_like(b)), len(marks))

    at = n_alike(permuted, case.seed)
    if at == len(marks):
        return
    # Random draws go by row number, so a part that the seed changes may change with the order too.
    for seed in range(case.seed + 1, case.seed + 1 + _OTHER_SEEDS):
        if n_alike(as_given, seed) <= at or n_alike(permuted, seed) > at:
            return
    suspects = [marks[at].part]
    if all(mark.losses is None for mark in marks[:at]):  # so far nothing could be compared
        suspects = [subject.solver.encoder, *(mark.part for mark in marks[: at + 1])]
    raise BrokenPromise(
        f"The result changes when the rows are permuted, and first so after {name_of(*suspects)}. "
        "It may use only some of the rows, or their positions, or visit them in turn."
    )


def _trace(subject: Subject, case: Case, start: Array, order: Array) -> list[_Mark]:
    """The marks of a short run on the rows in this order."""
    marks, back = list[_Mark](), np.argsort(order)

    @contextmanager
    def watch(step: SolverStep, state: State) -> Iterator[None]:
        yield
        labels, losses = labels_in(state), None
        try:
            losses = np.asarray(subject.solver.objective.losses(state.fork()))
        except Exception:
            if not subject.is_first_round(state):  # in which it may lack some variables
                raise
        marks.append(_Mark(step, losses, None if labels is None else labels[back]))

    fit = subject.watched_fit(case.take(order), watch, start[order], _TRACED_ITERATIONS)
    return [*marks, _Mark(subject.solver.readout, None, fit.model.labels[back])]


def finds_nothing_in_row_order(subject: Subject, case: Case) -> None:
    """In pure noise, adjacent rows share a cluster no more often than any two do."""
    seen = []

    @contextmanager
    def watch(_: SolverStep, state: State) -> Iterator[None]:
        # In noise the steps may wash out a start that sorted classes would hold in place.
        if is_first_step(state) and (start := labels_in(state)) is not None:
            seen.append(start)
        yield

    seen.append(subject.watched_fit(case, watch).model.labels)
    excess = max(map(_adjacency, seen))
    if excess > _BEYOND_CHANCE:
        raise BrokenPromise(
            f"Adjacent rows of noise share a cluster {excess:.0f} standard errors (z) more often "
            "than by chance, so a file that is sorted by class would give its classes away. "
            + _account(subject, case, None, _adjacency, "z =")
        )


def _adjacency(labels: Array) -> float:
    """How much more often than by chance adjacent rows share a label, in standard errors."""
    sizes, n_pairs = np.bincount(labels), len(labels) - 1
    chance = sizes @ (sizes - 1) / (len(labels) * n_pairs)
    excess = np.count_nonzero(labels[1:] == labels[:-1]) - n_pairs * chance
    return float(excess / (np.sqrt(n_pairs * chance * (1 - chance)) or 1))
