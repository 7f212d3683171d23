"""Every registered method, against every promise that it declares."""

import pytest

from mvfactor import default_registry
from mvfactor.testing import checks_for, run_check

REGISTRY = default_registry()
OWN = [n for n in REGISTRY.methods if REGISTRY.methods.providers[n].distribution == "mvfactor"]


def test_the_methods_were_found():
    assert {"aimc", "aimc-uniform", "nonmf"} <= set(OWN)
    assert not [p for p in REGISTRY.plugins if p.distribution == "mvfactor" and p.problems]


@pytest.mark.parametrize(
    ("method", "check"),
    [pytest.param(m, check, id=f"{m}-{check.name}") for m in OWN for check in checks_for(m)],
)
def test_promise(method, check):
    run_check(check, method, n_cases=20)
