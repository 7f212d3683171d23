"""How `auto` picks a view's scaling.

It goes by ratios between the values alone. So neither their unit nor their being whole numbers
can change the choice, and the steps that it picks do not depend on the unit either.
"""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mvfactor.data.scaling.counting import are_uneven
from mvfactor.data.scaling.profile import Profile
from mvfactor.support.arrays import Array, Matrix

AS_USUAL = "the method's usual scaling"
_CENTRING = ("zscore", "balanced", "pareto", "center")
_SAMPLED_FEATURES = 200  # enough for a median
_RATIO_DIGITS = 4  # counts often meet a limit exactly, and their unit must not tip them over it
_FEWEST_COUNTED = 8  # the total of fewer counts is as much their signal as their depth
_MANY_COUNTED = 50  # among fewer, one large count sets the total, so the geometric mean is safer
_COUNT_TAIL = 3  # of a typical feature; bounded values, such as pixels, have 2
_LONG_TAIL = 10  # likewise; an exponential has 7
_POOLED_TAIL = 7  # of a whole view; values that are logs or tf-idf already have less
_SHARED_LEVEL = 0.25  # a correlation between two halves of the features; chance gives under 0.15
_COMMON_UNIT = 300  # the largest feature's median over the smallest's; antibodies span about 100
_USUAL_TOTAL = 0.9  # a quantile of the rows' sizes, which a few bad rows cannot reach
_STRAY_TOTAL = 10  # times that; of depths with a deviation of 1 in their logs, 1 in 5,000 is
_FEWEST_COMPONENTS = 8  # fewer spreads are in order by chance
_IN_ORDER = 0.95  # a rank correlation; batch correction disturbs components a little
_CENTRED = 0.1  # a mean, in deviations; likewise
_WELL_FILLED = 5  # non-zeros in a usual row, beside which none at all is no chance
_MANY_EMPTY = 0.05  # of the rows; fewer form no cluster


@dataclass(frozen=True)
class _Glance:
    """What a few random rows show."""

    rows: Matrix
    """Those that are neither empty nor far larger than the rest."""
    empty_share: float

    @classmethod
    def at(cls, view: Profile) -> Self:
        rows = view.some_rows()
        sizes = abs(rows).sum(axis=1)
        filled = sizes > 0
        usual = np.quantile(sizes[filled], _USUAL_TOTAL) if filled.any() else 0
        kept = filled & (sizes <= _STRAY_TOTAL * usual)
        return cls(rows[kept], np.count_nonzero(~filled) / max(len(filled), 1))

    @cached_property
    def _columns(self) -> Matrix:
        return self.rows[:, :: -(-self.rows.shape[1] // _SAMPLED_FEATURES)].tocsc()

    @property
    def tail(self) -> float:
        """That of a typical feature."""
        columns = self._columns
        return float(np.median(list(map(_tail, np.split(columns.data, columns.indptr[1:-1])))))

    @property
    def pooled_tail(self) -> float:
        return _tail(self.rows.data)

    @property
    def has_depths(self) -> bool:
        """Whether the rows' totals differ, and by a factor that the features share."""
        if not are_uneven(self.rows.sum(axis=1)):
            return False
        columns = self._columns.toarray()
        usual = np.array(
            [np.median(column[column > 0]) if column.any() else np.nan for column in columns.T]
        )
        # In a panel of markers, the types' differences hide the factor. A common unit must do.
        is_narrow = self.rows.shape[1] < _MANY_COUNTED
        if is_narrow and np.nanmax(usual) < _COMMON_UNIT * np.nanmin(usual):
            return True
        logs = np.arcsinh(columns / np.nan_to_num(usual, nan=1))
        return _correlation(logs[:, ::2].mean(axis=1), logs[:, 1::2].mean(axis=1)) > _SHARED_LEVEL

    @property
    def has_stray_empty_rows(self) -> bool:
        return self.empty_share >= _MANY_EMPTY and (
            self.rows.nnz >= _WELL_FILLED * max(self.rows.shape[0], 1)
        )


def pooled_tail(view: Profile) -> float:
    """The 99th percentile of a view's non-zeros over their median, in a few random rows."""
    return _Glance.at(view).pooled_tail


def _correlation(first: Array, second: Array) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def _tail(values: Array) -> float:
    """The 99th percentile of the sizes over their median."""
    if not len(values):
        return 1.0
    sizes = np.sort(np.abs(values))
    return round(float(sizes[len(sizes) * 99 // 100] / sizes[len(sizes) // 2]), _RATIO_DIGITS)


def _are_components(view: Profile) -> bool:
    spread = view.moments.deviation
    if view.width < _FEWEST_COMPONENTS or not spread.all():
        return False
    # Rounded, since the spreads of z-scores differ by rounding alone.
    spread = np.round(spread / spread.max(), 2 * _RATIO_DIGITS)
    ranks = np.argsort(np.argsort(spread, kind="stable")[::-1])
    in_order = np.corrcoef(ranks, np.arange(view.width))[0, 1] > _IN_ORDER
    offsets = np.abs(view.moments.mean) / view.moments.deviation
    return bool(in_order and offsets.mean() < _CENTRED)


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
    seen, as_a_whole = _Glance.at(view), f"{usual}-view"
    # Rows of length 1 would have no say beside z-scores, so counts get the size of any other view.
    ending = as_a_whole if as_a_whole in known else "center"
    counted = for_counts + f"+{ending}" * (for_counts == "tfidf" and usual in _CENTRING)
    if sparse_counts:
        if seen.pooled_tail > 1:  # on values that are all alike, a logarithm changes nothing
            return f"lognorm-free+{counted}", "counts or abundances, mostly zeros"
        return counted, plain
    if as_a_whole in known and _are_components(view):
        return as_a_whole, "components in order of variance, which z-scores would level"
    name, reason = usual, plain
    if seen.rows.nnz and seen.rows.data.min() > 0:
        tail = seen.tail
        # In shallow counts a typical feature is too rare to show a tail of its own.
        is_shallow = view.width >= _MANY_COUNTED and seen.rows.nnz < np.prod(seen.rows.shape) / 2
        spread_out = (tail > _COUNT_TAIL or is_shallow) and seen.pooled_tail > _POOLED_TAIL
        if view.width >= _FEWEST_COUNTED and spread_out and view.non_negative and seen.has_depths:
            reason = "counts or intensities, with totals that differ between samples"
            if view.width >= _MANY_COUNTED:
                return f"lognorm-free+{counted}", reason
            return f"clr-free+{ending if usual in _CENTRING else usual}", f"a few {reason}"
        if tail > _LONG_TAIL:
            name, reason = f"asinh+{usual}", "never negative, with long tails"
    if seen.has_stray_empty_rows and usual in _CENTRING:
        before = "" if reason == AS_USUAL else f"{reason}; "
        return f"skip-empty+{name}", f"{before}some rows hold only zeros, and count as average"
    return name, reason
