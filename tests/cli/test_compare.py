import json
from pathlib import Path

import numpy as np
import pytest

from helpers import acc, blobs, cli, read_rows
from mvfactor import MultiviewClustering, default_registry
from mvfactor_plugins.nonmf import UpdateOrthonormalCentroids

VIEWS, CLASSES = blobs(60, 3, separation=0.6)


@pytest.fixture(autouse=True)
def files(here):
    np.savez("labelled.npz", *VIEWS, y=CLASSES)
    np.savez("plain.npz", *VIEWS)


def by_name(*args):
    return {m["name"]: m for m in json.loads(cli("compare", *args, "--json").stdout)["methods"]}


def test_every_method_runs_by_default():
    found = by_name("labelled.npz", "--runs", 1)
    assert list(found) == list(default_registry().methods)
    assert [method for method in found.values() if "reason" in method] == []


def test_mean_and_deviation_over_the_seeds():
    found = by_name("labelled.npz", "--methods", "aimc", "--runs", 4, "--set", "aimc.n_init=1")
    fits = [MultiviewClustering(3, n_init=1, random_state=seed).fit(VIEWS) for seed in range(4)]
    scores = [acc(CLASSES, fit.labels_) for fit in fits]
    assert found["aimc"]["scores"]["acc"] == {
        "mean": np.mean(scores),
        "std": np.std(scores, ddof=1),
    }


def test_a_refusal_or_a_crash_gets_a_row_and_the_rest_go_on(monkeypatch):
    def crash(self, state):
        raise ZeroDivisionError("a_b | 100%")

    monkeypatch.setattr(UpdateOrthonormalCentroids, "update", crash)
    methods = ["--methods", "pmsc,nonmf,opmc", "--set", "pmsc.max_samples=10", "--runs", 2]
    text = cli("compare", "labelled.npz", *methods, "--out", "o").stdout
    assert "at most 10 samples" in text
    header, *rows = read_rows("o/compare.csv")
    assert (header[:3], header[-1]) == (["method", "acc_mean", "acc_std"], "reason")
    assert rows[1][-1] == "It failed with ZeroDivisionError: a_b | 100%"
    assert float(rows[2][1]) > 0.5
    assert r"a\_b \| 100%" in Path("o/compare.md").read_text()
    assert r"a\_b \textbar{} 100\%" in Path("o/compare.tex").read_text()
    assert r"$\pm$" in cli("compare", "labelled.npz", *methods, "--format", "latex").stdout


def test_without_labels_methods_are_set_against_each_other():
    arguments = ["plain.npz", "-k", 3, "--methods", "aimc-uniform,nonmf,opmc", "--runs", 2]
    result = json.loads(cli("compare", *arguments, "--json").stdout)
    assert result["agreement"]["nonmf"]["aimc-uniform"] > 0.9
    assert all(0 < method["scores"]["silhouette"]["mean"] < 1 for method in result["methods"])
    assert "NMI between the methods" in cli("compare", *arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--methods", "aimc,gcm"], "Did you mean 'gmc'"),
        (["--set", "alpha=1"], "METHOD.KEY=VALUE"),
        (["--set", "lmvsc.alfa=1"], "Did you mean 'alpha'"),
        (["--format", "tex"], "Unknown format"),
        (["-k", 99], "99 clusters"),
    ],
)
def test_bad_arguments(arguments, message):
    assert message in cli("compare", "labelled.npz", *arguments, status=2).stderr
