"""BIOM tables of observations × samples: JSON in version 1, HDF5 in version 2."""

import json
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor import Annotations, Reader, ReadOptions, Source, Table
from mvfactor.reading import decode, read_bytes, stem
from mvfactor_plugins.readers._hdf5 import holds, load_sparse, load_texts, opened, vectors
from mvfactor_plugins.readers._text import first_text

_SLASH = "@@SLASH@@"  # as the biom package writes it in a name, where HDF5 allows none


class BiomReader(Reader):
    name = "BIOM"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        if (start := first_text(path)).startswith("{"):
            return path.suffix == ".biom" or "Biological Observation Matrix" in start
        return holds(path, head, "observation/matrix", "sample/ids")

    def read(self, path: Path, options: ReadOptions) -> Source:
        if first_text(path).startswith("{"):
            content = json.loads(decode(read_bytes(path), options.encoding)[0])
            rows, columns = (
                [str(line["id"]) for line in content[axis]] for axis in ("rows", "columns")
            )
            matrix, notes = (
                np.array(content["data"], float),
                [c["metadata"] or {} for c in content["columns"]],
            )
            if content["matrix_type"] == "sparse":
                *places, values = matrix.reshape(-1, 3).T
                matrix = sparse.csr_array(
                    (values, np.array(places, int)), (len(rows), len(columns))
                )
            titles = dict.fromkeys(title for note in notes for title in note)
            about = {t: np.array([_plain(note.get(t)) for note in notes], object) for t in titles}
        else:
            with opened(path) as file:
                rows, columns = load_texts(file["observation/ids"]), load_texts(file["sample/ids"])
                matrix = load_sparse(file["observation/matrix"], (len(rows), len(columns)), "csr")
                stored = vectors(file.get("sample/metadata", ()))
                about = {title.replace(_SLASH, "/"): column for title, column in stored.items()}
        table = Table(stem(path), matrix, rows, columns, "columns", "BIOM")
        return Source([table], [Annotations(about, columns)] if about else [])


def _plain(value: object) -> object:
    return str(value) if isinstance(value, list | dict) else value
