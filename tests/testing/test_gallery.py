"""Every wrong method fails its check, on the cases that the built-in methods must pass."""

from dataclasses import replace

import numpy as np
import pytest

from gallery import GALLERY, LassoLoss, RightOnlyByDefault, SoftThreshold, free_centroids
from helpers import SUITE_CASES, binary_factors
from mvfactor.testing import CHECKS, BrokenPromise, checks_for, run_check
from mvfactor_plugins.gfa import GFA
from sharing import ON_ONE_FIT, on_one_fit


@pytest.mark.parametrize("name", GALLERY)
def test_a_wrong_method_is_caught_and_its_fault_is_named(name):
    method, check, message = GALLERY[name]
    (check,) = (each for each in checks_for(method) if each.name == check)
    with pytest.raises(BrokenPromise, match=f"(?s){message}.*ailing input: Case"):
        run_check(check, method, n_cases=SUITE_CASES)


@pytest.mark.parametrize("name", [name for name in GALLERY if GALLERY[name].check in ON_ONE_FIT])
def test_a_shared_fit_catches_it_too(name):
    method = GALLERY[name].method
    shared, *_ = on_one_fit(checks_for(method))
    with pytest.raises(BrokenPromise, match=f"(?s){GALLERY[name].message}"):
        run_check(replace(shared, can_be_cut=False), method, n_cases=SUITE_CASES)


def test_every_check_of_a_methods_own_logic_has_a_wrong_method():
    of_storage = {"takes_sparse_views", "takes_missing_views", "runs_on_dask"}
    assert {wrong.check for wrong in GALLERY.values()} == {c.name for c in CHECKS} - of_storage


def run(name, method):
    (check,) = (each for each in checks_for(method) if each.name == name)
    return run_check(check, method, n_cases=SUITE_CASES)


def test_the_right_versions_of_the_wrong_thresholds_pass():
    assert run("ends_at_a_minimum", free_centroids(RightOnlyByDefault, LassoLoss)).n_passed
    assert run("holds_under_other_settings", free_centroids(SoftThreshold, LassoLoss)).n_passed


def test_an_authors_planted_data_takes_the_place_of_the_checks_own():
    def binary(rng):
        return binary_factors(seed=rng.integers(99))[:2]

    def unrelated(rng):
        return binary(rng)[0], rng.standard_normal((200, 3))

    def of_clusters(rng):
        return binary(rng)[0], np.arange(200) % 2

    assert run("recovers_planted_factors", replace(GFA, planted=binary)).n_passed
    assert run("recovers_planted_factors", replace(GFA, planted=of_clusters)).n_passed
    with pytest.raises(BrokenPromise, match="explain only"):
        run("recovers_planted_factors", replace(GFA, planted=unrelated))
    with pytest.raises(BrokenPromise, match="found 2 clear clusters"):
        run("recovers_planted_clusters", replace(GFA, planted=of_clusters))
