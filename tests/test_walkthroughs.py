"""Each walk-through, run from the text of its page."""

import json
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import matplotlib

from environments import Environment
from helpers import ROOT, acc, blocks, cli, read_records
from mvfactor.bench.plan import read_plan
from mvfactor_plugins.readers.benchmark_sets import SHA256


def commands(page):
    return [shlex.split(line) for block in blocks(page, "sh") for line in block.splitlines()]


def simulate(command):
    subprocess.run([sys.executable, ROOT / command[1], *command[2:]], check=True)


def test_omics(here):
    first, *others = commands("docs/omics.md")
    simulate(first)
    _, chosen, too_many, compared = (cli(*command[1:]).stdout for command in others)
    for shown, printed in zip(blocks("docs/omics.md", "text"), (chosen, too_many), strict=True):
        assert shown.strip() in printed
    summary = json.loads(Path("subtypes/summary.json").read_text())
    assert (summary["n_clusters"], summary["views"][0]["scale"][:7]) == (3, "lognorm")
    related = [test["column"] for test in summary["associations"] if test["q"] < 0.05]
    assert related == ["months,status", "grade"]
    assert "Survival" in Path("subtypes/report.html").read_text("utf-8").title()
    assert "Agreement" in compared


def test_survival(here):
    first, *others = commands("docs/survival.md")
    simulate(first)
    *printed, _ = (cli(*command[1:]).output for command in others)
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


def test_cite_seq(here):
    simulate(commands("docs/cite-seq.md")[-1])
    cells, scope = blocks("docs/cite-seq.md", "python"), {}
    matplotlib.use("agg")
    for cell in cells if find_spec("scanpy") else cells[:-1]:
        exec(cell, scope)
    obs = scope["mdata"].obs
    assert acc(obs["cell_type"], obs["joint"]) > 0.98
    assert scope["model"].scales_ == ["lognorm-free+tfidf+balanced-view", "clr-free+balanced-view"]
    assert scope["trust"].structure == "distinct"


def test_a_soft_method(here):
    page, environment = "docs/soft-method.md", Environment(here / "environment")
    new, install, check, bench = commands(page)
    cli(*new[1:])
    Path("mixtures/src/mvfactor_mixtures/__init__.py").write_text(*blocks(page, "python"), "utf-8")
    environment.install(install[-1])
    assert "passed all" in environment.run(*check, "--cases", 12).stdout
    Path("plan.toml").write_text(*blocks(page, "toml"))
    environment.run(*bench)
    runs = read_records("paper/runs.csv")
    assert len(runs) == 20
    assert min(float(run["nmi"]) for run in runs) > 0.5
    assert all("mixtures" in Path(f"paper/{k}.tex").read_text() for k in ("defaults", "tuned"))
    assert Path("paper/figure-convergence-mixtures-change.pdf").exists()


def test_the_plans_that_need_no_peers_are_valid():
    names = ("demo", "paper", "paper-settings", "paper-starts", "twelve-sets")
    plans = [read_plan(ROOT / "examples" / "plans" / f"{name}.toml") for name in names]
    assert all(data.load().labels is not None for data in plans[0].data)
    inputs = {data.inputs[0] for plan in plans[1:] for data in plan.data}
    assert inputs == {f"benchmark:{name}" for name in SHA256}
