"""The cases are real problems, and reach the code that only such problems run."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

from helpers import SUITE_CASES
from mvfactor.core.search import stages
from mvfactor.core.search.sketch import Sketcher
from mvfactor.structure.denoising import Denoising
from mvfactor.testing import CHECKS, Check, cases, run_check
from mvfactor_plugins import aimc

CHECK = {check.name: check for check in CHECKS}
ON_ANY_PROBLEM = [check for check in CHECKS if check.can_be_cut]


def kinds_of(case):
    widths, k = [view.shape[1] for view in case.views], case.n_clusters
    kinds = {
        "real": k > 1 and len(widths) > 1,
        "degenerate": k == 1 or len(widths) == 1,
        "width below k": min(widths) < k,
        "widths above k": min(widths) > k,
        "width above n": max(widths) > case.n_samples,
        "a dozen clusters": k >= 12,
        "searched": case.searched,
        "constant feature": any((view == view[0]).all(axis=0).any() for view in case.views),
        "missing views": any(np.isnan(view).any() for view in case.views),
    }
    return [kind for kind, holds in kinds.items() if holds]


def assert_varied(seen, least):
    counts = Counter(kind for case in seen for kind in kinds_of(case))
    assert counts["real"] >= 0.8 * len(seen)
    assert counts["width below k"] >= 0.25 * len(seen)
    for kind in ("widths above k", "width above n", "a dozen clusters", "searched"):
        assert counts[kind] >= least, kind
    return counts


def test_the_objective_is_watched_under_empty_cells_with_and_without_missing_views():
    seen = []
    check = Check(
        **vars(CHECK["never_raises_the_objective"]) | {"test": lambda _, c: seen.append(c)}
    )
    run_check(check, "gfa", n_cases=SUITE_CASES)
    kinds = set()
    for case in seen:
        shares = np.concatenate([np.isnan(view).mean(axis=1) for view in case.views])
        kinds.add((((shares > 0) & (shares < 1)).any(), (shares == 1).any()))
    assert len(kinds) == 4


@pytest.mark.parametrize("n_cases", [SUITE_CASES, 40, 100])
@pytest.mark.parametrize("check", ON_ANY_PROBLEM, ids=lambda check: check.name)
def test_a_check_sees_every_kind_of_problem(check, n_cases):
    seen = []
    counting = Check(**vars(check) | {"test": lambda _, case: seen.append(case)})
    assert run_check(counting, "aimc", n_cases=n_cases).n_passed == n_cases // check.cost
    counts = assert_varied(seen, least=1)
    assert counts["missing views"] >= 2
    if check.cost == 1:
        assert counts["degenerate"] >= 1
        assert counts["constant feature"] >= 1


def test_the_strategy_draws_every_kind_of_problem():
    seen = []

    @settings(max_examples=200)
    @given(case=cases())
    def collect(case):
        seen.append(case)

    collect()
    assert len(seen) == 200
    assert assert_varied(seen, least=5)["degenerate"] >= 1


def results_of(monkeypatch, owner, name):
    """A list that fills with what this function returns."""
    results, original = [], getattr(owner, name)

    def spy(*args, **named):
        results.append(original(*args, **named))
        return results[-1]

    monkeypatch.setattr(owner, name, spy)
    return results


def test_the_cases_reach_the_sketch_the_subsample_and_the_polar_step_of_f(monkeypatch):
    sketches = results_of(monkeypatch, Sketcher, "sketch")
    subsampled = results_of(monkeypatch, stages, "_extend")
    polar_steps = results_of(monkeypatch, aimc, "polar")
    n_moved, update = Counter(), aimc.UpdateF.update

    def counting(step, state):
        before = state.factors["F"]
        update(step, state)
        n_moved[state.data.n_samples] += state.factors["F"] is not before

    monkeypatch.setattr(aimc.UpdateF, "update", counting)
    run_check(CHECK["never_raises_the_objective"], "aimc", n_cases=SUITE_CASES)
    assert len(sketches) >= 2
    assert len(subsampled) >= 1
    assert len(polar_steps) >= 20
    assert len(+n_moved) >= 2  # cases in which the step was also kept


def test_the_cases_reach_the_denoising(monkeypatch):
    fitted = results_of(monkeypatch, Denoising, "fit")
    run_check(CHECK["leaves_inputs_unchanged"], "aimc-spectral", n_cases=SUITE_CASES)
    assert sum(len(found.axes) < found.axes.shape[1] for found in fitted) >= 3
