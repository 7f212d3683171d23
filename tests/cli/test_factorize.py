import json
from pathlib import Path

import numpy as np
import pytest

from helpers import blobs, cli, planted_factors, read_records, read_rows, table_rows, write_rows
from mvfactor import MultiviewFactorization, load_model, load_views

HOSTILE = "=<img src=x onerror=alert(1)>$x^$"


@pytest.fixture
def tables(here):
    (first, second, _), scores = planted_factors(80, (24, 12, 2))
    rows = table_rows(first * 123456.789, prefix="a")
    rows[0][1], rows[3][4] = HOSTILE, ""
    write_rows("rna.csv", rows)
    write_rows("prot.csv", table_rows(second, prefix="b")[:-10])
    about = [[f"s{i}", z, np.exp(-z).round(2), "dead"] for i, z in enumerate(scores[:, 0])]
    write_rows("about.csv", [["id", HOSTILE, "months", "status"], *about])
    return ["rna.csv", "prot.csv"]


def test_the_files_hold_what_the_estimator_gives(tables):
    printed = json.loads(cli("factorize", *tables, "--out", "out", "--json", "--impute").stdout)
    assert printed == json.loads(Path("out/summary.json").read_text())
    assert (printed["n_factors"], printed["trust"]["believed"]) == (3, [True] * 3)
    views = load_views(tables)
    model = MultiviewFactorization().fit(views)
    header, *rows = read_rows("out/factors.csv")
    assert (header, rows[5][0]) == (["sample", "factor1", "factor2", "factor3"], "s5")
    assert np.array(rows)[:, 1:].astype(float) == pytest.approx(model.scores_, rel=1e-5)
    loadings = read_records("out/loadings.csv")
    assert [loadings[j]["feature"] for j in (0, 25)] == [f"'{HOSTILE}", "b1"]
    assert float(loadings[25]["factor2"]) == pytest.approx(model.loadings_["prot"][1, 1], rel=1e-5)
    shares = [
        float(r["variance_explained"])
        for r in read_records("out/variance.csv")
        if r["view"] == "rna"
    ]
    assert shares == pytest.approx(model.variance_explained_["rna"], rel=1e-5)
    for name, table in model.impute(views).items():
        written = np.array(read_rows(f"out/imputed-{name}.csv"))[1:, 1:].astype(float)
        np.testing.assert_array_equal(written, table)
    assert load_model("out/model.npz").transform(views) == pytest.approx(model.transform(views))


def test_the_report_has_its_sections_and_keeps_text_as_text(tables):
    about = ("--annotations", "about.csv", "--survival", "months,status")
    cli("factorize", *tables, *about, "--out", "out", "--report", "--figures", "svg")
    page = Path("out/report.html").read_text("utf-8")
    for title in ("3 factors to believe", "Top features", "Survival by tertiles of", "Scores"):
        assert title in page
    assert "<img src=x" not in page
    assert "&lt;img src=x" in page
    assert {"cox", "spearman"} == {test["test"] for test in read_records("out/associations.csv")}
    assert Path("out/figure-loadings-factor3.svg").exists()


def test_one_factor_of_noise_gets_a_report_that_warns(here):
    write_rows("noise.csv", table_rows(np.random.default_rng(0).normal(size=(40, 20))))
    assert "No factor is stronger" in cli("factorize", "noise.csv", "--out", "o", "--report").stdout
    assert "No factor to believe" in Path("o/report.html").read_text("utf-8")


def test_predict_gives_scores_and_imputes_a_view_that_is_not_given(tables):
    cli("factorize", *tables, "-r", 2, "--out", "fit", "--no-assess")
    printed = cli("predict", "fit", *tables).stdout.splitlines()
    assert printed[0] == "sample,factor1,factor2"
    fitted = read_rows("fit/factors.csv")[1]
    assert list(map(float, printed[1].split(",")[1:])) == list(map(float, fitted[1:]))
    cli("predict", "fit", "rna.csv", "--out", "new", "--impute")
    assert len(read_records("new/imputed-prot.csv")) == len(read_records("new/factors.csv")) == 80


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-r", "many"], "n_factors must be"),
        (["--impute"], "Pass --out DIR too"),
        (["--method", "opmc"], "has no loadings"),
        (["--set", "k=3"], "Unknown"),
    ],
)
def test_bad_flags_are_named(tables, flags, message):
    assert message in cli("factorize", *tables, *flags, status=2).stderr


def test_an_imputed_table_that_is_read_is_not_overwritten(tables):
    cli("factorize", *tables, "--out", "out", "--impute", "--no-assess")
    result = cli("factorize", "out/imputed-rna.csv", "--out", "out", "--impute", status=2)
    assert "is an input" in result.stderr
    cli("cluster", *tables, "-k", 2, "--out", "out", "--no-assess")
    assert not [*Path("out").glob("factors.csv"), *Path("out").glob("imputed*")]
    assert "needs a factorization" in cli("predict", "out", *tables, "--impute", status=2).stderr


def test_a_supervised_fit_writes_its_signature_and_predicts_classes(here):
    views, classes = blobs(90, 3, (30, 20))
    names = np.array([HOSTILE, "b", "c"])[classes]
    for name, view in zip("ab", views, strict=True):
        write_rows(f"{name}.csv", table_rows(view, prefix=name))
    about = [[f"s{i}", name, 7 * classes[i], i % 2] for i, name in enumerate(names)]
    write_rows("about.csv", [["id", "type", "code", "sex"], *about])
    flags = (
        "--method",
        "rgcca",
        "--annotations",
        "about.csv",
        "--side",
        "type",
        "--set",
        "n_features=2",
    )
    done = cli("factorize", "a.csv", "b.csv", *flags, "--out", "out", "--report", "--json")
    summary = json.loads(done.stdout)
    assert summary["trust"]["accuracy"] > 0.95
    assert {test["column"] for test in summary["associations"]} == {"sex"}
    weighted = [
        row
        for row in read_records("out/weights.csv")
        if float(row["factor1"]) or float(row["factor2"])
    ]
    assert len(weighted) == sum(view["n_weighted"] for view in summary["views"]) <= 8
    assert len(read_records("out/view-factors.csv")) == 180
    assert abs(float(read_records("out/pairs.csv")[0]["correlation"])) > 0.8
    assert "Correlated features" in Path("out/report.html").read_text()
    cli("predict", "out", "b.csv", "--out", "new")
    predicted = [row["class"].removeprefix("'") for row in read_records("new/classes.csv")]
    assert np.mean(names == predicted) > 0.95
    assert cli("predict", "out", "b.csv").stdout.startswith("sample,factor1,factor2,class")
