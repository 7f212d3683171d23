"""Plain text that rich fits to a width. Without one, no line is broken.

All of it reaches rich as `Text`, in which nothing is read as markup or as an emoji's code.
"""

from collections.abc import Collection, Sequence
from io import StringIO

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

_GAP = 2  # before each column
_LEAST_PROSE = 28  # a narrower column of sentences goes into the next block instead
_NAME_SHARE = 0.4  # of the width, a long name keeps this much when the figures need the room


def wrapped(text: str, width: int | None) -> str:
    """Lines break between words, and go on with their own indentation. A long path stays whole."""
    if width is None:
        return text
    console, lines = _console(width), []
    for line in text.split("\n"):
        indent = len(line) - len(line.lstrip())
        parts = Text(line.lstrip(), overflow="ignore").wrap(console, max(width - indent, 1))
        lines += [(" " * indent + part.plain).rstrip() for part in parts]
    return "\n".join(lines)


def table(
    rows: Sequence[Sequence[str]],
    width: int | None,
    right: Collection[int] = (),
    prose: bool = False,
) -> str:
    """Aligned columns, of which `right` lists those aligned to the right.

    No figure is broken. Long names and a last column of `prose` wrap, and columns that still do
    not fit go on in another block.
    """
    if not rows:
        return ""
    widths = [max(Text(cell).cell_len for cell in column) for column in zip(*rows, strict=True)]
    blocks = [dict(enumerate(widths))] if width is None else _blocks(widths, width, prose)
    return "\n\n".join(_rendered(rows, block, right) for block in blocks)


def _blocks(widths: list[int], width: int, prose: bool) -> list[dict[int, int]]:
    """The widths of each block's columns. Left to itself, rich would cut figures short."""
    least = widths[1:]
    if prose:
        least[-1] = min(least[-1], _LEAST_PROSE, width // 2)
    room_for_names = width - sum(least) - _GAP * len(widths)
    names = {0: min(widths[0], max(room_for_names, int(_NAME_SHARE * width), 1))}
    blocks = [dict(names)]
    for column, needed in enumerate(least, 1):
        if _room(blocks[-1], width) < needed and len(blocks[-1]) > 1:
            blocks.append(dict(names))
        blocks[-1][column] = min(widths[column], max(_room(blocks[-1], width), needed))
    return blocks


def _room(block: dict[int, int], width: int) -> int:
    """For one more column."""
    return width - sum(block.values()) - _GAP * (len(block) + 1)


def _rendered(rows: Sequence[Sequence[str]], block: dict[int, int], right: Collection[int]) -> str:
    columns = (
        Column(width=width, justify="right" if column in right else "left", overflow="fold")
        for column, width in block.items()
    )
    grid = Table(*columns, box=None, show_header=False, padding=(0, 0, 0, _GAP))
    for row in rows:
        if len(block) == len(row) or any(row[column] for column in block if column):
            grid.add_row(*(Text(row[column]) for column in block))
    lines = _console(sum(block.values()) + _GAP * len(block)).render_lines(grid)
    return "\n".join("".join(piece.text for piece in line).rstrip() for line in lines)


def _console(width: int) -> Console:
    """One that only lays out, whatever the terminal and the environment say."""
    return Console(file=StringIO(), width=width, force_terminal=False, legacy_windows=False)
