"""Which files to take from what a counting program has left for each sample."""

import re
from contextlib import suppress
from pathlib import Path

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


def side_products(files: list[str]) -> set[str]:
    """Those that a program has written beside a better result for the same sample."""
    known, found = set(map(str.lower, files)), set[str]()
    for pattern, better in _SUPERSEDED.items():
        renamed = ((name, re.sub(pattern, better, name.lower())) for name in files)
        beside = [name for name, other in renamed if other != name.lower() and other in known]
        # One pair, such as rna_counts and rna_tpm, may be meant as two views.
        found.update(beside if len(beside) > 1 or beside == ["read_count"] else ())
    return found


def results_in(folder: Path, depth: int = _DEEPEST) -> list[Path]:
    """The results in a sample's folder, among the logs and indexes that programs put there."""
    entries = []
    with suppress(PermissionError):  # it is then reported as skipped
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    files = [path for path in entries if path.is_file()]
    for pattern in (_OF_GENES, _OF_TRANSCRIPTS, _OF_COUNTS):
        if found := [path for path in files if pattern.fullmatch(path.name.removesuffix(".gz"))]:
            return found
    deeper = (path for path in entries if path.is_dir() and depth > 1)
    return [file for path in deeper for file in results_in(path, depth - 1)]
