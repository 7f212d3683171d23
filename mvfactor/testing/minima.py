"""Checks that a run ends where nothing nearby is better, whatever its settings.

They need no claim of any step, only the constraints among the method's promises.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any, Literal, get_args, get_origin

import numpy as np

from mvfactor.core.method import Promises
from mvfactor.core.registry.settings import build_solver
from mvfactor.core.state import State
from mvfactor.errors import InputError, PluginFault
from mvfactor.support.arrays import Array
from mvfactor.testing.case import Case
from mvfactor.testing.contract import gives_valid_results
from mvfactor.testing.promises import never_raises_the_objective
from mvfactor.testing.watch import BrokenPromise, Subject, name_of, require
from mvfactor.toolkit import polar, unit_rows

Feasible = Callable[[Array, Array], Array]
"""From a moved factor and the one that it was moved from, to the nearest feasible one."""

_MAX_ITER = 300  # by then a sound run has next to nothing left to gain
_MOVED_ENTRIES = 40  # of each array; one at a time, as lifting many off zero would hide any gain
_MOVES = (0.5, -0.5, 0.05, -0.05)  # of the array's largest entry
_CLEAR_GAIN = 2e-3  # of the weighted loss; the slow tail of a sound descent leaves less
_MULTIPLES = (3, 1 / 3)  # of a setting's default; the first that it allows is taken


def constraints(promised: Promises) -> dict[str, Feasible]:
    """By the factor's name. Only a monotone method need end at the best orthonormal factors."""
    kinds: list[tuple[tuple[str, ...], Feasible]] = [
        (promised.orthonormal * promised.monotone, lambda moved, old: polar(moved, near=old)),
        (promised.free, lambda moved, _: moved),
        (promised.non_negative, lambda moved, _: np.maximum(moved, 0)),
        (
            promised.fixed_length,
            lambda moved, old: unit_rows(moved) * np.linalg.norm(old, axis=1)[:, None],
        ),
    ]
    return {name: feasible for names, feasible in kinds for name in names}


def ends_at_a_minimum(subject: Subject, case: Case) -> None:
    """After a run, no small allowed change to `state.factors` clearly lowers the objective."""
    fit, promised = subject.watched_fit(case, max_iter=_MAX_ITER), subject.method.promises
    state, rng = fit.run.state, np.random.default_rng(case.seed)
    steps = name_of(*subject.solver.steps)
    for name in (*promised.free, *promised.non_negative, *promised.fixed_length):
        require(
            _arrays(state, name),
            f"{name!r} has a constraint, but is no array or list of arrays in state.factors.",
        )
    for name in promised.non_negative:
        lowest = min(array.min() for array in _arrays(state, name))
        require(
            lowest >= 0,
            f"{steps} left {lowest:.3g} in {name!r}, which is promised to be non-negative.",
        )
    reached, rounding = subject.weighted_loss(state)
    for name, feasible in constraints(promised).items():
        found = _after_moves(subject, state, name, feasible, rng)
        require(
            found >= reached - _CLEAR_GAIN * abs(reached) - rounding,
            f"{steps} ended at a weighted loss of {reached:.6g}, but small changes of "
            f"state.factors[{name!r}] give {found:.6g}. Either its update is wrong, or it has a "
            "constraint that the promises leave out.",
        )


def _arrays(state: State, name: str) -> list[Array]:
    held = state.factors.get(name)
    arrays: list[Any] = list(held) if isinstance(held, list | tuple) else [held]
    return arrays if all(isinstance(array, np.ndarray) for array in arrays) else []


def _after_moves(
    subject: Subject, state: State, name: str, feasible: Feasible, rng: np.random.Generator
) -> float:
    """The weighted loss once every move of a single entry that gains has been made."""
    arrays, best = _arrays(state, name), subject.weighted_loss(state)[0]
    for place, start in enumerate(list(arrays)):
        shape, size = (-1, start.shape[-1] if start.ndim else 1), np.abs(start).max(initial=0) or 1
        for entry, move in product(rng.permutation(start.size)[:_MOVED_ENTRIES], _MOVES):
            moved, nearby, tried = arrays[place].astype(np.float64), state.fork(), list(arrays)
            moved.flat[entry] += move * size
            tried[place] = feasible(moved.reshape(shape), start.reshape(shape)).reshape(start.shape)
            nearby.factors[name] = (
                tried[0] if isinstance(state.factors[name], np.ndarray) else tried
            )
            if (value := subject.weighted_loss(nearby)[0]) < best:
                arrays, best = tried, value
    return best


def holds_under_other_settings(subject: Subject, case: Case) -> None:
    """With each setting changed in turn, results are valid, and the run descends as promised."""
    promised, tests = subject.method.promises, [gives_valid_results]
    tests += [never_raises_the_objective] * promised.monotone
    tests += [ends_at_a_minimum] * bool(constraints(promised))
    declined = subject.method.declines or {}
    for (change, other), test in product(_with_other_settings(subject), tests):
        try:
            if test.__name__ not in declined:
                test(other, case)
        except (BrokenPromise, PluginFault) as error:
            raise BrokenPromise(f"With {change}: {error}") from error
        except InputError:  # a setting may rule a problem out
            continue


def _with_other_settings(subject: Subject) -> Iterator[tuple[str, Subject]]:
    """Those that the author has given stay as they are."""
    config, given = subject.solver.config, subject.params or {}
    for name, field in type(config).model_fields.items():
        for value in (
            () if name in given else _other_values(getattr(config, name), field.annotation)
        ):
            params = {**given, name: value}
            with suppress(InputError):
                solver = build_solver(subject.method, params, subject.registry)
                yield f"{name}={value}", replace(subject, params=params, solver=solver)
                if get_origin(field.annotation) is not Literal:
                    break


def _other_values(default: object, annotation: Any) -> list[object]:
    """A setting without a default says nothing of its range, and gets none."""
    if get_origin(annotation) is Literal:
        return [value for value in get_args(annotation) if value != default]
    if isinstance(default, bool):
        return [not default]
    if isinstance(default, int | float):
        return [type(default)(default * multiple or multiple) for multiple in _MULTIPLES]
    return []
