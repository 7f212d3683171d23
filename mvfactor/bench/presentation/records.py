"""A benchmark for programs: a row for each fit, the tables' figures, and what it ran on."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.fits import Result, Task
from mvfactor.bench.grids import as_json
from mvfactor.bench.presentation.tables import FIGURES, cell_texts
from mvfactor.bench.ranks import Ranking
from mvfactor.bench.standings import Standing
from mvfactor.output.markup import Bold

RUN_COLUMNS = [
    *("data", "method", "settings", "seed", *SCORE_TITLES, "seconds", "error"),
    *("n_clusters_found", "objective", "n_iter", "converged"),
]
STANDING_COLUMNS = ["data", "method", "settings", "figure", "mean", "std", "runs", "best"]


def run_row(task: Task, result: Result) -> list[object]:
    row: list[object] = [
        *task.key,
        *map(result.scores.get, SCORE_TITLES),
        result.seconds,
        result.error,
    ]
    if result.error:
        return row + [None] * (len(RUN_COLUMNS) - len(row))
    history = result.curves["objective"]
    return [*row, len(np.unique(result.labels)), float(history[-1]), len(history), result.converged]


def standing_rows(standing: Standing) -> Iterator[list[object]]:
    for data, cells in standing.cells.items():
        for key in FIGURES:
            for name, cell, text in zip(standing.names, cells, cell_texts(cells, key), strict=True):
                figures = cell.figure(key).values() if cell.good else (None, None)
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
    for key in SCORE_TITLES:
        if ranking := Ranking.of(standing.means(key)):
            named = dict(zip(standing.names, ranking.mean_ranks, strict=True))
            found[key] = asdict(ranking) | {"mean_ranks": named}
    return found
