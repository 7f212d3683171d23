"""CoReg minimises Σ_v tr(U_vᵀ L_v U_v) + λ/2 Σ_{v<u} ‖U_v U_vᵀ − U_u U_uᵀ‖² with orthonormal U_v.

This is pairwise co-regularised spectral clustering. L_v is the normalised Laplacian of view v's
sparse neighbour graph, where the paper has a dense Gaussian kernel. The labels are k-means on the
joined U_v, with unit rows.

Kumar, Rai and Daumé, "Co-regularized Multi-view Spectral Clustering", NIPS 2011.
"""

from itertools import combinations

import numpy as np
from pydantic import Field

from mvfactor import Config, Method, Objective, Promises, SolverStep, State, hookimpl
from mvfactor.toolkit import Array, KMeansReadout, lowest_eigenvectors, unit_rows
from mvfactor_plugins._graphs import BuildGraphs, BuildLaplacians, roughness

__all__ = ["COREG"]

_KRYLOV_BLOCKS = 4  # products in a step; further iterations make up for what so few leave


class CoregConfig(Config):
    n_neighbours: int = Field(default=40, ge=1, description="Neighbours of each sample in a view.")
    coupling: float = Field(default=2.0, ge=0, description="λ: the pull between the views.")


class StartApart(SolverStep):
    """Each U_v starts as its own view's spectral embedding."""

    def update(self, state: State) -> None:
        state.scratch["U"] = [
            lowest_eigenvectors(matrix, state.n_clusters, state.rng)[1]
            for matrix in state.scratch["L"]
        ]


class UpdateU(SolverStep):
    """Each U_v in turn moves toward the k lowest eigenvectors of w_v L_v − λ Σ_u U_u U_uᵀ.

    It takes the best subspace of a Krylov space that holds the current one, so it cannot do worse.
    """

    config: CoregConfig

    def update(self, state: State) -> None:
        embeddings = list(state.scratch["U"])
        for view in range(state.data.n_views):
            embeddings[view] = self._improved(state, view, embeddings)
        state.scratch["U"] = embeddings
        state.record(disagreement=_disagreement(embeddings))

    def _improved(self, state: State, view: int, embeddings: list[Array]) -> Array:
        embedding, matrix = embeddings[view], state.weights[view] * state.scratch["L"][view]
        others = np.hstack([embedding[:, :0], *embeddings[:view], *embeddings[view + 1 :]])

        def times(block: Array) -> Array:
            return np.asarray(matrix @ block - self.config.coupling * others @ (others.T @ block))

        blocks = [embedding]
        for _ in range(_KRYLOV_BLOCKS - 1):
            blocks.append(times(blocks[-1]))
        basis = np.linalg.qr(np.hstack(blocks))[0]
        best: Array = basis @ np.linalg.eigh(basis.T @ times(basis))[1][:, : state.n_clusters]
        return best


def _disagreement(embeddings: list[Array]) -> float:
    """Half of Σ_{v<u} ‖U_v U_vᵀ − U_u U_uᵀ‖²."""
    pairs = combinations(embeddings, 2)
    return float(sum(max(a.shape[1] - np.sum((a.T @ b) ** 2), 0) for a, b in pairs))


class CoupledRoughness(Objective):
    config: CoregConfig

    def losses(self, state: State) -> Array:
        return np.array(list(map(roughness, state.scratch["L"], state.scratch["U"])))

    def penalty(self, state: State) -> float:
        return self.config.coupling * _disagreement(state.scratch["U"])


class JoinedEmbeddings(KMeansReadout):
    def embed(self, state: State) -> Array:
        return unit_rows(np.hstack(state.scratch["U"]))


COREG = Method(
    name="coreg",
    summary="Co-regularised spectral clustering: the views' embeddings pull toward each other.",
    description=__doc__,
    config=CoregConfig,
    initializer=None,
    setup=[BuildGraphs, BuildLaplacians, StartApart],
    steps=[UpdateU],
    objective=CoupledRoughness,
    readout=JoinedEmbeddings,
    tol=1e-3,
    promises=Promises(monotone=True, orthonormal=("U",), sparse=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [COREG]
