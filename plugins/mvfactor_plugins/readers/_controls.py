"""What a single-cell run counts beside its measurements: control probes, and hashtags.

The first gauge the noise, and the second say which pool a cell came from. As features, either would
steer the clusters away from the cells' types.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
from scipy import sparse

from mvfactor import ReadOptions, Source, Table
from mvfactor.reading import examples, words
from mvfactor.toolkit import Array

# 10x's feature types, and the assays that Seurat's LoadXenium makes of them. They need no proof.
_CONTROLS = re.compile(
    r"(.+ )?(control probe|(control|unassigned|deprecated|blank) codeword|genomic control)"
)
_MULTIPLEXING = re.compile(r"(.+ )?multiplexing capture")
# Names that people give, so the values must agree. The numbers are those of BioLegend's hashtags.
_HASHTAG = re.compile(
    r"(?<![a-z])(hash ?(tag|ing)?s?|htos?|cmos?|multi.?seq|sample.?tag)(?![a-z])"
    r"|^(totalseq.?)?[abc]0(25[1-9]|26[0-5]|30[1-9]|31[0-5])\b",
    re.IGNORECASE,
)
_OF_POOLS = "hashtags, which tell a cell's pool"
_FEWEST_TAGS = 2  # one alone tells no pools apart
_JUDGED_CELLS = 5000  # give a share to within about a percent
_BACKGROUND = 0.1  # quantile of a tag; even of two uneven pools, so many cells are in the other
_STANDS_OUT = np.log(3)  # a cell's own tag has ten times the next or more; noise seldom has three
_LARGEST_LOG = 20  # of values that are logarithms already; no count reaches e to this power


def set_aside_controls(
    source: Source, options: ReadOptions, aliases: Mapping[str, str] | None = None
) -> None:
    """Leave controls and hashtags unread, unless they are asked for, or all that there is.

    `aliases` are second names of the features, since 10x gives each an id and a name.
    """
    if options.expected and not any(options.expected.values()):
        return  # a model of unnamed features cannot say whether it has them
    kept, unread = [], defaultdict[str, list[str]](list)
    for table in source.tables:
        tags, features = _hashtags(table, options, aliases or {}), _features(table)
        if reason := _why_no_view(table, tags, options):
            unread[reason].append(table.name)
            continue
        kept.append(table)
        if 0 < len(tags) < len(features):
            source.notices.append(
                f"set aside {examples(features[index] for index in tags)} of {table.name!r} "
                f"({_OF_POOLS}). --keep-{_feature_axis(table)} '*' keeps all."
            )
            _remove(table, tags)
    if kept:
        source.tables = kept
        source.notices += [
            f"left unread: {examples(titles, 10)} ({reason}). --table picks what is read."
            for reason, titles in unread.items()
        ]


def _feature_axis(table: Table) -> Literal["rows", "columns"]:
    return "columns" if table.samples_in == "rows" else "rows"


def _features(table: Table) -> list[str]:
    return table.ids(_feature_axis(table)) or []


def _needed(table: Table, options: ReadOptions) -> set[str]:
    return options.needed(_feature_axis(table), _features(table))


def _why_no_view(table: Table, tags: list[int], options: ReadOptions) -> str:
    kind = table.name.rpartition("/")[2]
    # Only its own name asks for it. That of a layer or a file asks for the usual views in there.
    is_asked = any(fnmatchcase(kind, pattern.rpartition("/")[2]) for pattern in options.tables)
    if is_asked or table.name in options.expected or _needed(table, options):
        return ""
    if _CONTROLS.fullmatch(words(kind)):
        return "controls, which measure only noise"
    are_all_tags = tags and len(tags) == len(_features(table))
    if are_all_tags or _MULTIPLEXING.fullmatch(words(kind)):
        return _OF_POOLS
    return ""


def _hashtags(table: Table, options: ReadOptions, aliases: Mapping[str, str]) -> list[int]:
    """The positions of the features that are named as hashtags, and behave so."""
    features = _features(table) if table.samples_in else []
    named = [
        index
        for index, feature in enumerate(features)
        if _HASHTAG.search(feature) or _HASHTAG.search(aliases.get(feature, ""))
    ]
    if not named and _HASHTAG.fullmatch(table.name):  # its tags may be named for the donors
        named = list(range(len(features)))
    # When predicting, the model's features decide, since a few new cells could not.
    if len(named) < _FEWEST_TAGS or not (options.expected or _one_is_high(_counts(table, named))):
        return []
    needed = _needed(table, options)
    return [index for index in named if features[index] not in needed]


def _counts(table: Table, features: list[int]) -> Array:
    """Cells × these features, of cells from all over the table, which may be sorted by pool."""
    values = table.values if table.samples_in == "rows" else table.values.T
    values = sparse.csr_array(values) if sparse.issparse(values) else values
    step = max(values.shape[0] // _JUDGED_CELLS, 1)
    part = values[:, features][::step]
    counts: Array = np.asarray(part.toarray() if sparse.issparse(part) else part, float)
    return np.where(np.isfinite(counts), counts, 0)


def _one_is_high(counts: Array) -> bool:
    """Whether in most cells one tag stands out from the others, each above its own background."""
    are_logs = counts.min() < 0 or (counts.max() < _LARGEST_LOG and (counts % 1).any())
    logs = counts if are_logs else np.log1p(counts)
    ranked = np.sort(logs - np.quantile(logs, _BACKGROUND, axis=0), axis=1)
    return bool(np.median(ranked[:, -1] - ranked[:, -2]) > _STANDS_OUT)


def _remove(table: Table, unwanted: list[int]) -> None:
    features = _features(table)
    rest = np.setdiff1d(np.arange(len(features)), unwanted)
    titles = [features[index] for index in rest]
    if table.samples_in == "rows":
        table.values, table.column_ids = table.values[:, rest], titles
    else:
        table.values, table.row_ids = table.values.T[:, rest].T, titles
