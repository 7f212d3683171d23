"""Pieces of a page. Each escapes the text that it is given."""

import base64
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from mvfactor.output.drawings import Drawing
from mvfactor.output.markup import Bold

_PHONE_COLUMNS = 4
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, *html: str) -> str:
    """A whole page, which opens offline and runs no script."""
    style = files("mvfactor.output").joinpath("report.css").read_text("utf-8")
    return (
        "<!DOCTYPE html>\n<html lang='en'><head><meta charset='utf-8'>"
        "<meta name='viewport' content='width=device-width, initial-scale=1'>"
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>mvfactor: {escape(title)}</title><style>{style}</style></head>\n<body>\n"
        + "\n".join([f"<h1>{escape(title)}</h1>", *html])
        + "\n</body></html>\n"
    )


def paragraph(text: str, kind: str = "") -> str:
    return f"<p class='{kind}'>{escape(text)}</p>"


def section(title: str, text: str, *html: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{paragraph(text)}{''.join(html)}</section>"


def side_by_side(*html: str, kind: str = "pair") -> str:
    return f"<div class='{kind}'>{''.join(html)}</div>"


def card(title: str, html: str) -> str:
    return f"<div><h3>{escape(title)}</h3>{html}</div>"


def table(rows: Sequence[Sequence[object]], n_names: int = 1) -> str:
    """The first `n_names` columns hold names. On a phone, a row's figures wrap below its name."""
    header = [escape(str(title)) for title in rows[0]]
    kinds = [" class=name" * (index < n_names) for index in range(len(header))]

    def line(tag: str, cells: Sequence[object]) -> str:
        found = (
            f"<{tag} data-title='{title}'{kind}>{_cell(cell)}</{tag}>"
            for title, kind, cell in zip(header, kinds, cells, strict=True)
        )
        return f"<tr>{''.join(found)}</tr>"

    body = "\n".join(line("td", row) for row in rows[1:])
    kind = " class=wide" * (len(header) > _PHONE_COLUMNS and n_names > 0)
    return f"<table{kind}><thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table>"


def _cell(value: object) -> str:
    return f"<b>{escape(value)}</b>" if isinstance(value, Bold) else escape(str(value))


def image(drawing: Drawing, svg: bytes | None = None) -> str:
    """`svg` is the drawing, if it has been rendered already."""
    content = base64.b64encode(svg or drawing.render("svg")).decode()
    title = escape(f"{drawing.kind} {drawing.subject}".strip())
    return f"<img alt='{title}' src='data:image/svg+xml;base64,{content}'>"
