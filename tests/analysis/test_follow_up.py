"""Survival times that stand in two columns."""

import json

import numpy as np
import pytest

from helpers import cli
from mvfactor import InputError, MvfactorWarning, associate, associate_factors, load_views

N = 90
LABELS = np.arange(N) % 3
TIMES = np.ceil(np.random.default_rng(0).exponential(100 + 150 * LABELS))
DEAD = np.random.default_rng(1).random(N) < 0.4
OF_DEAD, OF_LIVING = np.where(DEAD, TIMES, np.nan), np.where(DEAD, np.nan, TIMES)


def annotated(**columns):
    others = {"status": DEAD, "years_to_birth": 40.5 + np.arange(N)}
    return load_views([np.random.default_rng(0).random((N, 2))], annotations=others | columns)


def log_rank(names, **columns):
    (test,) = (t for t in associate(annotated(**columns), LABELS, names) if t.test == "log-rank")
    return test.n, test.p


WHOLE = log_rank("t,status", t=TIMES)


@pytest.mark.parametrize("given", ["days_to_death", "days_to_last_followup"])
def test_the_other_column_is_found_and_is_not_tested_alone(given):
    views = annotated(days_to_death=OF_DEAD, days_to_last_followup=OF_LIVING)
    with pytest.warns(MvfactorWarning, match="the time is that in .* 90 of 90 samples; 0 left out"):
        tests = {t.column: t for t in associate(views, LABELS, f"{given},status")}
    assert tests.keys() == {f"{given},status", "years_to_birth"}
    assert (tests[f"{given},status"].n, tests[f"{given},status"].p) == WHOLE
    assert {t.n for t in associate_factors(views, LABELS[:, None], f"{given},status")} == {N}


def test_a_death_outranks_an_earlier_visit():
    visits = np.where(DEAD, TIMES / 2, TIMES)
    columns = {"days_to_death": OF_DEAD, "days_to_last_follow_up": visits}
    assert log_rank("days_to_death,status", **columns) == WHOLE


@pytest.mark.parametrize("names", ["a,status,b", "a, status=1, b", ("a", "status", "b")])
def test_the_other_column_can_be_named(names):
    assert log_rank(names, a=OF_DEAD, b=OF_LIVING) == WHOLE


@pytest.mark.parametrize(
    "others",
    [
        {},
        {"quality_of_life": OF_LIVING},
        {"months_of_follow_up": OF_LIVING / 30},
        {"days_to_last_followup": OF_LIVING, "days_to_last_contact": OF_LIVING + 1},
    ],
    ids=["none", "no time", "another unit", "two"],
)
def test_without_one_clear_column_it_asks(others):
    with pytest.raises(InputError, match="days_to_death,status,COLUMN") as refusal:
        log_rank("days_to_death,status", days_to_death=OF_DEAD, **others)
    assert all(title in str(refusal.value) for title in others)
    assert log_rank("days_to_death,status,none", days_to_death=OF_DEAD, **others)[0] == DEAD.sum()


def test_times_that_are_missing_at_random_are_left_out_and_counted():
    times = np.where(np.arange(N) % 10, TIMES, np.nan)
    with pytest.warns(MvfactorWarning, match="81 of 90 samples; 9 left out"):
        assert log_rank("days,status", days=times, days_to_last_followup=TIMES)[0] == 81


def test_a_time_of_zero_for_all_the_censored_is_none_but_for_some_it_is_a_time():
    columns = {"days_to_death": np.nan_to_num(OF_DEAD), "days_to_last_followup": OF_LIVING}
    assert log_rank("days_to_death,status", **columns) == WHOLE
    assert log_rank("t,status", t=np.where(np.arange(N) < 9, 0, TIMES))[0] == N


def test_a_status_that_only_the_dead_have_is_refused_but_a_cohort_may_all_have_died():
    with pytest.raises(InputError, match="No sample is censored"):
        log_rank("t,e", t=TIMES, e=np.where(DEAD, 1, np.nan))
    assert log_rank("t,e,none", t=TIMES, e=np.where(DEAD, 1, np.nan))[0] == DEAD.sum()
    assert log_rank("t,e", t=TIMES, e=np.ones(N))[0] == N


def test_a_named_column_of_another_unit_is_refused():
    with pytest.raises(InputError, match="different units"):
        log_rank("days,status,months", days=OF_DEAD, months=OF_LIVING / 30)


def test_an_event_may_hold_a_comma():
    cause = np.where(DEAD, "dead, of disease", "alive")
    assert log_rank("t,cause=dead, of disease", t=TIMES, cause=cause) == WHOLE


def test_the_living_of_a_tcga_cohort_are_kept(public_data):
    path = public_data / "formats/miniACC.RData"
    flags = ["--annotations", path, "--survival", "days_to_death,vital_status", "--no-assess"]
    result = cli("cluster", path, "-k", 2, *flags, "--json")
    (test,) = (t for t in json.loads(result.stdout)["associations"] if t["test"] == "log-rank")
    assert (test["n"], test["p"] < 1e-3) == (92, True)
    assert "days_to_last_followup" in result.stderr
