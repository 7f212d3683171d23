"""AIMC minimises Σ_v ‖X_v − G_v F Y‖ with orthonormal G_v and F, and one-hot Y.

G_v generates view v from a shared integral space, F holds the clusters' centroids in that space,
and Y assigns the samples. The norms are not squared, which weights view v by
α_v = 1 / (2‖X_v − G_v F Y‖).

Chen, Liu, Wang, Huang and Lai, "Adaptively-weighted Integral Space for Fast Multiview
Clustering", 2022.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from mvfactor import (
    Config,
    Data,
    InputError,
    Method,
    Nudge,
    Promises,
    Search,
    SolverStep,
    State,
    hookimpl,
)
from mvfactor.toolkit import (
    Array,
    AssignNearest,
    CentroidLoss,
    NearestCentroid,
    extend_orthonormal,
    orthonormal_centroids,
    polar,
)

__all__ = ["AIMC", "AIMC_UNIFORM", "UpdateF", "UpdateG"]

# Samples are rows here, so each factor is the transpose of the paper's:
# "G" holds a (d, width) array for each view, "F" is (k, d), and the centroids are F @ G_v.


class AimcConfig(Config):
    latent_dim: int | None = Field(
        default=None,
        ge=1,
        le=4096,
        description="Width d of the integral space, at least k (the default). "
        "It widens the embedding and leaves the clustering unchanged.",
    )


class StartIntegralSpace(SolverStep):
    """F starts as the first k axes of the integral space."""

    config: AimcConfig

    def check(self, data: Data, n_clusters: int) -> None:
        if (self.config.latent_dim or n_clusters) < n_clusters:
            raise InputError(
                f"latent_dim is {self.config.latent_dim}, but must be at least the number of "
                f"clusters, {n_clusters}. Raise it, or leave it out."
            )

    def update(self, state: State) -> None:
        state.factors["F"] = np.eye(state.n_clusters, self.config.latent_dim or state.n_clusters)


class UpdateG(SolverStep):
    """G_v = polar(S_v Fᵀ), where S_v holds the cluster sums."""

    def update(self, state: State) -> None:
        latent = state.factors["F"]
        n_clusters, latent_dim = latent.shape
        generators = list(state.factors.get("G", [None] * state.data.n_views))
        centroids = list(state.factors.get("centroids", generators))
        # F is orthonormal, so polar(S_v Fᵀ) = polar(S_v) Fᵀ, plus any axes that F leaves free.
        for view, candidate in enumerate(orthonormal_centroids(state)):
            if candidate is None:
                continue
            centroids[view], generators[view] = candidate, latent.T @ candidate
            n_free = min(latent_dim, candidate.shape[1]) - n_clusters
            if n_free > 0:
                free_axes = extend_orthonormal(latent, n_free)
                generators[view] += free_axes.T @ extend_orthonormal(candidate, n_free)
        state.factors.update(G=generators, centroids=centroids)

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        """It is exact in the views that are at least as wide as the integral space."""
        latent = state.factors["F"]
        generators = [nudge.orthonormal(g) if _is_wide(g) else g for g in state.factors["G"]]
        state.factors.update(G=generators, centroids=[latent @ g for g in generators])


def _is_wide(generator: Array) -> bool:
    return bool(generator.shape[1] >= len(generator))


class UpdateF(SolverStep):
    """F = polar(Σ_v α_v G_vᵀ S_v)."""

    def update(self, state: State) -> None:
        generators, partition = state.factors["G"], state.partition
        terms = zip(state.weights, partition.sums, generators, strict=True)
        pull = np.sum([weight * sums @ generator.T for weight, sums, generator in terms], axis=0)
        stretch = pull @ state.factors["F"].T
        if np.abs(pull - stretch.T @ state.factors["F"]).max() <= 1e-11 * np.abs(pull).max():
            return  # the usual case: for freshly fitted G_v, the pull is F times a symmetric matrix
        latent = polar(pull, near=state.factors["F"])
        centroids = [latent @ generator for generator in generators]
        before = state.weights @ state.data.residuals(state.factors["centroids"], partition)
        # Like G, this is not the exact minimiser when a view is narrower than the space.
        if state.weights @ state.data.residuals(centroids, partition) < before * (1 - 1e-13):
            state.factors.update(F=latent, centroids=centroids)

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        generators = state.factors["G"]
        if all(map(_is_wide, generators)):
            latent = nudge.orthonormal(state.factors["F"])
            state.factors.update(F=latent, centroids=[latent @ g for g in generators])


class IntegralSpace(NearestCentroid):
    """Embeds a sample as the weighted mean of G_vᵀ x_v."""

    def axes(self, state: State) -> list[Array]:
        return list(state.factors["G"])

    def loadings(self, state: State) -> list[Array]:
        return self.axes(state)


AIMC = Method(
    name="aimc",
    summary="Orthonormal centroids in a shared integral space, with self-weighted views.",
    description=__doc__,
    config=AimcConfig,
    setup=[StartIntegralSpace],
    steps=[UpdateG, UpdateF, AssignNearest],  # G, F, Y
    weighting="self-weighted",  # α
    objective=CentroidLoss,
    readout=IntegralSpace,
    search=Search(starts=3, moves=True, sketch=True),
    promises=Promises(
        monotone=True,
        orthonormal=("G", "F"),
        predicts=True,
        missing_views=True,
        sparse=True,
        out_of_core=True,
    ),
    if_too_few_clusters="Orthonormal centroids gain little from splitting a cluster, above all in "
    "views narrower than k. The methods aimc-spectral and opmc do not have this limit.",
)

AIMC_UNIFORM = replace(
    AIMC,
    name="aimc-uniform",
    summary="AIMC with equal weights for the views.",
    description="AIMC with equal weights: it minimises Σ_v ‖X_v − G_v F Y‖².\n\n"
    + AIMC.description.split("\n\n")[-1],
    weighting="uniform",
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [AIMC, AIMC_UNIFORM]
