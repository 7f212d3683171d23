"""Paths as users type them."""

import os
from pathlib import Path


def user_path(typed: str | os.PathLike[str]) -> Path:
    """With ~ for the home folder. A name such as ~$book.xlsx stays as it is."""
    path = Path(typed)
    if path.parts and os.path.lexists(path.parts[0]) and path.parts[0] != "~":
        return path  # Windows would take any such name for a user's
    return Path(os.path.expanduser(path))  # noqa: PTH111 (`Path.expanduser` raises on no user)
