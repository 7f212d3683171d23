"""What the name of a row, column, variable or file says of its content."""

import re
from collections.abc import Callable
from functools import lru_cache

_SAMPLES = (
    "sample|patient|subject|participant|specimen|individual|case|cell|barcode|obs|observation"
    "|doc|document|image|item|record|donor"
)
_FEATURES = (
    "gene|feature|probe|protein|mirna|symbol|variable|var|peak|otu|asv|metabolite|term|cpg"
    "|transcript|peptide|taxon|clade|analyte|probe ?set|lipid|locus|snp|ensembl"
    "|antibody|cytokine|taxa|genus|phylum"
)
_KEY = "ids?|names?|no|nr|number|key|code|barcode|symbol"
_LABELS = "labels?|class(es)?|target|truth|ground ?truth|true ?(labels?|class)|gt|gnd"
_ID = (
    rf"(.+ )?(id|uid|uuid)|ids|id (ref|{_KEY}|{_SAMPLES})|sample|patient|subject|barcode"
    r"|pub ?chem( cid)?|entrez( ?gene)?|kegg|hmdb"
    rf"|(?!(cell|peak) ?n[oru])({_SAMPLES}|{_FEATURES}) ?({_KEY})"
)


@lru_cache(maxsize=1 << 14)  # each title is put to many tests
def words(name: str) -> str:
    """Split a name into lower-case words.

    Args:
        name: Such as "SampleID" or "sample_id".

    Returns:
        The words with spaces between, such as "sample id".
    """
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()


def _named(pattern: str) -> Callable[[str], bool]:
    match = re.compile(pattern).fullmatch
    return lambda name: bool(match(words(name)))


is_index = _named(r"|unnamed 0|index|row ?names?|index level \d+")
"""What pandas and R call a column of row names."""
is_id = _named(_ID)
"""It marks ids even if the column holds numbers, provided that those are whole."""
_is_text_id = _named(rf"{_ID}|id .+|names?|key|({_SAMPLES}|{_FEATURES})s?( ?({_KEY}|groups?))?")
is_plainly_id = _named("id|sample( ?id)?|gene( id)?|feature")
"""It marks ids even if they repeat."""
_means_features = _named(rf"(.+ )?({_FEATURES})s? ?({_KEY}|groups?)?|id ref|composite element ref")
means_samples = _named(rf"id|({_SAMPLES})s? ?({_KEY})?")
is_labels = _named(_LABELS)
"""A column of classes under such a title is taken for the labels."""
is_grouping = _named(
    rf"{_LABELS}|groups?|factors|(sub|cell|sample) ?types?|batch|cluster|diagnosis"
    r"|phenotype|outcome|fov"
)
_suggests_labels = _named(
    rf"(.+ )?({_LABELS}|annotations?|cell ?types?|subtypes?)\d*( .+)?|(y|gnd|gt)(\d*| .+)"
)
is_counter = _named(r"|idx|index|level 0|n[or]|row|serial|(row|serial|sl?) ?(n[or]|number)")
is_summary = _named("(grand |row |column )?(totals?|sum|summe|mean|average|median)")
names_its_rows = _named(r"(?!row ).+ (id|uuid|code)|(.+ )?(date|day|time|timestamp|year)")
"""Like `customer_id`, it says more than the `ID` or `Sample` that tools put over anything."""
is_tally = re.compile(r"N_unmapped|(__)?alignment_not_unique").fullmatch
"""The first row of STAR's counts, or the last of HTSeq's."""
_ASSAY_NOTE = (
    r"(\D+ )?(strand|chr|chromosome|m ?z|retention (time|index)|[pq] ?val(ue)?s?|fdr|padj|peptides"
    r"|log\d* ?(fc|cpm|fold ?change)|base ?mean|psms?|entrez|pub ?chem|kegg|hmdb|tax ?id|taxonomy"
    r"|k ?da|adduct)( \D+)?|chrom|rt( min)?"
)
is_assay_note = _named(_ASSAY_NOTE)
"""Only a table of genes, peaks or the like has such a column."""
is_feature_note = _named(
    rf"{_ASSAY_NOTE}|(\D+ )?(length|start|end|position|score|coverage|probability|mass|weight"
    r"|charge|fold ?change|peptide|rsd|distance to)( \D+)?|len|stop|width|gc|mw|pep|ri|cv|log2 .+"
)
"""A column that describes each feature, in a table with features in rows."""
_SUBJECTS = "subject|subj|patient|participant|person|individual|donor|animal|mouse|user|customer"
is_subject = _named(rf"({_SUBJECTS})( ?({_KEY}))?|usubjid|ptid|pid|rid|eid")
is_subject_title = _named(
    rf"((host|study|source|original) )?({_SUBJECTS})|usubjid|ptid|pid|mrn"
    rf"|(.+ )?({_SUBJECTS}|volunteer|proband|infant|child|rat) ?(id|code|name|barcode)"
    rf"|({_SUBJECTS}) ?({_KEY}|num)"
)
"""Also such as `host_subject_id`, which is too little to match samples by, but not `age_donor`."""
is_replicate = _named(rf"orig ident|(sample|library|specimen|biopsy)( ?({_KEY}))?")
"""If it repeats, it names what the cells or measurements were taken from."""
is_occasion = _named(
    r"(.+ )?(visit|time ?point|session|wave|replicate|trial|occasion|period|follow ?up|event name)"
    r"( ?(id|n[or]|num|number|code|name))?|viscode\d?|time|tp|rep|run|round|cycle|day|week|month"
    r"|year|date|tissue|condition"
)
"""With a subject's id, it tells that subject's samples apart."""
_BATCHES = (
    "batch(es)?|donors?|stud(y|ies)|data ?sets?|cohorts?|sites?|cent(er|re)s?|labs?|hospitals?"
    "|laborator(y|ies)|runs?|plates?|lanes?|flow ?cells?|chips?|slides?|pools?|librar(y|ies)"
    "|platforms?|tech|technology|protocols?|chemistry|kits?|instruments?|scanners?|sequencers?"
    "|machines?|devices?|operators?|experiments?|sessions?|replicates?|channels?"
)
is_batch = _named(
    rf"(.+ )?({_BATCHES})\d*( ({_KEY}|num|date|label|version))?|orig ident|files?|source"
    rf"|(sample|patient|subject|individual|animal|mouse)( ?({_KEY}))?"
    r"|(seq|sequencing|processing|acquisition|scan) ?(date|day)"
)
"""A column that says where or when the samples were measured."""
is_batch_name = _named(rf"({_BATCHES}|gse) ?(\d+|[a-z])( .+)?")
"""A value of such a column, whatever its title."""
_is_mask = _named(
    r"(.+ )?(masks?|ind|inds|index|indicators?|presen(t|ce)|observed|avail(able|ability)?|exists?"
    r"|miss|missing|folds?|incomplete)\d*( .+)?|(idx|sn|w|we|m)( ?\d+)?"
)
"""As sets of incomplete views name the matrix that says which samples each view has."""
describes_features = _named(rf"(.+ )?({_FEATURES}|chemical)s? (annotations?|info|meta ?data)( .+)?")
is_clinical = _named(
    r"(.+ )?(age|sex|gender|race|stage|grade|os|pfs|dfs|dss|survival|status|event|bmi|days|months"
    r"|time|follow ?up|batch|treatment)( .+)?"
)
describes_others = _named(
    r"(.+ )?(meta|metadata|clin|clinical|pheno|phenotypes?|survival|col ?data|[pf] ?data|design"
    r"|covariates|taxonomy|manifest|(sample|patient) ?(info|information|sheet|map))( .+)?"
)
"""A file or sheet that describes the samples or features of other tables."""


def is_placeholder_series(names: list[str]) -> bool:
    """Whether the names only count, as f1, f2, … or V1, V2, … do. Those identify nothing."""
    found = re.fullmatch(
        r"(|[fvxcd]|col|column|dim|feat|feature|var|pc|gene|protein)([ _.]?)(0*[01])",
        names[0],
        re.IGNORECASE,
    )
    if found is None:
        return False
    prefix, start = found[1] + found[2], found[3]
    return all(name == f"{prefix}{int(start) + i:0{len(start)}}" for i, name in enumerate(names))


def natural_order(name: str) -> list[str]:
    """A sort key that puts view2 before view10.

    Args:
        name: The name.

    Returns:
        The key.
    """
    return [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def is_row_numbers(ids: list[str]) -> bool:
    """Whether the ids are 0, 1, 2, … or 1, 2, 3, …"""
    return bool(ids) and ids[0] in ("0", "1") and is_placeholder_series(ids)


def numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def is_text_id(name: str) -> bool:
    """Say whether a title marks a column of text as ids.

    Args:
        name: In any letter case.

    Returns:
        True for one such as "sample_id" or "Gene".
    """
    return _is_text_id(name)


def means_features(name: str) -> bool:
    """Say whether a title over some ids marks them as those of features.

    Args:
        name: In any letter case.

    Returns:
        True for one such as "gene" or "OTU ID".
    """
    return _means_features(name)


def suggests_labels(name: str) -> bool:
    """Say whether the name of a file, sheet or variable suggests known classes.

    Args:
        name: In any letter case.

    Returns:
        True for one such as "labels" or "cell_type".
    """
    return _suggests_labels(name)


def is_mask(name: str) -> bool:
    """Say whether a name suggests a table of which samples each view has.

    Args:
        name: In any letter case.

    Returns:
        True for one such as "mask" or "folds".
    """
    return _is_mask(name)
