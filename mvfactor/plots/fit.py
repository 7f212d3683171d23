"""The report's plots. Each draws on the matplotlib axis that it is given, or else on a new one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from mvfactor.support.arrays import Array
from mvfactor.views.classes import encode_classes

if TYPE_CHECKING:
    from mvfactor.analysis.explanation import Marker
    from mvfactor.estimator import MultiviewClustering
    from mvfactor.model.choosing_k import KEvidence

__all__ = [
    "plot_cluster_sizes",
    "plot_confusion",
    "plot_convergence",
    "plot_k_evidence",
    "plot_map",
    "plot_markers",
    "plot_view_weights",
]

MAP_SAMPLES = 3000
_LONGEST_NAME, _MOST_TICKS = 32, 40
_BLUE, _RED = "#3b6ea5", "#c8553d"


def plot_map(embedding: Array, labels: Array, ax: Axes | None = None) -> Axes:
    """A t-SNE map of up to 3,000 samples. Nearness means something; wide gaps and areas do not."""
    ax, rng = _axis(ax), np.random.default_rng(0)
    # The first sample of each cluster comes first, so that a small cluster is not left out.
    firsts = np.unique(labels, return_index=True)[1]
    rest = rng.permutation(np.setdiff1d(np.arange(len(labels)), firsts))
    rows = np.concatenate([firsts, rest])[:MAP_SAMPLES]
    points, shown = _flatten(np.asarray(embedding)[rows]), np.asarray(labels)[rows]
    size = np.clip(24_000 / len(rows), 8, 40)
    x, y = points.T
    ax.scatter(x, y, c=_colours(shown), s=size, linewidths=0, alpha=0.8, rasterized=True)
    style: dict[str, Any] = {"ha": "center", "va": "bottom", "size": 11 if len(firsts) < 30 else 7}
    style |= {"weight": "bold", "path_effects": [withStroke(linewidth=2, foreground="white")]}
    for cluster in np.unique(shown):
        members = points[shown == cluster]
        x, y = members[((members - np.median(members, axis=0)) ** 2).sum(axis=1).argmin()]
        ax.annotate(str(cluster), (x, y), (0, 3), textcoords="offset points", **style)
    ax.set(xticks=[], yticks=[], frame_on=False)
    return ax


def plot_view_weights(model: MultiviewClustering, ax: Axes | None = None) -> Axes:
    ax = _axis(ax)
    bars = ax.barh(range(len(model.view_names_)), model.view_weights_, color=_BLUE)
    ax.bar_label(bars, fmt="%.3f", padding=3, fontsize=8)
    _name_ticks(ax.yaxis, model.view_names_)
    ax.invert_yaxis()
    ax.set(xlabel="weight", xlim=(0, 1.18 * model.view_weights_.max()))
    return ax


def plot_convergence(model: MultiviewClustering, ax: Axes | None = None) -> Axes:
    """The objective after each iteration of the run that was kept."""
    ax = _axis(ax)
    ax.plot(np.arange(model.n_iter_) + 1, model.objective_history_, ".-", color=_BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="iteration", ylabel="objective")
    return ax


def plot_cluster_sizes(model: MultiviewClustering, ax: Axes | None = None) -> Axes:
    ax, clusters = _axis(ax), np.arange(model.n_clusters_)
    ax.bar(clusters, np.bincount(model.labels_, minlength=len(clusters)), color=_colours(clusters))
    ax.set_xticks(clusters[:: -(-len(clusters) // 20)])
    ax.set(xlabel="cluster", ylabel="samples")
    return ax


def plot_markers(markers: Sequence[Marker], cluster: int, ax: Axes | None = None) -> Axes:
    """The features that mark one cluster, from `explain(views, labels).markers`."""
    ax, own = _axis(ax), [marker for marker in markers if marker.cluster == cluster]
    effects = [marker.effect for marker in own]
    ax.barh(range(len(own)), effects, color=[_BLUE if effect > 0 else _RED for effect in effects])
    _name_ticks(ax.yaxis, [f"{marker.view}: {marker.feature}" for marker in own])
    ax.invert_yaxis()
    ax.set(xlabel=f"cluster {cluster} less the others")
    return ax


def plot_k_evidence(evidence: KEvidence, ax: Axes | None = None) -> Axes:
    """The evidence for each k, from `model.k_evidence_`."""
    ax = _axis(ax)
    ax.plot(evidence.ks, evidence.score, "o-", color="black", markersize=4, label="score")
    for name in ("stability", "modularity", "eigengap"):
        ax.plot(evidence.ks, getattr(evidence, name), linewidth=1, label=name)
    ax.axvline(evidence.chosen, color="grey", linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="k", ylim=(0, None))
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=8)
    return ax


def plot_confusion(classes: Any, labels: Array, ax: Axes | None = None) -> Axes:
    """Samples by class and cluster, with the clusters ordered to match the classes."""
    from scipy.optimize import linear_sum_assignment

    ax, (names, codes) = _axis(ax), encode_classes(np.asarray(classes))
    table = np.zeros((len(names), int(np.max(labels)) + 1), int)
    np.add.at(table, (codes[codes >= 0], np.asarray(labels)[codes >= 0]), 1)
    matched = linear_sum_assignment(table, maximize=True)[1].tolist()
    order = list(dict.fromkeys([*matched, *range(table.shape[1])]))
    table = table[:, order]
    ax.imshow(table, cmap="Blues", aspect="auto", interpolation="nearest", vmin=0)
    for row, column in np.argwhere(table) if max(table.shape) <= 20 else ():
        colour = "white" if table[row, column] > table.max() / 2 else "black"
        ax.text(column, row, str(table[row, column]), ha="center", va="center", size=8, c=colour)
    _name_ticks(ax.yaxis, names.tolist())
    _name_ticks(ax.xaxis, order, most=20)
    ax.set(xlabel="cluster", ylabel="class")
    return ax


def _axis(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _colours(clusters: Array) -> Array:
    pairs = colormaps["tab20"](np.arange(20))
    others = [colormaps[name](np.arange(20)) for name in ("tab20b", "tab20c")]
    palette = np.vstack([pairs[::2], pairs[1::2], *others])
    colours: Array = palette[clusters % len(palette)]
    return colours


def _name_ticks(axis: Any, names: Sequence[object], most: int = _MOST_TICKS) -> None:
    """Names are the user's text: never mathematics, and shortened in the middle if long."""
    ticks, half = range(0, len(names), -(-len(names) // most) or 1), _LONGEST_NAME // 2
    texts = ["".join(c if c.isprintable() else " " for c in str(names[tick])) for tick in ticks]
    short = [t if len(t) <= _LONGEST_NAME else f"{t[: half + 3]}…{t[4 - half :]}" for t in texts]
    axis.set_ticks(
        ticks, short, parse_math=False, usetex=False, fontsize=9 if len(ticks) < 25 else 7
    )


def _flatten(points: Array) -> Array:
    from sklearn.manifold import TSNE

    points = points - points.mean(axis=0)
    if points.shape[1] <= 2 or len(points) < 10 or not points.any():
        leading = points @ np.linalg.svd(points, full_matrices=False)[2][:2].T
        return np.pad(leading, ((0, 0), (0, 2 - leading.shape[1])))
    # Identical rows, which some embeddings give a whole cluster, would stall the layout.
    points = points / points.std() + 1e-3 * np.random.default_rng(0).standard_normal(points.shape)
    layout = TSNE(perplexity=min(30, len(points) / 4), max_iter=400, random_state=0)
    return np.asarray(layout.fit_transform(points))
