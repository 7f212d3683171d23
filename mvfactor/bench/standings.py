"""Results side by side: those at the defaults, and apart from them those tuned on the labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.fits import Result
from mvfactor.bench.grids import Grid, Settings
from mvfactor.bench.kinds import CLUSTERS, KINDS, TITLES, is_better_low
from mvfactor.bench.ranks import Ranking
from mvfactor.support.arrays import Array


def spread(values: Sequence[float]) -> dict[str, float]:
    """The mean, and the sample deviation."""
    deviation = np.std(values, ddof=1) if len(values) > 1 else 0.0
    return {"mean": float(np.mean(values)), "std": float(deviation)}


@dataclass(frozen=True)
class Cell:
    """One setting of a method on one data set."""

    settings: Settings
    runs: list[Result]

    @property
    def good(self) -> list[Result]:
        return [run for run in self.runs if not run.error]

    def figure(self, key: str) -> dict[str, float]:
        """Of a score or of "seconds", over the runs that have it; NaN if none does."""
        figures = (run.scores | {"seconds": run.seconds or 0} for run in self.good)
        values = [of_run[key] for of_run in figures if key in of_run]
        return spread(values) if values else {"mean": np.nan, "std": np.nan}

    def mean(self, key: str) -> float:
        """For comparing. It is NaN if any seed failed, or a method could win by its lucky ones."""
        return self.figure(key)["mean"] if len(self.good) == len(self.runs) else np.nan


@dataclass(frozen=True)
class Standing:
    kind: str
    """The stem of its files: defaults or tuned."""
    title: str
    grids: list[Grid]
    cells: dict[str, list[Cell]]
    """For each data set, one for each grid."""

    @property
    def names(self) -> list[str]:
        return [grid.name for grid in self.grids]

    @property
    def scores(self) -> list[str]:
        """The keys of those that some fit has; all, if none has any."""
        runs = [run for row in self.cells.values() for cell in row for run in cell.good]
        every = KINDS[self.grids[0].kind].scores
        return [key for key in every if any(key in run.scores for run in runs)] or list(every)

    def ranking(self, key: str) -> Ranking | None:
        return Ranking.of(-self.means(key) if is_better_low(key) else self.means(key))

    def means(self, key: str) -> Array:
        """Data sets × methods."""
        return np.array([[c.mean(key) for c in row] for row in self.cells.values()])


def cells_of(benchmark: Benchmark, data: str, grid: Grid) -> list[Cell]:
    return [Cell(point, benchmark.runs(data, grid.method, point)) for point in grid.points]


def standings(benchmark: Benchmark) -> list[Standing]:
    plan = benchmark.plan

    def at_defaults(data: str, grid: Grid) -> Cell:
        return next(c for c in cells_of(benchmark, data, grid) if c.settings == grid.untuned)

    def merit(score: float) -> float:
        return -np.inf if np.isnan(score) else -score if is_better_low(plan.score) else score

    def best(data: str, grid: Grid) -> Cell:
        """The same method's run at its defaults competes too."""
        siblings = [other for other in untuned if other.name == grid.name]
        return max(
            cells_of(benchmark, data, grid) + [at_defaults(data, other) for other in siblings],
            key=lambda cell: (len(cell.good), merit(cell.figure(plan.score)["mean"])),
        )

    # The same fits under two names would count twice in the ranks.
    untuned = [
        g for g in plan.grids if g.untuned is not None and not any(map(g.repeats, plan.grids))
    ]
    is_set = any(grid.fixed for grid in untuned)
    tuned_on = "labels" if plan.kind == CLUSTERS else "scores"
    kinds = [
        ("defaults", f"At the default{' or fixed' * is_set} settings", untuned, at_defaults),
        (
            "tuned",
            f"Tuned on the {tuned_on}: each set's best setting by {TITLES[plan.score]}",
            [grid for grid in plan.grids if grid.varied],
            best,
        ),
    ]
    return [
        Standing(kind, title, grids, {d.name: [pick(d.name, g) for g in grids] for d in plan.data})
        for kind, title, grids, pick in kinds
        if grids
    ]
