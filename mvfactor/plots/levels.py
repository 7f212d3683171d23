"""The plot of how the levels nest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from mvfactor.analysis.fitted_views import model_of
from mvfactor.fit.models.clusters import Model
from mvfactor.plots.style import OUTLINED, axis_or_new, colours

if TYPE_CHECKING:
    from mvfactor.fit.estimators.clustering import MultiviewClustering

_COLUMN_WIDTH = 0.94  # of the distance between two levels
_NUMBERED_SHARE = 0.025  # of the samples; a lower block has no room for its cluster's number


def plot_levels(model: MultiviewClustering, ax: Axes | None = None) -> Axes:
    """An icicle plot of `model.levels_`: a column for each level, and a block for each cluster.

    A block is as high as its cluster is large, lies beside the coarser cluster that holds it, and
    has the colour that the map gives it at that level.

    Args:
        model: A `MultiviewClustering` that was fitted with "auto".
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, fitted = axis_or_new(ax), model_of(model, "plot_levels", Model)
    levels = fitted.labels_by_level
    verdicts = {level.n_clusters: level.structure for level in fitted.levels}
    order = np.lexsort(list(levels.values())[::-1])
    for column, labels in enumerate(levels.values()):
        clusters, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
        shades = colours(clusters)
        ax.bar(column, sizes, _COLUMN_WIDTH, starts, color=shades, ec="white", linewidth=0.6)
        for cluster, start, size in zip(clusters, starts, sizes, strict=True):
            if size >= _NUMBERED_SHARE * len(order):
                middle = start + size / 2
                ax.text(column, middle, str(cluster), ha="center", va="center", size=8, **OUTLINED)
    titles = [f"k = {k}\n{verdicts.get(k, '')}".strip() for k in levels]
    ax.set_xticks(range(len(levels)), titles)
    ax.xaxis.tick_top()
    ax.tick_params(axis="x", length=0)
    ax.spines["bottom"].set_visible(False)
    ax.set(ylabel="samples", ylim=(len(order), 0))
    return ax
