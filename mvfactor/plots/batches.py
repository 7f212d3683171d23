"""The plot of how the batches spread over the clusters."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mvfactor.data.views.classes import encode_classes
from mvfactor.errors import InputError
from mvfactor.plots.style import add_key, axis_or_new, coloured, name_ticks
from mvfactor.support.agreement import contingency


def plot_make_up(batch: Any, labels: Any, ax: Axes | None = None) -> Axes:
    """Each cluster's shares of the batches, below those of all samples.

    Args:
        batch: Each sample's batch: (n_samples,).
        labels: Each sample's cluster: (n_samples,).
        ax: Where to draw.

    Returns:
        The axis.
    """
    batch, labels = np.asarray(batch).astype(object), np.asarray(labels)
    if batch.shape != labels.shape or batch.ndim != 1:
        raise InputError("batch and labels must each have one value for every sample.")
    ax, codes, (shades, key) = axis_or_new(ax), encode_classes(batch)[1], coloured(batch)
    table = contingency(labels, codes)
    table = np.vstack([table.sum(axis=0), table])
    shares = table / table.sum(axis=1, keepdims=True)
    places = np.arange(len(table))
    firsts = np.unique(codes, return_index=True)[1]
    for widths, ends, first in zip(shares.T, shares.cumsum(axis=1).T, firsts, strict=True):
        ax.barh(places, widths, left=ends - widths, color=tuple(shades[first]))
    name_ticks(ax.yaxis, ["all", *np.unique(labels)])
    ax.set(xlabel="share of the samples", ylabel="cluster", xlim=(0, 1))
    ax.axhline(0.5, color="black", linewidth=0.8)
    ax.set_ylim(len(table) - 0.5, -0.5)
    add_key(ax, key, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
