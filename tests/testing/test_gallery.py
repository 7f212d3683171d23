"""Every wrong method fails its check, on the cases that the built-in methods must pass."""

import pytest

from gallery import GALLERY
from helpers import SUITE_CASES
from mvfactor.testing import CHECKS, BrokenPromise, checks_for, run_check


@pytest.mark.parametrize("name", GALLERY)
def test_a_wrong_method_is_caught_and_its_fault_is_named(name):
    method, check, message = GALLERY[name]
    (check,) = (each for each in checks_for(method) if each.name == check)
    with pytest.raises(BrokenPromise, match=f"(?s){message}.*ailing input: Case"):
        run_check(check, method, n_cases=SUITE_CASES)


def test_every_check_of_a_methods_own_logic_has_a_wrong_method():
    of_storage = {"takes_sparse_views", "takes_missing_views", "runs_on_dask"}
    assert {wrong.check for wrong in GALLERY.values()} == {c.name for c in CHECKS} - of_storage
