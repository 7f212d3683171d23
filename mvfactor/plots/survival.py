"""Kaplan–Meier curves, with their bands, the numbers at risk and the log-rank test."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from mvfactor.analysis.associations import annotations_of
from mvfactor.analysis.explanation import checked_labels
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.statistics.of_survival import FollowUp
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.design.subjects import Subjects
from mvfactor.plots.style import BLUE, PLAIN, RED, add_key, axis_or_new, colours, shortened
from mvfactor.support.arrays import Array

_THIRDS = {0: ("low", BLUE), 1: ("middle", "#7d8899"), 2: ("high", RED)}
_MOST_BANDS = 6  # more would hide the curves
_MOST_COUNTED = 12  # rows of numbers at risk
_LINE = 11  # points, for each of those


def plot_survival(
    views: Views, labels: Array, survival: Sequence[str] | str, ax: Axes | None = None
) -> Axes:
    """A Kaplan–Meier curve for each cluster, with its 95 % band and the numbers at risk.

    A subject with several samples counts once. If subjects are spread over the clusters, the curves
    are for thirds of their share in the cluster that matters most.

    Args:
        views: Views with annotations.
        labels: Each sample's cluster: (n_samples,).
        survival: The columns of the time and the event, as in "months,status".
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    return draw_clusters(_follow_up(views, survival), checked_labels(labels, len(views)), ax)


def plot_factor_survival(
    views: Views, scores: Any, survival: Sequence[str] | str, ax: Axes | None = None
) -> Axes:
    """Kaplan–Meier curves for the thirds of one factor, as in `plot_survival`.

    Args:
        views: Views with annotations.
        scores: That factor's: (n_samples,).
        survival: The columns of the time and the event, as in "months,status".
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    if np.shape(scores) != (len(views),):
        raise InputError(f"scores must be one factor's, for each of the {len(views)} samples.")
    return draw_thirds(_follow_up(views, survival), np.asarray(scores), "score", ax)


def height_for(n_curves: int) -> float:
    """In inches."""
    return 3.5 + (min(n_curves, _MOST_COUNTED) + 1) * _LINE / 72


def draw_clusters(follow_up: FollowUp, labels: Array, ax: Axes | None = None) -> Axes:
    if (own := follow_up.own_clusters(labels)) is None:
        ratios = follow_up.of_clusters(labels)[1]
        cluster = max(ratios, key=lambda at: max(ratios[at].low, 1 / ratios[at].high), default=0)
        return draw_thirds(follow_up, (labels == cluster) * 1.0, f"share of {cluster}", ax)
    styles = {cluster: (str(cluster), colours(cluster)) for cluster in np.unique(own)}
    return _draw(axis_or_new(ax), follow_up, own, styles, "cluster")


def draw_thirds(follow_up: FollowUp, scores: Array, title: str, ax: Axes | None = None) -> Axes:
    values = follow_up.units.of(scores)
    thirds = np.digitize(values, np.quantile(values, [1 / 3, 2 / 3]), right=True)
    return _draw(axis_or_new(ax), follow_up, thirds, _THIRDS, title)


def _follow_up(views: Views, survival: Sequence[str] | str) -> FollowUp:
    times = Survival.of(annotations_of(views), survival)
    return FollowUp.of(times, Design(Subjects.of(views), np.empty((len(views), 0))))


def _draw(
    ax: Axes, follow_up: FollowUp, groups: Array, styles: Mapping[int, tuple[str, Any]], title: str
) -> Axes:
    """`styles` has each group's name and colour."""
    longest, found, key = follow_up.times.max() or 1, np.unique(groups), {}
    ticks = np.asarray(MaxNLocator(6).tick_values(0, longest))
    ax.set(ylabel="survival probability", ylim=(0, 1.03), xticks=ticks[ticks <= longest])
    ax.set_xlim(-0.04 * longest, 1.02 * longest)
    ax.set_xlabel(shortened(follow_up.title), **PLAIN)
    _below(ax, 0, f"{follow_up.units.name} at risk", [], "black")
    for line, group in enumerate(found, 1):
        (name, colour), members = styles[group], groups == group
        times, shares, low, high = follow_up.curve(members)
        ax.step(times, shares, where="post", color=colour)
        if len(found) <= _MOST_BANDS:
            ax.fill_between(times, low, high, step="post", color=colour, alpha=0.15, linewidth=0)
        censored = np.unique(follow_up.times[members & ~follow_up.has_ended])
        heights = shares[np.searchsorted(times, censored, "right") - 1]
        ax.plot(censored, heights, "|", color=colour, markersize=5, markeredgewidth=0.7)
        key[f"{name} (n = {members.sum():,})"] = np.array(to_rgba(colour))
        if line <= _MOST_COUNTED:
            _below(ax, line, name, follow_up.table(members, ax.get_xticks())[0].tolist(), colour)
    add_key(ax, key, loc="center left", bbox_to_anchor=(1, 0.5), title=title)
    if len(found) > 1:
        p = max(follow_up.log_rank(groups), 1e-300)
        ax.text(0.02, 0.03, f"log-rank p = {p:.2g}", transform=ax.transAxes, size=9)
    return ax


def _below(ax: Axes, line: int, name: str, counts: list[int], colour: Any) -> None:
    """One line under the axis's label: a name at the left, and a number under each tick."""
    depth = -44 - line * _LINE
    style: dict[str, Any] = {"textcoords": "offset points", "size": 8.5, "color": colour}
    side = "right" if counts else "left"
    ax.annotate(name, (0, 0), (-8 if counts else 0, depth), ax.transAxes, ha=side, **style)
    for time, count in zip(ax.get_xticks(), counts, strict=False):
        ax.annotate(
            f"{count:,}", (time, 0), (0, depth), ax.get_xaxis_transform(), ha="center", **style
        )
