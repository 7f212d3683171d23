"""Checks that a method minimises what it says. Each raises `BrokenPromise`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

import numpy as np

from mvfactor.core.interfaces import Objective, SolverStep, Weighting
from mvfactor.core.method import Method
from mvfactor.core.nudge import Nudge
from mvfactor.core.registry.settings import build_solver
from mvfactor.core.state import State
from mvfactor.support.agreement import adjusted_rand_index
from mvfactor.support.arrays import Array
from mvfactor.support.overriding import defines_for
from mvfactor.testing.case import Case
from mvfactor.testing.promises import never_raises_the_objective
from mvfactor.testing.watch import BrokenPromise, Subject, name_of, require

_LOSS_DECADES = (-2, 5)  # from a graph's roughness to the residual of a wide view
_DIFFERENCE_STEP = 1e-5  # of a loss; near the best for a central difference in float64
_SLOPE_WITHIN = 1e-3  # leaves room for a small constant that guards a division
_NUDGE_SIZES = (1e-1, 1e-2, 1e-3, 1e-4)  # the nearer a minimum, the smaller the move that gains
_NUDGED_CALLS = 4  # of each step in a fit; a fault shows while the variables still move
_MORE_ITERATIONS = 5  # enough for a run that ended early to show it
_WORTH_GOING_ON = 1e-3  # of the objective; less is the usual slow tail of a descent
_SOLVED_AGAIN = 1e-4  # of the objective; a readout may solve for the codes anew, to a tolerance
_SAME_CLUSTERS = 0.9  # ARI; a few samples on a border may still move


def weights_are_slopes_of_costs(subject: Subject, case: Case) -> None:
    """Each weight is the slope of the summed costs, which are concave in a monotone method."""
    data, objective = (
        subject.watched_fit(case, max_iter=1).run.state.data,
        subject.solver.objective,
    )
    weighting, n_views = subject.solver.weighting.for_data(data), data.n_views
    rng = np.random.default_rng(case.seed)
    level = rng.uniform(*_LOSS_DECADES)
    losses, others = 10 ** (level + rng.random((2, n_views)))
    slopes, rounding = _slopes(weighting, losses)
    weights = expected = np.asarray(weighting.weights(losses), np.float64)
    # With no penalty beside the losses, a factor common to all weights changes no step.
    if type(objective).penalty is Objective.penalty and weights.sum() > 0 < slopes.sum():
        expected = weights * slopes.sum() / weights.sum()
    require(
        (np.abs(expected - slopes) <= _SLOPE_WITHIN * np.abs(slopes) + rounding.sum()).all(),
        f"The weights of {name_of(weighting)} are not the slopes of its costs. At the losses "
        f"{losses} they are {weights}, but the slopes are {slopes}.",
    )
    if subject.method.promises.monotone:
        rise = weighting.costs(others).sum() - weighting.costs(losses).sum()
        change = others - losses
        slack = (_SLOPE_WITHIN * np.abs(slopes) + rounding) @ np.abs(change)
        require(
            rise <= slopes @ change + slack,
            f"The costs of {name_of(weighting)} are not concave: at the losses {others} they lie "
            f"above their tangent at {losses}. Reweighting can then raise the objective.",
        )


def _slopes(weighting: Weighting, losses: Array) -> tuple[Array, Array]:
    """The summed costs' slope in each loss, by central differences, and its rounding error."""
    steps = _DIFFERENCE_STEP * losses
    rises = [
        (weighting.costs(losses + h) - weighting.costs(losses - h)).sum() for h in np.diag(steps)
    ]
    rounding = 8 * np.finfo(np.float64).eps * np.abs(weighting.costs(losses)).sum() / steps
    return np.array(rises) / (2 * steps), rounding


def claims_to_be_exact(step: type[SolverStep]) -> bool:
    return defines_for(step, "nearby_point", "update", SolverStep)


def has_an_exact_step(method: Method) -> bool:
    return any(map(claims_to_be_exact, method.steps))


def exact_steps_cannot_be_beaten(subject: Subject, case: Case) -> None:
    """After a step that defines `nearby_point`, no such point has a lower weighted loss."""
    n_calls = Counter[SolverStep]()

    @contextmanager
    def watch(step: SolverStep, state: State) -> Iterator[None]:
        yield
        if subject.is_first_round(state) or not claims_to_be_exact(type(step)):
            return
        n_calls[step] += 1
        if n_calls[step] > _NUDGED_CALLS:
            return
        reached, rounding = subject.weighted_loss(state)
        for (index, size), sign in product(enumerate(_NUDGE_SIZES), (1, -1)):
            nearby, rng = state.fork(), np.random.default_rng([case.seed, n_calls[step], index])
            step.nearby_point(nearby, Nudge(rng, sign * size))
            value, _ = subject.weighted_loss(nearby)
            require(
                value >= reached - rounding,
                f"Step {name_of(step)} is not the exact minimiser of "
                f"{name_of(subject.solver.objective)} that its nearby_point declares: it reached "
                f"a weighted loss of {reached:.12g}, but a nearby point has {value:.12g}.",
            )

    # A plain run, since the search lets assignments skip samples. A run that settles at once is
    # kept going, or its steps would never be looked at.
    plain = replace(case, searched=False)
    subject.watched_fit(plain, watch, max_iter=_NUDGED_CALLS + 1, may_settle=False)


def descends_under_other_weights(subject: Subject, case: Case) -> None:
    """No step raises the weighted loss, even if the user picks another weighting."""
    unequal = replace(subject.method, weighting=_Unequal)
    weighting_fields = subject.solver.weighting.config_type().model_fields
    params = {
        k: v
        for k, v in (subject.params or {}).items()
        if k != "weighting" and k not in weighting_fields
    }
    solver = build_solver(unequal, params, subject.registry)
    try:
        never_raises_the_objective(Subject(unequal, params, subject.registry, solver), case)
    except BrokenPromise as error:
        raise BrokenPromise(f"With the weights 1, ¼, ¹⁄₁₆, … for the views: {error}") from None


class _Unequal(Weighting):
    name = "unequal"

    def start(self, n_views: int) -> Array:
        return 0.25 ** np.arange(n_views)

    def weights(self, losses: Array) -> Array:
        return self.start(len(losses))

    def costs(self, losses: Array) -> Array:
        return np.asarray(self.weights(losses) * losses)


def reads_out_what_it_reached(subject: Subject, case: Case) -> None:
    """The readout leaves the objective no higher than the last iteration did."""
    fit = subject.watched_fit(case)
    reached, state = fit.model.objective_history[-1], fit.run.state
    left, noise = subject.solver.evaluate(state)[0], subject.objective_rounding(state.data)
    require(
        left <= reached + _SOLVED_AGAIN * abs(reached) + noise,
        f"The steps reached the objective {reached:.8g}, but {name_of(subject.solver.readout)} "
        f"leaves labels or factors that have {left:.8g}.",
    )


def has_a_stopping_rule(method: Method) -> bool:
    return any(step.settled is not SolverStep.settled for step in method.steps)


def settles_only_when_done(subject: Subject, case: Case) -> None:
    """Once the steps say `settled`, more iterations find no other, better clusters."""
    ended = subject.watched_fit(case)
    n_iter, state = len(ended.model.objective_history), ended.run.state
    deciding = [step for step in subject.solver.steps if step.settled(state) is not None]
    if not (ended.model.converged and deciding):
        return
    longer = subject.watched_fit(case, max_iter=n_iter + _MORE_ITERATIONS, may_settle=False)
    before, after = (fit.model.objective_history[-1] for fit in (ended, longer))
    agreement = adjusted_rand_index(ended.model.labels, longer.model.labels)
    require(
        before - after <= _WORTH_GOING_ON * abs(before) or agreement >= _SAME_CLUSTERS,
        f"{name_of(*deciding)} said that the run had settled after iteration {n_iter}, but "
        f"{_MORE_ITERATIONS} more lower the objective from {before:.6g} to {after:.6g}, and give "
        f"other clusters (ARI {agreement:.2f}).",
    )
