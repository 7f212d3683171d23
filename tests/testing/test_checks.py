"""Declining a check, refusing a case, and what `plugin check` prints."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import strategies as st

from gallery import GALLERY, KMEANS, POLAR, nonmf_with
from helpers import cli
from mvfactor import InputError, Registry, SolverStep, hookimpl
from mvfactor.cli import methods, plugin
from mvfactor.testing import CHECKS, BrokenPromise, Case, Check, checks_for, run_check, runner
from mvfactor.testing.problems import PROBLEMS
from mvfactor.testing.strategies import fixed
from mvfactor.toolkit import AssignNearest, CentroidLoss, UpdateMeans
from mvfactor_plugins.weightings import SelfWeighted

CHECK = {check.name: check for check in CHECKS}
IN_TURN = "It visits the samples in turn, as Hartigan's method does."


def names(method):
    return {check.name for check in checks_for(method)}


@pytest.fixture
def install(monkeypatch):
    def install(method):
        registry = Registry.from_entry_points()
        registry.register(SimpleNamespace(mvfactor_methods=hookimpl(lambda: [method])), "own")
        for module in (plugin, runner, methods):
            monkeypatch.setattr(module, "default_registry", lambda: registry)

    return install


class Refuse(SolverStep):
    def update(self, state):
        raise InputError("never")


class RefuseManyClusters(SolverStep):
    def update(self, state):
        if state.n_clusters > 4:
            raise InputError("too many")


def test_refusing_everything_is_no_pass():
    # From an endless supply, Hypothesis would draw a thousand before it gave up.
    check = replace(CHECKS[0], cases=lambda _: st.sampled_from(list(fixed(PROBLEMS))))
    with pytest.raises(BrokenPromise, match="every case was refused: never"):
        run_check(check, nonmf_with(POLAR, Refuse), n_cases=2)


def test_refused_cases_are_counted_and_made_up_for():
    tally = run_check(CHECKS[0], nonmf_with(POLAR, RefuseManyClusters), n_cases=12)
    assert tally.n_passed == 12
    assert len(tally.refusals) >= 5


def test_the_command_fails_and_shows_the_smallest_input(install):
    install(GALLERY["unseeded"].method)
    output = cli("plugin", "check", "unseeded", "--cases", 4, status=1).stdout
    assert "FAIL  repeats_with_a_seed" in output
    assert "ok    keeps_factors_orthonormal (4 cases)" in output
    assert re.search(r"Case\(n_clusters=1.*views=\[\s+array\(\[\[[^,]+\]\]", output)
    assert "unseeded failed 1 of 22 checks." in output


def test_a_declined_check_is_skipped_and_its_reason_shown(install):
    method = replace(KMEANS, name="in-turn", declines={"ignores_row_order": IN_TURN})
    assert names(KMEANS) - names(method) == {"ignores_row_order"}
    install(method)
    output = cli("plugin", "check", "in-turn", "--cases", 2).stdout
    assert f"skip  ignores_row_order: declined: {IN_TURN}" in output
    assert "passed all 19 checks. It declined 1 more." in output
    assert f"Declines the check ignores_row_order: {IN_TURN}" in cli("methods", "in-turn").stdout


def test_every_check_beyond_the_promises_can_be_declined():
    assert {check.name for check in CHECKS if not check.can_be_declined} == {
        "gives_valid_results",
        "repeats_with_a_seed",
        "never_raises_the_objective",
        "keeps_factors_orthonormal",
        "predicts_its_own_labels",
        "saves_no_sample",
        "takes_sparse_views",
        "takes_missing_views",
        "runs_on_dask",
        "skips_empty_cells",
        "keeps_to_its_rank",
        "finds_the_planted_rank",
        "gives_valid_factors",
    }


@pytest.mark.parametrize(
    ("declines", "error", "message"),
    [
        ({"ignores_row_order": " "}, TypeError, "a reason for each check"),
        (["ignores_row_order"], TypeError, "a reason for each check"),
        ({"ignore_row_order": "Why not."}, InputError, "Did you mean 'ignores_row_order'"),
        ({"never_raises_the_objective": "It does."}, InputError, "withdraw the promise"),
    ],
)
def test_a_wrong_way_to_decline_is_refused(declines, error, message):
    with pytest.raises(error, match=message):
        checks_for(replace(KMEANS, declines=declines))


def test_a_subclass_with_another_update_makes_no_claim_to_be_exact():
    class Shrunk(UpdateMeans):
        def update(self, state):
            state.factors["centroids"] = [0.5 * means for means in state.partition.means]

    class Same(UpdateMeans):
        pass

    assert "exact_steps_cannot_be_beaten" in names(replace(KMEANS, steps=[Same]))
    assert "exact_steps_cannot_be_beaten" not in names(replace(KMEANS, steps=[Shrunk]))
    run_check(CHECK["exact_steps_cannot_be_beaten"], replace(KMEANS, steps=[Shrunk, AssignNearest]))


def test_weights_may_share_a_factor_unless_there_is_a_penalty():
    class Shares(SelfWeighted):
        def weights(self, losses):
            return super().weights(losses) / super().weights(losses).sum()

    class Penalised(CentroidLoss):
        def penalty(self, state):
            return float(state.partition.sizes.var())

    check, method = CHECK["weights_are_slopes_of_costs"], replace(KMEANS, weighting=Shares)
    run_check(check, method, n_cases=8)
    with pytest.raises(BrokenPromise, match="not the slopes"):
        run_check(check, replace(method, objective=Penalised), n_cases=8)


def test_a_check_of_ones_own_runs_on_its_strategy_and_is_shrunk():
    def has_few_clusters(subject, case):
        assert subject.fit(case).n_clusters_found_ < 5

    drawn = st.integers(1, 20).map(lambda k: Case([np.arange(30.0)[:, None]], k, 0))
    with pytest.raises(BrokenPromise, match=r"(?s)has_few_clusters: .*Case\(n_clusters=5,"):
        run_check(Check(has_few_clusters, lambda _: True, lambda _: drawn), KMEANS)
