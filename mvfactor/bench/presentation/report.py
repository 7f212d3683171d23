"""A benchmark as one page."""

from collections import Counter
from typing import Any

from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.presentation import figures
from mvfactor.bench.presentation.tables import tables_of
from mvfactor.bench.standings import Standing
from mvfactor.errors import counted
from mvfactor.output.drawings import Drawing
from mvfactor.output.html import card, image, page, paragraph, section, side_by_side, table

_ABOUT = {
    "defaults": "No setting was picked from these results. The best figure is bold.",
    "tuned": "The labels picked these settings, so a user without labels should expect less.",
}
_TITLES = {
    "ranks": "Ranks; a bar joins methods that do not differ",
    "time": "Time against accuracy",
}


def render(
    benchmark: Benchmark, standings: list[Standing], record: dict[str, Any]
) -> tuple[str, list[Drawing]]:
    """The page, and the drawings on it."""
    plan, parts, drawings = benchmark.plan, [], []
    for standing in standings:
        charts = list(figures.of_standing(standing, plan.score))
        cards = side_by_side(*(card(_TITLES[drawing.kind], image(drawing)) for drawing in charts))
        found = sorted(tables_of(standing, plan), key=lambda t: t.key not in (plan.score, "ranks"))
        shown = (paragraph(t.caption, "caption") + table(t.rows) for t in found)
        parts.append(section(standing.title, _ABOUT[standing.kind], cards, *shown))
        drawings += charts
    for title, text, drawn in (
        ("Sensitivity", "Means over seeds and other settings.", figures.sensitivities(benchmark)),
        ("Convergence", "The first seed's best start.", figures.convergence(standings)),
    ):
        if charts := list(drawn):
            cards = side_by_side(*(card(drawing.subject, image(drawing)) for drawing in charts))
            parts.append(section(title, text, cards))
            drawings += charts
    title = f"{counted(record['n_fits'], 'fit')} on {counted(len(plan.data), 'data set')}"
    return page(title, _failures(benchmark), *parts, _provenance(record)), drawings


def _failures(benchmark: Benchmark) -> str:
    counts = Counter((t.method, t.data, r.error) for t, r in benchmark.finished() if r.error)
    rows = [[*key, count] for key, count in counts.items()]
    text = "A method that failed on any seed of a set ranks last there, and has no overall mean."
    header = ["method", "data", "error", "fits"]
    return section("Failed fits", text, table([header, *rows], n_names=3)) if rows else ""


def _provenance(record: dict[str, Any]) -> str:
    versions = "; ".join(f"{name} {', '.join(v)}" for name, v in record["versions"].items())
    seeds, threads = record["seeds"], ", ".join(map(str, record["threads"]))
    text = f"Seeds {seeds[0]} to {seeds[-1]}. Threads for a fit: {threads}. {versions}."
    rows = [
        [d["name"], d["n_samples"], len(d["widths"]), d["k"], d["sha256"][:16]]
        for d in record["data"]
    ]
    return section(
        "What was run", text, table([["data", "samples", "views", "k", "checksum"], *rows])
    )
