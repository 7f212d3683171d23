"""Keeps a view that is given twice out of a factorization.

Its noise is given twice too. That looks like factors which two views share, and spoils real ones.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.backend.prepare import scaled_data
from mvfactor.errors import Caution
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.variance import ranked, unit_columns

_COMPARED_ROWS, _COMPARED_CELLS = (20, 200), 5_000_000  # fewer rows would be alike by chance
_COMPARED_FEATURES = 50  # of a view; enough to tell what share of them are copies
_FEWEST_FEATURES = 3  # fewer may well be good measurements of one factor
_MOST_OF_ONE = 1 / 3  # of a feature's variance from one sample; rarer ones are alike by chance
_RELATED = 0.6  # a correlation of long-tailed values with their logarithms; less needs no ranking
_COPY = 0.98  # a rank correlation; repeated measurements seldom reach it
_NEARER = 5  # times as near as to any other feature; what is alike through a factor is so to many
_NEARLY_ALL = 0.8  # of a view's features; a scaling may blur the others


def without_copies(prepared: Prepared) -> Prepared:
    """Each copy is scaled to zeros, as constant features are, and named."""
    if not (originals := _originals(prepared.data)):
        return prepared
    views, scalings, notices = prepared.views, list(prepared.scalings), list(prepared.notices)
    for copy, original in originals.items():
        scalings[copy] = replace(scalings[copy], factor=0 * scalings[copy].factor)
        notices.append(
            Caution(
                f"View {views.names[copy]!r} only repeats features of {views.names[original]!r}, "
                "so it took no part. Their common noise would have passed for factors."
            )
        )
    data = scaled_data(views, prepared.profiles, scalings, True, prepared.order)
    return replace(prepared, data=data, scalings=scalings, notices=notices)


def _originals(data: Data) -> dict[int, int]:
    """For each view that is a copy, one that has its features and its samples. The first stays."""
    if data.n_views < 2 or data.n_samples < _COMPARED_ROWS[0]:
        return {}
    rng, width = generator_for("copies"), sum(view.width for view in data.views)
    sample = data.sample(int(np.clip(_COMPARED_CELLS // width, *_COMPARED_ROWS)), rng)
    present, tables, found = data.presence(), [], dict[int, int]()
    for view in range(data.n_views):
        table = unit_columns(sample.dense(view))
        is_common = table.any(axis=0) & (np.square(table).max(axis=0) < _MOST_OF_ONE)
        tables.append(table[:, rng.permutation(np.flatnonzero(is_common))])
    for view, other in permutations(reversed(range(data.n_views)), 2):
        is_open = (
            view not in found
            and other not in found
            and (present[:, view] <= present[:, other]).all()
        )
        if is_open and _repeats(tables[view][:, :_COMPARED_FEATURES], tables[other]):
            found[view] = other
    return found


def _repeats(tested: Array, offered: Array) -> bool:
    """Both have centred columns of length 1. A copy may have been through a logarithm."""
    if min(tested.shape[1], offered.shape[1]) < _FEWEST_FEATURES:
        return False
    likeness = np.abs(tested.T @ offered)
    if np.median(likeness.max(axis=1)) < _RELATED:
        return False
    own, nearest = _ranked(tested), np.argsort(-likeness, axis=1)[:, :2].T
    best, second = (1 - np.abs((own * _ranked(offered[:, each])).sum(axis=0)) for each in nearest)
    return bool(np.mean((best < 1 - _COPY) & (_NEARER * best < second)) >= _NEARLY_ALL)


def _ranked(table: Array) -> Array:
    return unit_columns(ranked(table))
