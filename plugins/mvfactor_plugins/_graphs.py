"""What the graph methods share: neighbour graphs, and learning one with exactly k components."""

import numpy as np
from pydantic import Field
from scipy import sparse

from mvfactor import Config, Data, InputError, Objective, Readout, SolverStep, State
from mvfactor.toolkit import (
    Array,
    Matrix,
    adaptive_weights,
    components,
    kmeans,
    laplacian,
    lowest_eigenvectors,
    nearest_neighbours,
    neighbour_graph,
    placeholder_rows,
    project_to_simplex,
)


class ExactSearchConfig(Config):
    # At the default a view takes minutes, and the time grows with the square of the samples.
    max_samples: int = Field(
        default=100_000, ge=1, description="It refuses more samples than this."
    )


class NeighbourConfig(ExactSearchConfig):
    n_neighbours: int = Field(default=10, ge=1, description="Neighbours of each sample in a view.")


def require_neighbours(data: Data, config: ExactSearchConfig) -> None:
    if data.n_samples < 3:
        raise InputError("A neighbour graph needs at least 3 samples.")
    if data.n_samples > config.max_samples:
        raise InputError(
            f"This method compares all pairs of samples, and takes at most {config.max_samples:,} "
            f"samples, not {data.n_samples:,}. Choose aimc-spectral or lmvsc, whose time is linear "
            "in the samples, or raise the setting max_samples."
        )


def telling_rows(data: Data, n_neighbours: int) -> Array:
    """(n_samples, n_views): all rows but the placeholders, unless too few would be left."""
    telling: Array = ~placeholder_rows(data, n_neighbours)
    telling[:, telling.sum(axis=0) <= min(n_neighbours + 1, data.n_samples - 1)] = True
    return telling


class BuildGraphs(SolverStep):
    """Each view's graph of adaptive neighbours, whose rows sum to 1.

    Placeholders would form a clique. So they are nobody's neighbours, and their samples take their
    neighbours from another view.
    """

    config: NeighbourConfig

    def check(self, data: Data, n_clusters: int) -> None:
        require_neighbours(data, self.config)

    def update(self, state: State) -> None:
        data = state.data
        count = min(self.config.n_neighbours + 1, data.n_samples - 1)
        telling = telling_rows(data, self.config.n_neighbours)
        near = np.zeros((data.n_views, data.n_samples, count), int)
        costs = np.zeros(near.shape)
        for view, rows in enumerate(map(np.flatnonzero, telling.T)):
            of_view = data.view(view) if len(rows) == data.n_samples else data.view(view).take(rows)
            among, costs[view, rows] = nearest_neighbours(of_view, count)
            near[view, rows] = rows[among]
        rows, views = np.nonzero(~telling)
        lenders = (telling[rows] * (1 + state.rng.random((len(rows), data.n_views)))).argmax(axis=1)
        near[views, rows], costs[views, rows] = near[lenders, rows], costs[lenders, rows]
        found = list(zip(near, costs, strict=True))
        graphs = [neighbour_graph(near, adaptive_weights(costs)) for near, costs in found]
        state.scratch.update(neighbours=found, graphs=graphs)


class BuildLaplacians(SolverStep):
    def update(self, state: State) -> None:
        state.scratch["L"] = [laplacian(g, normalised=True) for g in state.scratch["graphs"]]


def roughness(matrix: Matrix, points: Array) -> float:
    """tr(pointsᵀ L points) for the Laplacian L."""
    return max(float(np.vdot(points, matrix @ points)), 0.0)


class RankConfig(Config):
    start_lambda: float = Field(default=1.0, gt=0, description="λ before it is tuned.")
    max_rounds: int = Field(default=30, ge=1, description="Attempts to reach k components.")


def _spectrum(state: State, graph: Matrix) -> Array:
    return lowest_eigenvectors(laplacian(graph), state.n_clusters, state.rng, is_laplacian=True)[1]


class StartFusion(SolverStep):
    """The fused graph starts as the views' mean."""

    config: RankConfig

    def update(self, state: State) -> None:
        fused = sum(state.scratch["graphs"]) / state.data.n_views
        spectrum = _spectrum(state, fused)
        state.scratch.update(fused=fused, F=spectrum, strength=self.config.start_lambda, rounds=0)


def fuse(state: State, shares: Array, repulsion: float) -> None:
    """Project each row of Σ shares[v] · graph_v − repulsion · ‖f_i − f_j‖² on the simplex."""
    graphs, points = state.scratch["graphs"], state.scratch["F"]
    mean = sparse.csr_array(sum(s * graph for s, graph in zip(shares, graphs, strict=True)))
    lengths = np.diff(mean.indptr)
    used = np.arange(lengths.max()) < lengths[:, None]
    neighbours, values = np.zeros(used.shape, int), np.full(used.shape, -np.inf)
    neighbours[used], values[used] = mean.indices, mean.data
    for column, others in zip(values.T, neighbours.T, strict=True):
        column -= repulsion * ((points - points[others]) ** 2).sum(axis=1)
    state.scratch["fused"] = neighbour_graph(neighbours, project_to_simplex(values))


class TuneRank(SolverStep):
    """F: the k lowest eigenvectors. λ doubles for too few components, and halves for too many."""

    config: RankConfig

    def update(self, state: State) -> None:
        scratch = state.scratch
        found = scratch["components"] = components(scratch["fused"])
        surplus = found.max() + 1 - state.n_clusters
        # With too many components the eigenvectors are arbitrary, so the earlier ones are kept.
        if surplus <= 0:
            scratch["F"] = _spectrum(state, scratch["fused"])
        scratch["strength"] *= 2.0 ** -np.sign(surplus)
        scratch["rounds"] += 1

    def settled(self, state: State) -> bool:
        reached = state.scratch["components"].max() + 1 == state.n_clusters
        return bool(reached or state.scratch["rounds"] >= self.config.max_rounds)


class GraphDistance(Objective):
    """Each view's squared distance from its graph to the fused one."""

    def losses(self, state: State) -> Array:
        gaps = (state.scratch["fused"] - graph for graph in state.scratch["graphs"])
        return np.array([gap.data @ gap.data for gap in gaps])


class ClusterComponents(Readout):
    """The components are the clusters. If there are not k of them, it says so and makes k."""

    def finish(self, state: State) -> None:
        labels, n_clusters, data = state.scratch["components"], state.n_clusters, state.data
        n_found = labels.max() + 1
        if n_found != n_clusters:
            remedy = "split by k-means" if n_found < n_clusters else "merged with the nearest"
            state.notices.append(
                f"The graph did not reach {n_clusters} connected components: it has {n_found}, "
                f"which were {remedy}. Try {'fewer' if n_found < n_clusters else 'more'} "
                "n_neighbours."
            )
        if n_found < n_clusters:
            labels = kmeans(
                Data.from_arrays([self.embedding(state)]), n_clusters, state.rng
            ).partition.labels
        elif n_found > n_clusters:
            means = data.partition(labels, n_found).means
            largest = [view[:n_clusters] for view in means]
            nearest = Data.from_arrays(means).assign(largest, state.weights).labels
            labels = np.where(labels < n_clusters, labels, nearest[labels])
        state.partition = data.partition(labels, n_clusters)

    def embedding(self, state: State) -> Array:
        points: Array = state.scratch["F"]
        return points
