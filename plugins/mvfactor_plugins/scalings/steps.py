"""The steps that may come before a final scaling.

Saved models hold what a step learns under its key, such as "gain": a factor for each feature.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mvfactor import Affine, Block, FinalScaling, ScalingStep, ViewSummary
from mvfactor.toolkit import Array, are_counts
from mvfactor_plugins.scalings.final import reciprocal

Learnt = dict[str, Any]
_LSI_SCALE = 1e4  # as in Signac
_LOW_IN_ROW = 0.05  # a quantile of the non-zeros; estimated counts hold a few tiny fractions
_LOW_IN_VIEW = 0.01  # likewise; a row of a few features is too short to have a low quantile
_MOST_SAMPLED = 1000  # rows; enough for a median
_FEWEST_SAMPLED = 50  # rows, even of a very wide view
_SAMPLED_CELLS = 4_000_000  # the sample is dense
_BELOW_THE_MEAN = 2  # deviations, where a low value lies; proteomics imputes at 1.8
_SPREAD_DIGITS = 10  # beyond these, storage would choose between features that vary alike


def _over_rows(block: Block, values: Array, sizes: Array) -> Array:
    """Each row divided by its size, unless that is zero."""
    return np.asarray(values / block.per_row(np.where(sizes > 0, sizes, 1)))


def _lengths(block: Block, values: Array) -> Array:
    return np.asarray(np.sqrt(block.row_sums(values**2)))


def _unit_rows(block: Block, values: Array) -> Array:
    return _over_rows(block, values, _lengths(block, values))


def _log1p(values: Array) -> Array:
    """In float32 NumPy's `log` is vectorised on more processors, and so several times quicker."""
    if values.dtype != np.float32:
        return np.asarray(np.log1p(values))
    rounded = 1 + values
    lost: Array = 1 - rounded  # with `values`, what the rounding lost
    lost += values
    lost /= rounded
    lost += np.log(rounded, out=rounded)
    return lost


def _log_of_shares(block: Block, gain: Array) -> Array:
    shares = _over_rows(block, block.values, block.row_sums(block.values))
    return _log1p(shares * block.per_feature(gain))


def _counts_of_shares(logs: Array, block: Block, gain: Array) -> Array:
    """The inverse of `_log_of_shares`."""
    totals = block.row_sums(block.values)[:, None]
    return np.asarray(np.expm1(logs) * totals / np.where(gain > 0, gain, np.nan))


class _OnCounts(ScalingStep):
    """A logarithm of values relative to their row's size, which an empty row does not have."""

    keeps_zeros = keeps_non_zeros = needs_non_negative = skips_empty_rows = True


class LogNorm(_OnCounts):
    """ln(1 + x), once each row has the median total."""

    name = "lognorm"
    in_words = "log-normalised by each sample's total"
    learns_from_sample = True

    def fit(self, view: ViewSummary) -> Learnt:
        depths, depth = view.for_each_row(_depths), 1.0
        totals, in_smallest, whole = depths[depths[:, 0] > 0].T
        if len(totals):
            # Shares and counts per million have lost their depth, but a row's smallest value was
            # one count.
            depth = np.median(totals if are_counts(whole.mean(), view.width) else in_smallest)
        return {"gain": np.full(view.width, depth)}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return _log_of_shares(block, learnt["gain"])

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return _counts_of_shares(values, block, learnt["gain"])


def _depths(block: Block) -> Array:
    """Each row's total, the same in units of its smallest value, and its share of whole values."""
    values, totals = block.values, block.row_sums(block.values)
    n_values, n_broken = block.row_sums(np.abs(values) > 0), block.row_sums(values % 1 > 0)
    whole = 1 - n_broken / np.maximum(n_values, 1)
    return np.column_stack([totals, totals / block.smallest_positive(), whole])


class UnitFreeLogNorm(LogNorm):
    """As lognorm, with a row's low values in place of one count, so that no unit matters."""

    name = "lognorm-free"

    def fit(self, view: ViewSummary) -> Learnt:
        rows = [row[row > 0] for row in _some_rows(view)]
        depths = [row.sum() / _low_value(row, _LOW_IN_ROW) for row in rows if len(row)]
        return {"gain": np.full(view.width, np.median(depths or [1.0]))}


def _some_rows(view: ViewSummary) -> Array:
    n_rows = np.clip(_SAMPLED_CELLS // view.width, _FEWEST_SAMPLED, _MOST_SAMPLED)
    return view.sample(int(n_rows))


def _low_value(positive: Array, quantile: float) -> float:
    return float(np.quantile(positive, quantile, method="lower"))


class Clr(_OnCounts):
    """Seurat's centred log-ratio: ln(1 + x / the geometric mean of 1 + x in its row)."""

    name = "clr"
    in_words = "transformed to centred log-ratios"
    learns_from_sample = True

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return _log_ratios(block, block.values)

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return np.asarray(np.expm1(values) * _geometric_means(block, block.values)[:, None])


def _geometric_means(block: Block, counts: Array) -> Array:
    """Each row's, of 1 + x."""
    n_known = block.width - block.row_sums(np.isnan(counts))
    return np.asarray(np.exp(block.row_sums(_log1p(counts)) / n_known))


def _log_ratios(block: Block, counts: Array) -> Array:
    return _log1p(_over_rows(block, counts, _geometric_means(block, counts)))


class UnitFreeClr(_OnCounts):
    """As clr, with the view's low values in place of one count, so that no unit matters."""

    name = "clr-free"
    in_words = "transformed to centred log-ratios"
    learns_from_sample = True

    def fit(self, view: ViewSummary) -> Learnt:
        rows = _some_rows(view)
        one_count = _low_value(rows[rows > 0], _LOW_IN_VIEW) if (rows > 0).any() else 1.0
        return {"gain": np.full(view.width, 1 / one_count)}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return _log_ratios(block, block.values * block.per_feature(learnt["gain"]))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        sizes = _geometric_means(block, block.values * learnt["gain"])
        return np.asarray(np.expm1(values) * sizes[:, None] / learnt["gain"])


class Lsi(_OnCounts):
    """Signac's logarithm of tf-idf; then each row has length 1."""

    name = "lsi"
    in_words = "weighted by tf-idf and log-transformed"
    keeps_non_zeros = False  # a feature that the fitted samples lack becomes 0

    def fit(self, view: ViewSummary) -> Learnt:
        return {"gain": _LSI_SCALE * reciprocal(view.mean, 0)}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return _unit_rows(block, _log_of_shares(block, learnt["gain"]))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        lengths = _lengths(block, _log_of_shares(block, learnt["gain"]))
        return _counts_of_shares(values * lengths[:, None], block, learnt["gain"])


class TfIdf(ScalingStep, FinalScaling):
    """Rare features count for more; then each row has length 1."""

    name = "tfidf"
    in_words = "weighted by tf-idf"
    learns_from_sample = True
    keeps_zeros = keeps_non_zeros = skips_empty_rows = True

    def fit(self, view: ViewSummary) -> Learnt:
        return {"gain": 1 + np.log((1 + view.n_samples) / (1 + view.n_nonzero))}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return _unit_rows(block, block.values * block.per_feature(learnt["gain"]))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        lengths = _lengths(block, block.values * learnt["gain"])
        return np.asarray(values * lengths[:, None] / learnt["gain"])

    def affine(self, view: ViewSummary) -> Affine:
        """At the end of a chain it needs no copy of the view."""
        return Affine(factor=self.fit(view)["gain"], rows="unit")


class Log(ScalingStep):
    """ln(1 + x)."""

    name = "log"
    in_words = "log-transformed"
    learns_from_sample = True
    keeps_zeros = keeps_non_zeros = needs_non_negative = True

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return _log1p(block.values)

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return np.asarray(np.expm1(values))


class UnitFreeLog(ScalingStep):
    """ln(1 + x / a low value of its feature), so that no unit matters."""

    name = "log-free"
    in_words = "log-transformed"
    keeps_zeros = keeps_non_zeros = needs_non_negative = True

    def fit(self, view: ViewSummary) -> Learnt:
        level, spread = _of_non_zeros(view, _log_of_size)
        return {"gain": np.exp(_BELOW_THE_MEAN * spread - level)}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return _log1p(block.values * block.per_feature(learnt["gain"]))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return np.asarray(np.expm1(values) / learnt["gain"])


class Asinh(ScalingStep):
    """asinh(x / the geometric mean of its feature's non-zero sizes)."""

    name = "asinh"
    in_words = "asinh-transformed"
    keeps_zeros = keeps_non_zeros = True

    def fit(self, view: ViewSummary) -> Learnt:
        return {"gain": np.exp(-_of_non_zeros(view, _log_of_size)[0])}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return np.asarray(np.arcsinh(block.values * block.per_feature(learnt["gain"])))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return np.asarray(np.sinh(values) / learnt["gain"])


def _log_of_size(values: Array) -> Array:
    """ln |x|, or 0 for a zero or a gap."""
    sizes = np.abs(values)
    return np.asarray(np.log(sizes, out=np.zeros_like(sizes), where=sizes > 0))


class AsinhWithCofactor(Asinh):
    """asinh(x / N)."""

    name = "asinhN"
    in_words = "asinh-transformed with a cofactor of {N}"
    learns_from_sample = True

    def fit(self, view: ViewSummary) -> Learnt:
        return {"gain": np.full(view.width, 1 / self.number)}


class Top(ScalingStep):
    """The N features of the highest variance; the others become 0."""

    name = "topN"
    in_words = "reduced to the {N} most variable features"
    keeps_zeros = True

    def fit(self, view: ViewSummary) -> Learnt:
        spread = np.round(view.deviation / (view.deviation.max() or 1), _SPREAD_DIGITS)
        gain = np.zeros(view.width)
        gain[np.argsort(-spread, kind="stable")[: self.number]] = 1
        return {"gain": gain}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return np.asarray(block.values * block.per_feature(learnt["gain"]))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return np.where(learnt["gain"] > 0, values, np.nan)


class FillLow(ScalingStep):
    """A gap takes its feature's lowest value, as suits one that was below a detection limit."""

    name = "fill-low"
    in_words = "filled with their feature's lowest value where they were missing"
    keeps_zeros = fills_gaps = True

    def fit(self, view: ViewSummary) -> Learnt:
        return {"lowest": view.minimum}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return np.where(np.isnan(block.values), block.per_feature(learnt["lowest"]), block.values)

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return values


class GapsLow(FillLow):
    """A gap lies two deviations below its feature's mean. The lowest value is one sample's own."""

    name = "gaps-low"
    in_words = "filled with a low value where they were missing"

    def fit(self, view: ViewSummary) -> Learnt:
        low = view.mean - _BELOW_THE_MEAN * view.deviation
        return {"lowest": np.where(view.minimum < 0, low, np.maximum(low, 0))}


class ZerosAtMean(ScalingStep):
    """A zero takes the mean of its feature's other values, as suits one that was not measured."""

    name = "zeros-mean"
    in_words = "set to their feature's mean where they were zero"
    deviations_below: ClassVar[float] = 0

    def fit(self, view: ViewSummary) -> Learnt:
        level, spread = _of_non_zeros(view, np.asarray)
        return {"fill": level - self.deviations_below * spread}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return np.where(block.values == 0, block.per_feature(learnt["fill"]), block.values)

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return values


class ZerosLow(ZerosAtMean):
    """A zero lies two deviations below that mean, as suits one that was below a detection limit."""

    name = "zeros-low"
    in_words = "set to a low value where they were zero"
    deviations_below = _BELOW_THE_MEAN


def _of_non_zeros(view: ViewSummary, function: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Each feature's mean and deviation of a function of its non-zeros, which keeps a zero."""
    sums = view.sum_over_blocks(partial(_first_two_moments, function))
    mean, squares = sums / np.maximum(view.n_nonzero, 1)
    return mean, np.sqrt(np.maximum(squares - mean**2, 0))


def _first_two_moments(function: Callable[[Array], Array], block: Block) -> Array:
    values = function(block.values.astype(np.float64))
    return np.array([block.feature_sums(values), block.feature_sums(values**2)])


class CenterRows(ScalingStep):
    """Less the row's overall level: its mean distance from the features' means."""

    name = "center-rows"
    in_words = "freed of each sample's overall level"

    def fit(self, view: ViewSummary) -> Learnt:
        return {"mean": view.mean}

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return np.asarray(block.values - block.per_row(_levels(block, learnt["mean"])))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return np.asarray(values + block.per_row(_levels(block, learnt["mean"])))


def _levels(block: Block, means: Array) -> Array:
    """From the features' means, or a row's level would depend on which features it lacks."""
    offsets = block.values - block.per_feature(means)
    return np.asarray(block.row_sums(offsets) / np.maximum(block.row_sums(~np.isnan(offsets)), 1))


class NonNegative(ScalingStep):
    """A negative value becomes 0."""

    name = "non-negative"
    in_words = "set to zero where they were negative"
    learns_from_sample = True
    keeps_zeros = True

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return np.asarray(np.maximum(block.values, 0))

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return values


class SkipEmpty(ScalingStep):
    """Rows of zeros count in no mean or deviation, and are put at the centre."""

    name = "skip-empty"
    in_words = "taken as not measured in samples with only zeros"
    learns_from_sample = True
    keeps_zeros = skips_empty_rows = True

    def apply(self, block: Block, learnt: Learnt) -> Array:
        return block.values

    def undo(self, values: Array, block: Block, learnt: Learnt) -> Array:
        return values


STEPS: list[type[ScalingStep]] = [
    LogNorm,
    UnitFreeLogNorm,
    Clr,
    UnitFreeClr,
    Lsi,
    TfIdf,
    Log,
    UnitFreeLog,
    Asinh,
    AsinhWithCofactor,
    Top,
    FillLow,
    GapsLow,
    ZerosAtMean,
    ZerosLow,
    CenterRows,
    NonNegative,
    SkipEmpty,
]
