"""Opening a file that may be compressed."""

import bz2
import gzip
import io
import lzma
from pathlib import Path
from typing import BinaryIO, cast

import pyarrow as pa

from mvfactor.support.guards import require_memory

PARSING_COST = 3  # text, its parsed columns and the matrix are each about the size of the text
_CHUNK = 1 << 24


def open_bytes(path: Path) -> BinaryIO:
    """Open a file, and unpack it if it is gzip, bzip2 or xz, whatever its name says.

    Args:
        path: The file.

    Returns:
        A stream of its content, to be closed by the caller.
    """
    with path.open("rb") as file:
        magic = file.read(10)
    if magic.startswith(b"\x1f\x8b"):
        return cast(BinaryIO, gzip.open(path))
    if magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
        return cast(BinaryIO, bz2.open(path))
    if magic.startswith(b"\xfd7zXZ"):
        return cast(BinaryIO, lzma.open(path))
    return path.open("rb")


def read_content(path: Path) -> pa.Buffer:
    """All of the content, in memory that Arrow owns.

    Arrow's threads may let go of it while Python exits, and would abort if they then needed Python.
    """
    with open_bytes(path) as file:
        if isinstance(file, io.BufferedReader):
            with pa.memory_map(str(path)) as mapped:
                return mapped.read_buffer()
        content = pa.BufferOutputStream()
        while chunk := file.read(_CHUNK):  # a compressed file declares no reliable size
            require_memory(PARSING_COST * (content.tell() + len(chunk)), "its unpacked content")
            content.write(chunk)
        return content.getvalue()


def owned(content: bytes) -> pa.Buffer:
    stream = pa.BufferOutputStream()
    stream.write(content)
    return stream.getvalue()


def read_bytes(path: Path) -> bytes:
    """Read a whole file, as `open_bytes` does.

    Args:
        path: The file.

    Returns:
        Its content, unpacked.
    """
    return bytes(read_content(path).to_pybytes())
