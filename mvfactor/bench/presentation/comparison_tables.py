"""A comparison of methods as text, JSON, CSV, Markdown or LaTeX."""

import io
import json
import math
from collections.abc import Callable
from typing import Any

from mvfactor.bench.kinds import TITLES, is_better_low
from mvfactor.bench.presentation.tables import mean_and_deviation
from mvfactor.output import text
from mvfactor.output.csv_writer import write_csv
from mvfactor.output.markup import best_in_bold, latex_table, markdown_table

_TITLES = TITLES | {"silhouette": "Silhouette", "agreement": "Agreement"}
Result = dict[str, Any]


def _score_keys(result: Result) -> list[str]:
    return [key for key in _TITLES if any(key in m.get("scores", ()) for m in result["methods"])]


def _figure(method: dict[str, Any], key: str) -> dict[str, float]:
    """NaN for a score that this method cannot have."""
    figures: dict[str, dict[str, float]] = method["scores"] | {"seconds": method["seconds"]}
    return figures.get(key, {"mean": math.nan, "std": math.nan})


def _cells(result: Result) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. A method that did not run has two cells: its name and the reason."""
    keys, rows = _score_keys(result), []
    for method in result["methods"]:
        if "reason" in method:
            rows.append([method["name"], " ".join(method["reason"].split())])
            continue
        figures = (mean_and_deviation(_figure(method, key), key) for key in (*keys, "seconds"))
        rows.append([method["name"], *figures])
    return ["Method", *(_TITLES[key] for key in keys), "Seconds"], rows


def as_text(result: Result, width: int | None = None) -> str:
    header, rows = _cells(result)
    parts = [text.table([header, *ran], width)] if (ran := [r for r in rows if len(r) > 2]) else []
    if refused := [row for row in rows if len(row) == 2]:
        parts.append(text.table(refused, width, prose=True))
    if "agreement" in _score_keys(result):
        each = list(enumerate(result["agreement"].items(), 1))
        table = [[f"{n:>2} {name}", *(f"{v:.2f}" for v in row.values())] for n, (name, row) in each]
        title = "NMI between the methods; on the diagonal, between one method's seeds:"
        numbers = ["", *(str(number) for number, _ in each)]
        parts += [
            text.wrapped(title, width),
            text.table([numbers, *table], width, range(1, len(numbers))),
        ]
    return "\n\n".join(parts) + "\n"


def as_csv(result: Result) -> str:
    keys, rows, file = [*_score_keys(result), "seconds"], [], io.StringIO()
    for method in result["methods"]:
        found = method.get("scores", {}) | {"seconds": method.get("seconds", {})}
        numbers = [found.get(key, {}).get(part) for key in keys for part in ("mean", "std")]
        rows.append([method["name"], *numbers, method.get("reason", "")])
    columns = [f"{key}_{part}" for key in keys for part in ("mean", "std")]
    write_csv(file, ["method", *columns, "reason"], rows)
    return file.getvalue()


def _with_bold(result: Result) -> list[list[str]]:
    (header, rows), keys = _cells(result), [*_score_keys(result), "seconds"]
    ran = [(row, m) for row, m in zip(rows, result["methods"], strict=True) if "scores" in m]
    for column, key in enumerate(keys, 1):
        means = [_figure(method, key)["mean"] for _, method in ran]
        marked = best_in_bold([row[column] for row, _ in ran], means, lowest=is_better_low(key))
        for (row, _), cell in zip(ran, marked, strict=True):
            row[column] = cell
    return [header, *rows]


FORMATS: dict[str, tuple[str, Callable[[Result], str]]] = {
    "text": ("compare.txt", as_text),
    "json": ("compare.json", lambda result: json.dumps(result, indent=2) + "\n"),
    "csv": ("compare.csv", as_csv),
    "markdown": ("compare.md", lambda result: markdown_table(_with_bold(result))),
    "latex": ("compare.tex", lambda result: latex_table(_with_bold(result))),
}
"""Each format's file name and writer."""
