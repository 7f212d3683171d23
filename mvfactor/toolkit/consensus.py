"""Nearest-neighbour graphs that all views have a say in, each by its agreement with the others.

A view is trusted if its neighbours are also alike in the other views. To measure that, each view's
graph is embedded by regularised spectral clustering, and each other view's links are scored by the
correlation of the embeddings at their two ends (Moran's I).

Qin and Rohe, "Regularized spectral clustering under the degree-corrected stochastic blockmodel",
NeurIPS, 2013.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from mvfactor.data.backend.operations import Data, ViewInfo, mean_norms
from mvfactor.support.arrays import Array, Matrix, coarsened
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit.linalg import unit_rows
from mvfactor.toolkit.neighbours import blocks_against_all, neighbour_graph, smallest_columns
from mvfactor.toolkit.spectra import lowest_eigenvectors

_AGREEMENT_SAMPLES = 2000  # a subsample of this size fixes one weight for each view well enough
_REGULARISATION = 0.05  # of the mean degree, so that a few weakly linked samples take no axis
_CHANCE_DEVIATIONS = 2  # standard errors of a correlation over the links, which count as nothing
_FULL_WEIGHT_FROM = 0.5  # of the best agreement; finer differences between views are mostly noise
_COHERENCE_SHARE = 0.02  # so little that it decides only where no two views agree
_COHERENCE_POWER = 6  # and there gives nearly all to the most coherent view
_MOST_JUDGES = 12  # the most coherent views; asking all would take time in their number squared
_TINY = 1e-9  # keeps a weight or a divisor above zero

_NARROW = 256  # features; a dense copy of such a view is small, and its distances set the pace
_CACHED_CELLS = 600_000  # distances at a time in that case, so that they stay in the cache


@dataclass(frozen=True)
class Consensus:
    """Both graphs are sparse and symmetric: (n_samples, n_samples)."""

    view_weights: Array
    """(n_views,), from 0 to 1. A view that agrees at least half as well as the best one has 1."""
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
    rough: bool = False,
    weights: Array | None = None,
) -> Consensus:
    """Weigh the views, and build two graphs of them. The search is exact, so time grows with n².

    Args:
        data: The views.
        n_neighbours: The links that each sample makes.
        n_axes: The width of the spectral embeddings in which agreement is judged.
        rng: For the subsample and the eigensolver.
        reliability: (n_views,), the share of each view that is not noise. Agreement is mutual, so
            it cannot tell which of two views is the worse. With this, a view's weight also follows
            its reliability, and how clearly its own graph falls into parts.
        rough: Whether to trade the last digits of spectra and of many distances for speed.
        weights: (n_views,), in place of those that it would find.

    Returns:
        The weights and the graphs.
    """
    dtype = np.float32 if rough and data.n_samples >= _AGREEMENT_SAMPLES else np.float64
    is_found = weights is None and data.n_views > 1
    weights = np.ones(data.n_views) if weights is None else weights / weights.max()
    by_view: list[Matrix] = []
    if is_found:
        subsample = data.sample(_AGREEMENT_SAMPLES, rng)
        graphs = _graphs(subsample, n_neighbours, None, dtype)
        by_view = graphs if subsample is data else []
        weights, coherence = _agreement(graphs, n_axes, rng, rough)
        if reliability is not None:
            weights = weights * (reliability * coherence**2 + _TINY)
            weights /= weights.max()
        if rough:  # or their last digits, which vary with storage, would break the graphs' ties
            weights = coarsened(weights)
    *others, joined = _graphs(data, n_neighbours, weights, dtype, of_views=not by_view)
    by_view = by_view or others
    shares = weights / weights.sum()
    summed = sum(share * graph for share, graph in zip(shares, by_view, strict=True))
    return Consensus(weights, summed, joined)


def typical_norms(data: Data) -> Array:
    """Each view's mean squared row length, over the rows that are neither absent nor all zero.

    Args:
        data: The scaled views.

    Returns:
        (n_views,).
    """
    norms = data.row_norms()
    return mean_norms(norms.sum(axis=0), (norms > 0).sum(axis=0))


def graph_spectrum(
    graph: Matrix, count: int, rng: np.random.Generator, *, rough: bool = False
) -> tuple[Array, Array]:
    """The top eigenvalues and vectors of D^−½ W D^−½, with the degrees D raised a little.

    Args:
        graph: W, sparse and symmetric: (n, n).
        count: How many are wanted; there are at most n.
        rng: For the eigensolver's start.
        rough: Whether about four digits will do.

    Returns:
        The eigenvalues from the largest down, (count,), and their vectors, (n, count).
    """
    degrees = graph.sum(axis=1)
    scale = sparse.diags_array(1 / np.sqrt(degrees + (_REGULARISATION * degrees.mean() or 1)))
    values, vectors = lowest_eigenvectors(
        -(scale @ graph @ scale), min(count, len(degrees)), rng, rough=rough
    )
    return -values, vectors


def _graphs(
    data: Data, n_neighbours: int, weights: Array | None, dtype: DTypeLike, of_views: bool = True
) -> list[Matrix]:
    """Each view's symmetric graph if `of_views`, and with `weights`, that of the joined views.

    One pass over the blocks of rows serves all graphs, since the joined distances are the weighted
    sum of the views'.
    """
    n_samples, count = data.n_samples, min(n_neighbours, data.n_samples - 1)
    typical = typical_norms(data)
    norms = data.row_norms().T / typical[:, None]  # (n_views, n_samples), as is `usable`
    # An all-zero row of counts is as good as absent; in another view it is an ordinary sample.
    is_dense = np.array([view.values_per_row == view.width for view in data.views])
    usable = data.presence().T & (is_dense[:, None] | (norms > 0))
    in_any_view = usable.any(axis=0)
    # A view that a sample lacks counts as an unrelated row of ordinary length, near to no one.
    norms = np.where(usable, norms, 1)
    measures = [_distances(data.view(v), typical[v], norms[v], dtype) for v in range(data.n_views)]

    def nearest(table: Array, rows: Array, allowed: Array) -> Array:
        if not allowed.all():
            table[:, ~allowed] = np.inf
        table[np.arange(len(rows)), rows] = np.inf
        return smallest_columns(table, count)

    def search(rows: Array) -> list[Array]:
        """For each graph, the neighbours of these rows: (len(rows), count)."""
        found, joined = [], np.zeros((len(rows) * (weights is not None), n_samples), np.float32)
        for view, distances_from in enumerate(measures):
            # Rounding to float32 also makes distances tie that differ only by rounding.
            table = distances_from(rows).astype(np.float32, copy=False)
            if weights is not None:
                joined += np.float32(weights[view]) * table
            if of_views:
                found.append(nearest(table, rows, usable[view]))
        return found if weights is None else [*found, nearest(joined, rows, in_any_view)]

    block_size = _CACHED_CELLS // n_samples if all(map(_is_narrow, data.views)) else None
    by_graph = zip(*parallel_map(search, blocks_against_all(data, block_size)), strict=True)
    return [
        _symmetric_graph(np.vstack(blocks), members)
        for blocks, members in zip(
            by_graph, [*(usable if of_views else ()), in_any_view], strict=False
        )
    ]


def _symmetric_graph(neighbours: Array, members: Array) -> Matrix:
    """A link weighs 1 if both ends chose it, and ½ if one did. Only `members` have any."""
    everyone = np.arange(len(members))[:, None]
    is_link = members[:, None] & members[neighbours] & (neighbours != everyone)
    graph = neighbour_graph(neighbours, is_link.astype(np.float64))
    return (graph + graph.T) / 2


def _is_narrow(view: ViewInfo) -> bool:
    return view.width <= _NARROW


def _distances(view: Data, unit: float, norms: Array, dtype: DTypeLike) -> Callable[[Array], Array]:
    """A function from rows to 1 + their squared distances to all rows, in `unit`s.

    Its result is (len(rows), n_samples). The 1 gives every distance the same absolute rounding,
    so that those near zero tie too. `norms` are the rows' squared lengths in that unit.
    """
    if _is_narrow(view.views[0]):
        # ‖x‖² + ‖y‖² − 2 x·y + 1 as a single product, with the norms in two more columns.
        points, ones = view.dense(0), np.ones(view.n_samples)
        points /= np.sqrt(unit)
        left = np.column_stack([-2 * points, ones, norms + 1]).astype(dtype)
        right = np.vstack([points.T, norms, ones]).astype(dtype)
        return lambda rows: left[rows] @ right

    def from_rows(rows: Array) -> Array:
        table = view.project([view.take(rows).dense(0) * (-2 / unit)])
        table += norms[:, None]
        return np.asarray(np.add(table.T, norms[rows, None] + 1, order="C"))

    return from_rows


def _agreement(
    graphs: list[Matrix], n_axes: int, rng: np.random.Generator, rough: bool
) -> tuple[Array, Array]:
    """Each view's weight and its coherence, both (n_views,) and from 0 to 1.

    The weight comes from how alike its neighbours are in the other views' embeddings. The coherence
    is how alike they are in its own.
    """
    embeddings = [_centred_embedding(graph, n_axes, rng, rough) for graph in graphs]
    coherence = np.maximum(list(map(_correlation_across, graphs, embeddings)), 0)
    judges = np.argsort(-coherence, kind="stable")[:_MOST_JUDGES]
    by_chance = [_CHANCE_DEVIATIONS / np.sqrt(graph.sum() or 1) for graph in graphs]
    agreement = np.zeros(len(graphs))
    for view, links in enumerate(graphs):
        others = judges[judges != view]
        beyond = [_correlation_across(links, embeddings[e]) - by_chance[e] for e in others]
        agreement[view] = np.maximum(beyond, 0).mean()
    # Where no two views agree, as with one real view and one of noise, trust the more coherent.
    relative = coherence / (coherence.max() or 1)
    agreement += _COHERENCE_SHARE * relative**_COHERENCE_POWER + _TINY
    return np.minimum(agreement / _FULL_WEIGHT_FROM / agreement.max(), 1), coherence


def _centred_embedding(graph: Matrix, n_axes: int, rng: np.random.Generator, rough: bool) -> Array:
    """With zeros for the samples that have no link."""
    has_view = graph.sum(axis=1) > 0
    if not has_view.any():
        return np.zeros((len(has_view), 1))
    points = unit_rows(graph_spectrum(graph, n_axes, rng, rough=rough)[1])
    return np.asarray((points - points[has_view].mean(axis=0)) * has_view[:, None])


def _correlation_across(links: Matrix, points: Array) -> float:
    """That of a centred embedding at the two ends of the links."""
    squared_lengths = np.vecdot(points, points)
    variance = squared_lengths @ (links @ (squared_lengths > 0))
    return float(np.vdot(points, links @ points) / variance) if variance > _TINY else 0.0
