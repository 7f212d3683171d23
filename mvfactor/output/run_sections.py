"""The parts that the reports of clusters and of factors share."""

import json
from collections.abc import Mapping
from html import escape

from mvfactor.errors import Caution, counted
from mvfactor.output.drawings import Drawing
from mvfactor.output.html import image, paragraph, section, side_by_side
from mvfactor.output.summary import Summary


def verdict_box(kind: str, headline: str, texts: list[str], warnings: list[str]) -> str:
    """`kind` gives the colour: "distinct", "gradual" or "none"."""
    inside = f"<h2>{escape(headline)}</h2>{''.join(map(paragraph, texts))}"
    below = "".join(paragraph(warning, "warning") for warning in warnings)
    return f"<div class='verdict {kind}'>{inside}</div>{below}"


def figure_cards(figures: Mapping[str, str]) -> str:
    cards = (f"<div><b>{escape(value)}</b>{escape(name)}</div>" for name, value in figures.items())
    return side_by_side(*cards, kind="figures")


def notice_paragraphs(summary: Summary) -> str:
    """Without those that the verdict shows."""
    return "\n".join(
        paragraph(notice, "warning" if isinstance(notice, Caution) else "notice")
        for notice in summary["notices"]
        if notice not in summary.get("trust", {}).get("warnings", ())
    )


def run_section(summary: Summary, curves: list[Drawing], command: str) -> str:
    ending = "converged" if summary["converged"] else "had not converged"
    config = json.dumps(summary["config"], indent=2, ensure_ascii=False)
    texts = "".join(f"<pre>{escape(text)}</pre>" for text in (command, config))
    return section(
        "The run",
        f"It {ending} after {counted(summary['n_iter'], 'iteration')}.",
        side_by_side(*map(image, curves), f"<div>{texts}</div>"),
    )
