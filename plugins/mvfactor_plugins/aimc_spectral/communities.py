"""Cutting a graph into exactly k communities of any sizes.

k-means on a spectrum favours clusters of like size. Here many small cells are merged, always the
two with the most links for their size, which is modularity at an ever lower resolution.
"""

import numpy as np
from scipy import sparse

from mvfactor import Data
from mvfactor.toolkit import Array, Matrix, kmeans, unit_rows

_CELLS_PER_CLUSTER, _MORE_CELLS, _FEWEST_IN_CELL = 3, 10, 3  # so that small clusters get a cell
_SWEEPS, _MOVING = 15, 0.6  # if all samples moved at once, neighbours would swap for ever
_EVEN = 0.99  # just below 1, so that even shares stay even
_PRIOR_LINKS = 1e-9  # between any two cells, so that of those with none the smallest merge first


def memberships(graph: Matrix, points: Array, n_clusters: int, rng: np.random.Generator) -> Array:
    """Each node's community, one-hot. The cells are those of k-means on the `points`."""
    wanted = min(_CELLS_PER_CLUSTER * n_clusters + _MORE_CELLS, len(points) // _FEWEST_IN_CELL)
    cells = kmeans(Data.from_arrays([points]), max(wanted, n_clusters), rng, rough=True)
    labels = np.unique(cells.partition.labels, return_inverse=True)[1]
    if graph.nnz:
        labels = _refined(graph, labels, _fitting_resolution(graph, labels), rng)
    labels, resolution = _merged(graph, labels, n_clusters)
    if graph.nnz:
        labels = _refined(graph, labels, resolution, rng)
    return np.eye(n_clusters)[labels]


def sharpened(shares: Array) -> Array:
    """Only what a sample has of a community beyond an even share.

    In noisy data every sample's neighbours hold a little of each, which would pass for a cluster.
    """
    return unit_rows(np.maximum(shares - _EVEN * shares.mean(axis=1, keepdims=True), 0))


def _one_hot(labels: Array) -> Matrix:
    return sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))


def _links_between(graph: Matrix, labels: Array) -> Array:
    members = _one_hot(labels)
    links: Array = (members.T @ graph @ members).toarray()
    return links


def _fitting_resolution(graph: Matrix, labels: Array) -> float:
    """That at which modularity is the likelihood of a planted partition (Newman, 2016)."""
    links = _links_between(graph, labels) / graph.sum()
    within, by_chance = np.clip([np.trace(links), (links.sum(axis=1) ** 2).sum()], 1e-4, 1 - 1e-4)
    inside, outside = within / by_chance, (1 - within) / (1 - by_chance)
    return float((inside - outside) / np.log(inside / outside)) if inside > outside else 1.0


def _merged(graph: Matrix, labels: Array, n_clusters: int) -> tuple[Array, float]:
    """The labels, and the resolution at which the last merge gained nothing."""
    links = _links_between(graph, labels) + _PRIOR_LINKS
    degrees, owners, resolution = links.sum(axis=1), np.arange(len(links)), 1.0
    np.fill_diagonal(links, -np.inf)
    density = links / np.outer(degrees, degrees)
    for _ in range(len(links) - n_clusters):
        kept, gone = np.unravel_index(density.argmax(), density.shape)
        resolution, pair = density[kept, gone] * degrees.sum(), [kept, gone]
        density[kept] = density[:, kept] = degrees[pair] @ density[pair] / degrees[pair].sum()
        density[gone] = density[:, gone] = -np.inf
        degrees[pair], owners[owners == gone] = (degrees[pair].sum(), 0), kept
    return np.unique(owners[labels], return_inverse=True)[1], resolution


def _refined(graph: Matrix, labels: Array, resolution: float, rng: np.random.Generator) -> Array:
    """Nodes move to the community that raises modularity most, as long as none empties."""
    degrees, nodes = graph.sum(axis=1), np.arange(len(labels))
    owners = np.repeat(nodes, np.diff(graph.indptr)) * (labels.max() + 1)
    pull = resolution * degrees / degrees.sum()
    for _ in range(_SWEEPS):
        gains = -np.outer(pull, np.bincount(labels, degrees))
        gains += np.bincount(owners + labels[graph.indices], graph.data, gains.size).reshape(
            gains.shape
        )
        gains[nodes, labels] += pull * degrees + 1e-9
        moved = np.where(rng.random(len(nodes)) < _MOVING, gains.argmax(axis=1), labels)
        if not np.bincount(moved, minlength=gains.shape[1]).all():
            break
        labels = moved
    return labels
