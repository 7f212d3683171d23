"""Plots of what sets the clusters apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mvfactor.analysis.explanation import Explanation
from mvfactor.analysis.markers import Heatmap, Marker
from mvfactor.analysis.scores import best_matching
from mvfactor.data.views.classes import count_classes, encode_classes
from mvfactor.errors import unknown_name
from mvfactor.plots.style import (
    BLUE,
    MOST_KEYS,
    RED,
    add_key,
    add_tracks,
    axis_or_new,
    coloured,
    name_ticks,
    shortened,
)
from mvfactor.support.arrays import Array

_DEEPEST = 2.5  # deviations; beyond it a few outliers would take all the colour
_FIRST_TRACK_COLOUR = 4  # so that a track does not pass for the first clusters
_FEWEST_LINES = 16  # of room in a heatmap; its tracks are a share of that, and must not outgrow it
_LETTERS_ACROSS = 56  # a heatmap, in the size of its key
_WIDEST_DOT, _DOTS_ACROSS = 10, 220  # points; a row's height, and the width of the axis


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
    ax, found = axis_or_new(ax), _markers_of(explanation, view)
    image = ax.imshow(
        found.values, "RdBu_r", vmin=-_DEEPEST, vmax=_DEEPEST, aspect="auto", interpolation="none"
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.5, label="z-score")
    for border in np.flatnonzero(np.diff(found.labels)):
        ax.axvline(border + 0.5, color="black", linewidth=0.6)
    tracks, key = _tracks(found, annotations or {})
    add_tracks(ax, found.labels, tracks, 1.2 / max(len(found.features), _FEWEST_LINES))
    if key:
        add_key(
            ax,
            key,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=_key_columns(key),
            columnspacing=1,
        )
    name_ticks(ax.yaxis, found.features)
    ax.set(xticks=[], frame_on=False)
    return ax


def heatmap_height(found: Heatmap, annotations: Mapping[str, Any]) -> float:
    """In inches, with room for the tracks and their key."""
    tracks, key = _tracks(found, annotations)
    n_lines = -(-min(len(key), MOST_KEYS) // _key_columns(key))
    return 0.9 + 0.14 * max(len(found.features), _FEWEST_LINES) + 0.18 * (len(tracks) + n_lines)


def _tracks(
    found: Heatmap, annotations: Mapping[str, Any]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Each column's colours, and the key to all of them."""
    tracks, key = {}, dict[str, Array]()
    for name, column in annotations.items():
        first = _FIRST_TRACK_COLOUR + len(key)
        tracks[name], legend = coloured(np.asarray(column)[found.rows], first)
        key |= {f"{name}: {value}": colour for value, colour in legend.items()}
    return tracks, key


def _key_columns(key: Mapping[str, Array]) -> int:
    """A key that is wider than its axis would squeeze that to nothing."""
    longest = max(map(len, map(shortened, key)), default=0)
    return int(np.clip(_LETTERS_ACROSS // (longest + 4), 1, 3))


def plot_dots(explanation: Explanation, view: str, ax: Axes | None = None) -> Axes:
    """A dot plot of one view's markers by cluster.

    A dot's area is the share of the cluster's samples in which the feature is not zero. Its colour
    is their mean, from the lowest cluster's to the highest one's.

    Args:
        explanation: What `explain` returns.
        view: The view's name.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, found = axis_or_new(ax), _markers_of(explanation, view)
    clusters = np.unique(found.labels)
    means, shares = (np.nan_to_num(table[clusters]) for table in (found.means, found.shares))
    spans = np.where(np.ptp(means, axis=0) > 0, np.ptp(means, axis=0), 1)
    most = np.ceil(10 * shares.max()) / 10 or 1
    area = min(_WIDEST_DOT, _DOTS_ACROSS / len(clusters)) ** 2 / most
    x, y = np.indices(means.shape)
    shades = (means - means.min(axis=0)) / spans
    dots = ax.scatter(
        x, y, area * shares, shades, cmap="Reds", vmin=0, vmax=1, edgecolors="0.4", linewidths=0.3
    )
    ax.figure.colorbar(dots, ax=ax, shrink=0.5, label="mean, scaled")
    sizes = [
        ax.scatter([], [], area * share, "0.5", label=f"{share:.0%}")
        for share in most * np.array([0.2, 0.6, 1])
    ]
    ax.legend(
        handles=sizes,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        fontsize=9,
        title="detected in",
        title_fontsize=9,
    )
    name_ticks(ax.xaxis, clusters.tolist(), most=24)
    name_ticks(ax.yaxis, found.features)
    ax.set(
        xlabel="cluster", xlim=(-0.6, len(clusters) - 0.4), ylim=(len(found.features) - 0.4, -0.6)
    )
    return ax


def _markers_of(explanation: Explanation, view: str) -> Heatmap:
    if view not in explanation.heatmaps:
        raise unknown_name("view with markers", view, explanation.heatmaps)
    return explanation.heatmaps[view]


def plot_confusion(classes: Any, labels: Array, ax: Axes | None = None) -> Axes:
    """Samples by class and cluster, with the clusters ordered to match the classes.

    Args:
        classes: Each sample's known class: (n_samples,).
        labels: Each sample's cluster: (n_samples,).
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    names, codes = encode_classes(np.asarray(classes))
    table = class_counts(codes, np.asarray(labels), (len(names), int(np.max(labels)) + 1))
    matched = best_matching(table)[1].tolist()
    order = list(dict.fromkeys([*matched, *range(table.shape[1])]))
    return draw_counts(table[:, order], names.tolist(), order, "cluster", ax)


def class_counts(codes: Array, given: Array, shape: tuple[int, int]) -> Array:
    """The samples by their class, or −1 for none, and by what they were given."""
    table = np.zeros(shape, int)
    np.add.at(table, (codes[codes >= 0], given[codes >= 0]), 1)
    return table


def confusion_height(classes: Array) -> float:
    """In inches."""
    return float(np.clip(1.5 + 0.3 * count_classes(classes), 2.5, 6))


def draw_counts(
    table: Array,
    classes: Sequence[object],
    columns: Sequence[object],
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """The samples of each class, as a row, by what they were given."""
    ax = axis_or_new(ax)
    ax.imshow(table, cmap="Blues", aspect="auto", interpolation="nearest", vmin=0)
    for row, column in np.argwhere(table) if max(table.shape) <= 20 else ():
        colour = "white" if table[row, column] > table.max() / 2 else "black"
        ax.text(column, row, str(table[row, column]), ha="center", va="center", size=8, c=colour)
    name_ticks(ax.yaxis, classes)
    name_ticks(ax.xaxis, columns, most=20)
    ax.set(xlabel=title, ylabel="class")
    return ax
