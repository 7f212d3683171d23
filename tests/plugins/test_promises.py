"""Every built-in method and scaling step, against every check that applies to it."""

import pytest

from helpers import SUITE_CASES, built_in
from mvfactor import default_registry
from mvfactor.testing import checks_for, run_check
from sharing import on_one_fit

REGISTRY = default_registry()
OWN = [n for n in REGISTRY.methods if REGISTRY.methods.providers[n].distribution == "mvfactor"]


def with_checks(names):
    return [
        pytest.param(name, check, id=f"{name}-{check.name}")
        for name in names
        for check in on_one_fit(checks_for(name))
    ]


def test_the_plugins_were_found_and_decline_nothing():
    assert {"aimc", "aimc-uniform", "nonmf"} <= set(OWN)
    assert {"lognorm", "zscore"} <= set(built_in(object))
    assert not [p for p in REGISTRY.plugins if p.distribution == "mvfactor" and p.problems]
    assert not [name for name in OWN if REGISTRY.methods[name].declines]


@pytest.mark.parametrize(("method", "check"), with_checks(OWN))
def test_promise(method, check):
    run_check(check, method, n_cases=SUITE_CASES)


@pytest.mark.parametrize(("step", "check"), with_checks(built_in(object)))
def test_scaling_step(step, check):
    run_check(check, step, n_cases=SUITE_CASES)


@pytest.mark.parametrize("weighting", ["self-weighted", "inverse-loss", "uniform"])
def test_a_weightings_slopes_hold_beside_a_penalty(weighting):
    (check,) = (c for c in checks_for("smvsc") if c.name == "weights_are_slopes_of_costs")
    run_check(check, "smvsc", {"weighting": weighting}, n_cases=SUITE_CASES)
