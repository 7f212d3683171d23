"""How clearly a sample belongs to its cluster."""

from collections.abc import Sequence

import numpy as np

from mvfactor.data.backend.partition import Partition
from mvfactor.support.arrays import Array


def typical_margins(partition: Partition, centroids: Sequence[Array], weights: Array) -> Array:
    """At [i, j], how much nearer the mean of cluster i is to centroid i than to centroid j."""
    table = np.zeros((len(partition.sizes),) * 2)
    for weight, means, matrix in zip(weights, partition.means, centroids, strict=True):
        table += weight * (np.einsum("ij,ij->i", matrix, matrix) - 2 * means @ matrix.T)
    margins: Array = table - np.diag(table)[:, None]
    margins[:, partition.sizes == 0] = -1  # no rival
    np.fill_diagonal(margins, -1)
    return margins


def relative_margins(distances: Array, partition: Partition, typical: Array) -> Array:
    """Each sample's smallest margin over a rival cluster, as a share of the typical one."""
    labels = partition.labels
    to_assigned = distances[np.arange(len(labels)), labels]
    smallest = np.ones(len(labels))
    for rival, column in enumerate(typical.T):
        usual = column[labels]
        share = np.divide(
            distances[:, rival] - to_assigned, usual, out=1.0 * (usual < 0), where=usual > 0
        )
        np.minimum(smallest, share, out=smallest)
    return np.maximum(smallest, 0)
