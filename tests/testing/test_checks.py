"""Each check must fail, naming the cause, for a method that is broken on purpose."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from helpers import cli
from mvfactor import InputError, Registry, SolverStep, Weighting, hookimpl
from mvfactor.cli import plugin
from mvfactor.testing import CHECKS, BrokenPromise, run_check, runner
from mvfactor.toolkit import AssignNearest, NearestCentroid
from mvfactor_plugins.nonmf import NONMF

CHECK = {check.name: check for check in CHECKS}


class Uphill(SolverStep):
    def update(self, state):
        state.factors["centroids"] = [-matrix for matrix in state.factors["centroids"]]


class Stretch(SolverStep):
    def update(self, state):
        state.factors["centroids"] = [2 * matrix for matrix in state.factors["centroids"]]


class InPlace(SolverStep):
    def update(self, state):
        state.factors["centroids"][0] *= -1


class Scribble(SolverStep):
    def update(self, state):
        state.partition.sums[0][:] = 0


class Unseeded(SolverStep):
    def update(self, state):
        state.factors["jitter"] = np.random.default_rng().random(3)


class Refuse(SolverStep):
    def update(self, state):
        raise InputError("never")


class WrongSlope(Weighting):
    name = "wrong-slope"

    def weights(self, losses):
        return (1 + losses) ** 4 / ((1 + losses) ** 4).sum()

    def costs(self, losses):
        return np.sqrt(losses)


class Forgetful(NearestCentroid):
    def place(self, state):
        state.partition = state.data.partition(
            np.zeros(state.data.n_samples, int), state.n_clusters
        )


def with_step(step):
    return replace(NONMF, name="broken", steps=[NONMF.steps[0], step, AssignNearest])


@pytest.mark.parametrize(
    ("method", "check", "cause"),
    [
        (with_step(Uphill), "never_raises_the_objective", "Step Uphill raised the objective"),
        (with_step(Stretch), "keeps_factors_orthonormal", r"Step Stretch left.*'centroids'"),
        (with_step(InPlace), "leaves_inputs_unchanged", "Step InPlace changes its input"),
        (with_step(Scribble), "leaves_inputs_unchanged", "Step Scribble changes its input"),
        (with_step(Unseeded), "repeats_with_a_seed", "Step Unseeded .* unseeded random"),
        (replace(NONMF, weighting=WrongSlope), "never_raises_the_objective", "WrongSlope"),
        (replace(NONMF, readout=Forgetful), "predicts_its_own_labels", "predict on the fitted"),
    ],
)
def test_a_broken_promise_is_named(method, check, cause):
    with pytest.raises(BrokenPromise, match=f"(?s){cause}.*Smallest failing input: Case"):
        run_check(CHECK[check], method, n_cases=200)


def test_refusing_everything_is_no_pass():
    with pytest.raises(BrokenPromise, match="every case was refused: never"):
        run_check(CHECKS[0], with_step(Refuse), n_cases=2)


def test_the_command_fails_and_shows_the_smallest_input(monkeypatch):
    method = with_step(Unseeded)
    registry = Registry.from_entry_points()
    registry.register(SimpleNamespace(mvfactor_methods=hookimpl(lambda: [method])), "broken")
    for module in (plugin, runner):
        monkeypatch.setattr(module, "default_registry", lambda: registry)
    output = cli("plugin", "check", "broken", "--cases", 4, status=1).stdout
    assert "FAIL  repeats_with_a_seed" in output
    assert "ok    keeps_factors_orthonormal" in output
    assert "Case(n_clusters=1" in output
