"""The checksum of a file's content."""

import hashlib
from pathlib import Path


def file_checksum(path: Path) -> str:
    """Its SHA-256, in hexadecimal digits."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
