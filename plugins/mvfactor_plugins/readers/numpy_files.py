"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import (
    checked_sparse,
    is_mask,
    read_arrays,
    require_sparse_memory,
    stem,
)
from mvfactor_plugins.readers._variables import read_variables


class NpyReader(Reader):
    name = "NumPy array"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return head.startswith(npy.MAGIC_PREFIX)

    def read(self, path: Path, options: ReadOptions) -> Source:
        values = read_arrays(path)[""]
        mapped = isinstance(values, np.memmap)
        if options.labels_only or (values.ndim > 2 and is_mask(stem(path))):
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
        arrays = read_arrays(path)
        if not arrays and path.suffix.lower() == ".ods":
            raise InputError("its format is not supported: OpenDocument. Save it as .xlsx or CSV.")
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
