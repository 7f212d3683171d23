"""Fits in a process of their own, so that one that hangs or crashes can be ended.

It is a plain subprocess because Dask's workers are daemons, to which `multiprocessing` and the
pools built on it allow no children. Only this module's own messages are unpickled.
"""

import faulthandler
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from mvfactor.bench.fits import Result, Task, run_task
from mvfactor.bench.plan import DataSet
from mvfactor.core.registry import default_registry
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.flags import on_command_line

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_FROM_OUTSIDE = {-getattr(signal, name, 0) for name in ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")}
_LATE_IMPORTS = ("scipy.linalg", "scipy.sparse.csgraph", "scipy.sparse.linalg")  # not a fit's time
_GRACE = 10  # seconds beyond the limit, after which a process that has lost its owner ends itself
_POLL = 0.05  # seconds between looks at the process and the clock
_ENDED, _LATE = "ended", "late"


class FitProcess:
    """It keeps its data set between fits, and starts anew after a fit that ended it."""

    def __init__(self, n_threads: int) -> None:
        self._n_threads = n_threads
        self._child: subprocess.Popen[bytes] | None = None
        self._loaded: DataSet | Views | None = None
        self._answers: queue.Queue[Any] = queue.Queue()
        self._lock, self._closed = threading.Lock(), False

    def run(self, source: DataSet | Views, task: Task, time_limit: float | None) -> Result:
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._child is None or self._child.poll() is not None:
                self._end()
                self._start()
            child, answer = self._child, None
        assert child is not None
        if self._loaded is not source:
            answer = self._ask(child, source, None)
            self._loaded = source if answer is None else None
        answer = answer or self._ask(child, (task, time_limit), time_limit)
        if isinstance(answer, Result):
            return answer
        if isinstance(answer, InputError):
            raise answer
        with self._lock:
            self._end()
        if answer == _LATE:
            return Result(f"It passed the time limit of {time_limit:g} s.", stopped_at=time_limit)
        if child.returncode in _FROM_OUTSIDE - {0}:
            return Result("Its process was killed, perhaps for lack of memory.", stopped_at=0)
        return Result(f"Its process crashed with status {child.returncode}.")

    def close(self) -> None:
        """Any thread may call this, also during a fit."""
        with self._lock:
            self._closed = True
            self._end()

    def _end(self) -> None:
        child, self._child = self._child, None
        if child is not None and child.stdin is not None:
            _kill_with_children(child.pid)
            child.wait()
            with suppress(OSError):
                child.stdin.close()

    def _start(self) -> None:
        variables = dict.fromkeys(_THREAD_VARIABLES, str(self._n_threads))
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # Ctrl-C must not pass for the fit's own failure. The second option is for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._answers, self._loaded = queue.Queue(), None
        _listen(self._child.stdout, self._answers.put, lambda: None)

    def _ask(self, child: "subprocess.Popen[bytes]", message: object, timeout: float | None) -> Any:
        with suppress(OSError, ValueError):  # it has ended, which is seen below
            _send(child.stdin, message)
        deadline = time.monotonic() + (timeout or math.inf)
        # The pipe's end would not show a crash: a process that the fit has forked keeps it open.
        while child.poll() is None:
            with suppress(queue.Empty):
                return self._answers.get(timeout=_POLL)
            if time.monotonic() > deadline:
                return _LATE
        return _ENDED


def _kill_with_children(pid: int) -> None:
    with suppress(OSError):  # none is left
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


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


@on_command_line()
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
    _listen(incoming, messages.put, lambda: _kill_with_children(os.getpid()))
    views: Any = None
    while True:
        message = messages.get()
        if isinstance(message, DataSet | Views):
            views, problem = None, None  # make room first
            try:
                views = message.load() if isinstance(message, DataSet) else message
            except InputError as error:
                problem = InputError(str(error))
            _send(outgoing, problem)
            continue
        task, time_limit = message
        if time_limit is not None:  # this works even if the fit never lets another thread run
            faulthandler.dump_traceback_later(min(time_limit + _GRACE, 1e9), exit=True)
        result = run_task(views, task)
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.flush()
        _send(outgoing, result)
