"""The scalings that end a chain."""

import numpy as np

from mvfactor import Affine, FinalScaling, ViewSummary
from mvfactor.toolkit import Array


def reciprocal(spread: Array, size: Array | float) -> Array:
    """1 / spread, or 0 where it is within rounding of the values' size: a constant feature."""
    varies = spread > 4 * np.finfo(np.float64).eps * np.abs(size)
    inverse: Array = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    return inverse


class Unscaled(FinalScaling):
    """The values as they are."""

    name = "none"
    in_words = "left as they were"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        return Affine()


class Center(FinalScaling):
    """Each feature less its mean."""

    name = "center"
    in_words = "centred"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        return Affine(view.mean)


class ZScore(FinalScaling):
    """Each feature at mean 0 and deviation 1."""

    name = "zscore"
    in_words = "standardised"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        return Affine(view.mean, reciprocal(view.deviation, view.mean))


class Balanced(FinalScaling):
    """z-scores, shrunk so that a row's length is about 1 however wide the view is."""

    name = "balanced"
    in_words = "standardised and block-scaled"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        factor = reciprocal(view.deviation, view.mean)
        return Affine(view.mean, factor / np.sqrt(np.count_nonzero(factor) or 1))


class ZScoreView(FinalScaling):
    """Centred, with one factor for all features, which keeps the proportions of their variances."""

    name = "zscore-view"
    in_words = "centred and scaled as a whole"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        spread = np.linalg.norm(view.deviation) / np.sqrt(view.width)
        return Affine(view.mean, 1 / float(spread or 1))


class BalancedView(FinalScaling):
    """As zscore-view, shrunk so that a row's length is about 1."""

    name = "balanced-view"
    in_words = "centred and block-scaled"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        return Affine(view.mean, 1 / float(np.linalg.norm(view.deviation) or 1))


class MinMax(FinalScaling):
    """Each feature from 0 to 1."""

    name = "minmax"
    in_words = "scaled to run from 0 to 1"

    def affine(self, view: ViewSummary) -> Affine:
        return Affine(view.minimum, reciprocal(view.maximum - view.minimum, view.minimum))


class Pareto(FinalScaling):
    """Each feature centred, and divided by the root of its deviation."""

    name = "pareto"
    in_words = "Pareto-scaled"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        return Affine(view.mean, np.sqrt(reciprocal(view.deviation, view.mean)))


class UnitRows(FinalScaling):
    """Each row at length 1."""

    name = "unit-rows"
    in_words = "scaled to unit length in each sample"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        return Affine(rows="unit")


class ZScoreRows(FinalScaling):
    """Each row at mean 0 and deviation 1."""

    name = "zscore-rows"
    in_words = "standardised within each sample"
    learns_from_sample = True

    def affine(self, view: ViewSummary) -> Affine:
        # Standardising a row of one or two values would leave no more than a sign.
        return Affine(rows="standard" if view.width > 2 else "keep")


FINAL_SCALINGS: list[type[FinalScaling]] = [
    Unscaled,
    Center,
    ZScore,
    Balanced,
    ZScoreView,
    BalancedView,
    MinMax,
    Pareto,
    UnitRows,
    ZScoreRows,
]
