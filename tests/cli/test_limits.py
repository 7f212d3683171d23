"""Work that would not end is refused before it starts."""

from pathlib import Path

import numpy as np
import pytest

from helpers import blobs, cli
from mvfactor import InputError, MultiviewClustering, assess

HUNDRED = list(range(1, 101))
SMVSC = f"[methods.smvsc]\nridge = {HUNDRED}\n"


def refusal(*arguments):
    return " ".join(cli(*arguments, status=2).stderr.split())


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (f"{SMVSC}anchors_per_cluster = {HUNDRED}\nmax_iter = {HUNDRED}", "1,000,000 points"),
        ("runs = 100000000\n[methods.aimc]", "runs may be at most 10,000"),
        (f"runs = 10000\n{SMVSC}[methods.aimc]", "1 data set × 101 settings × 10,000 runs"),
    ],
)
def test_an_oversized_plan(here, plan, message):
    Path("plan.toml").write_text(f'data = ["absent.csv"]\n{plan}')
    assert message in refusal("bench", "plan.toml", "--out", "out")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cluster", "absent.csv", "--refits", "100000"], "--refits may be at most 1,000"),
        (["compare", "absent.csv", "--runs", "100000000"], "runs may be at most 10,000"),
        (["compare", "v.npy", "-k", "2", "--jobs", "100000"], "--jobs may be at most 1,024"),
    ],
)
def test_an_oversized_flag(here, arguments, message):
    np.save("v.npy", blobs()[0][0])
    assert message in refusal(*arguments)


def test_too_many_refits_in_python():
    views = blobs()[0]
    with pytest.raises(InputError, match="n_refits may be at most 1,000"):
        assess(MultiviewClustering(4).fit(views), views, 1001)


@pytest.mark.parametrize("method", ["amgl", "coreg", "gmc", "snf", "swmc"])
def test_a_quadratic_method_says_how_to_go_on(method):
    many = np.random.default_rng(0).normal(size=(100_001, 2))
    with pytest.raises(InputError, match=r"at most 100,000 .*aimc-spectral.*max_samples"):
        MultiviewClustering(3, method=method).fit([many])
    with pytest.raises(InputError, match="at most 50 samples, not 60"):
        MultiviewClustering(3, method=method, params={"max_samples": 50}).fit([many[:60]])
