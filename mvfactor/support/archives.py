"""NumPy's files, read without ever unpickling."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from mvfactor.errors import InputError
from mvfactor.support.arrays import Array
from mvfactor.support.guards import require_memory

_MAP_ABOVE_BYTES = 1 << 24  # a smaller file is quicker to load than to map


def read_arrays(path: Path) -> dict[str, Array]:
    """Read an .npz or .npy file, and never a pickle. A large .npy file is memory-mapped.

    Args:
        path: The file.

    Returns:
        Its arrays by name.
    """
    arrays, size = {}, path.stat().st_size
    with path.open("rb") as start:
        if start.peek().startswith(npy.MAGIC_PREFIX):
            _check_header(start, size, "it")
            return {"": np.load(path, "r" if size > _MAP_ABOVE_BYTES else None, allow_pickle=False)}
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        require_memory(sum(entry.file_size for entry in entries), "unpacking it")
        for entry in entries:
            name = entry.filename.removesuffix(".npy")
            with archive.open(entry) as file:
                _check_header(file, entry.file_size, repr(name))
            with archive.open(entry) as file:
                arrays[name] = npy.read_array(file, allow_pickle=False)
                file.read()  # reaching the end verifies the checksum
    return arrays


def _check_header(file: IO[bytes], size: int, what: str) -> None:
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{what} holds pickled Python objects, which could run code and are never loaded. "
            "Save each view as a plain array of numbers, and text with dtype=str."
        )
    needed = file.tell() + math.prod(shape) * dtype.itemsize
    if needed > size:
        raise InputError(
            f"{what} is truncated: shape {shape} needs {needed:,} bytes, but there are {size:,}."
        )
