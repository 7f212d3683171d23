"""Plots of which samples go together."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from mvfactor.analysis.assessment import Assessment
from mvfactor.analysis.data_map import DataMap, flatten
from mvfactor.data.views.classes import is_measurement
from mvfactor.errors import InputError
from mvfactor.plots.style import (
    BLUE,
    OUTLINED,
    QUANTITIES,
    add_key,
    add_tracks,
    axis_or_new,
    coloured,
    colours,
)
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for

MAP_SAMPLES = 3000
_CONSENSUS_SAMPLES = 500  # about one for each pixel


def plot_data_map(data_map: DataMap, colour: Any, ax: Axes | None = None) -> Axes:
    """A t-SNE map of the joined views, which no labels have shaped.

    Args:
        data_map: `assess(...).map`.
        colour: Each sample's cluster, class or annotation: (n_samples,).
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, column = axis_or_new(ax), np.asarray(colour)
    if column.shape != (data_map.n_samples,):
        raise InputError(
            f"colour must have one value for each of the {data_map.n_samples} samples."
        )
    column = column[data_map.rows]
    if column.dtype.kind in "iu" and column.min() >= 0:
        _scatter_clusters(ax, data_map.layout, column)
    else:
        scatter_by(ax, data_map.layout, column)
        ax.set(xticks=[], yticks=[], frame_on=False)
    ax.set(xlabel=f"{data_map.method} 1", ylabel=f"{data_map.method} 2")
    return ax


def plot_map(embedding: Array, labels: Array, ax: Axes | None = None) -> Axes:
    """A t-SNE map of up to 3,000 rows of an embedding.

    A method's own embedding parts its clusters even in noise. `plot_data_map` shows the data.

    Args:
        embedding: (n_samples, n_axes).
        labels: Each sample's cluster: (n_samples,).
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, rng = axis_or_new(ax), np.random.default_rng(0)
    # The first sample of each cluster comes first, so that a small cluster is not left out.
    firsts = np.unique(labels, return_index=True)[1]
    rest = rng.permutation(np.setdiff1d(np.arange(len(labels)), firsts))
    rows = np.concatenate([firsts, rest])[:MAP_SAMPLES]
    _scatter_clusters(ax, flatten(np.asarray(embedding)[rows]), np.asarray(labels)[rows])
    return ax


def plot_consensus(assessment: Assessment, ax: Axes | None = None) -> Axes:
    """How often two samples share a cluster in the refits, with the steadiest first in each.

    Args:
        assessment: What `assess` returns.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, labels = axis_or_new(ax), assessment.labels
    seen = np.flatnonzero((assessment.refits >= 0).any(axis=0))
    if not len(seen):
        raise InputError("There is no consensus to draw, as the refits failed.")
    rows = drawn_rows(seen, _CONSENSUS_SAMPLES, generator_for("consensus"))
    rows = rows[np.lexsort((-assessment.sample_stability[rows], labels[rows]))]
    together, both = np.zeros((2, len(rows), len(rows)))
    for refit in assessment.refits[:, rows]:
        present = np.outer(refit >= 0, refit >= 0)
        both += present
        together += present & (refit == refit[:, None])
    shares, shades = (
        together / np.where(both, both, np.nan),
        colormaps["Blues"].with_extremes(bad="0.8"),
    )
    image = ax.imshow(shares, shades, vmin=0, vmax=1, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, shrink=0.6, label="share of refits together")
    add_tracks(ax, labels[rows], {}, 0.05)
    ax.set(xticks=[], yticks=[], xlabel="samples", frame_on=False)
    return ax


def scatter_by(ax: Axes, points: Array, column: Array | None) -> None:
    """Points in the colours of a column's classes or numbers, with their key."""
    if column is None:
        _scatter(ax, points, BLUE)
        return
    shades, key = coloured(column)
    _scatter(ax, points, shades)
    if is_measurement(column):
        scale = ScalarMappable(Normalize(np.nanmin(column), np.nanmax(column)), QUANTITIES)
        ax.figure.colorbar(scale, ax=ax, shrink=0.6)
    else:
        add_key(ax, key, loc="center left", bbox_to_anchor=(1, 0.5))


def _scatter(ax: Axes, points: Array, shades: Array | str) -> None:
    size = np.clip(16_000 / len(points), 7, 36)
    ax.scatter(points[:, 0], points[:, 1], size, shades, linewidths=0, alpha=0.8, rasterized=True)


def _scatter_clusters(ax: Axes, points: Array, labels: Array) -> None:
    _scatter(ax, points, colours(labels))
    ax.set(xticks=[], yticks=[], frame_on=False)
    clusters = np.unique(labels)
    style: dict[str, Any] = OUTLINED | {
        "ha": "center",
        "va": "bottom",
        "size": 11 if len(clusters) < 30 else 7,
    }
    for cluster in clusters:
        members = points[labels == cluster]
        x, y = members[((members - np.median(members, axis=0)) ** 2).sum(axis=1).argmin()]
        ax.annotate(str(cluster), (x, y), (0, 3), textcoords="offset points", **style)
