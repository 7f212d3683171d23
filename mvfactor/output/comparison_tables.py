"""A comparison of methods as text, JSON, CSV, Markdown or LaTeX."""

import io
import json
import re
from collections.abc import Callable
from typing import Any

from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.output import text
from mvfactor.output.csv_text import write_csv

_TITLES = SCORE_TITLES | {"silhouette": "Silhouette", "agreement": "Agreement"}
Result = dict[str, Any]


def _score_keys(result: Result) -> list[str]:
    return list(next((m["scores"] for m in result["methods"] if "scores" in m), ()))


def _cells(result: Result) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. A method that did not run has two cells: its name and the reason."""
    keys, rows = _score_keys(result), []
    for method in result["methods"]:
        if "reason" in method:
            rows.append([method["name"], " ".join(method["reason"].split())])
            continue
        scores = ("{mean:.4f} ± {std:.4f}".format(**method["scores"][key]) for key in keys)
        rows.append([method["name"], *scores, "{mean:.2f} ± {std:.2f}".format(**method["seconds"])])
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
        numbers = [found.get(key, {}).get(part, "") for key in keys for part in ("mean", "std")]
        rows.append([method["name"], *numbers, method.get("reason", "")])
    columns = [f"{key}_{part}" for key in keys for part in ("mean", "std")]
    write_csv(file, ["method", *columns, "reason"], rows)
    return file.getvalue()


def as_markdown(result: Result) -> str:
    header, rows = _cells(result)
    escaped = [[re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", cell) for cell in row] for row in rows]
    padded = [row + [""] * (len(header) - len(row)) for row in escaped]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *padded))


_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "×": r"$\times$",
}


def as_latex(result: Result) -> str:
    header, rows = _cells(result)

    def line(row: list[str]) -> str:
        cells = [cell.translate(str.maketrans(_LATEX)) for cell in row]
        if len(row) < len(header):
            cells[1] = rf"\multicolumn{{{len(header) - 1}}}{{p{{10cm}}}}{{{cells[1]}}}"
        return " & ".join(cells) + r" \\"

    start = rf"\begin{{tabular}}{{l{'c' * (len(header) - 1)}}}"
    lines = [start, r"\hline", line(header), r"\hline", *map(line, rows), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"]) + "\n"


FORMATS: dict[str, tuple[str, Callable[[Result], str]]] = {
    "text": ("compare.txt", as_text),
    "json": ("compare.json", lambda result: json.dumps(result, indent=2) + "\n"),
    "csv": ("compare.csv", as_csv),
    "markdown": ("compare.md", as_markdown),
    "latex": ("compare.tex", as_latex),
}
"""Each format's file name and writer."""
