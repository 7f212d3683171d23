"""SNF diffuses each view's network through the others': P_v ← I + S_v · mean(P_u, u ≠ v) · S_vᵀ.

S_v is view v's sparse graph of strongest affinities. The labels are spectral clustering
of the mean P_v after a fixed number of rounds. SNF minimises nothing; the objective that is
reported is how far the networks are from their mean.

The P_v are dense, but smooth. So each is held as I + F_v F_vᵀ with a narrow F_v, and memory is
linear in n. They start as I, not as the dense kernels, which the diffusion all but forgets.

Wang et al., "Similarity network fusion for aggregating data types on a genomic scale", Nature
Methods, 2014.
"""

import numpy as np
from pydantic import Field

from mvfactor import Data, Method, Objective, Promises, SolverStep, State, hookimpl
from mvfactor.toolkit import (
    Array,
    KMeansReadout,
    neighbour_graph,
    parallel_map,
)
from mvfactor_plugins._affinities import strongest_affinities
from mvfactor_plugins._graphs import ExactSearchConfig, require_neighbours, telling_rows

__all__ = ["SNF"]

_ROUNDING = 1e-10  # of the largest eigenvalue


class SnfConfig(ExactSearchConfig):
    n_neighbours: int = Field(
        default=20, ge=2, description="Links of a sample in a view, itself included."
    )
    mu: float = Field(default=0.5, gt=0, description="The kernel's width, in local distances.")
    n_rounds: int = Field(default=20, ge=1, description="Rounds of diffusion.")
    rank: int | None = Field(
        default=None, ge=1, description="The rank of each network. By default 2k + 40."
    )


class BuildKernels(SolverStep):
    """The S_v. A sample whose row is a placeholder takes its neighbours from the other views."""

    config: SnfConfig

    def check(self, data: Data, n_clusters: int) -> None:
        require_neighbours(data, self.config)

    def update(self, state: State) -> None:
        data, config, kernels = state.data, self.config, []
        telling = telling_rows(data, config.n_neighbours).T
        for view, rows in enumerate(map(np.flatnonzero, telling)):
            of_view = data.view(view) if len(rows) == data.n_samples else data.view(view).take(rows)
            found = strongest_affinities(of_view, config.n_neighbours, config.mu)
            near, weights = (np.zeros((data.n_samples, a.shape[1]), a.dtype) for a in found)
            near[rows], weights[rows] = rows[found[0]], found[1]
            kernels.append(neighbour_graph(near, weights))
        lent = sum(kernels) / telling.sum(axis=0)[:, None]
        pairs = zip(kernels, telling, strict=True)
        state.scratch["S"] = [(kernel + lent * ~has[:, None]).tocsr() for kernel, has in pairs]


class StartFactors(SolverStep):
    config: SnfConfig

    def update(self, state: State) -> None:
        data, k = state.data, state.n_clusters
        shape = data.n_samples, min(max(self.config.rank or 2 * k + 40, k), data.n_samples)
        probes = [state.rng.standard_normal(shape)] * data.n_views
        state.scratch.update(F=[np.zeros(shape)] * data.n_views, probes=probes, rounds=0)


class Diffuse(SolverStep):
    """One round for all views. F_v is the Nyström factor on the span of the one before."""

    config: SnfConfig

    def update(self, state: State) -> None:
        scratch, views = state.scratch, range(state.data.n_views)

        def diffused(view: int) -> tuple[Array, Array]:
            others = [other for other in views if other != view and state.weights[other]]
            lent = _mean_factor(state, others or [view])
            kernel, basis = scratch["S"][view], np.linalg.qr(scratch["probes"][view])[0]
            inner = kernel.T @ basis
            image = kernel @ (inner + lent @ (lent.T @ inner))
            values, vectors = np.linalg.eigh(basis.T @ image)
            roots = np.sqrt(np.where(values > _ROUNDING * values[-1], values, np.inf))
            return image @ (vectors / roots), image

        factors, probes = map(list, zip(*parallel_map(diffused, views), strict=True))
        state.record(change=max(map(_relative_change, scratch["F"], factors)))
        scratch.update(F=factors, probes=probes, rounds=scratch["rounds"] + 1)

    def settled(self, state: State) -> bool:
        return bool(state.scratch["rounds"] >= self.config.n_rounds)


def _mean_factor(state: State, views: list[int]) -> Array:
    """The factor of the weighted mean of these views' F Fᵀ."""
    shares = state.weights[views] / state.weights[views].sum()
    pairs = zip(np.sqrt(shares), views, strict=True)
    return np.hstack([share * state.scratch["F"][view] for share, view in pairs])


def _overlap(first: Array, second: Array) -> float:
    """The inner product of first firstᵀ and second secondᵀ."""
    return float(np.sum((first.T @ second) ** 2))


def _relative_change(old: Array, new: Array) -> float:
    squared = 1 + (_overlap(old, old) - 2 * _overlap(old, new)) / _overlap(new, new)
    return float(np.sqrt(max(squared, 0)))


class Disagreement(Objective):
    """Each network's squared distance from their mean, over the mean's squared size."""

    def losses(self, state: State) -> Array:
        joined, n_views = np.hstack(state.scratch["F"]), state.data.n_views
        blocks = (joined.T @ joined).reshape(n_views, -1, n_views, joined.shape[1] // n_views)
        overlaps = (blocks**2).sum(axis=(1, 3))
        losses: Array = 1 + (np.diag(overlaps) - 2 * overlaps.mean(axis=1)) / overlaps.mean()
        return np.maximum(losses, 0)


class FusedSpectrum(KMeansReadout):
    """The top k eigenvectors of the mean network's random walk, as in a normalised cut."""

    def embed(self, state: State) -> Array:
        fused = _mean_factor(state, list(range(state.data.n_views)))
        roots = np.sqrt(1 + np.maximum(fused @ fused.sum(axis=0), 0))[:, None]  # of the degrees
        basis, inner = np.linalg.qr(fused / roots)
        identity = (basis / roots).T @ (basis / roots)  # normalised too, so it moves the vectors
        vectors = np.linalg.eigh(inner @ inner.T + identity)[1][:, ::-1][:, : state.n_clusters]
        points: Array = basis @ vectors / roots
        return points


SNF = Method(
    name="snf",
    summary="Similarity network fusion: the views' graphs diffuse through each other.",
    description=__doc__,
    config=SnfConfig,
    initializer=None,
    setup=[BuildKernels, StartFactors],
    steps=[Diffuse],
    objective=Disagreement,
    readout=FusedSpectrum,
    promises=Promises(sparse=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [SNF]
