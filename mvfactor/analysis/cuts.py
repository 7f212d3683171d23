"""Whether a clustering parts close neighbours that a cut of their graph would keep together."""

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit import graph_spectrum, kmeans, nearest_neighbours, neighbour_graph, unit_rows

_NEIGHBOURS, _MOST_CLUSTERS = 10, 100  # more clusters take seconds to cut
_NOTICEABLE = 0.02  # below this, only a few samples on a border are at stake
_CLEANER = 2  # a cut is made to be clean, and in one smooth cloud is up to nearly this much cleaner


def parts_neighbours(points: Array, labels: Array) -> bool:
    n_found = len(np.unique(labels))
    if not 1 < n_found <= min(_MOST_CLUSTERS, len(points) // (_NEIGHBOURS + 1)):
        return False
    neighbours = nearest_neighbours(Data.from_arrays([points]), _NEIGHBOURS)[0]
    if (parted := _parted(neighbours, labels)) < _NOTICEABLE:
        return False
    graph, rng = neighbour_graph(neighbours, np.ones(neighbours.shape)), generator_for("cut")
    spectrum = unit_rows(graph_spectrum(graph + graph.T, n_found, rng, rough=True)[1])
    cut = kmeans(Data.from_arrays([spectrum]), n_found, rng, rough=True).partition.labels
    return parted > _CLEANER * _parted(neighbours, cut)


def _parted(neighbours: Array, labels: Array) -> float:
    """The share of neighbours in another cluster, over that for random labels of these sizes."""
    by_chance = 1 - ((np.bincount(labels) / len(labels)) ** 2).sum()
    return float((labels[neighbours] != labels[:, None]).mean() / by_chance) if by_chance else 1.0
