"""A benchmark of one data set as `compare` gives it, which needs no labels."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.kinds import CLUSTERS, KINDS
from mvfactor.bench.standings import Cell, cells_of, spread
from mvfactor.data.views import Views
from mvfactor.fit.preparing.admission import neutrally_scaled
from mvfactor.support.agreement import normalised_mutual_information
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit.neighbours import blocks_against_all, dense_rows

_SILHOUETTE_SAMPLES, _AGREEMENT_PAIRS = 2000, 5  # both costs are quadratic
Scores = dict[str, dict[str, dict[str, float]]]


def comparison(benchmark: Benchmark, views: Views) -> dict[str, Any]:
    """A row for each setting of each method that has run on all seeds."""
    plan, rows = benchmark.plan, {}
    for grid in plan.grids:
        for cell in cells_of(benchmark, plan.data[0].name, grid):
            if len(cell.runs) == len(plan.seeds):
                rows[f"{grid.method} {grid.choice(cell.settings)}".strip()] = grid.method, cell
    good = {name: cell for name, (_, cell) in rows.items() if len(cell.good) == len(cell.runs)}
    agreement: dict[str, dict[str, float]] = {}
    if plan.kind == CLUSTERS:
        agreement = {a: {b: _agreement(good[a], good[b]) for b in good} for a in good}
    if plan.kind == CLUSTERS and views.labels is None:
        scores = _without_labels(views, good, agreement)
    else:
        scores = {name: _scores_of(cell, KINDS[plan.kind].scores) for name, cell in good.items()}

    def outcome(name: str, cell: Cell) -> dict[str, Any]:
        if name not in good:
            return {"reason": next(run.error for run in cell.runs if run.error)}
        notices = list(dict.fromkeys(notice for run in cell.runs for notice in run.notices))
        return {"scores": scores[name], "seconds": cell.figure("seconds"), "notices": notices}

    return {
        "n_samples": len(views),
        KINDS[plan.kind].count: benchmark.facts[plan.data[0].name].k,
        "seeds": list(plan.seeds),
        "methods": [
            {"name": name, "method": method, "settings": cell.settings, **outcome(name, cell)}
            for name, (method, cell) in rows.items()
        ],
        "agreement": agreement,
    }


def _scores_of(cell: Cell, keys: Iterable[str]) -> dict[str, dict[str, float]]:
    return {key: cell.figure(key) for key in keys if any(key in run.scores for run in cell.runs)}


def _agreement(first: Cell, second: Cell) -> float:
    """Mean NMI between runs. A method is set against its own other seeds: its stability."""
    others = second.runs[1:] + second.runs[:1] if first is second else second.runs
    pairs = list(zip(first.runs, others, strict=True))[:_AGREEMENT_PAIRS]
    return float(np.mean([normalised_mutual_information(a.labels, b.labels) for a, b in pairs]))


def _without_labels(
    views: Views, cells: dict[str, Cell], agreement: dict[str, dict[str, float]]
) -> Scores:
    if not cells:
        return {}
    rows, distances = _common_distances(views)
    scores = {}
    for name, cell in cells.items():
        widths = [_silhouette(distances, run.labels[rows]) for run in cell.runs]
        scores[name] = {"silhouette": spread(widths)}
        if others := [value for other, value in agreement[name].items() if other != name]:
            scores[name]["agreement"] = spread(others)
    return scores


def _common_distances(views: Views) -> tuple[Array, Array]:
    """Distances among a sample of rows, in one space for all methods: the balanced joined views."""
    rows = drawn_rows(len(views), _SILHOUETTE_SAMPLES, generator_for("silhouette"))
    with thread_pool():
        data = neutrally_scaled(views).data.take(rows)
        weights = np.ones(data.n_views)
        parts = [data.distances(dense_rows(data, r), weights) for r in blocks_against_all(data)]
    distances = np.sqrt(np.hstack(parts))
    np.fill_diagonal(distances, 0)
    return rows, distances


def _silhouette(distances: Array, labels: Array) -> float:
    from sklearn.metrics import silhouette_score

    if not 1 < len(set(labels.tolist())) < len(labels):
        return 0.0
    return float(silhouette_score(distances, labels, metric="precomputed"))
