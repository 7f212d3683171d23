"""Neighbour graphs that all views have a say in, each by its agreement with the others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mvfactor.backend.operations import Data, ViewInfo, mean_norms
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit.linalg import unit_rows
from mvfactor.toolkit.neighbours import blocks_against_all, neighbour_graph, smallest_columns
from mvfactor.toolkit.spectra import lowest_eigenvectors

_AGREEMENT_SAMPLES = 2000
_NARROW = 256  # a dense copy of such a view is small, and passes over its distances set the pace
_CACHED_CELLS = 600_000  # distances at a time, in that case


@dataclass(frozen=True)
class Consensus:
    view_weights: Array
    """From 0 to 1. A view that agrees at least half as well as the best one has 1."""
    summed: Matrix
    """The weighted mean of the views' own graphs."""
    joined: Matrix
    """The graph of the weighted views side by side."""


def consensus_graphs(
    data: Data,
    n_neighbours: int,
    n_axes: int,
    rng: np.random.Generator,
    *,
    reliability: Array | None = None,
) -> Consensus:
    """Exact, so the time grows with n². Agreement is judged along `n_axes` spectral axes.

    Agreement is mutual, so it cannot tell which of two views is the worse. Given each view's
    `reliability`, its weight also follows that, and how clearly its own graph falls into parts.
    """
    weights = np.ones(data.n_views)
    if data.n_views > 1:
        few = data.sample(_AGREEMENT_SAMPLES, rng)
        weights, coherence = _agreement(_graphs(few, n_neighbours, None), n_axes, rng)
        if reliability is not None:
            weights = weights * (reliability * coherence**2 + 1e-9)
            weights /= weights.max()
    *own, joined = _graphs(data, n_neighbours, weights)
    summed = sum(w * graph for w, graph in zip(weights / weights.sum(), own, strict=True))
    return Consensus(weights, summed, joined)


def typical_norms(data: Data) -> Array:
    """Each view's mean squared row length, over the rows that are neither absent nor all zero."""
    norms = data.row_norms()
    return mean_norms(norms.sum(axis=0), (norms > 0).sum(axis=0))


def graph_spectrum(graph: Matrix, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The top eigenvalues and vectors of D^−½ W D^−½.

    Degrees are raised by 5 % of their mean, so that a few weakly linked samples take no axis.
    """
    degrees = graph.sum(axis=1)
    scale = sparse.diags_array(1 / np.sqrt(degrees + (0.05 * degrees.mean() or 1)))
    values, vectors = lowest_eigenvectors(-(scale @ graph @ scale), min(count, len(degrees)), rng)
    return -values, vectors


def _graphs(data: Data, n_neighbours: int, weights: Array | None) -> list[Matrix]:
    """Each view's symmetric graph; with `weights`, that of the joined views comes last."""
    n_samples, count = data.n_samples, min(n_neighbours, data.n_samples - 1)
    typical = typical_norms(data)
    norms = data.row_norms().T / typical[:, None]
    # An all-zero row of counts is as good as absent; in another view it is an ordinary sample.
    dense = np.array([view.values_per_row == view.width for view in data.views])
    usable = data.presence().T & (dense[:, None] | (norms > 0))
    # A view that a sample lacks counts as an unrelated row of ordinary length, near to no one.
    norms = np.where(usable, norms, 1)
    tables = [_distances(data.view(v), typical[v], norms[v]) for v in range(data.n_views)]

    def search(rows: Array) -> list[Array]:
        found, joined = [], np.zeros((len(rows), n_samples), np.float32)
        for index, distances_from in enumerate(tables):
            # Rounding to float32 also makes distances tie that differ only by rounding.
            table = distances_from(rows).astype(np.float32)
            if weights is not None:
                joined += np.float32(weights[index]) * table
            found.append(nearest(table, rows, usable[index]))
        return found if weights is None else [*found, nearest(joined, rows, usable.any(axis=0))]

    def nearest(table: Array, rows: Array, allowed: Array) -> Array:
        table[:, ~allowed] = np.inf
        table[np.arange(len(rows)), rows] = np.inf
        return smallest_columns(table, count)

    size = _CACHED_CELLS // n_samples if all(map(_is_narrow, data.views)) else None
    parts = list(parallel_map(search, blocks_against_all(data, size)))
    graphs, everyone = [], np.arange(n_samples)[:, None]
    for found, has in zip(zip(*parts, strict=True), [*usable, usable.any(axis=0)], strict=False):
        neighbours = np.vstack(found)
        edges = has[:, None] & has[neighbours] & (neighbours != everyone)
        graph = neighbour_graph(neighbours, edges.astype(np.float64))
        graphs.append((graph + graph.T) / 2)
    return graphs


def _is_narrow(view: ViewInfo) -> bool:
    return view.width <= _NARROW


def _distances(view: Data, unit: float, norms: Array) -> Callable[[Array], Array]:
    """A function from rows to 1 + their squared distances to all rows, in `unit`s."""
    if _is_narrow(view.views[0]):
        points, ones = view.dense(0), np.ones(view.n_samples)
        left = np.column_stack([points * (-2 / unit), ones, norms + 1])
        right = np.vstack([points.T, norms, ones])
        return lambda rows: left[rows] @ right

    def from_rows(rows: Array) -> Array:
        table = view.project([view.take(rows).dense(0) * (-2 / unit)])
        table += norms[:, None]
        return np.asarray(np.add(table.T, norms[rows, None] + 1, order="C"))

    return from_rows


def _agreement(graphs: list[Matrix], n_axes: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """How alike a view's neighbours are in the other views' spectral embeddings, as a weight; and
    how alike they are in its own."""
    likeness, chance = np.zeros((len(graphs),) * 2), np.zeros(len(graphs))
    for other, graph in enumerate(graphs):
        has = graph.sum(axis=1) > 0
        if not has.any():
            continue
        points = unit_rows(graph_spectrum(graph, n_axes, rng)[1])
        points = (points - points[has].mean(axis=0)) * has[:, None]
        lengths = np.einsum("ij,ij->i", points, points)
        for view, own in enumerate(graphs):
            spread = lengths @ (own @ has)
            likeness[view, other] = np.vdot(points, own @ points) / spread if spread > 1e-9 else 0
        chance[other] = 2 / np.sqrt(graph.sum())
    coherence = np.maximum(np.diag(likeness), 0)
    np.fill_diagonal(likeness, 0)
    agreement = np.maximum(likeness - chance, 0).sum(axis=1) / (len(graphs) - 1)
    # Where no two views agree, as with one real view and one of noise, trust the more coherent.
    agreement += 0.02 * (coherence / (coherence.max() or 1)) ** 6 + 1e-9
    return np.minimum(2 * agreement / agreement.max(), 1), coherence
