"""Second opinions on each k, which are shown beside its score but have no say in it."""

import numpy as np

from mvfactor.geometry.cut_scores import Cut
from mvfactor.geometry.picture import Picture, graph_of
from mvfactor.support.agreement import adjusted_rand_index
from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit import Tree, graph_spectrum

_N_RESAMPLES = 2  # each costs as much as one of the picture's trees
_RESAMPLED_SHARE = 0.7  # of the landmarks, so that about half of the links remain
_SPECTRUM_ROWS = 600  # a gap between eigenvalues shows in a small graph too
_ROWS_PER_CLUSTER = 15  # for a large k: a neighbourhood and a half
_MOST_NEIGHBOURS = 10
_FEWEST_NEIGHBOURS = 4
_ROWS_PER_NEIGHBOUR = 30  # so that the clusters of small data still hold a neighbourhood


def stabilities(picture: Picture, cuts: list[Cut], rng: np.random.Generator) -> Array:
    """For each cut, its mean ARI with the same cut of trees on part of the graph, from 0 to 1."""
    labels, n_landmarks = [cut.labels() for cut in cuts], len(picture.rows)

    def agreements(rng: np.random.Generator) -> list[float]:
        rows = np.sort(rng.permutation(n_landmarks)[: int(_RESAMPLED_SHARE * n_landmarks)])
        graph, points = picture.graph[rows][:, rows], picture.points[rows]
        tree = Tree.grow(graph, points, min(cuts[-1].n_clusters, len(rows)), rng)
        return [
            adjusted_rand_index(whole[rows], tree.cut(cut.n_clusters))
            for cut, whole in zip(cuts, labels, strict=True)
        ]

    rngs = np.random.default_rng(rng.integers(2**31)).spawn(_N_RESAMPLES)
    means: Array = np.maximum(np.mean(list(parallel_map(agreements, rngs)), axis=0), 0)
    return means


def eigengaps(picture: Picture, ks: list[int], rng: np.random.Generator) -> Array:
    """For each k, the jump after the k-th eigenvalue of a neighbour graph's Laplacian, from 0 to 1.

    Its unit is that eigenvalue for one Gaussian cloud with the same covariance.
    """
    points = rng.permutation(picture.points)[: max(_SPECTRUM_ROWS, _ROWS_PER_CLUSTER * ks[-1])]
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(points, rowvar=False)))
    cloud = rng.standard_normal(points.shape) * np.sqrt(np.maximum(variances, 0))
    count = int(np.clip(len(points) // _ROWS_PER_NEIGHBOUR, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS))

    def eigenvalues(table: Array) -> Array:
        values = graph_spectrum(graph_of(table, count), ks[-1] + 1, rng)[0]
        return np.pad(1 - values / (values[0] or 1), (0, ks[-1] + 1 - len(values)), "edge")

    jumps, expected = np.diff(eigenvalues(points), prepend=0), np.maximum(eigenvalues(cloud), 1e-9)
    gaps: Array = np.clip(jumps / expected, 0, 1)[ks]
    return gaps
