import json
from pathlib import Path

import anndata
import numpy as np
import pytest
from scipy import sparse

from helpers import acc, as_compared, blobs, cli, read_rows
from mvfactor import default_registry
from mvfactor.support.arrays import COPY_BYTES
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
    scores = [acc(CLASSES, as_compared(VIEWS, seed, n_clusters=3, n_init=1)) for seed in range(4)]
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


def test_each_value_of_a_setting_gets_a_row():
    settings = ["lmvsc.n_anchors=5,10", "opmc.n_init=1", "opmc.n_init=2", "aimc.weighting=fixed"]
    settings += ["aimc.weights=2,1", "aimc.scale=zscore,center"]  # lists that are one value
    flags = [flag for setting in settings for flag in ("--set", setting)]
    found = by_name("labelled.npz", "--methods", "lmvsc,opmc,aimc", "--runs", 1, *flags)
    names = ["lmvsc n_anchors=5", "lmvsc n_anchors=10", "opmc n_init=1", "opmc n_init=2", "aimc"]
    assert list(found) == names
    labels = as_compared(VIEWS, 0, n_clusters=3, method="lmvsc", params={"n_anchors": 5})
    assert found[names[0]]["scores"]["acc"]["mean"] == acc(CLASSES, labels)
    assert found["aimc"]["settings"]["weights"] == [2, 1]
    assert "scores" in found["aimc"]


def test_ctrl_c_shows_and_keeps_what_has_finished(monkeypatch):
    def interrupt(self, state):
        raise KeyboardInterrupt

    arguments = ["compare", "labelled.npz", "--methods", "opmc,nonmf", "--runs", 2, "--out", "o"]
    with monkeypatch.context() as patch:
        patch.setattr(UpdateOrthonormalCentroids, "update", interrupt)
        assert "opmc" in cli(*arguments, status=130).stdout
    before = read_rows("o/compare-runs.csv")
    assert "2 of 4 fits are saved already" in cli(*arguments).stderr
    assert read_rows("o/compare-runs.csv")[:3] == before


@pytest.mark.parametrize(("n_samples", "status"), [(60, 0), (70, 2)])
def test_two_data_sets_are_pointed_to_bench(n_samples, status):
    np.savez("other.npz", *blobs(n_samples, 3, seed=1)[0])
    flags = ["-k", 3, "--methods", "opmc", "--runs", 1]
    assert (
        "mvfactor bench" in cli("compare", "plain.npz", "other.npz", *flags, status=status).stderr
    )


def test_a_saved_clustering_is_not_taken_for_a_factorization(here):
    np.savez("v.npz", *blobs(60, 3)[0])
    shared = ["compare", "v.npz", "--methods", "jive", "--runs", 1, "--json", "--out", "o"]
    cli(*shared, "-k", 3)
    (method,) = json.loads(cli(*shared, "--factors", "-r", 3).stdout)["methods"]
    assert method["scores"]["cell_error"]["mean"] < 1


def test_a_fits_own_process_recognises_a_sparse_file_that_stays_on_disk():
    width, rng = 1000, np.random.default_rng(0)
    n_rows = COPY_BYTES // (8 * width) + 1  # a value takes 8 bytes with its index
    values = rng.random((n_rows, width), np.float32)
    anndata.AnnData(sparse.csr_matrix(values + 1)).write_h5ad("large.h5ad")
    arguments = ("-k", 2, "--methods", "opmc", "--runs", 1, "--set", "opmc.max_iter=1")
    assert "reason" not in by_name("large.h5ad", *arguments, "--time-limit", 600)["opmc"]
