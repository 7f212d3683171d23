"""One file for each sample, as GEO and the programs that count reads give them."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import is_most
from mvfactor.data.views.source import Evidence, ReadOptions, Source, Table, stem
from mvfactor.errors import Caution, InputError, examples
from mvfactor.reading.clues import look_like_samples, own_axis
from mvfactor.reading.merging import distinct_parts, put_in_place
from mvfactor.support.arrays import Array
from mvfactor.support.guards import require_memory

# What counting programs write for a sample. Counts come first, since the scalings expect them.
_QUANTITIES = [
    re.compile(pattern)
    for pattern in (
        r"num reads|expected count|est counts|new est reads|unstranded|(raw |read )?counts?|reads",
        r"(.+ )?tpm",
        r"(.+ )?(fpkm|rpkm|cpm|rpm)",
    )
]
# The words in the titles of salmon, kallisto, RSEM, STAR, StringTie, Cufflinks, Bracken, MetaPhlAn
# and the GDC.
_PROGRAMS_WORDS = (
    "tpm fpkm rpkm cpm rpm count counts read reads num est expected raw normalized scaled estimate "
    "unstranded stranded first second uq iso pct posterior mean standard deviation of pme from ci "
    "lower upper bound conf lo hi cov per million mi rna mapped kraken assigned added new "
    "fraction total relative abundance"
)
_OF_PROGRAMS = frozenset(_PROGRAMS_WORDS.split())
_MOST_MEASURES = 12  # columns that a counting program writes for one sample
_FEWEST_SAMPLES = 3  # two files of one shape are as likely two views
_STAR_COLUMNS = 3  # of counts, without a header: for either strand, and then for each


def merge_single_samples(source: Source, options: ReadOptions) -> None:
    """Make a table of features × samples from each group of files with one sample's values."""
    groups: list[tuple[set[str], list[Table]]] = []
    per_file = Counter(table.origin for table in source.tables)
    for table in source.tables:
        if per_file[table.origin] == 1 and _may_be_one_sample(table):
            features = _features(table)
            alike = (g for known, g in groups if _share_features(features, known, g[0]))
            if (group := next(alike, None)) is None:
                groups.append((set(features), [table]))
            else:
                group.append(table)
    for _, group in groups:
        # A lone file is taken for a sample only where a model's features say so.
        if (len(group) > 1 or options.expected) and _are_samples(group, options):
            _require_alike(group, source.tables)
            _merge(group, source, options)
    _note_unknown_program(source)


def _note_unknown_program(source: Source) -> None:
    """Files named for samples, with the same few columns, were probably not meant as views."""
    tables, first = source.tables, next(iter(source.tables), None)
    if first is None or len({table.origin for table in tables}) < _FEWEST_SAMPLES:
        return
    alike = first.column_ids and all(table.column_ids == first.column_ids for table in tables)
    is_narrow = alike and first.samples_in is None and first.length("columns") <= _MOST_MEASURES
    if is_narrow and look_like_samples(distinct_parts([table.origin for table in tables])[0]):
        source.notices.append(
            Caution(
                f"Files like {first} are named for samples, but were read as views, since their "
                f"columns {examples(first.column_ids or ())} are no known program's. If each holds "
                "one sample, keep only the features' names and one column of values in each."
            )
        )


def _features(table: Table) -> list[str]:
    return table.row_ids or table.possible_ids or []


def _share_features(features: list[str], known: set[str], first: Table) -> bool:
    if features is _features(first):
        return True
    return is_most(len(known.intersection(features)), min(len(known), len(features)))


def _may_be_one_sample(table: Table) -> bool:
    if not isinstance(table.values, np.ndarray) or table.values.ndim != 2:
        return False
    is_narrow = table.length("columns") <= _MOST_MEASURES
    return is_narrow and table.samples_in != "rows" and bool(_features(table) and _measures(table))


def _measures(table: Table) -> dict[str, int]:
    """The columns that could be the sample's values; none if they are several samples."""
    titles, first = table.titles("columns"), int(table.row_ids is None)
    if table.column_ids is None:
        of_star = len(titles) == _STAR_COLUMNS and names.is_tally(_features(table)[0])
        candidates = titles[first:] if of_star or len(titles) == first + 1 else []
        return {f"column {int(title) + 1 - first}": int(title) - 1 for title in candidates}
    if len(titles) == first + 1:
        return {titles[first]: first}
    found = {t: i for i, t in enumerate(titles) if i >= first and not names.is_feature_note(t)}
    found = {title: i for title, i in found.items() if not np.isnan(table.values[:, i]).all()}
    return found if len(found) == 1 or all(map(_is_measure, found)) else {}


def _is_measure(title: str) -> bool:
    """Unlike `S1 counts`, it names no sample."""
    return _OF_PROGRAMS.issuperset(names.words(title).split())


def _are_samples(group: list[Table], options: ReadOptions) -> bool:
    """Else they are views of one feature each, such as age.csv and weight.csv."""
    first, features = group[0], _features(group[0])
    if options.expected:
        return is_most(len(options.needed("rows", features)), len(features))
    if own_axis(first) == "columns":
        return True
    if names.means_samples(first.id_title) and names.words(first.id_title) != "id":
        return False
    has_tallies = any(map(names.is_tally, (features[0], features[-1])))
    titles = [list(_measures(table)) for table in group]
    same_quantities = titles[0] == titles[-1] and all(map(_is_measure, titles[0]))
    of_program = same_quantities and first.length("columns") > 1
    of_features = names.means_features(first.titles("columns")[0])
    files, _ = distinct_parts([table.origin for table in group])
    return has_tallies or of_program or of_features or look_like_samples(files)


def _require_alike(group: list[Table], tables: list[Table]) -> None:
    """A slip in the first lines of one file would else lose a value, or the whole sample."""
    first, known = group[0], {*_features(group[0]), *_features(group[-1])}
    has_header = is_most(sum(table.column_ids is not None for table in group), len(group))
    members, suffixes = set(map(id, group)), Path(first.origin).suffixes[-1:]
    endings = {names.words(stem(Path(table.origin))).rpartition(" ")[2] for table in group}
    if len(endings) > 1 and all(map(_is_measure, endings)):
        raise InputError(
            f"Files like {first} hold one sample each, but in several units: "
            f"{examples(sorted(endings))}. Give only those of one."
        )
    for table in tables:
        if id(table) in members:
            lost_a_row = "columns" in table.beside or table.id_title in known
            is_odd = lost_a_row or (table.column_ids is not None) != has_header
        else:
            is_odd = (
                np.shape(table.values)[1:] == first.values.shape[1:]
                and Path(table.origin).suffixes[-1:] == suffixes
                and _share_features(_features(table), known, first)
            )
        if is_odd:
            raise InputError(
                f"{table}: it seems to hold one sample, as other files do, but its first lines are "
                "unlike theirs. Correct its header or its first value, or leave it out."
            )


def _merge(group: list[Table], source: Source, options: ReadOptions) -> None:
    measures = [_measures(table) for table in group]
    shared = [title for title in measures[0] if all(title in of_file for of_file in measures)]
    if max(map(len, measures)) == 1:
        choices: list[list[int]] = [[next(iter(of_file.values())) for of_file in measures]]
        chosen = shared or [""]
    elif shared:
        ranked = (t for q in _QUANTITIES for t in shared if q.fullmatch(names.words(t)))
        chosen = source.choose(options, shared, [next(ranked, shared[0])])
        choices = [[of_file[title] for of_file in measures] for title in chosen]
    else:
        raise InputError(
            f"{examples(group)} each hold one sample, but no column is in all of them. Give only "
            "the files of one program."
        )
    samples, ending = distinct_parts([table.origin for table in group])
    features, rows = _rows_by_feature(group)
    require_memory(8 * len(features) * len(group), f"{len(features):,} × {len(group):,} values")
    short = [
        table for table, of_file in zip(group, rows, strict=True) if len(of_file) < len(features)
    ]
    # Profilers of microbes list only what they have found.
    omits_zeros = is_most(len(short), len(group)) and all(
        table.values[:, column].all() for table, column in zip(group, choices[0], strict=True)
    )
    merged = []
    for title, columns in zip(chosen, choices, strict=True):
        values = np.full((len(group), len(features)), 0.0 if omits_zeros else np.nan)
        for line, table, of_file, column in zip(values, group, rows, columns, strict=True):
            line[of_file] = table.values[:, column]
        name = " ".join(filter(None, [ending, title * (len(chosen) > 1 or not ending)])) or "values"
        how = f"{len(group):,} files of one sample each" + f", {title!r}" * bool(title)
        merged.append(Table(name, values.T, features, samples, "columns", how))
        merged[-1].evidence.append(Evidence("ids", "a file for each sample", "the files' names"))
    put_in_place(source, group, *merged)
    unlisted = "zero" if omits_zeros else "missing"
    source.notices.append(
        f"Took each of {len(group):,} files like {group[0]} as one sample, named like "
        f"{samples[0]!r}. If they are views, pass --samples-in rows."
        + f" The features that {examples(short, 3)} do not list are {unlisted} there."
        * bool(short)
    )


def _rows_by_feature(group: Sequence[Table]) -> tuple[list[str], list[Array]]:
    """All features, and the place among them of each table's rows. A name may come up twice."""
    place: dict[tuple[str, int], int] = {}
    rows: list[Array] = []
    for index, table in enumerate(group):
        if index and _features(table) is _features(group[index - 1]):
            rows.append(rows[-1])
            continue
        seen, places = Counter[str](), []
        for name in _features(table):
            seen[name] += 1
            places.append(place.setdefault((name, seen[name]), len(place)))
        rows.append(np.array(places))
    return [name for name, _ in place], rows
