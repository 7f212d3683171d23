"""Moving a graph's nodes, one by one, to the communities that suit them.

All graphs here are sparse and symmetric, (n_nodes, n_nodes), and labels are (n_nodes,), from 0.
A community's volume is the sum of its nodes' degrees.

Newman, "Equivalence between modularity optimization and maximum likelihood methods for community
detection", Physical Review E, 2016.
"""

import numpy as np
from scipy import sparse

from mvfactor.support.arrays import Array, Matrix, compressed_rows, membership

_MOVING = 0.6  # of the nodes in a sweep; if all moved at once, neighbours would swap for ever
_CELL_SWEEPS = 6  # enough to bring cells in line with the links, before they grow into clusters
_MOST_SWEEPS = 15  # hardly a node moves after so many
_FEWEST_IN_CELL = 3  # nodes; fewer have no links among themselves to go by
_LEAST_CONTRAST = 1.01  # inner over outer density; at 1 a community's links would count for nothing
_STAY = 1e-9  # added to the gain of a node's own community, so that a tie moves nothing


def links_between(graph: Matrix, labels: Array) -> Array:
    """The weight of the links from each community to each: (k, k), dense."""
    members = _members(labels)
    links: Array = (members.T @ graph @ members).toarray()
    return links


def fitting_resolution(graph: Matrix, labels: Array) -> float:
    """The resolution at which modularity is the likelihood of this planted partition."""
    links = links_between(graph, labels) / (graph.sum() or 1)
    within, by_chance = np.clip([np.trace(links), (links.sum(axis=1) ** 2).sum()], 1e-4, 1 - 1e-4)
    inside, outside = within / by_chance, (1 - within) / (1 - by_chance)
    return float((inside - outside) / np.log(inside / outside)) if inside > outside else 1.0


def tightened(graph: Matrix, cells: Array, resolution: float, rng: np.random.Generator) -> Array:
    """Small cells, after their nodes have moved to raise modularity. Many cells end up empty."""
    degrees, n_nodes = graph.sum(axis=1), len(cells)
    pull = resolution * degrees / (degrees.sum() or 1)
    # A node's choices are its own cell and those that it links to, which are few of them all.
    choices = (graph + _STAY * sparse.eye_array(n_nodes)).tocsr()
    for _ in range(_CELL_SWEEPS):
        links = choices @ _members(cells)
        nodes = np.repeat(np.arange(n_nodes), np.diff(links.indptr))
        # A node does not repel itself.
        others = np.bincount(cells, degrees)[links.indices]
        others -= degrees[nodes] * (links.indices == cells[nodes])
        gains = links.data - pull[nodes] * others
        is_best = gains == np.maximum.reduceat(gains, links.indptr[:-1])[nodes]
        best = np.minimum.reduceat(np.where(is_best, links.indices, n_nodes), links.indptr[:-1])
        cells = renumbered(_some_moved(cells, best, rng))

    is_small = np.bincount(cells) < _FEWEST_IN_CELL
    links = _links_to(graph, cells) * ~is_small
    return renumbered(np.where(is_small[cells] & links.any(axis=1), links.argmax(axis=1), cells))


def refined(graph: Matrix, labels: Array, rng: np.random.Generator) -> Array:
    """The labels, after nodes have moved to their likeliest community, as long as none empties.

    The model is a degree-corrected planted partition in which each community has an inner density
    of its own. Under one density for all, which is modularity, a small community would draw the
    fringe of a large one.
    """
    degrees, nodes, total = graph.sum(axis=1), np.arange(len(labels)), graph.sum()
    for _ in range(_MOST_SWEEPS if total else 0):
        links, volumes = _links_to(graph, labels), np.bincount(labels, degrees)
        inner, expected = np.bincount(labels, links[nodes, labels]), volumes**2 / total
        outside = max(total - inner.sum(), 1) / max(total - expected.sum(), 1)
        inside = np.maximum(inner / np.where(expected > 0, expected, 1), _LEAST_CONTRAST * outside)
        repulsion = (inside - outside) / total
        gains = links * np.log(inside / outside) - np.outer(degrees, repulsion * volumes)
        gains[nodes, labels] += degrees**2 * repulsion[labels] + _STAY
        best = gains.argmax(axis=1)
        moved = _some_moved(labels, best, rng)
        if (best == labels).all() or not np.bincount(moved, minlength=len(volumes)).all():
            break
        labels = moved
    return labels


def renumbered(labels: Array) -> Array:
    """The same communities, numbered from 0 with no number left out."""
    numbers: Array = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return numbers


def _members(labels: Array) -> Matrix:
    """One-hot: (n_nodes, k), sparse."""
    return membership(labels, labels.max() + 1)


def _links_to(graph: Matrix, labels: Array) -> Array:
    """The weight of each node's links to each community: (n_nodes, k), dense."""
    parts = (graph.data, labels.astype(graph.indices.dtype).take(graph.indices), graph.indptr)
    return np.asarray(compressed_rows(*parts, labels.max() + 1).toarray())  # repeats add up


def _some_moved(labels: Array, targets: Array, rng: np.random.Generator) -> Array:
    return np.where(rng.random(len(labels)) < _MOVING, targets, labels)
