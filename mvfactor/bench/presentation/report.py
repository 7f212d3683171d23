"""What a benchmark's report shows. Its words are in `output/templates/bench.html`."""

from collections import Counter
from typing import Any

from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.presentation import figures
from mvfactor.bench.presentation.tables import tables_of
from mvfactor.bench.standings import Standing
from mvfactor.output.drawings import Drawing
from mvfactor.output.pages import render_page


def render(
    benchmark: Benchmark, standings: list[Standing], record: dict[str, Any]
) -> tuple[str, list[Drawing]]:
    """The page, and the drawings on it."""
    plan, sections, drawings = benchmark.plan, [], []
    for standing in standings:
        charts = list(figures.of_standing(standing, plan.score))
        tables = sorted(tables_of(standing, plan), key=lambda t: t.key not in (plan.score, "ranks"))
        sections.append(
            {"kind": standing.kind, "title": standing.title, "charts": charts, "tables": tables}
        )
        drawings += charts
    sensitivities = list(figures.sensitivities(benchmark))
    convergence = list(figures.convergence(standings))
    page = render_page(
        "bench.html",
        record=record,
        n_data_sets=len(plan.data),
        failure_rows=_failure_rows(benchmark),
        standings=sections,
        sensitivities=sensitivities,
        convergence=convergence,
        data_rows=_data_rows(record),
    )
    return page, [*drawings, *sensitivities, *convergence]


def _failure_rows(benchmark: Benchmark) -> list[list[object]]:
    counts = Counter((t.method, t.data, r.error) for t, r in benchmark.finished() if r.error)
    return [[*key, count] for key, count in counts.items()]


def _data_rows(record: dict[str, Any]) -> list[list[object]]:
    return [
        [data["name"], data["n_samples"], len(data["widths"]), data["k"], data["sha256"][:16]]
        for data in record["data"]
    ]
