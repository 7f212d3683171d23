"""Parallel work whose result does not depend on the number of threads.

BLAS rounds differently when it splits a product between threads. So the work is cut into blocks
that depend on the data's shape alone, each block runs on single-threaded BLAS, and the results are
combined in order.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache, lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from mvfactor.support.progress import counted_pass

Item = TypeVar("Item")
Result = TypeVar("Result")

_current = threading.local()


class _SharedBlasLimit:
    """BLAS limits are process-wide, so the first fit to start sets them and the last restores."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._allowed = 1
        self._restore = ExitStack()

    @contextmanager
    def hold(self, controller: Any) -> Iterator[int]:
        with self._lock:
            if self._holders == 0:
                self._allowed = _allowed_threads(controller.info())
                self._restore.enter_context(controller.select(user_api="blas").limit(limits=1))
            self._holders += 1
        try:
            yield self._allowed
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._restore.close()


@lru_cache(maxsize=1)
def _controller(n_modules: int) -> Any:
    """Finding the loaded libraries takes as long as a small `predict`. Only an import adds one."""
    return ThreadpoolController()


def allowed_threads() -> int:
    """How many threads a fit that starts now would use."""
    return _allowed_threads(ThreadpoolController().info())


def _allowed_threads(libraries: list[dict[str, Any]]) -> int:
    libraries = [library for library in libraries if library["num_threads"]]  # it may be None
    limits = [library["num_threads"] for library in libraries]
    if not any(library["user_api"] == "blas" for library in libraries):
        # A BLAS such as Apple's is not found, so nothing has read the variable or counted cores.
        asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        limits.append(int(asked) if asked.isdecimal() and int(asked) else cores or 1)
    return int(max(1, min(limits)))


_blas_limit = _SharedBlasLimit()


@contextmanager
def thread_pool() -> Iterator[None]:
    """Give `parallel_map` as many threads as threadpoolctl and `OMP_NUM_THREADS` allow."""
    if getattr(_current, "pool", None) is not None:
        yield
        return
    controller = _controller(len(sys.modules))
    with (
        _blas_limit.hold(controller) as n_threads,
        controller.select(user_api="openmp").limit(limits=1),
        ThreadPoolExecutor(n_threads) as pool,
    ):
        _current.pool, _current.n_threads = pool, n_threads
        try:
            yield
        finally:
            _current.pool = None


def in_background(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start beside the caller, and return a function that waits for the result.

    That pays for work on large arrays, beside work that keeps the interpreter busy. Both share the
    fit's threads. With only one, the work waits until its result is asked for.
    """
    pool = getattr(_current, "pool", None)
    if pool is None or (n_threads := _current.n_threads) == 1:
        return cache(work)

    def with_pool() -> Result:
        _current.pool, _current.n_threads = pool, n_threads
        return work()

    helper = ThreadPoolExecutor(1)
    result = helper.submit(copy_context().run, with_pool).result  # it holds Dask's current client
    helper.shutdown(wait=False)
    return result


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, on the fit's threads. Few results are held at once; nested calls run serially.

    Args:
        function: What to call on each item.
        items: Its arguments.

    Returns:
        An iterator over the results, in order.
    """
    items = list(items)
    return counted_pass(_mapped(function, items), len(items))


def _mapped(function: Callable[[Item], Result], items: list[Item]) -> Iterator[Result]:
    pool = getattr(_current, "pool", None)
    if pool is None or _current.n_threads == 1 or len(items) < 2:
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(pool.submit(function, item))
        if len(pending) > 2 * _current.n_threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
