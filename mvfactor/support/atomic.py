"""Writing files so that an interruption, a full disk or a second run leaves earlier ones whole.

A run writes into a hidden folder, on which it holds a lock. The system frees the lock when the run
dies, which tells a later run to clear the folder away. Where there are no locks, as on some
file systems of clusters, a run writes all the same, and leaves the folders of others alone.
"""

import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mvfactor.errors import InputError, examples

_PREFIX = ".mvfactor-"
_SECONDS_TO_LOCK = 60  # a younger hidden folder may be one whose run is about to lock it
_LONGEST_WAIT = 2  # seconds; no other run holds the lock of a new folder for more than a moment


@contextmanager
def staged(folder: Path, alone: bool = False) -> Iterator[Path]:
    """Yield a scratch folder whose files replace those in `folder`: all of them, or none.

    With `alone`, another run that is writing to `folder` is an error.
    """
    with ExitStack() as stack:
        try:
            # From Python 3.12 its path is absolute, and would not equal the one found below.
            hidden = folder / Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder)).name
            stack.callback(shutil.rmtree, hidden, ignore_errors=True)
            if _locked(hidden, stack):
                for other in sorted(set(folder.glob(f"{_PREFIX}*")) - {hidden}):
                    _clear_away(other, alone)
            (hidden / "new").mkdir()
            yield hidden / "new"
            _commit(hidden)
        except (ConnectionError, TimeoutError):
            raise  # the fault of the work, such as that on a cluster, and not of the folder
        except OSError as error:
            raise unwritable(folder, error) from error


def _locked(hidden: Path, stack: ExitStack) -> bool:
    """Lock a new folder until the stack closes. False if the file system has no locks.

    filelock tells that by an error, or, in older versions, by waiting as if the lock were taken.
    """
    try:
        stack.enter_context(FileLock(hidden / "lock", timeout=_LONGEST_WAIT))
    except (NotImplementedError, OSError):  # a Timeout is an OSError too
        return False
    return True


def _clear_away(hidden: Path, alone: bool) -> None:
    with suppress(OSError):  # it has just gone, or belongs to another user
        if not alone and time.time() - hidden.stat().st_mtime < _SECONDS_TO_LOCK:
            return
        try:
            with FileLock(hidden / "lock", blocking=False):
                for file in sorted(hidden.glob("complete/*")):  # it died while moving them in
                    file.replace(hidden.parent / file.name)
        except Timeout:
            if not alone:
                return
            raise InputError(
                f"Another run is writing to {hidden.parent}. Wait for it, or choose another --out."
            ) from None
        shutil.rmtree(hidden)


def _commit(hidden: Path) -> None:
    targets = sorted(hidden.parent / file.name for file in (hidden / "new").iterdir())
    (hidden / "earlier").mkdir()
    for target in targets:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder.")
        with (hidden / "new" / target.name).open("r+b") as handle:
            os.fsync(handle.fileno())
        if target.exists():
            try:
                os.link(target, hidden / "earlier" / target.name)
            except OSError:  # not every file system has links
                shutil.copy2(target, hidden / "earlier")
    with _uninterrupted():
        complete = (hidden / "new").rename(hidden / "complete")
        for done, target in enumerate(targets):
            try:
                (complete / target.name).replace(target)
            except OSError as error:
                changed = [t.name for t in targets[:done] if not _put_back(t, hidden / "earlier")]
                outcome = f"Only {examples(changed, len(targets))} changed" if changed else None
                raise InputError(
                    f"Cannot replace {target}: {error.strerror or error}. If another program has "
                    f"it open, close it. {outcome or 'Earlier files there are unchanged'}."
                ) from error


def _put_back(target: Path, earlier: Path) -> bool:
    with suppress(OSError):
        if (earlier / target.name).exists():
            (earlier / target.name).replace(target)
        else:
            target.unlink()
        return True
    return False


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to {folder}: {error.strerror or error}. Earlier files there are unchanged."
    )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C, so that old and new files are not left mixed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if caught:
            signal.raise_signal(signal.SIGINT)
