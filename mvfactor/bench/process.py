"""Fits in a process of their own, so that one that hangs or crashes can be ended.

It is a plain subprocess because Dask's workers are daemons, to which `multiprocessing` and the
pools built on it allow no children. Only this module's own messages are unpickled.
"""

import faulthandler
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

import psutil

from mvfactor.bench.fits import Result, Task, run_task
from mvfactor.bench.plan import DataSet
from mvfactor.registry import default_registry
from mvfactor.views import Views

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_FROM_OUTSIDE = {-getattr(signal, name, 0) for name in ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")}
_LATE_IMPORTS = ("scipy.linalg", "scipy.sparse.csgraph", "scipy.sparse.linalg")  # not a fit's time
_GRACE = 10  # seconds beyond the limit, after which a process that has lost its owner ends itself
_ENDED = "ended"


class FitProcess:
    """It keeps its data set between fits, and starts anew after a fit that ended it."""

    def __init__(self, n_threads: int) -> None:
        self._n_threads = n_threads
        self._child: subprocess.Popen[bytes] | None = None
        self._loaded: DataSet | Views | None = None
        self._answers: queue.Queue[Any] = queue.Queue()

    def run(self, source: DataSet | Views, task: Task, time_limit: float | None) -> Result:
        if self._child is None or self._child.poll() is not None:
            self._start()
        child, answer = self._child, None
        assert child is not None
        try:
            if self._loaded is not source:
                answer = self._ask(child, source, None)
                self._loaded = source if answer is None else None
            answer = answer or self._ask(child, (task, time_limit), time_limit)
        except queue.Empty:
            self.close()
            return Result(f"It passed the time limit of {time_limit:g} s.", stopped_at=time_limit)
        if isinstance(answer, Result):
            return answer
        if (status := child.wait()) in _FROM_OUTSIDE - {0}:
            return Result("Its process was killed, perhaps for lack of memory.", stopped_at=0)
        return Result(f"Its process crashed with status {status}.")

    def close(self) -> None:
        """End the process and any that it started."""
        if (child := self._child) is not None and child.poll() is None:
            with suppress(psutil.Error):
                for descendant in psutil.Process(child.pid).children(recursive=True):
                    descendant.kill()
            child.kill()
            child.wait()
        if child is not None and child.stdin is not None:
            with suppress(OSError):
                child.stdin.close()

    def _start(self) -> None:
        self.close()
        variables = dict.fromkeys(_THREAD_VARIABLES, str(self._n_threads))
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C must not pass for the fit's own failure
        )
        answers = self._answers = queue.Queue()
        self._loaded = None
        _listen(self._child.stdout, answers.put, lambda: answers.put(_ENDED))

    def _ask(self, child: "subprocess.Popen[bytes]", message: object, timeout: float | None) -> Any:
        with suppress(OSError, ValueError):  # it has ended, which the answer will say
            _send(child.stdin, message)
        return self._answers.get(timeout=timeout and min(timeout, threading.TIMEOUT_MAX))


def _send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _listen(pipe: Any, receive: Callable[[Any], None], at_end: Callable[[], None]) -> None:
    def listen() -> None:
        try:
            with pipe, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    receive(pickle.load(pipe))
        finally:
            at_end()

    threading.Thread(target=listen, daemon=True).start()


def serve() -> None:
    """The process itself. It ends when its input does, even in the middle of a fit."""
    # What a plugin prints or reads must stay out of the messages.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for name in _LATE_IMPORTS:
        import_module(name)
    default_registry()
    messages: queue.Queue[Any] = queue.Queue()
    _listen(incoming, messages.put, lambda: os._exit(0))
    views: Any = None
    while True:
        message = messages.get()
        if isinstance(message, DataSet | Views):
            del views  # make room
            views = message.load() if isinstance(message, DataSet) else message
            _send(outgoing, None)
            continue
        task, time_limit = message
        if time_limit is not None:  # this works even if the fit never lets another thread run
            faulthandler.dump_traceback_later(min(time_limit + _GRACE, 1e9), exit=True)
        result = run_task(views, task)
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.flush()
        _send(outgoing, result)
