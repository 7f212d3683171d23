"""Chooses the number of clusters from the views' consensus graph, without labels."""

from dataclasses import dataclass

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.core.engine import Progress
from mvfactor.errors import InputError, counted
from mvfactor.support.agreement import adjusted_rand_index
from mvfactor.support.arrays import Array, Matrix
from mvfactor.toolkit import consensus_graphs, graph_spectrum, kmeans, leading_basis, unit_rows

_DEFAULT_HIGHEST = 20
_N_RESAMPLES, _RESAMPLED_SHARE = 5, 0.7


@dataclass(frozen=True)
class KEvidence:
    """The evidence for each k that was considered. All lists follow `ks`."""

    ks: list[int]
    stability: list[float]
    """Mean ARI between the k-way split of the graph and those of resampled graphs."""
    modularity: list[float]
    """The share of edges within the clusters, less the share expected by chance."""
    eigengap: list[float]
    """The jump after the k-th Laplacian eigenvalue, over that eigenvalue in structureless data."""
    score: list[float]
    """stability × (modularity + eigengap). The highest wins."""
    chosen: int
    cut_ratio: float = 1.0
    """Samples at a typical cluster's border over those beside it: 1 in one smooth cloud."""
    clear: bool = False
    """Whether the verdict on the clusters that were fitted with this k is "distinct"."""

    def notices(self) -> list[str]:
        if not self.clear:
            return [
                f"The fit shows no clear cluster structure, so k = {self.chosen} is only the best "
                "of weak options."
            ]
        if self.chosen == self.ks[-1] and len(self.ks) > 1:
            return [f"k = {self.chosen} is the highest that was tried; consider a wider k range."]
        return []


def choose_k(data: Data, k_range: object, rng: np.random.Generator, report: Progress) -> KEvidence:
    ks = _candidates(k_range, data.n_samples)
    data = data.sample(max(3000, 10 * ks[-1]), rng)
    data = data.take(np.arange(data.n_samples)) if data.is_remote else data
    n_neighbours = int(np.clip(data.n_samples // 30, 4, 10))

    def spectrum(rows: Data) -> tuple[Matrix, Array, Array]:
        consensus = consensus_graphs(rows, n_neighbours, min(ks[-1], 10) + 1, rng)
        graph = (consensus.summed + consensus.joined) / 2
        values, vectors = graph_spectrum(graph, ks[-1] + 1, rng)
        return graph, 1 - values / (values[0] or 1), vectors

    def splits(vectors: Array) -> list[Array]:
        spaces = (Data.from_arrays([unit_rows(vectors[:, :k])]) for k in ks)
        return [
            kmeans(s, k, rng, rough=True).partition.labels for s, k in zip(spaces, ks, strict=True)
        ]

    report("choosing k", 0, _N_RESAMPLES + 1)
    graph, eigenvalues, vectors = spectrum(data)
    labels, agreements = splits(vectors), []
    for done in range(_N_RESAMPLES):
        report("choosing k", done + 1, _N_RESAMPLES + 1)
        rows = np.sort(rng.permutation(data.n_samples)[: int(_RESAMPLED_SHARE * data.n_samples)])
        pairs = zip(labels, splits(spectrum(data.take(rows))[2]), strict=True)
        agreements.append([adjusted_rand_index(full[rows], part) for full, part in pairs])
    stability = np.maximum(np.mean(agreements, axis=0), 0)
    modularity = np.array([_modularity(graph, split) for split in labels])
    expected = np.maximum(spectrum(_structureless(data, rng))[1], 1e-9)
    eigengap = np.clip((eigenvalues[ks] - eigenvalues[ks - 1]) / expected[ks], 0, 1)
    score = stability * (modularity + eigengap)
    chosen = int(ks[score.argmax()])
    columns = (ks, stability, modularity, eigengap, score)
    listed = [column.round(4).tolist() for column in columns]
    return KEvidence(listed[0], listed[1], listed[2], listed[3], listed[4], chosen)


def _candidates(k_range: object, n_samples: int) -> Array:
    if n_samples < 10:
        raise InputError(f"k cannot be chosen from {counted(n_samples, 'sample')}. Give a number.")
    if k_range is None:
        return np.arange(2, min(_DEFAULT_HIGHEST, n_samples // 5) + 1)
    bounds = np.asarray(k_range, object)
    whole = bounds.shape == (2,) and all(isinstance(bound, int | np.integer) for bound in bounds)
    if not (whole and 2 <= bounds[0] <= bounds[1] <= n_samples // 2):
        raise InputError(
            f"The k range must be two whole numbers, low then high, from 2 to {n_samples // 2} "
            f"(half the samples), not {k_range!r}."
        )
    return np.arange(int(bounds[0]), int(bounds[1]) + 1)


def _modularity(graph: Matrix, labels: Array) -> float:
    edges, total = graph.tocoo(), graph.sum() or 1
    within = edges.data[labels[edges.row] == labels[edges.col]].sum() / total
    return float(within - ((np.bincount(labels, graph.sum(axis=1)) / total) ** 2).sum())


def _structureless(data: Data, rng: np.random.Generator) -> Data:
    """One Gaussian cloud with the data's covariance, within and between the views."""
    views = [data.view(index) for index in range(data.n_views)]
    parts = [view.project([leading_basis(view, 100, rng)]) for view in views]
    joined = np.hstack(parts)
    values, axes = np.linalg.eigh(np.atleast_2d(np.cov(joined, rowvar=False)))
    cloud = rng.standard_normal(joined.shape) @ (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
    ends = np.cumsum([part.shape[1] for part in parts])
    return Data.from_arrays(np.split(cloud, ends[:-1], axis=1), data.presence())
