"""Whole numbers that name something, and measure nothing: classes, further ids and counters."""

import numpy as np
from scipy import special

from mvfactor.data.views import names
from mvfactor.data.views.ids import is_most
from mvfactor.reading.sifting.lines import Lines, Reasons
from mvfactor.reading.tabular.columns import holds_classes
from mvfactor.reading.tabular.id_columns import FEWEST_IDS, NEARLY_ALL
from mvfactor.support.arrays import Array, is_whole, spread_over

CLASSES, IDS = "classes", "ids"

_FEWEST_COUNTED = 10  # without a title, fewer values count up by chance
_FEATURES_SEEN = 200  # enough to show what the features are like
_THIN = 0.5  # of the samples that a value has on average; the largest of some counts has fewer
_MISSING_TAIL = 4  # samples; if Poisson counts would have so many above the largest, these are none
_SAME_RANGE = 1 / 3  # of a range: by so much the ends of two samples of one scale may differ


def counters(lines: Lines) -> Reasons:
    """A line that counts up by one, or that only rises and is titled like a counter."""
    titled = lines.titled(names.is_counter)
    found = []
    for index in dict.fromkeys([*lines.titled(lines.titles[0].__eq__)[:1], *titled]):
        line = lines.values[index]
        if len(line) < (FEWEST_IDS if index in titled else _FEWEST_COUNTED):
            continue
        if not (np.isfinite(line).all() and is_whole(line)):
            continue
        steps = np.diff(line.astype(np.float64))
        if (steps > 0 if index in titled else steps == 1).all():
            found.append(index)
    return dict.fromkeys(found, "a counter")


def classes_and_ids(lines: Lines) -> Reasons:
    """Features that are titled as those are, and whose values are codes unlike the others'."""
    groupings = {*lines.titled(names.is_grouping), *lines.titled(names.is_labels, anywhere=True)}
    ids = [] if lines.options.id_column == "none" else lines.titled(names.is_id)
    plain = lines.others({*groupings, *ids})
    codes = {i: CLASSES for i in groupings if holds_classes(lines.known(i))}
    codes |= {i: IDS for i in ids if is_whole(lines.known(i))}
    if not (codes and len(plain)):
        return {}
    features = [lines.known(i) for i in plain[spread_over(len(plain), _FEATURES_SEEN)]]
    features = [values for values in features if len(values)]
    if sum(map(is_whole, features)) <= NEARLY_ALL * len(features):
        return codes
    # In a table of counts or answers, being whole says nothing.
    outer = [index for index in codes if not plain[0] < index < plain[-1]]
    found = [i for i in codes if _is_sorted(lines.known(i))]
    found += [i for i in outer if i not in found and _stands_out(lines, i, features)]
    lines.note_kept((index for index in codes if index not in found), "features")
    return {index: codes[index] for index in found}


def _is_sorted(line: Array) -> bool:
    """Whether each of several values has one run, as when a table is sorted by its classes."""
    _, counts = np.unique(line, return_counts=True)
    has_runs = np.count_nonzero(np.diff(line)) == len(counts) - 1
    return len(counts) > 1 and counts.min() > 1 and has_runs


def _stands_out(lines: Lines, index: int, features: list[Array]) -> bool:
    """For a line before or after all features, where classes stand, and so does some feature."""
    line = lines.known(index)
    if not len(line):
        return True
    offsets = [abs(other.min() - line.min()) + abs(other.max() - line.max()) for other in features]
    n_alike = sum(offset <= max(_SAME_RANGE * np.ptp(line), 1) for offset in offsets)
    is_alike = is_most(n_alike, len(features))
    if is_most(sum(map(_thins_out, features)), len(features)):  # a table of counts
        if _thins_out(line):
            return False
        n_beyond = len(line) * special.pdtrc(line.max(), line.mean())
        is_alike = n_alike > 0 and n_beyond < _MISSING_TAIL
    if is_alike and not lines.options.expected:
        title = lines.titles[index]
        flag = "--id-column" if names.is_id(title) else "--label-column"
        readings = "ids" if names.is_id(title) else "the classes"
        raise lines.undecided([index], f"{readings}, or a feature", f"{flag} {title!r}")
    return True


def _thins_out(line: Array) -> bool:
    """Whether few samples have the largest value, as with counts and unlike classes."""
    _, counts = np.unique(line, return_counts=True)
    return bool(counts[-1] < _THIN * counts.mean())
