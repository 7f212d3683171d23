"""Finds the reader for each path, and reads folders."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from mvfactor.core.registry import Registry
from mvfactor.data.views import names
from mvfactor.data.views.source import Reader, ReadOptions, Source, stem
from mvfactor.errors import InputError, examples
from mvfactor.reading.descriptions import read_member
from mvfactor.reading.sample_folders import results_in, side_products
from mvfactor.support.guards import reading

_NOT_DATA = re.compile(
    r"[.~].*|(readme|licen[cs]e).*|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|svg|py|ipynb|m|r|rmd|sh|log|json|toml|ya?ml"
    r"|seg|vcf|gtf|ba[mi]|summary)",
    re.IGNORECASE,
)


def read_path(
    path: Path, options: ReadOptions, registry: Registry, apart: Sequence[Path] = ()
) -> Source:
    """One file, or all data files of a folder except those that are read `apart`."""
    reader = _reader_for(path, registry)
    if reader is None:
        return _read_folder(path, options, registry, apart)
    with reading(path, f"{reader.name} file"):
        source = reader.read(path, options)
        reshape(source, options, registry)
    for table in source.tables:
        table.origin = str(path)
    for found in source.annotations:
        found.origin = found.origin or str(path)
        found.is_label_table |= options.labels_only or not source.tables
    source.notices = [f"{path}: {notice}" for notice in source.notices]
    return source


def reshape(source: Source, options: ReadOptions, registry: Registry) -> None:
    """Let the readers mend layouts, and pick among tables whose reader offered no choice."""
    for reader in registry.readers.values():
        reader().reshape(source, options)
    if len(source.offered) < 2:
        chosen = source.choose(options, (table.name for table in source.tables))
        source.tables = [table for table in source.tables if table.name in chosen]


def _reader_for(path: Path, registry: Registry) -> Reader | None:
    head = b""
    with reading(path, "data file"):
        if path.is_file():
            with path.open("rb") as file:
                if not (head := file.read(1024)):
                    raise InputError("it is empty.")
        elif path.exists() and not path.is_dir():
            raise InputError("it is a pipe or a device. Save its content to a file first.")
        for reader_type in sorted(registry.readers.values(), key=lambda type_: -type_.priority):
            if (reader := reader_type()).accepts(path, head):
                return reader
        if not path.is_dir():
            raise InputError("no installed reader takes it." if head else "No such file or folder.")
    return None


def _is_no_data(path: Path) -> bool:
    lists_labels = path.suffix == ".xml" and any(path.parent.glob("*.arff"))  # as Mulan has it
    return bool(_NOT_DATA.fullmatch(path.name)) or lists_labels


def _read_folder(
    folder: Path, options: ReadOptions, registry: Registry, apart: Sequence[Path]
) -> Source:
    source, skipped, members = Source(), [], []
    for path in sorted(folder.iterdir(), key=lambda path: names.natural_order(path.name)):
        if path.exists() and any(other.exists() and path.samefile(other) for other in apart):
            continue
        if _is_no_data(path) or (path.is_dir() and not _reader_for(path, registry)):
            skipped += [] if path.name.startswith(".") else [path]
        else:
            members.append(path)
    about = (names.suggests_labels, names.describes_others)
    always = [path.name for path in members if any(test(stem(path)) for test in about)]
    offered = [path.name for path in members if path.name not in always]
    chosen = source.choose(options, offered, set(offered) - side_products(offered))
    source.notices = [f"{folder}: {notice}" for notice in source.notices]
    source.offered += always
    for path in (path for path in members if path.name in (*chosen, *always)):
        read = partial(read_path, path, registry=registry)
        source.extend(read_member(path.name, read, options))
    subfolders = {path.name: path for path in skipped if path.is_dir()}
    only_sheets = all(not subfolders.keys().isdisjoint(t.row_ids or ()) for t in source.tables)
    if subfolders and only_sheets and not options.labels_only:
        results = (file for path in subfolders.values() for file in results_in(path))
        files = {file.relative_to(folder).as_posix(): file for file in results}
        for name in source.choose(options, files):
            source.extend(read_path(files[name], options, registry))
        searched = {name.partition("/")[0] for name in files}
        skipped = [path for path in skipped if path.name not in searched]
    if skipped:
        source.notices.append(f"{folder}: skipped {examples(path.name for path in skipped)}.")
    if not source.tables and not options.labels_only:
        raise InputError(
            " ".join([f"{folder}: the folder holds no table of features.", *source.notices])
        )
    return source
