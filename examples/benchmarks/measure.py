"""Timing, peak memory and tables, shared by the benchmarks."""

import ctypes
import gc
import os
import platform
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import make_fashion
import numpy as np
from threadpoolctl import threadpool_info

from mvfactor import MvfactorWarning, Views, load_views

warnings.simplefilter("ignore", MvfactorWarning)
PAPER_WIDTHS = (944, 576, 512, 640)


@dataclass
class Measured:
    result: Any
    seconds: float
    megabytes: float
    """The peak of the process's own (non-file) memory above its level before. Linux only."""


def own_megabytes() -> float:
    with suppress(OSError):
        status = Path("/proc/self/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0]) * 1024 / 1e6
    return float("nan")


def measure(work: Callable[..., Any], *args: Any) -> Measured:
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # or memory freed earlier would hide what this work needs
    levels, done = [own_megabytes()], threading.Event()

    def sample() -> None:
        while not done.wait(0.01):
            levels.append(own_megabytes())

    sampler = threading.Thread(target=sample)
    sampler.start()
    start = time.perf_counter()
    try:
        result = work(*args)
        seconds = time.perf_counter() - start
    finally:
        done.set()
        sampler.join()
    return Measured(result, seconds, max(levels) - levels[0])


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_machine() -> None:
    # Peers may load a BLAS of their own.
    found = [info for info in threadpool_info() if info["user_api"] == "blas"]
    blas = max(found, key=lambda info: "numpy" in info["filepath"])
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, {blas['num_threads']} threads, "
        f"{blas['internal_api']} {blas.get('architecture', '')}, Python {platform.python_version()}"
    )


def load_fashion(folder: Path | None) -> tuple[list[np.ndarray], np.ndarray]:
    *views, labels = map(np.load, fashion_files(folder))
    return views, labels


def fashion_files(folder: Path | None) -> list[Path]:
    """The four views and the labels. They are built if they are not there yet."""
    folder = make_fashion.built(folder or make_fashion.USUAL_FOLDER)
    names = [describe.__name__ for describe in make_fashion.DESCRIPTORS]
    return [folder / f"{name}.npy" for name in (*names, "labels")]


def independent_clusters(n_samples: int) -> tuple[list[np.ndarray], np.ndarray]:
    """100 Gaussian clusters whose centres differ by a fraction of the noise in each feature."""
    rng = np.random.default_rng(0)
    classes, views = rng.integers(100, size=n_samples), []
    for width in PAPER_WIDTHS:
        views.append(rng.standard_normal((n_samples, width), np.float32))
        views[-1] += 0.12 * rng.standard_normal((100, width), np.float32)[classes]
    return views, classes


def overlapping_clusters(
    n_samples: int,
    widths: Sequence[int] = PAPER_WIDTHS,
    n_clusters: int = 100,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Gaussian clusters that overlap in a shared 32-wide space, seen through noisy linear views."""
    rng = np.random.default_rng(0)
    classes = rng.integers(n_clusters, size=n_samples)
    shared = rng.standard_normal((n_clusters, 32))[classes]
    shared = (shared + rng.standard_normal(shared.shape)).astype(np.float32)
    views = []
    for width in widths:
        view = rng.standard_normal((n_samples, width), np.float32)
        mixing = rng.standard_normal((32, width), np.float32) / 6
        for start in range(0, n_samples, 10_000):
            view[start : start + 10_000] += shared[start : start + 10_000] @ mixing
        views.append(view)
    return views, classes


def labelled_sets(paths: Sequence[Path]) -> Iterator[tuple[str, str, Views]]:
    """Each set's name, its folder's name and its views. A folder with MATLAB files in or below it
    holds many sets; any other path is one."""
    for path in (path for given in paths for path in sorted(given.rglob("*.mat")) or [given]):
        if (views := load_views(path)).labels is not None:
            yield path.stem, path.parent.name, views
