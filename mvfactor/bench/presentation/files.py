"""The files in a benchmark's folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mvfactor.bench import journal
from mvfactor.bench.benchmark import Benchmark
from mvfactor.bench.fits import Result, Task
from mvfactor.bench.presentation import records
from mvfactor.bench.presentation.tables import Table, tables_of
from mvfactor.bench.standings import Standing
from mvfactor.output.csv_writer import append_rows, write_csv
from mvfactor.output.files import open_text, write_text
from mvfactor.output.folder import Outputs
from mvfactor.output.markup import latex_table, latex_text, markdown_table, markdown_text

JOURNAL, RUNS, COMPARED_RUNS = "fits.jsonl", "runs.csv", "compare-runs.csv"
_RESULT_FILES = (
    *(f"{kind}.{suffix}" for kind in ("defaults", "tuned") for suffix in ("md", "tex", "csv")),
    "bench.json",
    "report.html",
)


def bench_outputs(figures: str) -> Outputs:
    """What `bench` writes, with its figures in this format."""
    return Outputs("bench", [*_RESULT_FILES, f"figure-*.{figures}"], _logs(RUNS), "bench.json")


def compare_outputs(names: Sequence[str]) -> Outputs:
    """What `compare` writes, with its tables under these names."""
    return Outputs("compare", names, _logs(COMPARED_RUNS), "compare.json")


def _logs(runs: str) -> dict[str, bytes]:
    return {JOURNAL: journal.LINE_START, runs: ",".join(records.TASK_COLUMNS).encode()}


def write_runs(path: Path, benchmark: Benchmark) -> None:
    with open_text(path) as file:
        columns = records.run_columns(benchmark.plan.kind)
        write_csv(file, columns, (records.run_row(*f) for f in benchmark.finished()))


def append_run(path: Path, task: Task, result: Result) -> None:
    with open_text(path, "a") as file:
        append_rows(file, [records.run_row(task, result)])


def write_results(
    folder: Path, benchmark: Benchmark, standings: list[Standing], figures: str
) -> dict[str, Any]:
    """Tables, figures and the report. It returns what `bench.json` holds."""
    from mvfactor.bench.presentation.report import render
    from mvfactor.output.drawings import write_each

    record = records.record(benchmark, standings)
    page, drawings = render(benchmark, standings, record)
    texts = {"bench.json": json.dumps(record, indent=2) + "\n", "report.html": page}
    for standing in standings:
        tables = tables_of(standing, benchmark.plan)
        texts[f"{standing.kind}.md"] = "\n".join(map(_markdown, tables))
        texts[f"{standing.kind}.tex"] = "\n".join(_latex(t, standing.kind) for t in tables)
        with open_text(folder / f"{standing.kind}.csv") as file:
            write_csv(file, records.STANDING_COLUMNS, records.standing_rows(standing))
    for name, text in texts.items():
        write_text(folder / name, text)
    write_each(folder, drawings, figures)
    return record


def _markdown(table: Table) -> str:
    return f"{markdown_text(table.caption)}\n\n{markdown_table(table.rows)}"


def _latex(table: Table, kind: str) -> str:
    caption = rf"\caption{{{latex_text(table.caption)}}}\label{{tab:{kind}-{table.key}}}"
    lines = [r"\begin{table}", r"\centering\small", caption, latex_table(table.rows)]
    return "\n".join(lines) + "\\end{table}\n"
