"""The command line."""

import atexit
import gc
import os
import signal
import sys

from mvfactor.cli.app import app

_OBJECTS_PER_SWEEP = 50_000
_SWITCH_SECONDS = 2e-4
_SECONDS_TO_STOP = 10  # ample for clearing up, which another interruption would cut short


def main() -> None:
    tune_interpreter()
    atexit.register(gc.freeze)
    if _has_address_limit():  # Arrow's own allocator would reserve a gigabyte of it at once
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.platform != "win32":
        signal.signal(signal.SIGTERM, _stop)
        signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGTERM))
    # On Windows, Typer would also turn the pattern in --keep-columns "*" into names of files.
    app(prog_name="mvfactor", windows_expand_args=False)


def tune_interpreter() -> None:
    """Settings for the whole process, which a library must leave to its caller."""
    # Imports make many objects that live to the end. Sweeping them takes a tenth of a small run.
    gc.set_threshold(_OBJECTS_PER_SWEEP)
    # After each NumPy call, a thread may wait so long for the interpreter: 5 ms by default.
    sys.setswitchinterval(_SWITCH_SECONDS)


def _stop(*_: object) -> None:
    """A job that is killed unwinds as on Ctrl-C, and so leaves no scratch files or processes."""
    # Python drops an exception that arrives during a finaliser, and nobody would kill it twice.
    signal.alarm(_SECONDS_TO_STOP)
    raise KeyboardInterrupt


def _has_address_limit() -> bool:
    """Whether `ulimit -v` is set, which also counts memory that is only reserved."""
    if sys.platform == "win32":
        return False
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
