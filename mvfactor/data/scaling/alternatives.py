"""The other preparations that a view's values allow. `fit/preparing/trials.py` judges them."""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from mvfactor.data.scaling.auto import (
    FEW_GAPS,
    MANY_COUNTED,
    VOCABULARY,
    Choice,
    Glance,
    zeros_may_be_gaps,
)
from mvfactor.data.scaling.profile import Profile

_MOST_TRIED = 12  # each costs time, and is one more chance to find clusters in noise
_SKEWED = 2  # a typical feature's tail; with a shorter one, a logarithm is nearly a straight line
_FEWEST_FOR_LEVEL = 8  # features; in fewer, real clusters often differ in all the same way
_MOSTLY_LEVEL = 0.5  # a correlation between two halves of the features
_WIDE = 200  # features; among so many, those that tell anything may be few
_TOPS = (500, 100)  # features; as the field has it, and for a signal in a few dozen
_WORTH_SELECTING = 2  # times as many features as are kept


class Alternative(NamedTuple):
    choice: Choice
    may_follow_depth: bool = False
    """It could part the samples by how many features were detected, which must not count."""


class _Step(NamedTuple):
    name: str
    words: str


_NONE = _Step("", "")


def alternatives(view: Profile, usual: Choice, standard: str) -> list[Alternative]:
    """The simplest first. `standard` is the method's scaling for each feature, such as "zscore"."""
    seen = Glance.at(view)
    if not seen.rows.nnz:
        return []
    found = _for_counts if usual.divides_by_totals or view.mostly_zero else _for_measurements
    others = (each for each in found(view, seen, standard) if each.choice.name != usual.name)
    if usual.name.startswith("zeros-low"):  # left as they are, they would tear one cloud apart
        others = (each for each in others if each.choice.name.startswith("zeros"))
    return list(islice(others, _MOST_TRIED))


def _for_counts(view: Profile, seen: Glance, standard: str) -> Iterator[Alternative]:
    if seen.pooled_tail == 1:
        as_they_are = _Step(f"{standard}-view", "its 0s and 1s are taken as they are")
        yield Alternative(_joined(as_they_are), may_follow_depth=view.width >= VOCABULARY)
        yield Alternative(_joined(_Step(f"tfidf+{standard}-view", "its rare 1s count for more")))
    elif not view.non_negative:  # as a row of codes for no value makes it
        return
    elif view.width < MANY_COUNTED:  # the total of a few amounts may be what sets samples apart
        yield Alternative(_joined(_LOG, _Step("", "the samples keep their sizes"), _z(standard)))
    elif view.width > _WORTH_SELECTING * _TOPS[0]:
        logs = _Step("lognorm-free", "counts are divided by their sample's total and logged")
        yield Alternative(_joined(logs, _top(_TOPS[0]), _z(standard)), may_follow_depth=True)


def _for_measurements(view: Profile, seen: Glance, standard: str) -> Iterator[Alternative]:
    fills, logs, levels = [_NONE], [_NONE], [_NONE]
    endings: list[tuple[_Step, ...]] = [(_z(standard),)]
    if view.moments.n_gaps > FEW_GAPS * view.moments.n_present * view.width:
        fills.append(_Step("gaps-low", "missing values count as too low to detect"))
    if zeros_may_be_gaps(view, seen):
        fills.append(_Step("zeros-mean", "zeros count as not measured"))
        fills.append(_Step("zeros-low", "zeros count as too low to detect"))
    if view.non_negative and seen.tail > _SKEWED:
        logs.append(_LOG)
    if view.width >= _FEWEST_FOR_LEVEL and seen.shared_level > _MOSTLY_LEVEL:
        levels.append(_Step("center-rows", "each sample's overall level is taken out"))
    if view.width >= _WIDE:
        endings += [(_top(n), _z(standard)) for n in _TOPS if view.width >= _WORTH_SELECTING * n]
        endings.append((_Step(f"{standard}-view", "the features keep their proportions"),))
    chains = [(*steps, *ending) for *steps, ending in product(fills, logs, levels, endings)]
    for chain in sorted(chains, key=lambda steps: np.count_nonzero([s.name for s in steps[:3]])):
        if chain[0].name == "zeros-low" and _LOG in chain:  # its fill may lie below zero
            continue
        yield Alternative(_joined(*chain), may_follow_depth=chain[0].name.endswith("low"))


_LOG = _Step("log-free", "values are logged")


def _top(count: int) -> _Step:
    return _Step(f"top{count}", f"only the {count} most variable features are kept")


def _z(standard: str) -> _Step:
    return _Step(standard, "each feature is standardised")


def _joined(*steps: _Step) -> Choice:
    *first, last = (step.words for step in steps if step.words)
    words = f"{', '.join(first)}, and {last}" if first else last
    return Choice("+".join(step.name for step in steps if step.name), words)
