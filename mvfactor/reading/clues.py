"""What one table shows of the axis that its samples lie along."""

import re
from collections.abc import Sequence
from enum import Enum

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import is_most, overlap
from mvfactor.data.views.source import AXES, Annotations, Axis, Table, other
from mvfactor.reading.programs import AMONG_FEATURES, AMONG_SAMPLES, notes_of, signed_by
from mvfactor.reading.tabular.columns import holds_classes
from mvfactor.reading.tabular.id_columns import are_distinct
from mvfactor.support.arrays import Array, densified, spread_over


class Clue(Enum):
    """The evidence on orientation, from the strongest down."""

    LABEL_IDS = "the labels' ids"
    PROGRAM = "a program's signature"
    SUBJECT_TITLE = "a title like patient_id over the ids"
    SAMPLE_TITLE = "a corner titled Sample"
    NAMES = "what the names look like"
    FEATURE_TITLE = "a title for features over the ids"
    SHARED_IDS = "shared ids"
    SHARED_LENGTH = "shared length"
    SAMPLE_SHEET = "the ids of a sample sheet"
    LABEL_COUNT = "the number of labels"
    CLASS_LINE = "a line of classes"
    FEATURE_NOTES = "columns that describe features"
    OWN_TITLE = "a title like customer_id or date"
    PLAIN_COLUMNS = "columns that are unnamed or only count"
    FEATURE_ROWS = "rows named like features"
    MEANS = "the spread of the means"
    SCALES = "values on very different scales"
    SAMPLE_CODES = "names like S01 or ctrl_2"
    ID_TITLE = "a corner titled ID"

    @property
    def strong(self) -> bool:
        return self not in (Clue.PLAIN_COLUMNS, Clue.SAMPLE_CODES, Clue.ID_TITLE)


_TURNING = (Clue.NAMES, Clue.FEATURE_TITLE, Clue.FEATURE_NOTES)
_BEYOND_NAMES = (
    *(Clue.LABEL_IDS, Clue.PROGRAM, Clue.SHARED_IDS, Clue.SHARED_LENGTH, Clue.SAMPLE_SHEET),
    *(Clue.LABEL_COUNT, Clue.CLASS_LINE, Clue.MEANS),
)
_ROWS, _COLUMNS = AXES[:1], AXES[1:]
_SAMPLE_NAME = re.compile(
    r"(.*[_:#])?[ACGT]{12,18}([-._]\w+)?|(TCGA|TARGET|GTEX|ACH|C3[LN])[-._]\w{2}.*"
    r"|(GSM|[SED]R[RSX]|SAM[NED]A?)\d{4}.*|.+\.(?i:bam|sam|cel|raw|mzx?ml|wiff|fastq|fq)(\.gz)?"
)
_FEATURE_NAME = re.compile(
    r"ENS[A-Z]*[GTP]\d{6}.*|.+_at|cg\d{8}|ILMN_\d+|A_\d+_P\d+|rs\d{3,}|[NX][MRP]_\d+.*|FBgn\d+"
    r"|AT\dG\d{5}.*|chr\w+[-:_.]\d+.*|MIMAT\d+|HMDB\d+|(sp|tr)\|.+|[ACGT]{50,}"
    r"|(.*[;| ])?[dkpcofgs]__.*|(?i:(\w{3}[-.])?(mir|let)[-.]?\d.*"
    r"|(gene|feature|protein|probe|peak|metabolite|otu|asv)[-_ .]?\d+)"
)
# Gene symbols have no one shape, but any list of them holds several of the large families.
_GENE_FAMILY = re.compile(
    r"(?i)(znf|zfp|slc|tmem|ccdc|fam|linc|rp[ls]|krt|col|il|cyp|abc[a-g]|hla-|mt-|cxcl|ccl|fox[a-p]"
    r"|hox[a-d]|cdk|mapk|atp|nduf[a-z]|tp53|brca|akt|erbb|pik3|adam|ank|arh|cd)\w*\d.*|c\d+(orf)\d+"
)
_SAMPLE_CODE = re.compile(
    r"S\d\d+(\W.*|_.*)?|(?i:sample|patient|subject|donor|participant|mouse|cell)[-_ .]?\d+"
    r"|(?i:(.*[-_ .])?(ctrl|control|wt|ko|treated|tumou?r|normal|rep|qc)[-_ .]?\d+)"
)
_SERIES = re.compile(
    r"([A-Z]?[a-z]+[-_ .]?|[FVXQ])?\d[\d.:/ -]*[a-z]*"
    r"|(?i:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec).*"
)
_CORNERS = ("sample", "samples", "sample id", "sample name")
_FEWEST_FAMILIES = 4  # sample codes may resemble one family, or two, by chance
_NAMES_SEEN, _LINES_SEEN = 2000, 500  # spread over an axis; more would only take longer
_FEWEST_LINES = 5  # the spread of fewer means is mostly chance
_FAR_MORE = 4  # times; in real views the features' means vary this much more, and rarely less
_OTHER_SCALE = 1  # between the quartiles of the means after asinh, which is nearly threefold
_CENTRED = 0.05  # of the values' deviation; means so near zero have been removed


def clues(
    table: Table, labels: Sequence[Annotations], sheets: Sequence[Annotations]
) -> dict[Clue, Axis]:
    """For each piece of evidence that the table has, the axis that it puts the samples on."""
    found = _one_sided(_by_names(table, labels, sheets) | _by_means(table))
    if found.get(Clue.MEANS) == "columns" and _looks_turned(found):
        found.pop(Clue.SAMPLE_TITLE, None)  # then it is the title of the header
    return found


def open_question(found: dict[Clue, Axis], axis: Axis) -> tuple[Clue, Clue] | None:
    """A clue for rows and one for columns, if only names would put a table's samples on an axis."""

    def first(side: Axis, *candidates: Clue) -> Clue | None:
        return next((clue for clue in candidates if found.get(clue) == side), None)

    if first(axis, *_BEYOND_NAMES):
        return None
    if axis == "columns":
        signs = (Clue.FEATURE_TITLE, Clue.NAMES, Clue.SAMPLE_CODES)
        is_said_twice = sum(found.get(clue) == axis for clue in signs) > 1
        for_rows = None if is_said_twice else first("rows", Clue.SCALES, Clue.OWN_TITLE)
        for_columns = first("columns", *_TURNING)
    elif Clue.SAMPLE_TITLE in found:  # which may be the title of the header
        for_rows = None if first("rows", Clue.NAMES, Clue.SAMPLE_CODES) else Clue.SAMPLE_TITLE
        for_columns = first("columns", *_TURNING, Clue.SCALES)
    else:
        for_rows = first("rows", Clue.SUBJECT_TITLE)
        for_columns = first("columns", Clue.MEANS) and first("columns", *_TURNING)
    return (for_rows, for_columns) if for_rows and for_columns else None


def _looks_turned(found: dict[Clue, Axis]) -> bool:
    return any(found.get(clue) == "columns" for clue in _TURNING)


def own_axis(table: Table) -> Axis | None:
    """By its names alone, which is surer."""
    found = _one_sided(_by_names(table, (), ()))
    if _looks_turned(found):
        found.pop(Clue.SAMPLE_TITLE, None)
    return table.samples_in or next(iter(found.values()), None)


def _one_sided(fits: dict[Clue, Sequence[Axis]]) -> dict[Clue, Axis]:
    return {clue: fits[clue][0] for clue in Clue if len(fits.get(clue, ())) == 1}


def _by_names(
    table: Table, labels: Sequence[Annotations], sheets: Sequence[Annotations]
) -> dict[Clue, Sequence[Axis]]:
    """The axes that fit each clue, of those that need no look at the values."""
    ids, title = {axis: table.ids(axis) or [] for axis in AXES}, table.id_title
    looks = {axis: _looks(ids[axis]) for axis in AXES}
    by_look = [a for a in AXES if looks[a] == "samples" or looks[other(a)] == "features"]
    coded = [axis for axis in AXES if _mostly(_SAMPLE_CODE, ids[axis])]
    # Genes over columns with no names may be the very things to cluster, as in an embedding.
    bare = not ids["columns"] or names.is_row_numbers(ids["columns"])
    genes_alone = bare and looks["rows"] == "features"
    plain = (bare or _mostly(_SERIES, ids["columns"])) and "columns" not in coded
    named_rows = bool(ids["rows"]) and not ids["rows"][0][:1].isdecimal()
    named_rows &= not title or names.is_text_id(title)  # and not, say, `battery`
    by_count = [*labels, *(found for found in sheets if found.labels or len(found.columns) == 1)]
    counts = {len(found) + extra for found in by_count for extra in _slack(found)}
    tall = table.length("rows") > table.length("columns")
    fits: dict[Clue, Sequence[Axis]] = {
        Clue.PROGRAM: _by_program(table),
        Clue.LABEL_IDS: [axis for axis in AXES if _lists(labels, ids[axis])],
        Clue.NAMES: () if genes_alone else by_look,
        Clue.FEATURE_TITLE: _COLUMNS * names.means_features(title),
        Clue.SAMPLE_SHEET: [axis for axis in AXES if _lists(sheets, ids[axis])],
        Clue.LABEL_COUNT: [axis for axis in AXES if table.length(axis) in counts],
        Clue.CLASS_LINE: [axis for axis in AXES if _has_classes(table, axis)],
        Clue.OWN_TITLE: _ROWS * (names.names_its_rows(title) and not names.means_features(title)),
        Clue.PLAIN_COLUMNS: _ROWS * plain,
        Clue.FEATURE_ROWS: _COLUMNS * genes_alone,
        Clue.FEATURE_NOTES: _COLUMNS * _has_feature_notes(table),
        Clue.SAMPLE_CODES: [axis for axis in coded if axis == "rows" or named_rows],
        Clue.ID_TITLE: _ROWS * (tall and names.words(title) == "id"),
    }
    # Xena and MetaboAnalyst write `Sample` in the corner as the title of the header.
    is_corner = names.words(title) in _CORNERS
    signs = (Clue.SAMPLE_SHEET, Clue.LABEL_COUNT, Clue.CLASS_LINE, Clue.SAMPLE_CODES)
    heads_header = looks["columns"] == "samples" != looks["rows"]
    heads_header |= is_corner and any(tuple(fits[clue]) == _COLUMNS for clue in signs)
    is_titled = names.means_samples(title) or names.is_subject(title)
    if is_titled and names.words(title) != "id" and not heads_header:
        fits[Clue.SAMPLE_TITLE if is_corner else Clue.SUBJECT_TITLE] = _ROWS
    return fits


def _by_program(table: Table) -> list[Axis]:
    """A table with nothing but a program's notes is not about its samples."""
    signs = [("columns", "columns", AMONG_SAMPLES), *((other(a), a, AMONG_FEATURES) for a in AXES)]
    return [
        samples
        for samples, axis, known in signs
        if any(
            len(notes_of(program, table.titles(axis))) < table.length(axis)
            for program in signed_by(table.all_titles(axis), known)
        )
    ]


def look_like_samples(ids: list[str]) -> bool:
    return _mostly(_SAMPLE_NAME, ids) or _mostly(_SAMPLE_CODE, ids)


def _mostly(pattern: re.Pattern[str], ids: list[str]) -> bool:
    seen = [ids[index] for index in spread_over(len(ids), _NAMES_SEEN)]
    return is_most(sum(map(bool, map(pattern.fullmatch, seen))), len(seen))


def _looks(ids: list[str]) -> str | None:
    found = (_GENE_FAMILY.fullmatch(ids[index]) for index in spread_over(len(ids), _NAMES_SEEN))
    families = {(match[1] or match[2]).lower() for match in found if match}
    if _mostly(_SAMPLE_NAME, ids):
        return "samples"
    return "features" if len(families) >= _FEWEST_FAMILIES or _mostly(_FEATURE_NAME, ids) else None


def _slack(found: Annotations) -> list[int]:
    """Only labels without ids go by their number, and what passed for their header may be one."""
    by_position = found.ids is None and (found.is_label_table or found.labels)
    return [0, 1][: 1 + found.names_may_be_data] if by_position else []


def _lists(candidates: Sequence[Annotations], ids: list[str] | None) -> bool:
    for found in candidates if ids else ():
        texts = (list(map(str, c)) for t, c in found.columns.items() if not names.means_features(t))
        for column in filter(are_distinct, [found.ids] if found.ids else texts):
            if ids and is_most(overlap(column, ids), min(len(column), len(ids))):
                return True
    return False


def _has_classes(table: Table, axis: Axis) -> bool:
    """Whether a line of text, or one of the first of numbers, gives this axis' lines classes."""
    if axis in table.beside and any(map(names.is_grouping, table.beside[axis].columns)):
        return True
    titles = (table.ids(other(axis)) or [])[:_FEWEST_LINES]
    if not (isinstance(table.values, np.ndarray) and any(map(names.is_grouping, titles))):
        return False
    are_classes = [holds_classes(table.line(other(axis), index)) for index in range(len(titles))]
    titled = list(map(names.is_grouping, titles))
    return any(are_classes) and all(t for t, c in zip(titled, are_classes, strict=True) if c)


def _has_feature_notes(table: Table) -> bool:
    """Several among many other columns. If they are most, they are the measurements."""
    numbers = (table.column_ids or [])[:_NAMES_SEEN]
    texts = list(table.beside["rows"].columns) if "rows" in table.beside else []
    several = sum(map(names.is_assay_note, numbers + texts)) > 1
    few = not is_most(sum(map(names.is_assay_note, numbers)), len(numbers))
    return several and few and not any(map(names.means_samples, texts))


def _glimpse(table: Table, rows: Array, columns: Array) -> Array:
    """Those values after asinh, which evens out their sizes. A gap takes the typical value."""
    block = table.values[np.ix_(rows, columns)]
    values: Array = np.arcsinh(densified(block), dtype=float)
    known = np.isfinite(values)
    values[~known] = np.median(values[known]) if known.any() and not known.all() else 0
    return values


def _by_means(table: Table) -> dict[Clue, Sequence[Axis]]:
    """Features differ in level far more than samples do, and by most if their units differ."""
    rows, columns = (_data_lines(table.ids(axis), table.length(axis)) for axis in AXES)
    if min(len(rows), len(columns)) < _FEWEST_LINES:
        return {}
    values = _glimpse(table, rows, columns)
    means = {"rows": values.mean(axis=1), "columns": values.mean(axis=0)}
    if any(np.abs(found).max() < _CENTRED * values.std() for found in means.values()):
        return {}
    # Means over few values vary by chance alone, so the features' must exceed that too.
    noise = (values - means["rows"][:, None] - means["columns"]).var()
    usual = {axis: max(found.var(), noise / len(found)) for axis, found in means.items()}
    axes = [axis for axis in AXES if means[other(axis)].var() > _FAR_MORE * usual[axis]]
    quartiles = {axis: np.quantile(means[other(axis)], [0.25, 0.75]) for axis in axes}
    return {Clue.MEANS: axes, Clue.SCALES: [a for a in axes if np.ptp(quartiles[a]) > _OTHER_SCALE]}


def _data_lines(titles: list[str] | None, length: int) -> Array:
    seen = spread_over(length, _LINES_SEEN)
    tests = (names.is_feature_note, names.is_summary, names.is_id)
    return seen[[not any(test(titles[i]) for test in tests) for i in seen]] if titles else seen
