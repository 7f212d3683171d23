"""The Mutation Annotation Format: a list of mutations, read as samples × genes of 0 and 1."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mvfactor import InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import examples, open_bytes, require_memory, stem, words
from mvfactor_plugins.readers._text import first_text, read_lines

_TITLES = ("tumor sample barcode", "hugo symbol", "variant classification")
# Those that maftools counts unless told otherwise. It takes every other class for silent.
_NON_SILENT = re.compile(
    r"(frame_shift|in_frame)_(del|ins)|(missense|nonsense|nonstop)_mutation|splice_site"
    r"|translation_start_site",
    re.IGNORECASE,
)
_NO_GENE = ("", ".", "na", "unknown")
_SEQUENCED = re.compile(r'"?#\s*sequenced_samples:(.*)', re.IGNORECASE)  # as cBioPortal has it
_SEPARATORS = "\t,;|"
_GROWTH = 4  # times the file: its bytes, its text and its lines


class _Mutation(NamedTuple):
    sample: str
    gene: str
    effect: str


class MafReader(Reader):
    name = "MAF"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        start = first_text(path) if head else ""
        lines = start.splitlines()
        return any(map(_header, lines)) or (start[:1] == "#" and _has_late_header(path))

    def read(self, path: Path, options: ReadOptions) -> Source:
        source = Source()
        if not options.labels_only:
            require_memory(_GROWTH * path.stat().st_size, "this list", "Keep fewer of its columns.")
            lines = read_lines(path, options)
            listed = (found[1] for line in lines if (found := _SEQUENCED.match(line)))
            sequenced = re.findall(r'[^\s,;"]+', " ".join(listed))
            source.tables = [_table(stem(path), _mutations(lines), sequenced, options, source)]
        return source

    def reshape(self, source: Source, options: ReadOptions) -> None:
        """The same list in a sheet or a data frame. Its positions and depths are no features."""
        for index, table in enumerate(source.tables):
            beside = table.beside.get("rows")
            described = beside.columns if beside else {}
            texts = {words(title): column for title, column in described.items()}
            texts[words(table.id_title)] = np.array(table.row_ids or (), object)
            if texts.keys() >= set(_TITLES):
                rows = zip(*(texts[title] for title in _TITLES), strict=True)
                mutations = (_Mutation(*(str(cell or "") for cell in row)) for row in rows)
                source.tables[index] = _table(table.name, mutations, [], options, source)
                source.annotations = [found for found in source.annotations if found is not beside]


def _has_late_header(path: Path) -> bool:
    """Comments that list the samples may be longer than the start that is looked at."""
    with open_bytes(path) as file:
        line = next((line for line in file if line.strip() and not line.startswith(b"#")), b"")
    return _header(line.decode("ascii", "replace")) is not None


def _header(line: str) -> tuple[str, list[int]] | None:
    """If this line is the header: its separator, and the places of the titles that are read."""
    if "barcode" not in line.lower() or line.startswith("##"):
        return None
    for separator in _SEPARATORS:
        titles = list(map(words, _fields(line, separator)))
        if set(titles) >= set(_TITLES):
            return separator, [titles.index(title) for title in _TITLES]
    return None


def _fields(line: str, separator: str) -> list[str]:
    """The format has no quotes, but R and spreadsheets add them. One without a partner is text."""
    has_quotes = '"' in line and line.count('"') % 2 == 0
    fields = next(csv.reader([line], delimiter=separator)) if has_quotes else line.split(separator)
    return [field.strip() for field in fields]


def _mutations(lines: Iterable[str]) -> Iterator[_Mutation]:
    """A further header may follow, as it does where files were joined with cat."""
    separator, places = "", list[int]()
    for number, line in enumerate(lines, 1):
        if header := _header(line):
            separator, places = header
        elif places and line.strip(f'{separator}" ') and not line.lstrip('"').startswith("#"):
            fields = _fields(line, separator)
            if len(fields) <= max(places) or not fields[places[0]]:
                raise InputError(
                    f"it is a list of mutations, but line {number} names no sample, or ends early. "
                    "Complete that line, or remove it."
                )
            yield _Mutation(*(fields[place] for place in places))


def _table(
    name: str,
    mutations: Iterable[_Mutation],
    sequenced: Sequence[str],
    options: ReadOptions,
    source: Source,
) -> Table:
    genes_of: dict[str, set[str]] = {sample: set() for sample in sequenced}
    left_out = Counter[str]()
    for sample, gene, effect in mutations:
        mutated = genes_of.setdefault(sample, set())
        if not _NON_SILENT.fullmatch(effect):
            left_out[effect or "no class"] += 1
        elif gene.lower() in _NO_GENE:
            left_out["no gene"] += 1
        else:
            mutated.add(gene)
    found = set[str]().union(*genes_of.values())
    genes = sorted(found.union(_fitted_genes(name, found, options)))
    kinds = examples((kind for kind, _ in left_out.most_common()), 10)
    if not (genes and genes_of):
        raise InputError(
            "it is a list of mutations, but none has a gene and a class that changes a protein, "
            f"such as Missense_Mutation.{f' It has {kinds}.' * bool(left_out)} Give "
            "Variant_Classification the classes of the MAF format, as vcf2maf does."
        )
    source.notices.append(
        "it is a list of mutations: a sample has 1 for each gene with a non-silent one, as "
        "maftools counts them (missense, nonsense, nonstop, frame shift, in frame, splice site, "
        "start site)." + f" Left out {left_out.total():,}: {kinds}." * bool(left_out)
    )
    column_of = {gene: column for column, gene in enumerate(genes)}
    columns = [column_of[gene] for mutated in genes_of.values() for gene in sorted(mutated)]
    starts = np.cumsum([0, *map(len, genes_of.values())])
    values = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(genes_of), len(genes)))
    return Table(name, values, list(genes_of), genes, "rows", "MAF")


def _fitted_genes(name: str, found: set[str], options: ReadOptions) -> Sequence[str]:
    """A model's gene that no new sample has mutated is 0, and not missing.

    Under another name, its view is the narrowest that has most of these genes, since one of
    expression has them too.
    """
    if name in options.expected:
        return options.expected[name] or ()
    views = [features or () for features in options.expected.values()]
    alike = [genes for genes in views if len(found.intersection(genes)) > len(found) / 2]
    return views[0] if len(views) == 1 else min(alike, key=len, default=())
