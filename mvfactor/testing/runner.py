"""Picks the checks for a method or a scaling step, and runs one over its cases."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis.errors import Unsatisfiable

from mvfactor.core.method import Method, Promises
from mvfactor.core.registry import Registry, default_registry
from mvfactor.core.registry.chains import as_written, find_step
from mvfactor.core.registry.plugins import numbered
from mvfactor.core.registry.settings import build_solver
from mvfactor.data.scaling.steps import ChainLink, ScalingStep
from mvfactor.data.scaling.undoing import can_be_undone
from mvfactor.errors import InputError, PluginFault, unknown_name
from mvfactor.support.threads import thread_pool
from mvfactor.testing.case import Case
from mvfactor.testing.checks import CHECKS, SCALING_CHECKS, Check
from mvfactor.testing.crashes import described
from mvfactor.testing.promises import runs_on_dask
from mvfactor.testing.scaling_checks import (
    StepSubject,
    scales_each_row_alone,
    undoes_its_own_values,
)
from mvfactor.testing.shrinking import smallest
from mvfactor.testing.watch import BrokenPromise, Subject, without_notices

Target = str | Method | type[ChainLink]
_FEWEST_CASES = 2


def checks_for(method: Target, registry: Registry | None = None) -> list[Check]:
    """The checks to run on a method or on a scaling step.

    Args:
        method: A method's name or its declaration, or a scaling step's name or its class.
        registry: Where a name is looked up; by default, the installed plugins.

    Returns:
        Those that its promises and parts call for, less the ones that it declines. The Dask check
        is left out if Dask is not installed.
    """
    return [check for check, skipped in planned(method, registry).items() if not skipped]


def planned(target: Target, registry: Registry | None = None) -> dict[Check, str]:
    """Each check that applies, with the reason if it is skipped."""
    registry = registry or default_registry()
    if isinstance(target, Method):
        return _planned_for_method(target)
    if isinstance(target, type):
        return _planned_for_step(target, registry)
    if registry.scaling_steps.keys().isdisjoint([target, numbered(target)[0]]):
        if target not in registry.methods:
            choices = [*registry.methods, *registry.scaling_steps]
            error = unknown_name("method or scaling step", target, choices)
            raise registry.methods.with_broken_plugins(error)
        return _planned_for_method(registry.methods[target])
    also_a_method = target in registry.methods
    plan = _planned_for_method(registry.methods[target]) if also_a_method else {}
    return plan | _planned_for_step(target, registry)


def _planned_for_step(target: Target, registry: Registry) -> dict[Check, str]:
    step = _step_subject(target, registry).step
    applies: dict[object, bool] = {
        scales_each_row_alone: isinstance(step, ScalingStep),
        undoes_its_own_values: isinstance(step, ScalingStep) and can_be_undone(type(step)),
    }
    return {check: "" for check in SCALING_CHECKS if applies.get(check.test, True)}


def _planned_for_method(method: Method) -> dict[Check, str]:
    declines, by_name = method.declines or {}, {check.name: check for check in CHECKS}
    for name in declines:
        if name not in by_name:
            raise InputError(f"{method.name} declines: {unknown_name('check', name, by_name)}")
        if not by_name[name].can_be_declined:
            raise InputError(
                f"{method.name} cannot decline {name}. If it tests a promise that the method "
                "does not keep, withdraw the promise."
            )
    plan = {}
    for check in CHECKS:
        if check.applies(method.promises) and check.needs(method):
            plan[check] = f"declined: {declines[check.name]}" if check.name in declines else ""
            if check.test is runs_on_dask and not find_spec("dask"):
                plan[check] = "Dask is not installed"
    return plan


def _step_subject(target: Any, registry: Registry) -> StepSubject:
    if isinstance(target, type):
        registry, target = registry.including_step(target), getattr(target, "name", "")
    word = as_written(target)
    return StepSubject(word, find_step(word, registry), registry)


@dataclass
class Tally:
    """How a check's cases went.

    Attributes:
        n_passed: The number of cases that passed.
        refusals: The errors with which cases were refused.
        failure: The latest, which after shrinking is the smallest.
    """

    n_passed: int = 0
    refusals: list[InputError] = field(default_factory=list)
    failure: tuple[Case, BaseException] | None = None


@thread_pool()  # once, since setting it up takes as long as a small fit
def run_check(
    check: Check,
    method: Target,
    params: Mapping[str, Any] | None = None,
    *,
    n_cases: int = 40,
    registry: Registry | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Tally:
    """Run one check. The cases are the same on every run.

    Args:
        check: One of `checks_for(method)`.
        method: A method's name or its declaration, or a scaling step's name or its class.
        params: The method's settings.
        n_cases: The number of cases, of which a slow check takes a share. Those that are refused
            with an `InputError` do not count.
        registry: Where names are looked up; by default, the installed plugins.
        progress: Called after each case, with the number that have passed and that are wanted.

    Returns:
        A record with `n_passed`, and the `refusals` that were met.

    Raises:
        BrokenPromise: If a case fails or all are refused. It names the part and shows the input.

    Examples:
        >>> from mvfactor.testing import checks_for, run_check
        >>> check = checks_for("lognorm")[0]
        >>> check.name, run_check(check, "lognorm", n_cases=5).n_passed
        ('gives_finite_values', 5)
    """
    subject, parts, promises = _under_test(check, method, params, registry or default_registry())
    tally, n_wanted = Tally(), max(n_cases // check.cost, _FEWEST_CASES)

    def outcome(case: Case) -> BaseException | None:
        try:
            with without_notices():
                check.test(subject, case)
        except (Exception, SystemExit) as error:
            return error
        return None

    def attempt(case: Case) -> BaseException | None:
        if isinstance(subject, Subject) and subject.method.planted and check.takes_planted:
            case = case.with_planted(subject.method.planted)
        if isinstance(subject, Subject) and not case.side:
            case = case.with_side(subject.solver.side_columns.values())
        if (error := outcome(case)) is None:
            tally.n_passed += 1
        elif isinstance(error, InputError) and not isinstance(error, PluginFault):
            tally.refusals.append(error)
        else:
            tally.failure = case, error
        if progress is not None:
            progress(min(tally.n_passed, n_wanted), n_wanted)
        return error

    def fails_alike(case: Case) -> bool:
        assert tally.failure is not None
        if (error := outcome(case)) is None or type(error) is not type(tally.failure[1]):
            return False
        tally.failure = case, error
        return True

    for case in check.fixed_cases(promises):
        if tally.failure is None and tally.n_passed < n_wanted:
            attempt(case)
    if tally.failure is None and tally.n_passed < n_wanted:
        _attempt_drawn(check, promises, n_wanted - tally.n_passed, attempt, tally)
    if tally.failure is not None:
        if check.can_be_cut:
            smallest(tally.failure[0], fails_alike)
        case, error = tally.failure
        title = "Smallest failing input" if check.can_be_cut else "Failing input"
        raise BrokenPromise(
            f"{check.name}: {described(error, parts)}\n{title}: {case!r}"
        ) from error
    if not tally.n_passed:
        reason = tally.refusals[-1] if tally.refusals else "none could be drawn"
        remedy = "\nIf the method cannot take such problems, decline the check."
        raise BrokenPromise(
            f"{check.name}: every case was refused: {reason}{remedy * check.can_be_declined}"
        )
    return tally


def _under_test(
    check: Check, target: Any, params: Mapping[str, Any] | None, registry: Registry
) -> tuple[Subject | StepSubject, list[object], Promises]:
    """What a check's test takes, the parts in it, and what they promise."""
    if check in SCALING_CHECKS:
        step = _step_subject(target, registry)
        return step, [step.step], Promises()
    solver = build_solver(target, params, registry)
    subject = Subject(solver.method, params, registry.including(solver.method), solver)
    return subject, [solver.encoder, *solver.parts], solver.method.promises


class _Failed(Exception):
    """Tells Hypothesis that a case failed. The tally has the cause."""


def _attempt_drawn(
    check: Check,
    promises: Promises,
    n_cases: int,
    attempt: Callable[[Case], BaseException | None],
    tally: Tally,
) -> None:
    @hypothesis.settings(
        max_examples=n_cases,
        derandomize=True,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        # Cutting a case takes far fewer fits, and ends at a smaller one.
        phases=[Phase.generate] if check.can_be_cut else [Phase.generate, Phase.shrink],
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(check.cases(promises))
    def attempt_one(case: Case) -> None:
        if (error := attempt(case)) is not None:
            hypothesis.assume(error not in tally.refusals)
            raise _Failed

    # A failure that does not repeat is reported as flaky. The tally has it all the same.
    with suppress(_Failed, Unsatisfiable, hypothesis.errors.Flaky):
        attempt_one()
