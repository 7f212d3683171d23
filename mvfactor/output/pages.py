"""Fills the templates of the reports. A page opens offline and runs no script."""

import base64
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from mvfactor.errors import Caution, counted
from mvfactor.output.drawings import WIDTH, Drawing
from mvfactor.output.markup import Bold
from mvfactor.support.arrays import Array


def render_page(template: str, **values: object) -> str:
    """The HTML of a file in `templates/`. All text in `values` is escaped."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mvfactor.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "counted": counted,
        "folded": folded,
        "svg_url": lambda drawing: _as_url(drawing.render("svg")),
        "json_text": partial(json.dumps, indent=2, ensure_ascii=False),
    }
    environment.tests |= {
        "bold": lambda cell: isinstance(cell, Bold),
        "caution": lambda notice: isinstance(notice, Caution),
    }
    return environment.get_template(template).render(values)


def tabs_of(
    drawings: Sequence[Drawing], points: Array | None = None, tips: Sequence[str] = ()
) -> dict[str, Any]:
    """Drawings that take turns in one place, as the macro `tabs` takes them.

    Args:
        drawings: Of one height.
        points: Where all of them draw the samples, with the same limits: (n_points, 2).
        tips: The text that each point shows when it is pointed at or tapped.
    """
    panes, places = [], []
    for number, drawing in enumerate(drawings):
        svg, ax = drawing.rendered("svg")
        panes.append({"drawing": drawing, "url": _as_url(svg), "axis": ax.get_position().bounds})
        if points is not None and number == 0:
            places = ax.transLimits.transform(points).tolist()
    marks = [(x, y, tip) for (x, y), tip in zip(places, tips, strict=True)]
    return {"panes": panes, "marks": marks, "width": WIDTH, "height": drawings[0].height}


def folded(notices: Iterable[str]) -> list[list[str]]:
    """In groups of those that differ only in their names and numbers."""
    groups = defaultdict[str, list[str]](list)
    for notice in notices:
        groups[re.sub(r"'[^']*'(, '[^']*')*|\w*\d[\d,.]*|s\b", "", notice)].append(notice)
    return list(groups.values())


def _as_url(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
