"""Printing. Results go to standard output; notes and progress go to standard error."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from mvfactor.errors import Caution
from mvfactor.output import text


def say(words: str = "") -> None:
    say_verbatim(text.wrapped(_printable(words, sys.stdout.encoding), width(sys.stdout)))


def say_verbatim(lines: str) -> None:
    print(_printable(lines, sys.stdout.encoding))


def note(notices: Iterable[str], kind: str = "Note") -> None:
    for notice in notices:
        shown = _printable(f"{kind}: {notice}", sys.stderr.encoding)
        # In a log, a message stays on one line.
        print(
            text.wrapped(shown, width(sys.stderr) if sys.stderr.isatty() else None), file=sys.stderr
        )


def notify(notices: Iterable[str]) -> None:
    """Each as a note, or if it is a `Caution`, as a warning."""
    for notice in notices:
        note([notice], "Warning" if isinstance(notice, Caution) else "Note")


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def as_utf8_file() -> TextIO:
    """Standard output for a table of data, whose ids must survive whatever the locale is."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    return sys.stdout


def say_table(
    rows: Sequence[Sequence[str]], right: Sequence[int] = (), prose: bool = False
) -> None:
    shown = [[_printable(cell, sys.stdout.encoding) for cell in row] for row in rows]
    say_verbatim(text.table(shown, width(sys.stdout), right, prose))


def width(stream: TextIO) -> int | None:
    """The columns of the terminal, or None for a file or a pipe."""
    if (given := os.environ.get("COLUMNS", "")).isdecimal() and int(given):
        return int(given)
    with suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or None
    return None


def _printable(words: str, encoding: str | None) -> str:
    """Names from a file must not send control codes to the terminal."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in words)
    return shown.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8")


@contextmanager
def progress_bar(first_stage: str) -> Iterator[Callable[[str, int, int | None], None]]:
    """A bar for a terminal. Its clock runs on through stages that report nothing."""
    console = Console(stderr=True, soft_wrap=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(first_stage, total=None)

    def update(stage: str, done: int, total: int | None) -> None:
        count = f" {done}/{total}" if total else f" {done}" * bool(done)
        bar.tasks[0].total = total  # `update` cannot go back to an unknown total
        bar.update(task, description=stage + count, completed=done if total else 0)

    with bar if console.is_terminal else nullcontext():
        yield update
