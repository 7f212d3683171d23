"""What a user would run on the joined views."""

import random
import warnings

import numpy as np
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.neighbors import kneighbors_graph

from mvfactor import Config, Data
from mvfactor.toolkit import leading_basis

COMPONENTS, NEIGHBOURS = 50, 15  # scanpy's defaults
RESOLUTIONS, BISECTIONS = (1e-3, 1e3), 16


def cluster(data: Data, k: int, seed: int, config: Config) -> np.ndarray:
    """KMeans, Leiden or spectral clustering of the views' joined principal components."""
    algorithm = {"kmeans": kmeans, "leiden": leiden, "spectral": spectral}[config.algorithm]
    return algorithm(components(data), k, seed)


def components(data: Data) -> np.ndarray:
    """Each view's leading principal components, with the same total variance in each."""
    rng, parts = np.random.default_rng(0), []
    for view in map(data.view, range(data.n_views)):
        points = view.project([leading_basis(view, COMPONENTS, rng, n_rounds=7)])
        parts.append(points / np.sqrt(points.var(axis=0).sum()))
    return np.hstack(parts)


def kmeans(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    return KMeans(k, n_init=10, random_state=seed).fit_predict(points)


def spectral(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    peer = SpectralClustering(k, affinity="nearest_neighbors", random_state=seed)
    with warnings.catch_warnings(action="ignore"):  # graphs that are not connected
        return peer.set_params(n_neighbors=_n_neighbours(points, k)).fit_predict(points)


def leiden(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    """The resolution is bisected to the number of communities that is nearest to k."""
    import igraph

    near = kneighbors_graph(points, _n_neighbours(points, k))
    links = (near + near.T).tocoo()
    once = links.row < links.col
    graph = igraph.Graph(len(points), np.column_stack([links.row, links.col])[once].tolist())
    (low, high), tried = RESOLUTIONS, []
    for _ in range(BISECTIONS):
        igraph.set_random_number_generator(random.Random(seed))
        middle = np.sqrt(low * high)
        tried.append(graph.community_leiden("modularity", links.data[once], resolution=middle))
        if len(tried[-1]) == k:
            break
        low, high = (middle, high) if len(tried[-1]) < k else (low, middle)
    return np.array(min(tried, key=lambda found: abs(len(found) - k)).membership)


def _n_neighbours(points: np.ndarray, k: int) -> int:
    return int(np.clip(len(points) // (3 * k), 5, NEIGHBOURS))
