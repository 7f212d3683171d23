"""Proof that another process finds the very same file at a path."""

import hashlib
import os
import pickle
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from mvfactor.errors import InputError


class FileIdentity:
    """That of a file or a folder as it is now. It can be pickled, and checked elsewhere.

    A copy has another identity, however alike it is: to compare contents, every process would have
    to read all of them.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._stamp, self._is_pickled = path, _stamp(path), False
        self._token = uuid4().hex

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_is_pickled": True}

    def is_here(self) -> bool:
        """Whether this process has that file at the path."""
        return not self._is_pickled or _stamp_once(self._path, self._token) == self._stamp

    def require(self) -> None:
        if not self.is_here():
            raise InputError(
                f"A worker does not find the same {self._path} as the process that opened it. Put "
                "it on a file system that all share, and leave it unchanged while they work."
            )


def identities_in(value: object) -> list[FileIdentity]:
    """Those that would go with the value to another process."""
    found = []

    class Finder(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, FileIdentity):
                found.append(part)
            return NotImplemented

    with Path(os.devnull).open("wb") as nowhere:
        Finder(nowhere, pickle.HIGHEST_PROTOCOL).dump(value)
    return found


@lru_cache
def _stamp_once(path: Path, token: str) -> str:
    """Each task unpickles an identity anew, and a folder may hold thousands of files."""
    return _stamp(path)


def _stamp(path: Path) -> str:
    """The device is left out, as each machine numbers a shared one in its own way."""
    digest = hashlib.sha256()
    with suppress(OSError):  # what a process cannot look at is missing from its stamp
        for file in filter(Path.is_file, [path, *sorted(path.rglob("*"))]):
            status = file.stat()
            facts = (str(file.relative_to(path)), status.st_ino, status.st_size, status.st_mtime_ns)
            digest.update(repr(facts).encode())
    return digest.hexdigest()
