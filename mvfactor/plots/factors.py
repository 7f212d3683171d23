"""Plots of a factorization."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mvfactor.analysis.factors.associations import FactorAssociation
from mvfactor.analysis.factors.features import top_features
from mvfactor.analysis.factors.pairs import FeaturePair
from mvfactor.analysis.fitted_views import model_of
from mvfactor.analysis.statistics.effects import SIGNIFICANT
from mvfactor.errors import InputError, unknown_name
from mvfactor.fit.models.factors import FactorModel
from mvfactor.plots.maps import MAP_SAMPLES, scatter_by
from mvfactor.plots.style import BLUE, RED, axis_or_new, name_ticks, slant_names
from mvfactor.support.arrays import Array

_MOST_LABELLED = 12  # columns of a heatmap; narrower cells have no room for a figure
_MOST_WITH_Q = 7  # columns; a q value is wider than a share
_DEEPEST_Q = 1e-6  # smaller ones would take all the colour


def plot_variance(model: Any, ax: Axes | None = None) -> Axes:
    """Each factor's share of each view's variance, in percent. It is blank where it is not active.

    Args:
        model: A fitted `MultiviewFactorization`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    fitted = model_of(model, "plot_variance", FactorModel)
    shares = 100 * (fitted.variance * fitted.active).T
    texts = np.where(fitted.active.T, np.char.mod("%.1f", shares), "")
    names = (fitted.factor_names, fitted.schema.names)
    return _heatmap(ax, shares, shares.max(), texts, *names, "% of the view's variance")


def plot_loadings(model: Any, factor: str, count: int = 12, ax: Axes | None = None) -> Axes:
    """The features that one factor moves most, from each view in which it is active.

    Args:
        model: A fitted `MultiviewFactorization`.
        factor: Its name, such as "factor1".
        count: The number of features.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, fitted = axis_or_new(ax), model_of(model, "plot_loadings", FactorModel)
    found = top_features(fitted, _number(fitted, factor), count)
    loadings = [feature.loading for feature in found]
    ax.barh(range(len(found)), loadings, color=[RED if value > 0 else BLUE for value in loadings])
    name_ticks(ax.yaxis, [f"{feature.view}: {feature.feature}" for feature in found])
    ax.axvline(0, color="black", linewidth=0.6)
    ax.invert_yaxis()
    ax.set(xlabel=f"standardised loading on {factor}")
    return ax


def plot_feature_pairs(
    pairs: Sequence[FeaturePair], count: int = 12, ax: Axes | None = None
) -> Axes:
    """The correlations of features from different views. A cell is blank if its pair is not listed.

    Args:
        pairs: From `feature_pairs`. Each factor's strongest pairs take turns to bring features in.
        count: The most features along each side.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, turns, sides = axis_or_new(ax), Counter[str](), (dict[str, str](), dict[str, str]())

    def turn(pair: FeaturePair) -> int:
        turns[pair.factor] += 1
        return turns[pair.factor]

    for pair in sorted(pairs, key=turn):
        if all(
            name in side or len(side) < count for name, side in zip(pair.titles, sides, strict=True)
        ):
            for name, side in zip(pair.titles, sides, strict=True):
                side.setdefault(name, pair.factor)
    rows, columns = (sorted(side, key=lambda n: (len(side[n]), side[n], n)) for side in sides)
    table = np.full((len(rows) or 1, len(columns) or 1), np.nan)
    for pair in pairs:
        row, column = pair.titles
        if row in rows and column in columns:
            table[rows.index(row), columns.index(column)] = pair.correlation
    image = ax.imshow(table, "RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="correlation", aspect=30)
    return _with_names(ax, rows, columns, slant=60)


def plot_scores(
    model: Any,
    colour: Any = None,
    factors: Sequence[str] = ("factor1", "factor2"),
    ax: Axes | None = None,
) -> Axes:
    """Up to 3,000 of the fitted samples on two factors. A single factor is spread out at random.

    Args:
        model: A fitted `MultiviewFactorization`.
        colour: A class or a number for each sample, such as an annotation: (n_samples,).
        factors: The names of the one or two factors.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, fitted = axis_or_new(ax), model_of(model, "plot_scores", FactorModel)
    rng, names = np.random.default_rng(0), list(factors)[: min(fitted.n_factors, 2)]
    rows = rng.permutation(fitted.n_samples)[:MAP_SAMPLES]
    # An estimator says so if it was saved without its scores.
    scores = fitted.scores if model is fitted else model.scores_
    points = scores[rows][:, [_number(fitted, name) for name in names]]
    if colour is not None and np.shape(colour) != (fitted.n_samples,):
        raise InputError(f"colour must have one value for each of the {fitted.n_samples} samples.")
    spread = np.column_stack([points, rng.random(len(rows))])
    scatter_by(ax, spread[:, :2], None if colour is None else np.asarray(colour)[rows])
    ax.set(xlabel=names[0], ylabel="".join(names[1:]))
    ax.yaxis.set_visible(len(names) > 1)
    return ax


def plot_factor_associations(tests: Sequence[FactorAssociation], ax: Axes | None = None) -> Axes:
    """Factors against columns. A q below 0.05 is written in its cell, or starred.

    Args:
        tests: From `associate_factors`. The 12 columns with the lowest p are shown.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    columns = list(dict.fromkeys(test.column for test in tests))[:_MOST_LABELLED]
    marked = {test.factor: test.marked_factor for test in tests}
    factors = sorted(marked, key=lambda name: (len(name), name))
    q = np.ones((len(factors), len(columns)))
    for test in tests:
        if test.column in columns:
            q[factors.index(test.factor), columns.index(test.column)] = test.q
    marks = np.char.mod("%.0e", np.maximum(q, 1e-99)) if len(columns) <= _MOST_WITH_Q else "*"
    texts = np.where(q < SIGNIFICANT, marks, "")
    depths, deepest = -np.log10(np.maximum(q, _DEEPEST_Q)), -np.log10(_DEEPEST_Q)
    return _heatmap(
        ax, depths, deepest, texts, [marked[name] for name in factors], columns, "−log₁₀ q"
    )


def _number(model: FactorModel, factor: str) -> int:
    if factor not in model.factor_names:
        raise unknown_name("factor", factor, model.factor_names)
    return model.factor_names.index(factor)


def _heatmap(
    ax: Axes | None,
    values: Array,
    highest: float,
    texts: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    unit: str,
) -> Axes:
    ax, highest = axis_or_new(ax), highest or 1
    image = ax.imshow(values, "Blues", vmin=0, vmax=highest, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label=unit, aspect=30)
    for row, column in np.argwhere(texts != "") if len(columns) <= _MOST_LABELLED else ():
        shade = "white" if values[row, column] > 0.6 * highest else "black"
        ax.text(column, row, texts[row, column], ha="center", va="center", size=8, color=shade)
    return _with_names(ax, rows, columns)


def _with_names(ax: Axes, rows: Sequence[str], columns: Sequence[str], slant: float = 30) -> Axes:
    name_ticks(ax.yaxis, rows)
    name_ticks(ax.xaxis, columns)
    ax.tick_params(length=0)
    ax.set(frame_on=False)
    slant_names(ax, slant)
    return ax
