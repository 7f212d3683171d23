"""What the formats that wrap a table of text share."""

import csv
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from mvfactor import InputError, ReadOptions, Source
from mvfactor.reading import decode, open_bytes, read_bytes, read_text_table, stem


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file, unpacked; empty for a folder."""
    if path.is_dir():
        return b""
    with open_bytes(path) as file:
        return file.read(count)


def first_text(path: Path) -> str:
    """The start of a file, unpacked; empty if it is no text."""
    try:
        return decode(first_bytes(path, 4096), None, whole=False)[0].lstrip()
    except InputError:
        return ""


def read_lines(path: Path, options: ReadOptions) -> list[str]:
    text = decode(read_bytes(path), options.encoding)[0]
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def fields(line: str) -> list[str]:
    return [field.strip() for field in next(csv.reader([line], delimiter="\t"), [])]


def features_in_rows(path: Path, lines: Iterable[str], options: ReadOptions, how: str) -> Source:
    """Read a header and rows, with the features' ids in the first column."""
    table_options = replace(
        options,
        header=True,
        id_column="1",
        encoding="utf-8",
        further_id_columns=(),
        labels_only=False,
    )
    source = read_text_table(stem(path), "\n".join(lines).encode(), table_options)
    if not source.tables:
        raise InputError(
            "its table holds no values. A series of sequencing data keeps them in its "
            "supplementary files; read those."
        )
    source.tables[0] = replace(source.tables[0], samples_in="columns", how=how, evidence=[])
    return source
