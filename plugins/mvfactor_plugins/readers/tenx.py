"""Cell Ranger's .h5 files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mvfactor import Reader, ReadOptions, Source, Table
from mvfactor.toolkit import Matrix
from mvfactor_plugins.readers._controls import set_aside_controls
from mvfactor_plugins.readers._hdf5 import is_hdf5, load, load_texts, opened, sparse_matrix

GENES = "Gene Expression"


class TenXHdf5Reader(Reader):
    name = "10x HDF5"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        if not is_hdf5(head):
            return False
        with opened(path) as file:
            return any(f"{name}/barcodes" in file and f"{name}/indptr" in file for name in file)

    def read(self, path: Path, options: ReadOptions) -> Source:
        source, aliases = Source(), dict[str, str]()
        with opened(path) as file:
            # Before version 3 there is a group for each genome, with genes alone.
            groups = [name for name in file if f"{name}/barcodes" in file]
            for name in groups:
                group = file[name]
                # Features × cells in CSC is cells × features in CSR, which can be read by rows.
                matrix = sparse_matrix(group, load(group["shape"])[::-1], "csr", options.backed).T
                ids = load_texts(group["features/id" if "features" in group else "genes"])
                kinds = [name if len(groups) > 1 else GENES] * len(ids)
                if "features" in group:
                    kinds = load_texts(group["features/feature_type"])
                if "features/name" in group:
                    aliases.update(zip(ids, load_texts(group["features/name"]), strict=True))
                source.tables += by_feature_type(matrix, ids, kinds, load_texts(group["barcodes"]))
        set_aside_controls(source, options, aliases)
        return source


def by_feature_type(
    matrix: Matrix, ids: Sequence[str], kinds: Sequence[str], barcodes: list[str]
) -> list[Table]:
    """A view for each kind of row, from a matrix of features × cells."""
    groups = {kind: np.flatnonzero(np.array(kinds) == kind) for kind in dict.fromkeys(kinds)}
    return [
        Table(kind, matrix[rows], [ids[row] for row in rows.tolist()], barcodes, "columns", "10x")
        for kind, rows in groups.items()
    ]
