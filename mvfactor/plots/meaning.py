"""Plots of what sets the clusters apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from mvfactor.analysis.explanation import Explanation, checked_labels
from mvfactor.analysis.markers import Marker
from mvfactor.analysis.scores import best_matching
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.data.views.classes import encode_classes
from mvfactor.errors import unknown_name
from mvfactor.plots.style import (
    BLUE,
    PLAIN,
    RED,
    add_key,
    add_tracks,
    axis_or_new,
    coloured,
    colours,
    name_ticks,
    shortened,
)
from mvfactor.support.arrays import Array

_DEEPEST = 2.5  # deviations; beyond it a few outliers would take all the colour
_FIRST_TRACK_COLOUR = 4  # so that a track does not pass for the first clusters


def plot_markers(markers: Sequence[Marker], cluster: int, ax: Axes | None = None) -> Axes:
    """A bar for each feature that marks one cluster.

    Args:
        markers: `explain(views, labels).markers`.
        cluster: The cluster's number.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, of_cluster = axis_or_new(ax), [marker for marker in markers if marker.cluster == cluster]
    effects = [marker.effect for marker in of_cluster]
    ax.barh(
        range(len(of_cluster)), effects, color=[BLUE if effect > 0 else RED for effect in effects]
    )
    name_ticks(ax.yaxis, [f"{marker.view}: {marker.feature}" for marker in of_cluster])
    ax.invert_yaxis()
    ax.set(xlabel=f"cluster {cluster} less the others")
    return ax


def plot_heatmap(
    explanation: Explanation,
    view: str,
    annotations: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One view's markers, with the samples in the order of their clusters.

    Args:
        explanation: What `explain` returns.
        view: The view's name.
        annotations: Columns by title, (n_samples,) each. Each becomes a track on top.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    if view not in explanation.heatmaps:
        raise unknown_name("view with markers", view, explanation.heatmaps)
    ax, found = axis_or_new(ax), explanation.heatmaps[view]
    image = ax.imshow(
        found.values, "RdBu_r", vmin=-_DEEPEST, vmax=_DEEPEST, aspect="auto", interpolation="none"
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.5, label="z-score")
    for border in np.flatnonzero(np.diff(found.labels)):
        ax.axvline(border + 0.5, color="black", linewidth=0.6)
    tracks, key = {}, dict[str, Array]()
    for name, column in (annotations or {}).items():
        tracks[name], legend = coloured(
            np.asarray(column)[found.rows], _FIRST_TRACK_COLOUR + len(key)
        )
        key |= {f"{name}: {value}": colour for value, colour in legend.items()}
    add_tracks(ax, found.labels, tracks, 1.2 / max(len(found.features), 6))
    if key:
        add_key(ax, key, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, columnspacing=1)
    name_ticks(ax.yaxis, found.features)
    ax.set(xticks=[], frame_on=False)
    return ax


def plot_survival(
    views: Views, labels: Array, survival: Sequence[str] | str, ax: Axes | None = None
) -> Axes:
    """A Kaplan–Meier curve for each cluster.

    Args:
        views: Views with annotations.
        labels: Each sample's cluster: (n_samples,).
        survival: The columns of the time and the event, as in "months,status".
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    labels = checked_labels(labels, len(views))
    groups = {str(cluster): (labels == cluster, colours(cluster)) for cluster in np.unique(labels)}
    return draw_survival(axis_or_new(ax), views, survival, groups, "cluster")


def draw_survival(
    ax: Axes,
    views: Views,
    survival: Sequence[str] | str,
    groups: Mapping[str, tuple[Array, Any]],
    title: str,
) -> Axes:
    """`groups` has each curve's members and colour, by its name."""
    found, key = Survival.of(views.annotations, survival), {}
    for name, (in_group, colour) in groups.items():
        if not (members := found.known & in_group).any():
            continue
        times, shares = found.curve(members)
        ax.step(times, shares, where="post", color=colour)
        censored = np.unique(found.times[members & (found.events == 0)])
        heights = shares[np.searchsorted(times, censored, "right") - 1]
        ax.plot(censored, heights, "|", color=colour, markersize=5, markeredgewidth=0.7)
        key[f"{name} (n = {members.sum():,})"] = np.array(to_rgba(colour))
    add_key(ax, key, loc="center left", bbox_to_anchor=(1, 0.5), title=title)
    ax.set(ylabel="share without the event", ylim=(0, 1.03), xlim=(0, None))
    ax.set_xlabel(shortened(found.columns[0]), **PLAIN)
    return ax


def plot_confusion(classes: Any, labels: Array, ax: Axes | None = None) -> Axes:
    """Samples by class and cluster, with the clusters ordered to match the classes.

    Args:
        classes: Each sample's known class: (n_samples,).
        labels: Each sample's cluster: (n_samples,).
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, (names, codes) = axis_or_new(ax), encode_classes(np.asarray(classes))
    table = np.zeros((len(names), int(np.max(labels)) + 1), int)
    np.add.at(table, (codes[codes >= 0], np.asarray(labels)[codes >= 0]), 1)
    matched = best_matching(table)[1].tolist()
    order = list(dict.fromkeys([*matched, *range(table.shape[1])]))
    table = table[:, order]
    ax.imshow(table, cmap="Blues", aspect="auto", interpolation="nearest", vmin=0)
    for row, column in np.argwhere(table) if max(table.shape) <= 20 else ():
        colour = "white" if table[row, column] > table.max() / 2 else "black"
        ax.text(column, row, str(table[row, column]), ha="center", va="center", size=8, c=colour)
    name_ticks(ax.yaxis, names.tolist())
    name_ticks(ax.xaxis, order, most=20)
    ax.set(xlabel="cluster", ylabel="class")
    return ax
