"""Each walk-through, run from the text of its page."""

import json
import re
from pathlib import Path

from helpers import ROOT, acc, blocks, read_records
from manual import PLANS, TODAY
from mvfactor.bench.plan import read_plan
from mvfactor_plugins.readers.benchmark_sets import SHA256


def test_omics(here):
    results = TODAY.run_page("docs/omics.md").results
    _, chosen, too_many, compared = (result.stdout for result in results)
    for shown, printed in zip(blocks("docs/omics.md", "text"), (chosen, too_many), strict=True):
        assert shown.strip() in printed
    summary = json.loads(Path("subtypes/summary.json").read_text())
    assert (summary["n_clusters"], summary["views"][0]["scale"][:7]) == (3, "lognorm")
    related = [test["column"] for test in summary["associations"] if test["q"] < 0.05]
    assert related == ["months,status", "grade"]
    assert "Survival" in Path("subtypes/report.html").read_text("utf-8").title()
    assert "Agreement" in compared


def test_survival(here):
    *printed, _ = (result.output for result in TODAY.run_page("docs/survival.md").results)
    for shown, output in zip(blocks("docs/survival.md", "text"), printed, strict=True):
        assert shown.strip() in output
    assert "found 4 factors" in printed[1]
    summary = json.loads(Path("factors/summary.json").read_text())
    assert [view["active"] for view in summary["views"]] == [[1, 1, 0], [1, 0, 1], [1, 1, 0]]
    related = {
        (t["column"], t["factor"]): t["effect"] for t in summary["associations"] if t["q"] < 0.05
    }
    assert related.keys() == {("age", "factor3"), ("months,status", "factor1")}
    assert 1.8 < related["months,status", "factor1"] < 2.3
    assert len(read_records("factors/imputed-protein.csv")) == 240
    assert len(read_records("scored/factors.csv")) == 240


def test_validation(here):
    outcome = TODAY.run_page("docs/validation.md")
    for shown, result in zip(
        blocks("docs/validation.md", "text"), outcome.results[:3], strict=True
    ):
        assert shown.strip() in result.stdout
    fit, new = (
        json.loads(Path(f"{f}/summary.json").read_text()) for f in ("subtypes", "validated")
    )
    assert (fit["n_clusters"], new["lacking_views"]) == (3, ["protein"])
    assert new["scores"]["ari"] > 0.95
    for summary in (fit, new):
        assert [t["q"] < 0.05 for t in summary["associations"] if t["test"] == "cox"] == [True]
    tables = outcome.scope["by_cluster"].values()
    assert max(table.set_index("Term").NES["basal genes"] for table in tables) > 2
    assert len(outcome.scope["by_factor"]) == 2


def test_cite_seq(here):
    scope = TODAY.run_page("docs/cite-seq.md").scope
    obs = scope["mdata"].obs
    assert acc(obs["cell_type"], obs["joint"]) > 0.98
    assert scope["model"].scales_ == ["lognorm-free+tfidf+balanced-view", "clr-free+balanced-view"]
    assert scope["trust"].structure == "distinct"


def test_a_soft_method(here):
    _, checked, _ = TODAY.run_page("docs/soft-method.md", n_cases=12).results
    assert "passed all" in checked.stdout
    runs = read_records("paper/runs.csv")
    assert len(runs) == 20
    assert min(float(run["nmi"]) for run in runs) > 0.5
    assert all("mixtures" in Path(f"paper/{k}.tex").read_text() for k in ("defaults", "tuned"))
    assert Path("paper/figure-convergence-mixtures-change.pdf").exists()


def test_a_factor_method(here):
    *_, checked, compared = TODAY.run_page("docs/factor-method.md").results
    assert "passed all" in checked.stdout
    errors = dict(re.findall(r"^ +(\w+) +(\d\.\d+) ±", compared.stdout, re.MULTILINE))
    assert errors.keys() == {"lasso", "ten", "gfa"}
    assert max(map(float, errors.values())) < 0.95


def test_the_plans_that_need_no_peers_are_valid():
    plans = [read_plan(ROOT / "examples" / "plans" / f"{name}.toml") for name in PLANS]
    assert all(data.load().labels is not None for data in plans[0].data)
    inputs = {data.inputs[0] for plan in plans[1:] for data in plan.data}
    assert inputs == {f"benchmark:{name}" for name in SHA256}
