"""The figures of a benchmark."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.kinds import TITLES
from mvfactor.bench.presentation import plots
from mvfactor.bench.standings import Cell, Standing, cells_of
from mvfactor.output.drawings import Drawing
from mvfactor.support.arrays import Array

_HEIGHT, _KEY_LINE, _TALLEST = 3.0, 0.2, 5.4  # inches


def _height(n_keys: int) -> float:
    return float(np.clip(0.5 + _KEY_LINE * n_keys, _HEIGHT, _TALLEST))


def of_standing(standing: Standing, score: str) -> Iterator[Drawing]:
    names, means = standing.names, standing.means(score)
    if ranking := standing.ranking(score):
        draw = partial(plots.plot_critical_difference, ranking, names)
        yield Drawing("ranks", standing.kind, 1.3 + 0.17 * len(names), draw)
    if np.isfinite(means).any():
        seconds, title = standing.means("seconds"), TITLES[score]
        draw = partial(plots.plot_time_against_score, seconds, means, names, title)
        yield Drawing("time", standing.kind, _height(len(names)), draw)


def sensitivities(benchmark: Benchmark) -> Iterator[Drawing]:
    """Each varied setting, as the mean over the other varied ones."""
    plan = benchmark.plan

    def mean_at(cells: list[Cell], key: str, value: object) -> float:
        scores = [
            c.figure(plan.score)["mean"] for c in cells if c.settings[key] == value and c.good
        ]
        return float(np.mean(scores)) if scores else np.nan

    for grid in plan.grids:
        cells = {data.name: cells_of(benchmark, data.name, grid) for data in plan.data}
        for key, values in grid.varied.items():
            lines = {
                data: [mean_at(cells_of_set, key, v) for v in values]
                for data, cells_of_set in cells.items()
            }
            draw = partial(
                plots.plot_sensitivity,
                values,
                lines,
                f"{key} of {grid.name}",
                TITLES[plan.score],
            )
            yield Drawing("sensitivity", f"{grid.name}: {key}", _height(len(lines)), draw)


def convergence(standings: list[Standing]) -> Iterator[Drawing]:
    """Each method's first seed, at its defaults if those were run."""
    shown: dict[str, dict[str, dict[str, Array]]] = {}
    for standing in standings:
        for column, grid in enumerate(standing.grids):
            cells = {data: row[column] for data, row in standing.cells.items()}
            shown.setdefault(grid.name, {d: c.good[0].curves for d, c in cells.items() if c.good})
    for method, by_data in shown.items():
        for name in dict.fromkeys(name for curves in by_data.values() for name in curves):
            lines = {data: curves[name] for data, curves in by_data.items() if name in curves}
            if max(map(len, lines.values())) < 2:
                continue
            title = name
            if name == "objective" and len(lines) > 1:  # each set has its own scale
                lines = {data: line / (abs(line[0]) or 1) for data, line in lines.items()}
                title = "objective, over its first value"
            draw = partial(plots.plot_data_sets, lines, title, method)
            yield Drawing("convergence", f"{method}: {name}", _height(len(lines)), draw)
