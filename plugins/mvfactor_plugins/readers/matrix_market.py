"""Matrix Market files, alone or as a 10x Genomics folder."""

import csv
import io
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from scipy import sparse

from mvfactor import InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import (
    decode,
    examples,
    natural_order,
    read_bytes,
    require_memory,
    require_sparse_memory,
    stem,
    words,
)
from mvfactor.toolkit import Matrix
from mvfactor_plugins.readers._controls import set_aside_controls
from mvfactor_plugins.readers._text import first_bytes
from mvfactor_plugins.readers.tenx import GENES, by_feature_type

_MOST_TYPES = 10  # more than Cell Ranger knows
_BANNER = b"%%matrixmarket"


class MatrixMarketReader(Reader):
    name = "Matrix Market"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return first_bytes(path, 20).removeprefix(b"\xef\xbb\xbf").lower().startswith(_BANNER)

    def read(self, path: Path, options: ReadOptions) -> Source:
        return Source([Table(stem(path), _read_matrix(path), how="Matrix Market")])


class _Triplet(NamedTuple):
    prefix: str
    matrix: Path
    barcodes: Path
    features: Path | None


class TenXReader(Reader):
    """Matrices of features × cells beside their barcodes and features, also with GEO's prefixes."""

    name = "10x"
    priority = -5

    def accepts(self, path: Path, head: bytes) -> bool:
        return bool(_triplets(path))

    def read(self, path: Path, options: ReadOptions) -> Source:
        triplets, source = {t.prefix or "matrix": t for t in _triplets(path)}, Source()
        used = {file for triplet in triplets.values() for file in triplet[1:]}
        others = sorted(set(path.glob("[!.]*")) - used)
        if others:
            listed = examples(file.name for file in others)
            source.notices.append(f"left unread: {listed}. Name any that you need as inputs.")
        by_features: dict[tuple[str, ...], list[tuple[str, Table]]] = defaultdict(list)
        aliases: dict[str, str] = {}
        for prefix in source.choose(options, triplets):
            tables, names = _read_triplet(triplets[prefix])
            aliases |= names
            for table in tables:
                by_features[table.name, *table.titles("rows")].append((prefix, table))
        for alike in by_features.values():
            source.tables += _as_views(dict(alike), len(triplets) > 1, source.notices)
        set_aside_controls(source, options, aliases)
        if len(triplets) > 1:  # else the loader picks among the feature types
            chosen = source.choose(options, (table.name for table in source.tables))
            source.tables = [table for table in source.tables if table.name in chosen]
        return source


def _triplets(path: Path) -> list[_Triplet]:
    def beside(matrix: Path, prefix: str, kinds: str) -> Path | None:
        pattern = rf"{re.escape(prefix)}[-_.]?({kinds})\.(tsv|txt|bed)(\.gz)?"
        return next(
            (f for f in sorted(matrix.parent.iterdir()) if re.fullmatch(pattern, f.name, re.I)),
            None,
        )

    found = []
    for file in (
        sorted(path.iterdir(), key=lambda p: natural_order(p.name)) if path.is_dir() else [path]
    ):
        name = re.fullmatch(r"(.*?)[-_.]?(matrix|counts)?\.mtx(\.gz)?", file.name)
        if name and (barcodes := beside(file, name[1], "barcodes")):
            features = beside(file, name[1], "features") or beside(file, name[1], "genes|peaks")
            found.append(_Triplet(name[1], file, barcodes, features))
    return found


def _read_triplet(triplet: _Triplet) -> tuple[list[Table], dict[str, str]]:
    """Its views, and the name that goes with each feature's id."""
    if triplet.features is None:
        raise InputError(f"{triplet.matrix.name} needs features.tsv or genes.tsv beside it.")
    barcodes, features = [row[0] for row in _rows(triplet.barcodes)], _rows(triplet.features)
    if ".bed" in triplet.features.suffixes:
        features = [["{}:{}-{}".format(*row), "", "Peaks"] for row in features]
    matrix, shape = _read_matrix(triplet.matrix), (len(features), len(barcodes))
    if shape not in (matrix.shape, matrix.shape[::-1]):
        raise InputError(
            f"{triplet.matrix.name} is {matrix.shape[0]} × {matrix.shape[1]}, but there are "
            f"{shape[0]} features and {shape[1]} barcodes. The lists must have no header."
        )
    matrix = sparse.csr_array(matrix if matrix.shape == shape else matrix.T)
    ids, names = [row[0] for row in features], {row[0]: row[1] for row in features if row[1:]}
    return by_feature_type(matrix, ids, _feature_types(features), barcodes), names


def _as_views(alike: dict[str, Table], prefixed: bool, notices: list[str]) -> list[Table]:
    """Matrices of the same features are views if they have the same cells, and else batches."""
    cells = [set(table.titles("columns")) for table in alike.values()]
    if len(set.intersection(*cells)) > min(map(len, cells)) / 2:
        return [
            replace(t, name=f"{prefix} {t.name}") if prefixed else t for prefix, t in alike.items()
        ]
    first = next(iter(alike.values()))
    notices.append(
        f"stacked {len(alike)} batches of {first.name}, with their prefixes on the barcodes."
    )
    ids = [
        f"{prefix}_{cell}" for prefix, table in alike.items() for cell in table.titles("columns")
    ]
    return [
        replace(first, values=sparse.hstack([t.values for t in alike.values()]), column_ids=ids)
    ]


def _rows(path: Path) -> list[list[str]]:
    lines = [line for line in decode(read_bytes(path), None)[0].splitlines() if line.strip()]
    separator = next((mark for mark in "\t;," if all(mark in line for line in lines)), "\t")
    return [[field.strip() for field in row] for row in csv.reader(lines, delimiter=separator)]


def _feature_types(features: list[list[str]]) -> list[str]:
    """The third column, if that holds a few types and not, say, each feature's position."""
    spellings: dict[str, str] = {}
    given = (row[2] if len(row) > 2 else GENES for row in features)
    kinds = [spellings.setdefault(words(kind), kind) for kind in given]
    return kinds if len(spellings) <= _MOST_TYPES else [GENES] * len(kinds)


def _read_matrix(path: Path) -> Matrix:
    import scipy.io

    # The parser can crash on a NUL, or on a last line without its end; and it reads "1,5" as 1.
    content = read_bytes(path).removeprefix(b"\xef\xbb\xbf").rstrip() + b"\n"
    header = re.match(rb"(\s*%[^\n]*\n)*", content)
    assert header is not None
    allowed = b"0123456789+-.eE \t\r\nNnAaIiFf"
    if b"\x00" in header[0] or content[header.end() :].translate(None, allowed):
        raise ValueError("it holds characters that are no part of a number")
    n_rows, n_columns, n_values, layout, kind, _ = scipy.io.mminfo(io.BytesIO(content))
    if kind == "complex":
        raise InputError("it holds complex numbers.")
    if layout == "array":
        require_memory(8 * n_rows * n_columns, f"a matrix of {n_rows:,} × {n_columns:,}")
    else:
        require_sparse_memory((n_rows, n_columns), n_values)
    if kind == "integer":  # else 1.5 would be cut to 1
        content = content.replace(b"integer", b"real", 1)
    matrix = scipy.io.mmread(io.BytesIO(content), spmatrix=False)
    return matrix if layout == "array" else matrix.tocsr()
