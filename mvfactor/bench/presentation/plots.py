"""Plots of many fits: ranks, time against accuracy, and sensitivity to a setting."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mvfactor.bench.ranks import Ranking
from mvfactor.plots.fit import plot_curves
from mvfactor.plots.style import (
    PLAIN,
    RED,
    add_key,
    colours,
    name_ticks,
    shortened,
    spans_decades,
)
from mvfactor.support.arrays import Array

_GROUP_GAP = 0.35  # of a row


def plot_critical_difference(ranking: Ranking, names: Sequence[str], ax: Axes) -> None:
    """Methods on an axis of mean ranks. A bar joins those that do not differ."""
    n_methods, groups = len(names), ranking.groups()
    n_left, top, margin = -(-n_methods // 2), _GROUP_GAP * len(groups) + 0.7, 0.04 * n_methods
    for place, method in enumerate(np.argsort(ranking.mean_ranks, kind="stable")):
        rank, left = ranking.mean_ranks[method], place < n_left
        edge = 1 - margin if left else n_methods + margin
        row = top + (place if left else n_methods - 1 - place)
        ax.plot([rank, rank, edge], [0, row, row], color="black", linewidth=0.8, clip_on=False)
        text, side = f" {shortened(names[method])} ({rank:.2f}) ", "right" if left else "left"
        ax.text(edge, row, text, ha=side, va="center", size=9, **PLAIN)
    for number, (low, high) in enumerate(groups, 1):
        ax.plot([low, high], [_GROUP_GAP * number] * 2, color=RED, linewidth=3, clip_on=False)
    ax.set(xlim=(1, n_methods), ylim=(top + n_left - 0.5, 0), yticks=[])
    ax.set_xticks(range(1, n_methods + 1, -(-n_methods // 10)))
    ax.xaxis.set(ticks_position="top", label_position="top")
    ax.set_xlabel(f"mean rank; critical difference {ranking.critical_difference:.2f}")
    ax.spines[["left", "right", "bottom"]].set_visible(False)


def plot_time_against_score(
    seconds: Array, scores: Array, names: Sequence[str], score: str, ax: Axes
) -> None:
    """From data sets × methods: a faint dot for each set, and a large one for the mean."""
    shades = colours(np.arange(len(names)))
    for times, values, shade in zip(seconds.T, scores.T, map(tuple, shades), strict=True):
        ax.plot(times, values, ".", color=shade, alpha=0.35)
        ax.plot(np.exp(np.log(times).mean()), values.mean(), "o", color=shade, ms=9, zorder=3)
    ax.set(
        xlabel="seconds (small dots: data sets; large: mean)",
        ylabel=score,
        xscale="log" if spans_decades(seconds) else "linear",
    )
    _finish(ax, names, shades)


def plot_sensitivity(
    values: Sequence[Any], scores: dict[str, list[float]], setting: str, score: str, ax: Axes
) -> None:
    """A line for each data set."""
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    places = np.array(values, float) if numeric else np.arange(len(values))
    order, shades = np.argsort(places), colours(np.arange(len(scores)))
    for line_scores, shade in zip(scores.values(), shades, strict=True):
        ax.plot(places[order], np.array(line_scores)[order], "o-", color=tuple(shade), markersize=4)
    if not numeric:
        name_ticks(ax.xaxis, values)
    elif spans_decades(places):
        ax.set_xscale("log")
    ax.set_xlabel(shortened(setting), **PLAIN)
    ax.set_ylabel(score)
    _finish(ax, list(scores), shades)


def plot_data_sets(curves: dict[str, Array], name: str, method: str, ax: Axes) -> None:
    """A figure by iteration, with a line for each data set."""
    plot_curves(list(curves.values()), name, ax)
    ax.set_xlabel(f"iteration of {shortened(method)}", **PLAIN)
    _finish(ax, list(curves), colours(np.arange(len(curves))))


def _finish(ax: Axes, names: Sequence[str], shades: Array) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    add_key(ax, dict(zip(names, shades, strict=True)), loc="upper left", bbox_to_anchor=(1, 1))
