"""How `auto` picks a view's scaling from its values."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.data import scan
from mvfactor.data.profile import Profile
from mvfactor.support.arrays import Array, Matrix

AS_USUAL = "the method's usual scaling"
_SAMPLED_FEATURES = 200  # enough for a median
_CENTRING = ("zscore", "balanced", "pareto", "center")
_FEWEST_COUNTED = 8  # the total of fewer counts is as much their signal as their depth
_MANY_COUNTED = 50  # among fewer, one large count sets the total, so the geometric mean is safer
_COUNT_TAIL, _LONG_TAIL = 3, 10  # bounded values, such as pixels, have 2; an exponential has 7
_LONG_POOLED_TAIL = 20  # values that are logs or tf-idf already have under 10
_FEWEST_COMPONENTS, _IN_ORDER, _CENTRED = 8, 0.95, 0.1  # batch correction disturbs them a little
_WELL_FILLED, _MANY_EMPTY = 5, 0.05  # non-zeros in a usual row, beside which none is no chance


@dataclass(frozen=True)
class _Glance:
    """What a few random rows show."""

    rows: Matrix
    """Those that are not empty."""
    empty_share: float

    @classmethod
    def at(cls, view: Profile) -> Self:
        rows = view.some_rows()
        filled = np.diff(rows.indptr) > 0
        return cls(rows[filled], np.count_nonzero(~filled) / max(len(filled), 1))

    @property
    def are_counts(self) -> bool:
        values = self.rows.data
        return (values > 1).any() and scan.are_counts(np.mean(values % 1 == 0), self.rows.shape[1])

    @property
    def uneven_depth(self) -> bool:
        return scan.are_uneven(self.rows.sum(axis=1))

    @property
    def tail(self) -> float:
        """That of a typical feature."""
        columns = self.rows[:, :: -(-self.rows.shape[1] // _SAMPLED_FEATURES)].tocsc()
        return float(np.median(list(map(_tail, np.split(columns.data, columns.indptr[1:-1])))))

    @property
    def has_stray_empty_rows(self) -> bool:
        return self.empty_share >= _MANY_EMPTY and (
            self.rows.nnz >= _WELL_FILLED * max(self.rows.shape[0], 1)
        )


def _tail(values: Array) -> float:
    """The 99th percentile of the sizes over their median."""
    sizes = np.sort(np.abs(values))
    return float(sizes[len(sizes) * 99 // 100] / sizes[len(sizes) // 2]) if len(sizes) else 1.0


def _are_components(view: Profile) -> bool:
    spread = view.moments.deviation
    if view.width < _FEWEST_COMPONENTS or not spread.all():
        return False
    ranks = np.argsort(np.argsort(-spread))
    in_order = np.corrcoef(ranks, np.arange(view.width))[0, 1] > _IN_ORDER
    return bool(in_order and np.mean(np.abs(view.moments.mean) / spread) < _CENTRED)


def choose_scaling(
    view: Profile, usual: str, for_counts: str, known: Container[str]
) -> tuple[str, str]:
    """A scaling's name and the reason for it, given a method's own two and the `known` steps.

    What a method declares is refined only in ways that it has shown it can take: "none" and a
    count scaling of its own stay, and counts are centred only if its usual scaling centres too.
    """
    sparse_counts = view.mostly_zero and view.non_negative
    declared = for_counts if sparse_counts else usual
    plain = "mostly zeros, and never negative" if sparse_counts else AS_USUAL
    # In a few rare flags, a row of zeros is a value like any other, which "tfidf+" would skip.
    as_declared = sparse_counts and (for_counts != "tfidf" or view.width < _FEWEST_COUNTED)
    if as_declared or declared == "none" or "+" in declared:
        return declared, plain
    seen = _Glance.at(view)
    counted = for_counts + "+center" * (for_counts == "tfidf" and usual in _CENTRING)
    if sparse_counts:
        if seen.are_counts:
            return f"lognorm+{counted}", "counts, mostly zeros"
        if _tail(seen.rows.data) > _LONG_POOLED_TAIL:
            return f"lognorm+{counted}", "abundances with a long tail, mostly zeros"
        return counted, plain
    if f"{usual}-view" in known and _are_components(view):
        return f"{usual}-view", "components in order of variance, which z-scores would level"
    name, reason = usual, plain
    if seen.rows.nnz and seen.rows.data.min() > 0:
        tail, wide = seen.tail, view.width >= _FEWEST_COUNTED
        deep = wide and seen.are_counts and seen.uneven_depth and tail > _COUNT_TAIL
        if deep and view.non_negative:
            if view.width >= _MANY_COUNTED:
                return f"lognorm+{counted}", "counts, with totals that differ between samples"
            ending = "center" if usual in _CENTRING else usual
            return f"clr+{ending}", "a few counts, with totals that differ between samples"
        if tail > _LONG_TAIL:
            name, reason = f"asinh+{usual}", "never negative, with long tails"
    if seen.has_stray_empty_rows and usual in _CENTRING:
        before = "" if reason == AS_USUAL else f"{reason}; "
        return f"skip-empty+{name}", f"{before}some rows hold only zeros, and count as average"
    return name, reason
