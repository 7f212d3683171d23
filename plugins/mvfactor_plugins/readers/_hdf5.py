"""What the formats on HDF5, and their copies on zarr, share."""

import math
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor import InputError
from mvfactor.reading import (
    checked_sparse,
    require_memory,
    require_sparse_memory,
    sparse_on_disk,
    sparse_type,
    stays_on_disk,
)
from mvfactor.toolkit import Array, Matrix

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(head: bytes) -> bool:
    return head.startswith(SIGNATURE) or head.startswith(SIGNATURE, 512)  # after a note


def opened(path: Path) -> Any:
    import h5py

    if find_spec("hdf5plugin"):  # importing it gives HDF5 further kinds of compression
        import_module("hdf5plugin")
    return h5py.File(path, "r")


def holds(path: Path, head: bytes, *names: str) -> bool:
    """Whether this is an HDF5 file with all these entries."""
    if not is_hdf5(head):
        return False
    with opened(path) as file:
        return all(name in file for name in names)


def load(dataset: Any) -> Any:
    """A data set's values, if they fit in memory and are in the file itself."""
    if getattr(dataset, "external", None) or getattr(dataset, "is_virtual", False):
        raise InputError(f"{dataset.name} refers to data in other files. Save it with its data.")
    size = math.prod(dataset.shape or ()) * dataset.dtype.itemsize
    require_memory(size, f"{dataset.name}, of shape {dataset.shape},")
    return dataset[()]


def for_sparse(values: Array) -> Array:
    return values.astype(sparse_type(values.dtype), copy=False)


def load_sparse(group: Any, shape: Any, layout: str) -> Matrix:
    shape = tuple(int(size) for size in shape)
    require_sparse_memory(shape)
    build = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout]
    parts = tuple(for_sparse(load(group[part])) for part in ("data", "indices", "indptr"))
    return checked_sparse(build(parts, shape=shape)).tocsr()


def sparse_matrix(group: Any, shape: Any, layout: Any, backed: bool | None) -> Matrix:
    """Loaded, or if it is large, left in its file."""
    if stays_on_disk([group["data"], group["indices"]], backed):
        n_rows, n_columns = map(int, shape)
        return sparse_on_disk(group, (n_rows, n_columns), layout)
    return load_sparse(group, shape, layout)


def load_texts(dataset: Any) -> list[str]:
    return as_texts(load(dataset))


def vectors(group: Any) -> dict[str, Array]:
    """The one-dimensional data sets of a group."""
    found = {name: group[name] for name in group}
    return {
        name: decoded(load(node)) for name, node in found.items() if getattr(node, "ndim", 0) == 1
    }


def decoded(values: Array) -> Array:
    return np.array(as_texts(values), object) if values.dtype.kind in "OST" else values


def as_texts(values: Array) -> list[str]:
    """`text` of each, which for a million ids is worth a short cut."""
    listed = list(values) if values.dtype.kind == "f" else values.tolist()
    kinds = set(map(type, listed))
    return (
        listed if kinds == {str} else list(map(bytes.decode if kinds == {bytes} else text, listed))
    )


def text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def text_attribute(node: Any, name: str) -> str:
    return text(node.attrs.get(name, ""))
