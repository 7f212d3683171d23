"""Plots of how a fit went."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mvfactor.errors import unknown_name
from mvfactor.fit.models.fitted import Fitted
from mvfactor.plots.style import (
    BLUE,
    PLAIN,
    axis_or_new,
    colours,
    name_ticks,
    shortened,
    spans_decades,
)
from mvfactor.support.arrays import Array

if TYPE_CHECKING:
    from mvfactor.fit.estimators.clustering import MultiviewClustering
    from mvfactor.structure.choosing_k import KEvidence

_EVIDENCE_TITLES = {
    "modularity": "modularity",
    "persistence": "resolution range",
    "stability": "stability",
    "eigengap": "eigengap",
}


def _fitted(model: Any) -> Any:
    """The report passes what an estimator holds, since scikit-learn takes a second to import."""
    return model if isinstance(model, Fitted) else model.model_


def plot_view_weights(model: MultiviewClustering, ax: Axes | None = None) -> Axes:
    """A bar for each view's weight.

    Args:
        model: A fitted estimator.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, fitted = axis_or_new(ax), _fitted(model)
    bars = ax.barh(range(len(fitted.view_weights)), fitted.view_weights, color=BLUE)
    ax.bar_label(bars, fmt="%.3f", padding=3, fontsize=8)
    name_ticks(ax.yaxis, fitted.schema.names)
    ax.invert_yaxis()
    ax.set(xlabel="weight", xlim=(0, 1.18 * fitted.view_weights.max()))
    return ax


def plot_convergence(
    model: MultiviewClustering, ax: Axes | None = None, diagnostic: str | None = None
) -> Axes:
    """The objective, or one of `diagnostics_`, after each iteration of the run that was kept.

    Args:
        model: A fitted estimator.
        ax: Where to draw; by default on a new figure.
        diagnostic: The name of one of `diagnostics_`; by default the objective is shown.

    Returns:
        The axis.
    """
    fitted = _fitted(model)
    if diagnostic is None:
        return plot_curves([fitted.objective_history], "objective", ax)
    if diagnostic not in fitted.diagnostics:
        raise unknown_name("diagnostic", diagnostic, fitted.diagnostics)
    return plot_curves([fitted.diagnostics[diagnostic]], diagnostic, ax)


def plot_curves(curves: Sequence[Array], name: str, ax: Axes | None = None) -> Axes:
    """Figures by iteration, each curve in its own colour."""
    ax = axis_or_new(ax)
    for curve, colour in zip(curves, colours(np.arange(len(curves))), strict=True):
        known = np.flatnonzero(np.isfinite(curve))
        ax.plot(known + 1, curve[known], ".-", color=tuple(colour))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    if spans_decades(np.concatenate(curves)):
        ax.set_yscale("log")
    ax.set_xlabel("iteration")
    ax.set_ylabel(shortened(name), **PLAIN)
    return ax


def plot_cluster_sizes(model: MultiviewClustering, ax: Axes | None = None) -> Axes:
    """A bar for each cluster's number of samples.

    Args:
        model: A fitted `MultiviewClustering`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax, fitted = axis_or_new(ax), _fitted(model)
    labels, clusters = fitted.labels, np.arange(fitted.n_clusters)
    ax.bar(clusters, np.bincount(labels, minlength=len(clusters)), color=colours(clusters))
    ax.set_xticks(clusters[:: -(-len(clusters) // 20)])
    ax.set(xlabel="cluster", ylabel="samples")
    return ax


def plot_k_evidence(evidence: KEvidence, ax: Axes | None = None) -> Axes:
    """The evidence for each k.

    Args:
        evidence: `model.k_evidence_`, after a fit with "auto".
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    ax = axis_or_new(ax)
    ax.plot(evidence.ks, evidence.score, "o-", color="black", markersize=4, label="score")
    for name, title in _EVIDENCE_TITLES.items():
        if values := getattr(evidence, name):  # which of them it has depends on its format
            ax.plot(evidence.ks, values, linewidth=1, label=title)
    ax.axvline(evidence.chosen, color="grey", linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="k", ylim=(0, None))
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=8)
    return ax
