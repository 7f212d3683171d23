import hashlib
import json
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from helpers import as_compared, blobs, cli, read_records
from mvfactor import InputError, clustering_scores
from mvfactor.bench import runners
from mvfactor.bench.benchmark import Benchmark, DataFacts
from mvfactor.bench.fits import Result
from mvfactor.bench.kinds import TITLES
from mvfactor.bench.plan import read_plan
from mvfactor.bench.presentation.tables import tables_of
from mvfactor.bench.standings import standings

NAMES = ["a_b 5% & c", "[x] <i>$y$", "=1+1"]
SETS = [blobs(n, 3, separation=0.5, seed=n) for n in (50, 60, 70)]
PLAN = f"""
data = [{", ".join(f'{{path = "set{i}.npz", name = "{n}"}}' for i, n in enumerate(NAMES))}]
runs = 2
[methods.aimc]
title = "our_method #1 & 100%"
[methods.coreg]
n_neighbours = [3, 40]
[methods.pmsc]
max_samples = 65
[methods.opmc]
max_iter = [1, 2]
"""


def write_sets(folder):
    for number, (views, classes) in enumerate(SETS):
        np.savez(folder / f"set{number}.npz", *views, y=classes)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    write_sets(folder)
    (folder / "plan.toml").write_text(PLAN)
    notes = cli("bench", folder / "plan.toml", "--out", folder / "o", "--figures", "svg").stderr
    assert "Only tuned results are shown for 'opmc'" in notes
    assert "2 fits of pmsc failed" in notes
    return folder / "o"


def nmi(data, **arguments):
    views, classes = SETS[data]
    found = (as_compared(views, seed, n_clusters=3, **arguments) for seed in range(2))
    return [clustering_scores(classes, labels)["nmi"] for labels in found]


def test_the_files_hold_the_estimators_results(out):
    defaults, tuned = (
        [row for row in read_records(out / f"{kind}.csv") if row["figure"] == "nmi"]
        for kind in ("defaults", "tuned")
    )
    assert [row["method"] for row in tuned[:2]] == ["coreg", "opmc"]
    for data in range(3):
        by_count = {n: nmi(data, method="coreg", params={"n_neighbours": n}) for n in (3, 40)}
        own = defaults[3 * data : 3 * data + 3]
        assert float(own[0]["std"]) == pytest.approx(np.std(nmi(data), ddof=1))
        assert float(own[1]["mean"]) == pytest.approx(np.mean(by_count[40]))
        assert float(tuned[2 * data]["mean"]) == pytest.approx(max(map(np.mean, by_count.values())))
        best = max(own, key=lambda row: float(row["mean"] or -1))
        assert [row["best"] for row in own] == [str(row["mean"] == best["mean"]) for row in own]
        assert f"**{float(best['mean']):.4f} ± " in (out / "defaults.md").read_text("utf-8")

    record = json.loads((out / "bench.json").read_text())
    means = np.array([float(row["mean"] or -1) for row in defaults]).reshape(3, 3)
    ranks = record["ranks"]["defaults"]["nmi"]
    assert list(ranks["mean_ranks"].values()) == pytest.approx(
        stats.rankdata(-means, axis=1).mean(0)
    )
    assert ranks["p"] == pytest.approx(stats.friedmanchisquare(*means.T).pvalue)
    checksum = hashlib.sha256((out.parent / "set0.npz").read_bytes()).hexdigest()
    assert record["data"][0]["files"] == {"set0.npz": checksum}
    assert (record["seeds"], record["versions"]["numpy"]) == ([0, 1], [np.__version__])

    assert "Tuned on the labels" in (out / "tuned.tex").read_text()
    assert "Tuned" not in (out / "defaults.tex").read_text()
    figures = "ranks-defaults time-tuned sensitivity-opmc-max_iter convergence-coreg-disagreement"
    assert all((out / f"figure-{name}.svg").exists() for name in figures.split())

    page = (out / "report.html").read_text("utf-8")
    assert "&lt;i&gt;" in page
    assert "<i>" not in page
    assert read_records(out / "runs.csv")[-1]["data"] == "'=1+1"
    assert r"a\_b 5\% \& c & " in (out / "defaults.tex").read_text()
    assert r"{[}x{]} \textless{}i\textgreater{}\$y\$" in (out / "defaults.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(out):
    body = r"\documentclass{article}\begin{document}\input{defaults}\input{tuned}\end{document}"
    (out / "main.tex").write_text(body)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main.tex"]
    result = subprocess.run(command, cwd=out, capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout


def test_only_what_is_new_or_changed_runs(here):
    def run(text, retry=False):
        Path("plan.toml").write_text(f'data = ["set0.npz"]\n{text}')
        plan = read_plan(Path("plan.toml"))
        views = plan.data[0].load()
        benchmark = Benchmark(plan, {"set0": DataFacts.of(plan.data[0], views)}, Path("fits"))
        benchmark.forget_failures(retry)
        ran = benchmark.run(lambda jobs, _: runners.in_this_process(views, jobs, None))
        return [(task.method, task.seed) for task, _ in ran]

    write_sets(here)
    wider = "runs = 2\n[methods.pmsc]\nmax_samples = 5\n[methods.opmc]"
    assert run("runs = 1\n[methods.opmc]") == [("opmc", 0)]
    assert run(wider) == [("pmsc", 0), ("pmsc", 1), ("opmc", 1)]
    assert run("runs = 1\n[methods.opmc]") == run(wider) == []
    assert run(wider, retry=True) == [("pmsc", 0), ("pmsc", 1)]
    views, classes = SETS[0]
    np.savez("set0.npz", views[0], views[1] + np.eye(*views[1].shape), y=classes)
    assert len(run(wider)) == 4


def benchmark_of(text):
    Path("plan.toml").write_text(text)
    plan = read_plan(Path("plan.toml"))
    return Benchmark(plan, {data.name: DataFacts.of(data, data.load()) for data in plan.data}, None)


def test_data_that_changes_during_a_run_stops_it(here):
    write_sets(here)
    benchmark = benchmark_of('data = ["set0.npz"]\n[methods.opmc]')
    shutil.copy("set1.npz", "set0.npz")
    with pytest.raises(InputError, match="'set0' changed during the run"):
        list(benchmark.run(partial(runners.in_processes, 1)))
    assert benchmark.finished() == []


def test_lucky_seeds_win_nothing_and_tuning_may_keep_the_defaults(here):
    def runner(jobs, _):
        for _, task in jobs:
            score = 0.9 if task.method == "opmc" else 0.1 if task.settings else 0.5
            fails = task.method == "opmc" and task.seed
            yield (
                task,
                Result("no") if fails else Result("", 1, None, dict.fromkeys(TITLES, score)),
            )

    write_sets(here)
    methods = "[methods.opmc]\n[[methods.aimc]]\n[[methods.aimc]]\nmax_iter = [1, 2]"
    methods += "\n[[methods.aimc]]\ntitle = 'again'\nmax_iter = [1, 300]"
    benchmark = benchmark_of(f'data = ["set0.npz", "set1.npz"]\nruns = 2\n{methods}')
    list(benchmark.run(runner))
    defaults, tuned = (
        {t.key: t.rows for t in tables_of(s, benchmark.plan)} for s in standings(benchmark)
    )
    assert defaults["nmi"][1:] == [
        *([name, "0.9000 ± 0.0000 (1 of 2)", "0.5000 ± 0.0000"] for name in ("set0", "set1")),
        ["Mean", "-", "0.5000"],
    ]
    assert defaults["ranks"][1] == ["aimc", "1.00"]
    assert tuned["settings"][1] == ["set0", "the defaults", "max_iter=1"]
