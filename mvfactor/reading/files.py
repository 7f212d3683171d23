"""Finds the reader for each path, and reads folders."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from mvfactor.errors import InputError, examples
from mvfactor.reading.descriptions import read_member
from mvfactor.registry import Registry
from mvfactor.support.guards import reading
from mvfactor.views import names
from mvfactor.views.source import Reader, ReadOptions, Source, stem

_NOT_DATA = re.compile(
    r"[.~].*|(readme|licen[cs]e).*|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|svg|py|ipynb|m|r|rmd|sh|log|json|toml|ya?ml"
    r"|seg|maf|vcf|gtf|ba[mi]|summary)",
    re.IGNORECASE,
)
# One sample's results, as salmon, RSEM, STAR and kallisto name them, and as people name others.
_OF_GENES = re.compile(r"quant\.genes\.sf|.*genes\.results|.*ReadsPerGene\.out\.tab")
_OF_TRANSCRIPTS = re.compile(r"quant\.sf|abundance\.tsv|.*isoforms\.results")
_OF_COUNTS = re.compile(
    r"(?i)(GSM\d.*|.*(count|htseq|fpkm|tpm|quantif|abund).*)\.(txt|tsv|csv|tab)|.*\.counts?"
)
# A part of such a file's name, and what the better result of the same run has in its place.
_SUPERSEDED = {
    r"isoforms\.results": "genes.results",
    r"sj\.out\.tab|log(\.final|\.progress)?\.out": "readspergene.out.tab",
    r"fpkm|rpkm|tpm": "counts",
    r"^read_count$": "umi_count",  # CITE-seq-Count's two folders
}
_DEEPEST = 3  # levels of folders below the given one, as in batch/sample/salmon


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


def _side_products(files: list[str]) -> set[str]:
    """Those that a program has written beside a better result for the same sample."""
    known, found = set(map(str.lower, files)), set[str]()
    for pattern, better in _SUPERSEDED.items():
        renamed = ((name, re.sub(pattern, better, name.lower())) for name in files)
        beside = [name for name, other in renamed if other != name.lower() and other in known]
        # One pair, such as rna_counts and rna_tpm, may be meant as two views.
        found.update(beside if len(beside) > 1 or beside == ["read_count"] else ())
    return found


def _of_a_sample(folder: Path, depth: int = _DEEPEST) -> list[Path]:
    """The results in a sample's own folder, among the logs and indexes that programs put there."""
    entries = [path for path in sorted(folder.iterdir()) if not _is_no_data(path)]
    files = [path for path in entries if path.is_file()]
    for pattern in (_OF_GENES, _OF_TRANSCRIPTS, _OF_COUNTS):
        if found := [path for path in files if pattern.fullmatch(path.name.removesuffix(".gz"))]:
            return found
    deeper = (path for path in entries if path.is_dir() and depth > 1)
    return [file for path in deeper for file in _of_a_sample(path, depth - 1)]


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
    chosen = source.choose(options, offered, set(offered) - _side_products(offered))
    source.notices = [f"{folder}: {notice}" for notice in source.notices]
    source.offered += always
    for path in (path for path in members if path.name in (*chosen, *always)):
        read = partial(read_path, path, registry=registry)
        source.extend(read_member(path.name, read, options))
    nested = {path: found for path in skipped if path.is_dir() and (found := _of_a_sample(path))}
    listed = {path.name for path in nested}
    only_sheets = all(listed.intersection(table.row_ids or ()) for table in source.tables)
    if nested and only_sheets and not options.labels_only:
        files = {
            file.relative_to(folder).as_posix(): file
            for files_of_sample in nested.values()
            for file in files_of_sample
        }
        for name in source.choose(options, files):
            source.extend(read_path(files[name], options, registry))
        skipped = [path for path in skipped if path not in nested]
    if skipped:
        source.notices.append(f"{folder}: skipped {examples(path.name for path in skipped)}.")
    if not source.tables and not options.labels_only:
        raise InputError(
            " ".join([f"{folder}: the folder holds no table of features.", *source.notices])
        )
    return source
