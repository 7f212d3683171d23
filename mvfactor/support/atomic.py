"""Writing files so that an interruption, a full disk or a second run leaves earlier ones whole.

A run writes into a hidden folder, on which it holds a lock. The system frees the lock when the run
dies, which tells a later run to clear the folder away. Where there are no locks, as on some
file systems of clusters, a run writes all the same, and leaves the folders of others alone. A soft
lock, which is only a file, would outlive a run that died on another machine, so none is taken.
"""

import os
import shutil
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from filelock import BaseFileLock, FileLock, Timeout

from mvfactor.errors import InputError, examples

_PREFIX = ".mvfactor-"
_SECONDS_TO_LOCK = 60  # a younger hidden folder may be one whose run is about to lock it
_LONGEST_WAIT = 2  # seconds; no other run holds the lock of a new folder for more than a moment


@contextmanager
def staged(folder: Path, alone: bool = False, removing: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files replace those in `folder`: all of them, or none.

    With `alone`, another run that is writing to `folder` is an error. The files that `removing`
    names once the work is done go in the same change.
    """
    with ExitStack() as stack:
        try:
            hidden = folder / f"{_PREFIX}{uuid4().hex}"
            # On Windows the results would inherit a private mode, and keep it once they are moved.
            hidden.mkdir(0o777 if os.name == "nt" else 0o700)
            stack.callback(shutil.rmtree, hidden, ignore_errors=True)
            if _locked(hidden, stack):
                for other in sorted(set(folder.glob(f"{_PREFIX}*")) - {hidden}):
                    _clear_away(other, alone)
            (hidden / "new").mkdir()
            yield hidden / "new"
            _commit(hidden, [folder / name for name in removing])
        except (ConnectionError, TimeoutError):
            raise  # the fault of the work, such as that on a cluster, and not of the folder
        except OSError as error:
            raise unwritable(folder, error) from error


def _lock_of(hidden: Path, seconds: float) -> BaseFileLock:
    return FileLock(hidden / "lock", timeout=seconds, fallback_to_soft=False)


def _locked(hidden: Path, stack: ExitStack) -> bool:
    """Lock a new folder until the stack closes. False if the file system has no locks."""
    try:
        stack.enter_context(_lock_of(hidden, _LONGEST_WAIT))
    except (NotImplementedError, OSError):  # a Timeout is an OSError too
        return False
    return True


def _clear_away(hidden: Path, alone: bool) -> None:
    with suppress(OSError):  # it has just gone, or belongs to another user
        if not alone and time.time() - hidden.stat().st_mtime < _SECONDS_TO_LOCK:
            return
        try:
            with _lock_of(hidden, 0):
                for file in sorted(hidden.glob("complete/*")):  # it died while moving them in
                    file.replace(hidden.parent / file.name)
        except Timeout:
            if not alone:
                return
            raise InputError(
                f"Another run is writing to {hidden.parent}. Wait for it, or choose another --out."
            ) from None
        shutil.rmtree(hidden)


def _commit(hidden: Path, removed: list[Path]) -> None:
    new, earlier = hidden / "new", hidden / "earlier"
    targets = sorted(hidden.parent / file.name for file in new.iterdir())
    earlier.mkdir()
    for target in targets:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder.")
        with (new / target.name).open("r+b") as handle:
            os.fsync(handle.fileno())
        if target.exists():
            _copy_permissions(target, new / target.name)
            try:
                os.link(target, earlier / target.name)
            except OSError:  # not every file system has links
                shutil.copy2(target, earlier)
    with _uninterrupted():
        complete = new.rename(hidden / "complete")
        moves = [(old, old, earlier / old.name) for old in removed]
        moves += [(target, complete / target.name, target) for target in targets]
        for done, (target, source, destination) in enumerate(moves):
            try:
                source.replace(destination)
            except OSError as error:
                changed = [t.name for t, _, _ in moves[:done] if not _put_back(t, earlier)]
                outcome = f"Only {examples(changed, len(moves))} changed" if changed else None
                raise InputError(
                    f"Cannot replace {target}: {error.strerror or error}. If another program has "
                    f"it open, close it. {outcome or 'Earlier files there are unchanged'}."
                ) from error


def _copy_permissions(old: Path, new: Path) -> None:
    """The group too, as it decides whom the mode lets in. Not every file system has either."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(old, new)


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
    """Hold back Ctrl-C and `kill`, so that old and new files are not left mixed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None  # one that was set from C could not be put back
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
