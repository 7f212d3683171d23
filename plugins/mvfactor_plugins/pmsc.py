"""PMSC minimises Σ_v ‖X_v − X_v Z_v‖² + α‖Z_v‖² + β tr(F_vᵀ L_v F_v) + γ‖P Pᵀ − F_v F_vᵀ‖.

Each view gets a dense graph Z_v ≥ 0 and a spectral partition F_v; P is their consensus, and the
labels are k-means on P. Z_v is the ridge solution clipped at zero, so the objective can rise. It
holds two n × n arrays for each view, and refuses more than `max_samples` samples.

Kang et al., "Partition Level Multiview Subspace Clustering", Neural Networks, 2020.
"""

import numpy as np
from pydantic import Field

from mvfactor import (
    Config,
    Data,
    InputError,
    Method,
    Objective,
    Promises,
    SolverStep,
    State,
    hookimpl,
)
from mvfactor.toolkit import Array, KMeansReadout, parallel_map, placeholder_rows, polar

__all__ = ["PMSC"]

_MOST_IDENTICAL = 10  # rows; the usual neighbourhood of the other graph methods


class PmscConfig(Config):
    alpha: float = Field(default=10.0, gt=0, description="The ridge on each graph.")
    beta: float = Field(default=1e-3, gt=0, description="How closely a partition fits its graph.")
    gamma: float = Field(default=1e-5, gt=0, description="The pull toward the consensus.")
    max_samples: int = Field(default=5000, ge=1, description="It refuses more samples than this.")


class InvertKernels(SolverStep):
    """(X_vᵀ X_v + α I)⁻¹, once. Placeholders count as rows of zeros."""

    config: PmscConfig

    def check(self, data: Data, n_clusters: int) -> None:
        if data.n_samples > self.config.max_samples:
            gigabytes = 8 * (2 * data.n_views + 6) * data.n_samples**2 / 1e9
            raise InputError(
                f"pmsc is dense and takes at most {self.config.max_samples:,} samples, not "
                f"{data.n_samples:,}, which would need about {gigabytes:,.0f} GB. Choose another "
                "method, or raise the setting max_samples."
            )

    def update(self, state: State) -> None:
        data = state.data
        telling = ~placeholder_rows(data, _MOST_IDENTICAL).T

        def invert(view: int) -> Array:
            kernel = data.view(view).project([data.dense(view)], precise=True)
            kernel *= np.outer(telling[view], telling[view])
            # A ridge below the kernel's rounding would leave it singular.
            ridge = max(self.config.alpha, 1e-12 * np.trace(kernel))
            inverse: Array = np.linalg.inv(kernel + ridge * np.eye(len(kernel))) * ridge
            return inverse / self.config.alpha

        inverses = list(parallel_map(invert, range(data.n_views)))
        state.scratch.update(inverses=inverses, telling=telling)


class UpdateZ(SolverStep):
    """Z_v = (K_v + α I)⁻¹ (K_v − β/4 · E_v), clipped and made symmetric; E_ij = ‖f_i − f_j‖²."""

    config: PmscConfig

    def update(self, state: State) -> None:
        def solve(view: int) -> tuple[Array, float]:
            inverse = state.scratch["inverses"][view]
            graph = np.eye(len(inverse)) - self.config.alpha * inverse
            if "F" in state.scratch:
                # E has rank k + 2, so this needs no product of two n × n arrays.
                points = state.scratch["F"][view]
                lengths, ones = (points**2).sum(axis=1), np.ones(len(points))
                left = inverse @ np.column_stack([lengths, ones, -2 * points])
                graph -= self.config.beta / 4 * left @ np.column_stack([ones, lengths, points]).T
            np.maximum(graph, 0, out=graph)
            graph = (graph + graph.T) / 2
            data = state.data.view(view)
            misfit = data.dense(0) - data.weighted_sums(graph)[0]
            return graph, np.vdot(misfit, misfit) + self.config.alpha * np.vdot(graph, graph)

        solved = list(parallel_map(solve, range(state.data.n_views)))
        graphs = _without_loose_ends([graph for graph, _ in solved], state.scratch["telling"])
        state.scratch.update(Z=graphs, misfit=sum(misfit for _, misfit in solved))


def _without_loose_ends(graphs: list[Array], telling: Array) -> list[Array]:
    """A placeholder has no links, and would be a cluster alone. It borrows those of other views."""
    if telling.all():
        return graphs
    lent = sum(graphs) / np.maximum(telling.T.astype(float) @ telling, 1)
    return [np.where(np.outer(has, has), g, lent) for g, has in zip(graphs, telling, strict=True)]


class UpdateF(SolverStep):
    """F_v holds the k lowest eigenvectors of β L_v − 2γ w_v P Pᵀ."""

    config: PmscConfig

    def update(self, state: State) -> None:
        from scipy.linalg import eigh

        def solve(view: int) -> Array:
            graph = state.scratch["Z"][view]
            matrix = np.diag(graph.sum(axis=1)) - graph
            if (consensus := state.scratch.get("embedding")) is not None:
                # The losses carry γ², so γ w_v is γ² times the view's weight.
                pull = 2 * self.config.gamma**2 * state.weights[view] / self.config.beta
                matrix -= pull * consensus @ consensus.T
            wanted = (0, state.n_clusters - 1)
            # LAPACK's vectors for a repeated eigenvalue are not always quite orthogonal.
            return polar(eigh(matrix, subset_by_index=wanted, driver="evx")[1])

        state.scratch["F"] = list(parallel_map(solve, range(state.data.n_views)))


class UpdateP(SolverStep):
    """P holds the k top eigenvectors of Σ_v w_v F_v F_vᵀ."""

    def update(self, state: State) -> None:
        pairs = zip(np.sqrt(state.weights), state.scratch["F"], strict=True)
        left = np.linalg.svd(np.hstack([w * points for w, points in pairs]), full_matrices=False)[0]
        state.scratch["embedding"] = left[:, : state.n_clusters]


class PartitionLoss(Objective):
    config: PmscConfig

    def losses(self, state: State) -> Array:
        consensus = state.scratch["embedding"]
        shared = np.array([np.sum((consensus.T @ points) ** 2) for points in state.scratch["F"]])
        losses: Array = self.config.gamma**2 * 2 * np.maximum(state.n_clusters - shared, 0)
        return losses

    def penalty(self, state: State) -> float:
        cuts = [
            graph.sum(axis=1) @ (points**2).sum(axis=1) - np.vdot(points, graph @ points)
            for graph, points in zip(state.scratch["Z"], state.scratch["F"], strict=True)
        ]
        return float(state.scratch["misfit"] + self.config.beta * sum(cuts))


PMSC = Method(
    name="pmsc",
    summary="A consensus of the views' spectral partitions; dense, for a few thousand samples.",
    description=__doc__,
    config=PmscConfig,
    initializer=None,
    setup=[InvertKernels],
    steps=[UpdateZ, UpdateF, UpdateP],
    weighting="self-weighted",
    objective=PartitionLoss,
    readout=KMeansReadout,
    scale="balanced",  # so that α means the same in every view
    tol=1e-5,
    promises=Promises(orthonormal=("F", "embedding"), sparse=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [PMSC]
