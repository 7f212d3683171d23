"""A benchmark's tables, as cells of text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.bench.grids import Grid
from mvfactor.bench.kinds import TITLES, is_better_low
from mvfactor.bench.plan import Plan
from mvfactor.bench.ranks import LEVEL, Ranking
from mvfactor.bench.standings import Cell, Standing
from mvfactor.errors import counted
from mvfactor.output.markup import best_in_bold


class Table(NamedTuple):
    key: str
    """A figure's key, or "all", "ranks" or "settings"."""
    caption: str
    rows: Sequence[Sequence[str]]


def tables_of(standing: Standing, plan: Plan) -> list[Table]:
    about = f"± standard deviation over {counted(len(plan.seeds), 'seed')}"
    figures = {key: TITLES[key] for key in (*standing.scores, "seconds")}
    if len(plan.data) == 1:
        ((data, cells),) = standing.cells.items()
        columns = [[title, *cell_texts(cells, key)] for key, title in figures.items()]
        rows = _turned([["Method", *standing.names], *columns])
        found = [Table("all", f"On {data}, mean {about}.", rows)]
    else:
        found = [
            Table(
                key,
                f"Mean {title if key in SCORE_TITLES else title.lower()} {about}.",
                _by_data_set(standing, plan, key),
            )
            for key, title in figures.items()
        ]
    if ranking := standing.ranking(plan.score):
        found.append(_ranks(standing, ranking, TITLES[plan.score]))
    if standing.kind == "tuned":
        rows = [
            [data, *map(_choice, standing.grids, of_data_set)]
            for data, of_data_set in standing.cells.items()
        ]
        found.append(Table("settings", "The chosen settings.", [["Data", *standing.names], *rows]))
    return [table._replace(caption=f"{standing.title}. {table.caption}") for table in found]


def _choice(grid: Grid, cell: Cell) -> str:
    return (grid.choice(cell.settings) or "the defaults") if cell.good else "failed"


def cell_texts(cells: Sequence[Cell], key: str) -> list[str]:
    def text(cell: Cell) -> str:
        if not cell.good:
            return "failed"
        partly = f" ({len(cell.good)} of {len(cell.runs)})" * (len(cell.good) < len(cell.runs))
        return mean_and_deviation(cell.figure(key), key) + partly

    means = [cell.mean(key) for cell in cells]
    return best_in_bold(list(map(text, cells)), means, lowest=is_better_low(key))


def mean_and_deviation(figure: dict[str, float], key: str) -> str:
    if np.isnan(figure["mean"]):
        return "-"
    return f"{_number(figure['mean'], key)} ± {_number(figure['std'], key)}"


def _number(value: float, key: str) -> str:
    return "-" if np.isnan(value) else f"{value:.{2 if key == 'seconds' else 4}f}"


def _by_data_set(standing: Standing, plan: Plan, key: str) -> list[list[str]]:
    """A mean is left out if the method failed on one of its sets. The longer side runs down."""
    rows = [[data, *cell_texts(cells, key)] for data, cells in standing.cells.items()]
    groups, means = np.array([data.group for data in plan.data]), standing.means(key)
    chosen = {f"Mean of {name}": groups == name for name in dict.fromkeys(groups) if name}
    for title, members in (chosen | {"Mean": np.ones(len(groups), bool)}).items():
        group_means = means[members].mean(axis=0).tolist()
        rows.append(
            [
                title,
                *best_in_bold(
                    [_number(v, key) for v in group_means], group_means, is_better_low(key)
                ),
            ]
        )
    if len(standing.grids) > len(rows):
        return _turned([["Method", *standing.names], *rows])
    return [["Data", *standing.names], *rows]


def _turned(rows: list[list[str]]) -> list[list[str]]:
    return list(map(list, zip(*rows, strict=True)))


def _ranks(standing: Standing, ranking: Ranking, score: str) -> Table:
    ranks, names = zip(*sorted(zip(ranking.mean_ranks, standing.names, strict=True)), strict=True)
    texts = best_in_bold([f"{rank:.2f}" for rank in ranks], ranks, lowest=True)
    outcome = f"Mean ranks at least {ranking.critical_difference:.2f} apart differ (Nemenyi)"
    if ranks[-1] - ranks[0] < ranking.critical_difference:
        outcome = f"No pair is the critical difference of {ranking.critical_difference:.2f} apart"
    if ranking.p >= LEVEL or len(names) == 2:
        outcome = "No difference is shown" if ranking.p >= LEVEL else "They differ"
    caption = (
        f"Ranks by {score} over {ranking.n_sets} data sets. {ranking.test} test: statistic "
        f"{ranking.statistic:.4g}, p = {ranking.p:.3g}. {outcome} at the level {LEVEL}."
    )
    return Table("ranks", caption, _turned([["Method", *names], ["Mean rank", *texts]]))
