"""A benchmark for programs: a row for each fit, the tables' figures, and what it ran on."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.fits import Result, Task
from mvfactor.bench.grids import as_json
from mvfactor.bench.kinds import CLUSTERS, KINDS
from mvfactor.bench.presentation.tables import cell_texts
from mvfactor.bench.standings import Standing
from mvfactor.output.markup import Bold

TASK_COLUMNS = ["data", "method", "settings", "seed"]
STANDING_COLUMNS = ["data", "method", "settings", "figure", "mean", "std", "runs", "best"]


def run_columns(kind: str) -> list[str]:
    found = ["n_clusters_found"] * (kind == CLUSTERS)
    outcome = ["seconds", "error", *found, "objective", "n_iter", "converged"]
    return [*TASK_COLUMNS, *KINDS[kind].scores, *outcome]


def run_row(task: Task, result: Result) -> list[object]:
    row: dict[str, object] = dict(zip(TASK_COLUMNS, task.key, strict=True))
    row |= result.scores | {"seconds": result.seconds, "error": result.error}
    if not result.error:
        history = result.curves["objective"]
        row |= {"n_clusters_found": len(np.unique(result.labels)), "converged": result.converged}
        row |= {"objective": float(history[-1]), "n_iter": len(history)}
    return list(map(row.get, run_columns(task.kind)))


def standing_rows(standing: Standing) -> Iterator[list[object]]:
    for data, cells in standing.cells.items():
        for key in (*standing.scores, "seconds"):
            for name, cell, text in zip(standing.names, cells, cell_texts(cells, key), strict=True):
                figures = [
                    None if np.isnan(value) else value for value in cell.figure(key).values()
                ]
                about = data, name, as_json(cell.settings), key
                yield [*about, *figures, len(cell.good), isinstance(text, Bold)]


def record(benchmark: Benchmark, standings: list[Standing]) -> dict[str, Any]:
    plan, results = benchmark.plan, [result for _, result in benchmark.finished()]
    good = [result for result in results if not result.error]
    versions: dict[str, set[str]] = {}
    for name, version in (item for result in good for item in result.versions.items()):
        versions.setdefault(name, set()).add(version)
    return {
        "n_fits": len(results),
        "n_failed": len(results) - len(good),
        "seeds": list(plan.seeds),
        "find": plan.kind,
        "score": plan.score,
        "time_limit": plan.time_limit,
        "threads": sorted({result.threads or 1 for result in good}),
        "versions": {name: sorted(found) for name, found in versions.items()},
        "data": [{"name": name, **asdict(facts)} for name, facts in benchmark.facts.items()],
        "methods": [
            {"name": g.name, "method": g.method, "fixed": g.fixed, "varied": g.varied}
            for g in plan.grids
        ],
        "ranks": {standing.kind: _ranks(standing) for standing in standings},
    }


def _ranks(standing: Standing) -> dict[str, Any]:
    found = {}
    for key in standing.scores:
        if ranking := standing.ranking(key):
            named = dict(zip(standing.names, ranking.mean_ranks, strict=True))
            found[key] = asdict(ranking) | {"mean_ranks": named}
    return found
