"""The Broad Institute's GCT 1.2 and 1.3, and their HDF5 form GCTX."""

import re
from pathlib import Path

import numpy as np

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import stem
from mvfactor.toolkit import Array
from mvfactor_plugins.readers._hdf5 import holds, load, opened, vectors
from mvfactor_plugins.readers._text import features_in_rows, fields, first_text, read_lines

_NULL = ("-666", "-666.0")  # the format's mark for an annotation that is not known


class GctReader(Reader):
    name = "GCT"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return bool(re.match(r'"?#1\.[23]"?\s+"?#?\d+"?\s+"?\d', first_text(path)))

    def read(self, path: Path, options: ReadOptions) -> Source:
        _, sizes, *lines = filter(str.strip, read_lines(path, options))
        # Version 1.2 has one column of descriptions, and no rows about the samples.
        n_features, n_samples, n_notes, n_traits = [*map(int, re.findall(r"\d+", sizes)), 1, 0][:4]
        header, traits, rows = (
            lines[0],
            list(map(fields, lines[1 : 1 + n_traits])),
            lines[1 + n_traits :],
        )
        n_columns = len(fields(header.rstrip())) - 1 - n_notes
        if (len(rows), n_columns) != (n_features, n_samples):
            raise InputError(
                f"its second line declares {n_features:,} × {n_samples:,} values, but it holds "
                f"{len(rows):,} × {n_columns:,}. Copy it again, or correct that line."
            )
        parts = (line.split("\t", 1 + n_notes) for line in (header, *rows))
        source = features_in_rows(path, (f"{p[0]}\t{p[-1]}" for p in parts), options, "GCT")
        source.notices.append(f"set aside its {n_notes} columns and {n_traits} rows of annotation.")
        if traits:
            padding = [""] * n_samples
            about = {
                row[0]: _without_null(np.array((row[1 + n_notes :] + padding)[:n_samples]))
                for row in traits
            }
            source.annotations.append(Annotations(about, source.tables[0].column_ids))
        return source


class GctxReader(Reader):
    name = "GCTX"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return holds(path, head, "0/DATA/0/matrix", "0/META/COL/id", "0/META/ROW/id")

    def read(self, path: Path, options: ReadOptions) -> Source:
        with opened(path) as file:
            about, values = vectors(file["0/META/COL"]), load(file["0/DATA/0/matrix"])
            samples, features = about.pop("id"), vectors(file["0/META/ROW"])["id"]
        ids = [list(map(str, names)) for names in (samples, features)]
        about = {title: _without_null(column) for title, column in about.items()}
        table = Table(stem(path), values, ids[0], ids[1], "rows", "GCTX")
        return Source([table], [Annotations(about, ids[0])] if about else [])


def _without_null(column: Array) -> Array:
    return np.array([None if str(value) in _NULL else value for value in column.tolist()], object)
