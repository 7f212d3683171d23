"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from mvfactor.arrays import Array
from mvfactor.errors import InputError
from mvfactor.reading.guards import checked_sparse, require_memory, require_sparse_memory
from mvfactor.reading.source import Annotations, Reader, ReadOptions, Source, Table, stem
from mvfactor.reading.variables import read_variables

_MAP_ABOVE_BYTES = 1 << 24


class NpyReader(Reader):
    name = "NumPy array"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return head.startswith(npy.MAGIC_PREFIX)

    def read(self, path: Path, options: ReadOptions) -> Source:
        size = path.stat().st_size
        with path.open("rb") as file:
            _check_header(file, size, "it")
        mapped = size > _MAP_ABOVE_BYTES
        values = np.load(path, mmap_mode="r" if mapped else None, allow_pickle=False)
        if options.labels_only:
            return read_variables({stem(path): values}, options, "NumPy")
        if values.ndim == 1:
            whole = values.dtype.kind != "f" or (values == np.round(values)).all()
            if whole:
                return Source(annotations=[Annotations({stem(path): np.array(values)})])
            values = values[:, None]
        if values.ndim != 2:
            raise InputError(f"it has shape {values.shape}. Reshape it to samples × features.")
        return Source([Table(stem(path), values, how="NumPy" + ", memory-mapped" * mapped)])


class NpzReader(Reader):
    name = "NumPy archive"
    priority = -15

    def accepts(self, path: Path, head: bytes) -> bool:
        return head.startswith(b"PK")

    def read(self, path: Path, options: ReadOptions) -> Source:
        arrays = read_archive(path)
        if not arrays:
            raise InputError("it is a zip archive without NumPy arrays. Unpack it first.")
        if "header" in arrays and arrays["header"].tobytes().startswith(b'{"format": "mvfactor'):
            raise InputError("it is a saved model, not data. Use it with `mvfactor predict`.")
        if {"format", "shape", "data"} <= arrays.keys():
            require_sparse_memory(tuple(arrays["shape"]))
            matrix = sparse.load_npz(path)
            matrix = checked_sparse(matrix if matrix.format != "dia" else matrix.tocoo())
            return Source([Table(stem(path), matrix.tocsr(), how="SciPy sparse")])
        return read_variables(arrays, options, "NumPy")


def read_archive(path: Path) -> dict[str, Array]:
    arrays = {}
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
