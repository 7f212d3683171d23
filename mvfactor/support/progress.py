"""Lets a stage, or a long pass over blocks, move the progress bar from anywhere in the code."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Progress = Callable[[str, int, int | None], None]
"""Called with the name of a stage, the units of it that are done, and their total if known."""
Result = TypeVar("Result")

_LONG_PASS = 0.25  # seconds; a bar that restarted more often would only flicker

_current = threading.local()


@dataclass
class _Watch:
    progress: Progress
    stage: str = ""
    is_counting: bool = False


@contextmanager
def watched(progress: Progress) -> Iterator[None]:
    """Report this thread's stages, and its long passes under the latest stage."""
    _current.watch = _Watch(progress)
    try:
        yield
    finally:
        _current.watch = None


def begin_stage(stage: str, done: int = 0, total: int | None = None) -> None:
    """Name the work that follows, if anyone is watching. `done` of its `total` units are over."""
    if (watch := getattr(_current, "watch", None)) is not None:
        watch.stage = f"{stage} {done}/{total}, blocks" if total else f"{stage}, blocks"
        watch.progress(stage, done, total)


def counted_pass(results: Iterator[Result], total: int) -> Iterator[Result]:
    """The same results. If they take long, each is reported, but not those of an inner pass."""
    watch: _Watch | None = getattr(_current, "watch", None)
    if watch is None or watch.is_counting or total < 2:
        yield from results
        return
    start, watch.is_counting = time.perf_counter(), True
    try:
        for done, result in enumerate(results, 1):
            if time.perf_counter() - start > _LONG_PASS:
                watch.progress(watch.stage, done, total)
            yield result
    finally:
        watch.is_counting = False
