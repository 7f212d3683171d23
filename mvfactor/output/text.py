"""Plain text that fits a width. Without one, no line is broken."""

import textwrap
from collections.abc import Collection, Sequence

from rich.cells import cell_len, set_cell_size

_GAP = "  "
_LEAST_PROSE = 28  # a narrower column of sentences goes below its row instead
_NAME_SHARE = 0.4  # of the width, a long name keeps this much when the figures need the room


def wrapped(text: str, width: int | None) -> str:
    """Lines break between words, and go on with their own indentation."""
    if width is None:
        return text

    def fill(line: str) -> str:
        indent = " " * (len(line) - len(line.lstrip()))
        return textwrap.fill(
            line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )

    return "\n".join(map(fill, text.split("\n")))


def table(
    rows: Sequence[Sequence[str]],
    width: int | None,
    right: Collection[int] = (),
    prose: bool = False,
) -> str:
    """Aligned columns, of which `right` lists those aligned to the right.

    No figure is broken. A last column of `prose` wraps, long names lose their middle, and columns
    that still do not fit go on in another block.
    """
    cells = [list(row[:-1] if prose else row) for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    if width is not None:
        others = sum(widths[1:]) + len(_GAP) * len(widths)
        widths[0] = min(widths[0], max(width - others, int(_NAME_SHARE * width)))
    blocks = [[0]]
    for column in range(1, len(widths)):
        used = sum(widths[c] + len(_GAP) for c in (*blocks[-1], column))
        if width is not None and used > width and len(blocks[-1]) > 1:
            blocks.append([0])
        blocks[-1].append(column)

    def line(row: Sequence[str], columns: list[int]) -> str:
        fitted = (_fitted(row[c], widths[c], c in right) for c in columns)
        start = _GAP + _GAP.join(fitted)
        return (
            _with_prose(start, row[-1], width)
            if prose and columns is blocks[-1]
            else start.rstrip()
        )

    return "\n\n".join("\n".join(line(row, columns) for row in rows) for columns in blocks)


def _fitted(cell: str, width: int, right: bool) -> str:
    if cell_len(cell) > width:
        tail = set_cell_size(cell[::-1], (width - 1) // 2)[::-1]
        return f"{set_cell_size(cell, width // 2)}…{tail}"
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding


def _with_prose(start: str, text: str, width: int | None) -> str:
    indent = cell_len(start) + len(_GAP)
    if width is None or indent + cell_len(text) <= width:
        return f"{start}{_GAP}{text}".rstrip()
    if width - indent < _LEAST_PROSE:
        return f"{start.rstrip()}\n{wrapped(_GAP * 3 + text, width)}"
    return start + wrapped(" " * indent + text, width)[cell_len(start) :]
