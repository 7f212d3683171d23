"""What a user would run on the joined views."""

import random
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.neighbors import kneighbors_graph

from mvfactor import Config, Data
from mvfactor.toolkit import leading_basis

COMPONENTS, NEIGHBOURS = 50, 15  # scanpy's defaults
RESOLUTIONS, BISECTIONS = (1e-3, 1e3), 16


def cluster(data: Data, k: int, seed: int, config: Config) -> np.ndarray:
    """KMeans, Leiden or spectral clustering of the views' joined principal components."""
    algorithms = {
        "kmeans": kmeans,
        "leiden": leiden,
        "leiden-default": leiden_at_its_default,
        "spectral": spectral,
    }
    return algorithms[config.algorithm](components(data), k, seed)


def harmony(data: Data, k: int, seed: int, config: Config) -> np.ndarray:
    """harmonypy on the views' joined principal components, and then Leiden."""
    from harmonypy import run_harmony

    batches = {"batch": data.side("batch").astype(str)}
    found = run_harmony(components(data), batches, "batch", verbose=False, random_state=seed)
    return leiden(found.Z_corr, k, seed)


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
    communities_at = _leiden_on(points, _n_neighbours(points, k), seed)
    (low, high), tried = RESOLUTIONS, []
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        tried.append(communities_at(middle))
        if (n_found := tried[-1].max() + 1) == k:
            break
        low, high = (middle, high) if n_found < k else (low, middle)
    return min(tried, key=lambda labels: abs(labels.max() + 1 - k))


def leiden_at_its_default(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    """Resolution 1, as a user without k would run it. `k` is not used."""
    return _leiden_on(points, NEIGHBOURS, seed)(1.0)


def _leiden_on(points: np.ndarray, n_neighbours: int, seed: int) -> Callable[[float], np.ndarray]:
    """A function from a resolution to the labels."""
    import igraph

    near = kneighbors_graph(points, n_neighbours)
    links = (near + near.T).tocoo()
    once = links.row < links.col
    graph = igraph.Graph(len(points), np.column_stack([links.row, links.col])[once].tolist())

    def communities_at(resolution: float) -> np.ndarray:
        igraph.set_random_number_generator(random.Random(seed))
        found = graph.community_leiden("modularity", links.data[once], resolution=resolution)
        return np.array(found.membership)

    return communities_at


def _n_neighbours(points: np.ndarray, k: int) -> int:
    return int(np.clip(len(points) // (3 * k), 5, NEIGHBOURS))
