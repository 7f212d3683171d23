"""A table as Markdown or LaTeX, in which a user's text stays text."""

import re
from collections.abc import Sequence


class Bold(str):
    """A cell to be set in bold."""

    __slots__ = ()


Rows = Sequence[Sequence[str]]
"""The first is the header. The last cell of a row that is too short is a remark."""

_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}  # after \\ they would be its arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "×": r"$\times$",
    }
)


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(text.split()))
    return f"**{escaped}**" if isinstance(text, Bold) else escaped


def markdown_table(rows: Rows) -> str:
    width = len(rows[0])
    header, *body = ([*map(markdown_text, row), *[""] * (width - len(row))] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * width, *body))


def latex_text(text: str) -> str:
    escaped = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    escaped = escaped.translate(_LATEX)
    return rf"\textbf{{{escaped}}}" if isinstance(text, Bold) else escaped


def latex_table(rows: Rows) -> str:
    """A `tabular` that needs no package."""
    width = len(rows[0])

    def line(row: Sequence[str]) -> str:
        cells = list(map(latex_text, row))
        if len(row) < width:
            cells[-1] = rf"\multicolumn{{{width - len(row) + 1}}}{{p{{10cm}}}}{{{cells[-1]}}}"
        return " & ".join(cells) + r" \\"

    start = rf"\begin{{tabular}}{{l{'c' * (width - 1)}}}"
    lines = [start, r"\hline", line(rows[0]), r"\hline", *map(line, rows[1:]), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"]) + "\n"


def best_in_bold(texts: Sequence[str], means: Sequence[float], lowest: bool = False) -> list[str]:
    """All that show the same mean as the best are bold. NaN never is, nor a figure alone."""
    known = [(mean, text) for mean, text in zip(means, texts, strict=True) if mean == mean]
    if len(texts) < 2 or not known:
        return list(texts)
    best = (min if lowest else max)(known)[1].split()[0]
    return [Bold(text) if text.split()[0] == best else text for text in texts]
