"""The signatures of programs that write other things beside their measurements.

A title alone says little. All the titles that one program writes, together, say that it wrote them.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mvfactor.data.views.names import words

ENDS = 2000  # titles at either end of an axis that are looked at; what is no data stands there


class Program(NamedTuple):
    """Its patterns are for titles as `words` spells them."""

    name: str
    marks: tuple[str, ...]
    """Each must match some title."""
    notes: str = ""
    """The numbers that are no measurements. By default, those under the marks."""
    quantities: tuple[str, ...] = ()
    """What it writes for each sample, the most processed first. All other columns are notes."""
    are_ids: bool = False
    """Whether its marks, together, name a sample."""


_OF_A_SAMPLE = r"(?!(.* )?(unique|total|razor|combined|summari[sz]ed|reference) \w+( count)?$)"

AMONG_SAMPLES = (
    Program("featureCounts", ("chr", "start", "end", "strand", "length")),
    Program(
        "DESeq2",
        ("base mean", "log2 ?fold change", "padj"),
        "base mean|log2 ?fold change|lfc se|stat|pvalue|padj",
    ),
    Program("limma", ("log fc", "ave expr", "adj p val"), "log fc|ave expr|t|p value|adj p val|b"),
    Program("edgeR", ("log fc", "log cpm", "pvalue"), "log fc|log cpm|f|lr|pvalue|fdr"),
    Program("Cluster", ("gweight", "name"), "gweight"),
    Program("Bracken", ("taxonomy id", "taxonomy lvl"), quantities=(".+ frac", ".+ num")),
    Program(
        "GenomeStudio",
        ("id ref|(probe|target) id", "(.+ )?detection p ?val(ue)?"),
        quantities=(".+ beta( value)?", ".+ signal"),
    ),
    Program(
        "MaxQuant",
        ("(majority )?protein ids", "(lfq |reporter )?intensity .+|ratio h l .+"),
        quantities=(
            "ratio h l normalized .+",
            "lfq intensity .+",
            "reporter intensity corrected .+",
            "intensity (?![lhm]( |$)).+",
        ),
    ),
    Program(
        "FragPipe",
        ("protein( id)?", "protein (length|probability)|(summari[sz]ed|combined) .+ count"),
        quantities=(
            f"{_OF_A_SAMPLE}.+ max ?lfq intensity",
            f"{_OF_A_SAMPLE}.+ intensity",
            ".+ razor intensity",
            ".+ total intensity",
            "(?!.*(unique|total|razor|combined) spectral).+ spectral count",
            "(?!summari[sz]ed ).+ razor spectral count",
        ),
    ),
    Program(
        "TMT-Integrator",
        ("number psm", "reference intensity"),
        "number psm|max pep prob|reference intensity",
    ),
    Program("DIA-NN", ("protein group", "genes"), r"n( \w+)? sequences|proteotypic|precursor .+"),
    Program("Spectronaut", ("pg .+", ".+ pg quantity"), quantities=(".+ pg quantity",)),
    Program(
        "Proteome Discoverer",
        ("accession", r"abundances?( normalized)? f\d+ .+"),
        quantities=(r"abundances normalized f\d+ .+", r"abundance f\d+ .+"),
    ),
    Program(
        "MZmine", ("row m z", "row retention time"), quantities=(".+ peak area", ".+ peak height")
    ),
    Program("XCMS", ("mzmed|mzmin", "rtmed|rtmin"), "(mz|rt)(med|min|max)?|npeaks|ms level"),
    Program(
        "MS-DIAL",
        ("alignment id", "average rt min", "average mz"),
        "alignment id|(average|reference) (rt( min)?|m ?z)|fill|s n average|fragment presence"
        "|.*(score|similarity|product|matched|tag .+|modified .+)",
    ),
)
"""Their tables have a row for each feature."""

AMONG_FEATURES = (
    Program(
        "HTSeq",
        ("no feature", "ambiguous", "too low a qual", "not aligned", "alignment not unique"),
    ),
    Program("STAR", ("n unmapped", "n multimapping", "n no feature", "n ambiguous")),
    Program("CITE-seq-Count", (".+ [acgt]{6,}", "unmapped"), "unmapped"),
    Program(
        "CITE-seq-Count 1.3",
        ("no match", "total reads"),
        "no match|bad struct|ambiguous|total reads",
    ),
    Program("HUMAnN", ("unmapped", "unintegrated|ungrouped")),
    Program("mothur", ("label", "group", "num otus"), "label|num otus"),
    Program("a flow cytometer", ("time", "fsc( .+)?", "ssc( .+)?"), "time"),
    Program(
        "a mass cytometer",
        ("time", "event length"),
        "time|event length|center|offset|width|residual",
    ),
    Program("CosMx", ("fov", "cell id"), r"(neg ?prb|negative|system control) ?\d+", are_ids=True),
    Program("MERSCOPE", ("cell", "blank 1", "blank 2"), r"blank \d+"),
)


def ends(length: int) -> list[int]:
    return [*range(min(length, ENDS)), *range(max(length - ENDS, ENDS), length)]


def signed_by(titles: Sequence[str], programs: Sequence[Program]) -> Iterator[Program]:
    """The programs whose whole signature the titles have."""
    text = "\n".join(words(titles[index]) for index in ends(len(titles)))
    for program in programs:
        if all(re.search(f"^({mark})$", text, re.MULTILINE) for mark in program.marks):
            yield program


def notes_of(program: Program, titles: Sequence[str]) -> list[int]:
    """The places of the titles under which the program has written no measurements."""
    for quantity in program.quantities:
        is_sample = [bool(re.fullmatch(quantity, words(title))) for title in titles]
        if any(is_sample):
            return [index for index in range(len(titles)) if not is_sample[index]]
    notes = re.compile(program.notes or "|".join(program.marks))
    return [index for index in ends(len(titles)) if notes.fullmatch(words(titles[index]))]
