"""Which checks there are, when each applies, and the cases that it runs on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from hypothesis.strategies import SearchStrategy

from mvfactor.core.method import Method, Promises
from mvfactor.testing import (
    behaviour,
    contract,
    factors,
    minima,
    optimality,
    privacy,
    problems,
    promises,
    scaling_checks,
)
from mvfactor.testing.case import Case
from mvfactor.testing.problems import PROBLEMS, Recipe, with_empty_cells, with_missing_views
from mvfactor.testing.strategies import drawn, fixed

Test = Callable[[Any, Case], None]


@dataclass(frozen=True)
class Check:
    """One property of a method or of a scaling step.

    Attributes:
        test: Takes what is under test and a `Case`, and raises `BrokenPromise`.
        applies: Whether a method with these promises has the property.
        cases: Hypothesis draws the cases from this strategy, after the fixed ones.
        cost: A slow check runs on fewer cases, by this factor.
        fixed_cases: The cases that come first, and are the same on every machine.
        needs: Whether the method has the parts that are checked.
        can_be_declined: Whether a sound method may lack the property, and say why.
        can_be_cut: Whether a part of a case is a fair case too, to be shown if it also fails.
        takes_planted: Whether a method's own `planted` data takes the place of its cases'.
    """

    test: Test
    applies: Callable[[Promises], object]
    cases: Callable[[Promises], SearchStrategy[Case]]
    cost: int = 1
    _: KW_ONLY
    fixed_cases: Callable[[Promises], Iterable[Case]] = lambda _: ()
    needs: Callable[[Method], bool] = lambda _: True
    can_be_declined: bool = False
    can_be_cut: bool = False
    takes_planted: bool = False

    @property
    def name(self) -> str:
        """That of its test, as `plugin check` shows it and `declines` takes it."""
        return self.test.__name__


def _always(_: Promises) -> bool:
    return True


def _monotone(promised: Promises) -> bool:
    return promised.monotone


def _any_problem(promised: Promises) -> list[Recipe]:
    """Every kind twice, so that each is also seen with missing views if those are promised.

    Empty cells, if those are, come in half of the cases with missing views and of those without.
    """
    recipes = [*PROBLEMS, *PROBLEMS]
    if promised.missing_views:
        for number in range(len(PROBLEMS)):
            place = number + len(PROBLEMS) * (number % 3 < 2)
            recipes[place] = with_missing_views(recipes[place])
    if promised.empty_cells:
        recipes[::2] = map(with_empty_cells, recipes[::2])
    return recipes


def _on_any_problem(
    test: Test, applies: Callable[[Promises], object] = _always, cost: int = 1, **more: Any
) -> Check:
    def fixed_cases(promised: Promises) -> Iterable[Case]:
        # Only a method that runs out of core is sure to cope with the tall one, and once will do.
        *recipes, last = _any_problem(promised)
        return fixed([*recipes, problems.TALL_PROBLEM if promised.out_of_core else last])

    def cases(promised: Promises) -> SearchStrategy[Case]:
        return drawn(_any_problem(promised))

    return Check(test, applies, cases, cost, fixed_cases=fixed_cases, can_be_cut=True, **more)


def _on(
    recipes: Sequence[Recipe],
    test: Test,
    applies: Callable[[Promises], object] = _always,
    cost: int = 1,
    **more: Any,
) -> Check:
    return Check(
        test, applies, lambda _: drawn(recipes), cost, fixed_cases=lambda _: fixed(recipes), **more
    )


_OPTIONAL: dict[str, Any] = {"can_be_declined": True}
_ON_PLANTED: dict[str, Any] = {"takes_planted": True, **_OPTIONAL}
_CLUSTERED, _PLANTED = [problems.clustered], [problems.planted]
_OVERLAPPING, _LACKING = [problems.overlapping], list(map(with_missing_views, PROBLEMS))
_GAPPY = list(
    map(with_empty_cells, [problems.overlapping, with_missing_views(problems.overlapping)])
)
_LOW_RANK = [problems.of_low_rank]
_OF_FACTORS: dict[str, Any] = {"needs": factors.has_factors_of_its_own}

CHECKS = (
    _on_any_problem(contract.gives_valid_results),
    _on_any_problem(contract.leaves_inputs_unchanged, cost=2, **_OPTIONAL),
    _on_any_problem(contract.repeats_with_a_seed, cost=2),
    _on_any_problem(promises.never_raises_the_objective, _monotone),
    _on_any_problem(promises.keeps_factors_orthonormal, lambda p: p.orthonormal),
    _on_any_problem(promises.predicts_its_own_labels, lambda p: p.predicts),
    _on(
        [problems.identifiable],
        privacy.saves_no_sample,
        cost=10,
        needs=lambda method: not method.keeps_of_samples,
    ),
    _on(_CLUSTERED, promises.takes_sparse_views, lambda p: p.sparse, cost=4),
    _on(_LACKING, promises.takes_missing_views, lambda p: p.missing_views, 2, can_be_cut=True),
    _on(_CLUSTERED, promises.runs_on_dask, lambda p: p.out_of_core, cost=12),
    _on(_GAPPY, promises.skips_empty_cells, lambda p: p.empty_cells, cost=4),
    _on(_LOW_RANK, factors.keeps_to_its_rank, cost=10, **_OF_FACTORS),
    _on(
        _LOW_RANK,
        factors.finds_the_planted_rank,
        lambda p: p.finds_rank,
        5,
        takes_planted=True,
        **_OF_FACTORS,
    ),
    _on_any_problem(factors.gives_valid_factors, cost=2, **_OF_FACTORS),
    _on(_LOW_RANK, factors.reconstructs_planted_factors, cost=10, **_OF_FACTORS, **_ON_PLANTED),
    _on(_LOW_RANK, factors.recovers_planted_factors, cost=10, **_OF_FACTORS, **_ON_PLANTED),
    _on(
        _LOW_RANK,
        factors.reconstructs_as_its_objective_says,
        cost=10,
        needs=factors.has_a_bound_of_its_error,
        **_ON_PLANTED,
    ),
    _on(_PLANTED, behaviour.recovers_planted_clusters, cost=5, **_ON_PLANTED),
    _on(_PLANTED, behaviour.places_new_samples, lambda p: p.predicts, cost=10, **_OPTIONAL),
    _on(_OVERLAPPING, behaviour.uses_every_view, cost=10, **_OPTIONAL),
    _on(_OVERLAPPING, behaviour.ignores_row_order, cost=5, **_OPTIONAL),
    _on([problems.noise], behaviour.finds_nothing_in_row_order, cost=10, **_OPTIONAL),
    _on(_OVERLAPPING, optimality.weights_are_slopes_of_costs, cost=2, **_OPTIONAL),
    _on(_OVERLAPPING, optimality.descends_under_other_weights, _monotone, cost=5, **_OPTIONAL),
    _on_any_problem(optimality.reads_out_what_it_reached, _monotone, cost=2, **_OPTIONAL),
    _on_any_problem(
        optimality.exact_steps_cannot_be_beaten,
        cost=2,
        needs=optimality.has_an_exact_step,
        **_OPTIONAL,
    ),
    _on(
        _OVERLAPPING,
        optimality.settles_only_when_done,
        _monotone,
        cost=5,
        needs=optimality.has_a_stopping_rule,
        **_OPTIONAL,
    ),
    _on(_OVERLAPPING, minima.ends_at_a_minimum, minima.constraints, cost=10, **_OPTIONAL),
    _on(_OVERLAPPING, minima.holds_under_other_settings, cost=20, **_OPTIONAL),
)
"""The checks of a method."""

SCALING_CHECKS = (
    _on(scaling_checks.TABLES, scaling_checks.gives_finite_values, can_be_cut=True),
    _on(scaling_checks.TABLES, scaling_checks.scales_each_row_alone, can_be_cut=True),
    _on(scaling_checks.TABLES, scaling_checks.scales_any_storage_alike, cost=2, can_be_cut=True),
    _on(scaling_checks.TABLES, scaling_checks.scales_alike_once_saved, cost=2),
    _on(scaling_checks.TABLES, scaling_checks.undoes_its_own_values, can_be_cut=True),
)
"""The checks of a scaling step."""
