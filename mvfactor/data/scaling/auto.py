"""The usual preparation for a view's kind of values, from which `auto` starts.

It goes by ratios between the values alone. So their unit cannot change the choice, and the steps
that it picks do not depend on the unit either.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mvfactor.data.scaling.counting import are_counts_in_any_unit, are_uneven
from mvfactor.data.scaling.profile import Profile
from mvfactor.support.arrays import Array, Matrix

_AS_USUAL = "its values look like plain measurements, and get the method's usual scaling"
_MOSTLY_ZEROS = (
    "it is mostly zeros and never negative, and gets the method's scaling for such views"
)
_COUNTS = "its values look like counts, so they are divided by their sample's total and logged"
_FEW_COUNTS = "it looks like a panel of counts, so each becomes a log ratio to its sample's mean"
_FINDINGS = (
    "its 0s and 1s look like findings, of which some samples have none, and stay as they are"
)
_COMPONENTS = "its features look like principal components, so they keep their proportions"
_LONG_TAILS = "its values have long tails, so asinh compresses them before each feature is scaled"
_UNDETECTED = "its low features lack the most values, so those count as too low to detect"
_UNCOUNTED = "its rows without any count are taken as not measured"
_UNMEASURED = "its rows of zeros count as not measured, since the other views show no such group"

_CENTRING = ("zscore", "balanced", "pareto", "center")
_SAMPLED_FEATURES = 200  # enough for a median
_SAMPLED_VALUES = 200_000  # enough for a 99th percentile
_RATIO_DIGITS = 4  # counts often meet a limit exactly, and their unit must not tip them over it
_FEWEST_COUNTED = 8  # the total of fewer counts is as much their signal as their depth
MANY_COUNTED = 50  # among fewer, one large count sets the total, so the geometric mean is safer
VOCABULARY = 500  # features; fewer 0s and 1s are findings such as mutations, and no words
_COUNT_TAIL = 3  # of a typical feature; bounded values, such as pixels, have 2
_LONG_TAIL = 10  # likewise; an exponential has 7
_POOLED_TAIL = 7  # of a whole view; values that are logs or tf-idf already have less
_SHARED_LEVEL = 0.25  # a correlation between two halves of the features; chance gives under 0.15
_USUAL_TOTAL = 0.9  # a quantile of the rows' sizes, which a few bad rows cannot reach
_STRAY_TOTAL = 10  # times that; of depths with a deviation of 1 in their logs, 1 in 5,000 is
_FEWEST_COMPONENTS = 8  # fewer spreads are in order by chance
_IN_ORDER = 0.95  # a rank correlation; batch correction disturbs components a little
_CENTRED = 0.1  # a mean, in deviations; likewise
_WELL_FILLED = 5  # non-zeros in nearly every other row, beside which none at all is no chance
_MANY_EMPTY = 0.05  # of the rows; fewer form no cluster
FEW_GAPS = 0.01  # of the cells; however fewer are filled, little changes
_CENSORED, _BEYOND_CHANCE = 0.45, 2.3  # a correlation over the features; its standard errors
_UNEVEN = 2  # times the variance that random gaps give the features' numbers of values
_DETACHED = 4  # deviations between zero and a feature's other values, as with logged intensities


class Choice(NamedTuple):
    name: str
    reason: str
    """What is done and why, in plain words."""

    @property
    def divides_by_totals(self) -> bool:
        return self.name.startswith(("lognorm", "clr", "tfidf"))


@dataclass(frozen=True)
class Glance:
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

    @property
    def _sampled(self) -> slice:
        return slice(None, None, -(-self.rows.shape[1] // _SAMPLED_FEATURES))

    @cached_property
    def _columns(self) -> Matrix:
        return self.rows[:, self._sampled].tocsc()

    @cached_property
    def _non_zeros(self) -> list[Array]:
        """Those of each sampled feature."""
        return np.split(self._columns.data, self._columns.indptr[1:-1])

    @cached_property
    def tail(self) -> float:
        """That of a typical feature."""
        return float(np.median(list(map(_tail, self._non_zeros))))

    @cached_property
    def pooled_tail(self) -> float:
        return _tail(self.rows.data[:: max(self.rows.nnz // _SAMPLED_VALUES, 1)])

    @cached_property
    def shared_level(self) -> float:
        """How far two halves of the features rise and fall together. Zeros may be gaps.

        Each feature is measured against the median size of its non-zeros.
        """
        columns = self._columns.toarray()
        sizes, counts = np.sort(np.abs(columns), axis=0), np.count_nonzero(columns, axis=0)
        middle = np.minimum(
            len(sizes) - counts + np.array([(counts - 1) // 2, counts // 2]), len(sizes) - 1
        )
        usual = np.where(counts > 0, np.take_along_axis(sizes, middle, axis=0).mean(axis=0), 1)
        logs = np.arcsinh(columns / usual)
        if self.has_detached_zeros:
            logs[columns == 0] = np.arcsinh(1)
        if logs.shape[1] < 2:
            return 0.0
        return _correlation(logs[:, ::2].mean(axis=1), logs[:, 1::2].mean(axis=1))

    @cached_property
    def has_detached_zeros(self) -> bool:
        """Whether in most features with zeros, those lie far below all other values."""
        partial = [v for v in self._non_zeros if 1 < len(v) < self.rows.shape[0]]
        is_far = [v.min() > _DETACHED * v.std() > 0 for v in partial]
        return bool(is_far and np.mean(is_far) > 0.5)

    def levels_against(self, n_values: Array) -> float:
        """The rank correlation of the features' levels with how many values each has.

        The level is the mean or the lowest value, whichever shows it better. The counts must be
        given, since a glance cannot tell an empty cell from a zero.
        """
        values = [v for v in self._non_zeros if len(v)]
        counts = _ranks(n_values[self._sampled][np.diff(self._columns.indptr) > 0])
        levels = (_ranks(np.array(list(map(f, values)))) for f in (np.mean, np.min))
        return max(_correlation(level, counts) for level in levels) if values else 0.0

    @property
    def has_depths(self) -> bool:
        """Whether the rows' totals differ, and by a factor that the features share."""
        if not are_uneven(self.rows.sum(axis=1)):
            return False
        # In a panel of markers, the types' differences hide the factor. Being counts must do.
        width = self.rows.shape[1]
        if width < MANY_COUNTED and are_counts_in_any_unit(self.rows.data, width):
            return True
        return self.shared_level > _SHARED_LEVEL

    @property
    def are_many_counts(self) -> bool:
        """Unlike a list of findings or of copy numbers, in which a row of zeros is a result."""
        values, width = self.rows.data, self.rows.shape[1]
        is_open_ended = values.min() > 0 and self.pooled_tail > _COUNT_TAIL
        return width >= MANY_COUNTED and is_open_ended and are_counts_in_any_unit(values, width)

    @property
    def has_stray_empty_rows(self) -> bool:
        if self.empty_share < _MANY_EMPTY or not self.rows.nnz:
            return False
        return bool(np.quantile(np.diff(self.rows.indptr), _MANY_EMPTY) >= _WELL_FILLED)


def pooled_tail(view: Profile) -> float:
    """The 99th percentile of a view's non-zeros over their median, in a few random rows."""
    return Glance.at(view).pooled_tail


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


def zeros_may_be_gaps(view: Profile, seen: Glance) -> bool:
    """A glance shows empty cells as zeros too. It comes first, since counting takes a pass."""
    return seen.has_detached_zeros and bool(view.n_nonzero.sum() < view.moments.count.sum())


def _fill_for_undetected(view: Profile, seen: Glance) -> str:
    """The step that fills gaps or zeros with low values, if low features have more of them."""
    moments = view.moments
    has_zeros = zeros_may_be_gaps(view, seen)
    step, n_values = ("zeros-low", view.n_nonzero) if has_zeros else ("gaps-low", moments.count)
    if n_values.mean() > (1 - FEW_GAPS) * moments.n_present:
        return ""
    share = n_values.mean() / moments.n_present
    if n_values.var() < _UNEVEN * moments.n_present * share * (1 - share):
        return ""
    least = max(_CENSORED, _BEYOND_CHANCE / np.sqrt(view.width))
    return step if seen.levels_against(n_values) > least else ""


def _ranks(values: Array) -> Array:
    """Equal values share a rank."""
    return np.searchsorted(np.sort(values), values)


def usual_choice(
    view: Profile,
    usual: str,
    for_counts: str,
    known: Container[str],
    zeros_are_unmeasured: Callable[[], bool] = bool,
) -> Choice:
    """The field's choice for such values, given a method's own two scalings and the `known` steps.

    What a method declares is refined only in ways that it has shown it can take: "none" and a
    count scaling of its own stay, and counts are centred only if its usual scaling centres too.
    `zeros_are_unmeasured` is asked if rows of zeros stand apart from all others.
    """
    sparse_counts = view.mostly_zero and view.non_negative
    declared = for_counts if sparse_counts else usual
    plain = _MOSTLY_ZEROS if sparse_counts else _AS_USUAL
    # In a few rare flags, a row of zeros is a value like any other, which "tfidf+" would skip.
    as_declared = sparse_counts and (for_counts != "tfidf" or view.width < _FEWEST_COUNTED)
    if as_declared or declared == "none" or "+" in declared:
        return Choice(declared, plain)

    seen, as_a_whole = Glance.at(view), f"{usual}-view"
    # Rows of length 1 would have no say beside z-scores, so counts get the size of any other view.
    ending = as_a_whole if as_a_whole in known else "center"
    counted = for_counts + f"+{ending}" * (for_counts == "tfidf" and usual in _CENTRING)
    if sparse_counts:
        if seen.pooled_tail > 1:  # on values that are all alike, a logarithm changes nothing
            return Choice(f"lognorm-free+{counted}", _COUNTS)
        are_real = view.width < VOCABULARY or not seen.has_stray_empty_rows
        if as_a_whole in known and seen.empty_share >= _MANY_EMPTY and are_real:
            return Choice(as_a_whole, _FINDINGS)
        return Choice(counted, plain)
    if as_a_whole in known and _are_components(view):
        return Choice(as_a_whole, _COMPONENTS)

    name, reason = usual, plain
    if seen.rows.nnz and seen.rows.data.min() > 0:
        tail, is_wide = seen.tail, view.width >= MANY_COUNTED
        # In shallow counts a typical feature is too rare to show a tail of its own.
        is_shallow = is_wide and seen.rows.nnz < np.prod(seen.rows.shape) / 2
        spread_out = (tail > _COUNT_TAIL or is_shallow) and seen.pooled_tail > _POOLED_TAIL
        if view.width >= _FEWEST_COUNTED and spread_out and view.non_negative and seen.has_depths:
            if is_wide:
                return Choice(f"lognorm-free+{counted}", _COUNTS)
            return Choice(f"clr-free+{ending if usual in _CENTRING else usual}", _FEW_COUNTS)
        if tail > _LONG_TAIL or (is_wide and spread_out):
            name, reason = f"asinh+{usual}", _LONG_TAILS
    if usual in _CENTRING and (fill := _fill_for_undetected(view, seen)):
        name, reason = f"{fill}+{name}", f"{reason}; {_UNDETECTED}"
    if seen.has_stray_empty_rows and usual in _CENTRING:
        if seen.are_many_counts:
            return Choice(f"skip-empty+{name}", f"{reason}; {_UNCOUNTED}")
        if zeros_are_unmeasured():
            return Choice(f"skip-empty+{name}", f"{reason}; {_UNMEASURED}")
    return Choice(name, reason)
