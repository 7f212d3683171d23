import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from helpers import cli, read_records, sparse_factors, table_rows, write_rows
from mvfactor import Views
from mvfactor.bench.factor_scores import Split
from mvfactor.bench.fits import Task, run_task

PLAN = """
find = "factors"
rank = 3
runs = 2
data = [{ path = ["a0.csv", "b0.csv"], annotations = "truth0.csv", planted = "z*" },
        { path = ["a1.csv", "b1.csv"], annotations = "truth1.csv", planted = "z*", rank = "auto" }]
[methods.gfa]
[methods.aimc]
"""


@pytest.fixture
def tables(here):
    for seed in (0, 1):
        (first, second), scores, _ = sparse_factors(100, (80, 60), 3, seed)
        for name, prefix, table in (("a", "a", first), ("b", "b", second), ("truth", "z", scores)):
            write_rows(f"{name}{seed}.csv", table_rows(table, prefix=prefix))


def test_a_plan_ranks_the_lowest_error_first_and_goes_on_from_its_saved_fits(tables):
    Path("plan.toml").write_text(PLAN)
    record = json.loads(cli("bench", "plan.toml", "--out", "out", "--jobs", 1, "--json").stdout)
    for key in ("cell_error", "recovery"):
        assert record["ranks"]["defaults"][key]["mean_ranks"] == {"gfa": 1, "aimc": 2}
    runs = read_records("out/runs.csv")
    assert [run["accuracy"] + run["error"] for run in runs] == [""] * 8
    assert min(float(run["recovery"]) for run in runs if run["method"] == "gfa") > 0.9
    assert "8 of 8 fits are saved" in cli("bench", "plan.toml", "--out", "out").stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('find = "factors"', "", "need find"),
        ("rank = 3", 'score = "nmi"', "cell_error"),
        ('rank = "auto"', "k = 3", "Factors have no k"),
        ("methods.aimc", "methods.snf]\nn_neighbours = 5\n[methods.aimc", "no loadings"),
        ('"z*"', '"y*"', "planted scores"),
    ],
)
def test_a_plan_that_mixes_the_kinds_is_refused(tables, old, new, message):
    Path("plan.toml").write_text(PLAN.replace(old, new))
    assert message in cli("bench", "plan.toml", "--out", "out", status=2).stderr


def test_compare_scores_the_methods_that_factorize(tables):
    flags = ("--annotations", "truth0.csv", "--planted", "z*", "-r", 3, "--runs", 1, "--json")
    found = json.loads(cli("compare", "a0.csv", "b0.csv", *flags).stdout)
    scores = {method["name"]: method["scores"] for method in found["methods"]}
    assert found["n_factors"] == 3
    assert {"gfa", "rgcca", "mcia", "inmf", "nmf"} <= scores.keys()
    assert "snf" not in scores
    assert max(scores, key=lambda name: scores[name]["recovery"]["mean"]) == "gfa"
    assert "-k is for clusters" in cli("compare", "a0.csv", "--factors", "-k", 2, status=2).stderr


@pytest.mark.parametrize("method", ["gfa", "rgcca"])
def test_nothing_is_predicted_in_noise_even_if_the_fit_has_the_classes(method):
    rng = np.random.default_rng(0)
    views = Views(list(rng.standard_normal((2, 300, 200))), labels=np.arange(300) % 2)
    views.side = {"classes": views.labels}
    scores = run_task(views, Task("noise", method, {}, 0, 2, "factors")).scores
    assert min(scores["cell_error"], scores["view_error"]) > 0.99
    assert scores["accuracy"] < 0.68


def test_scores_rise_to_what_the_noise_allows():
    views, scores, _ = sparse_factors(600, (200, 120), 4)
    given = Views(views, labels=scores[:, 0] > 0)
    found = run_task(given, Task("planted", "gfa", {}, 0, 4, "factors")).scores
    least = np.mean([np.mean(1 / view.var(axis=0)) for view in views])
    assert (found["cell_error"], found["view_error"]) == pytest.approx((least, least), abs=0.05)
    assert found["accuracy"] > 0.9


def test_a_split_hides_the_same_cells_in_any_storage_and_spares_the_input():
    table = np.random.default_rng(0).poisson(0.5, (100, 30))
    dense, stored = (Split.of(Views([each]), 3) for each in (table, sparse.csr_array(table)))
    np.testing.assert_array_equal(dense.shown.matrices[0], stored.shown.matrices[0].toarray())
    assert np.isnan(dense.shown.matrices[0]).mean() == pytest.approx(0.1, abs=0.02)
    assert (len(dense.shown), len(dense.held_out)) == (80, 20)
    assert not np.isnan(dense.whole.matrices[0]).any()
