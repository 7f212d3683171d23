"""The steps on the loadings, and what those cost.

Beside the Gaussian model's factors there is "relevance", α: (n_views, r). While the loadings are
dense, their prior is w_jk ~ N(0, 1 / (α_vk u_j)). `sparse.py` has the prior of sparse ones.
"""

import numpy as np

from mvfactor import Nudge, SolverStep, State
from mvfactor.toolkit import Array
from mvfactor_plugins._gaussian.parts import (
    FreeEnergy,
    UpdateNoise,
    regressed,
    summed_gram,
    transform,
)
from mvfactor_plugins.gfa.sparse import (
    are_sparse,
    sparse_divergences,
    update_sparse_loadings,
)

_ROTATION_STEPS = 8  # of L-BFGS in a round; the next round goes on from there


def _widths(state: State) -> Array:
    return np.array([view.width for view in state.scratch["cells"].views])


def _second_moments(state: State) -> Array:
    """Σ_j u_j ⟨w_j w_jᵀ⟩ for each view: (n_views, r, r)."""
    factors = state.factors
    each = zip(factors["loadings"], factors["precision"], factors["covariance"], strict=True)
    pairs = zip(each, np.maximum(_widths(state), 1), strict=True)
    return np.array([(w * u) @ w.T + width * spread for (w, u, spread), width in pairs])


def divergences(state: State) -> tuple[float, Array]:
    """Twice the loadings' divergence from their prior, and each factor's part in it: (r,)."""
    if are_sparse(state):
        by_factor = sparse_divergences(state)
        return float(by_factor.sum()), by_factor
    relevance, spreads = state.factors["relevance"], np.array(state.factors["covariance"])
    widths, squares = _widths(state), np.diagonal(_second_moments(state), axis1=1, axis2=2)
    shared = (widths > 0) @ (relevance * squares) - widths @ (np.log(relevance) + 1)
    alone = np.log(np.diagonal(np.linalg.inv(spreads), axis1=1, axis2=2))
    return float(shared.sum() - widths @ np.linalg.slogdet(spreads)[1]), shared + widths @ alone


class UpdateLoadings(SolverStep):
    """w_j = (τ Σ_i ⟨z_i z_iᵀ⟩ + diag α)⁻¹ τ Σ_i x_ij z_i, and C likewise for the mean feature."""

    def update(self, state: State) -> None:
        if are_sparse(state):
            update_sparse_loadings(state)
            return
        loadings, spreads = [], []
        for view, (prior, width) in enumerate(
            zip(state.factors["relevance"], _widths(state), strict=True)
        ):
            loadings.append(regressed(state, view, prior, np.arange(len(prior))))
            gram = state.weights[view] * summed_gram(state, view) / max(width, 1)
            spreads.append(np.linalg.inv(gram + np.diag(prior)))
        state.factors.update(loadings=loadings, covariance=spreads)

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        factors = state.factors
        if are_sparse(state):  # one sweep is exact only in its last factor
            return
        pairs = zip(factors["loadings"], factors["precision"], strict=True)
        factors["loadings"] = [nudge.free(loadings) * (u > 0) for loadings, u in pairs]
        factors["covariance"] = [(1 + nudge.size) * spread for spread in factors["covariance"]]


class UpdateNoiseUnderPrior(UpdateNoise):
    """As dense loadings are measured against their feature's noise, their prior has a say in it."""

    def prior_costs(self, state: State, view: int) -> Array | float:
        if are_sparse(state):
            return 0.0
        return np.asarray(state.factors["relevance"][view] @ state.factors["loadings"][view] ** 2)


class RotateAndUpdateRelevance(SolverStep):
    """W becomes R W, for the R that suits the priors best, and then α_vk = width / Σ_j u_j ⟨w_jk²⟩.

    The fit does not depend on R, so the other steps would take hundreds of rounds to get there.
    Sparse loadings cannot be rotated.
    """

    def update(self, state: State) -> None:
        if are_sparse(state):
            return
        widths, posterior = _widths(state), state.scratch["posterior"]
        n_samples, moments = len(posterior.scores), _second_moments(state)
        transform(state, _best_rotation(posterior.total, n_samples, moments, widths))
        squares = np.diagonal(_second_moments(state), axis1=1, axis2=2)
        state.factors["relevance"] = np.maximum(widths, 1)[:, None] / squares

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        """It is exact in α."""
        relevance = state.factors["relevance"]
        state.factors["relevance"] = relevance * np.exp(nudge.free(0 * relevance))


def _best_rotation(scores: Array, n_samples: int, loadings: Array, widths: Array) -> Array:
    """R that lowers tr(R⁻ᵀ M R⁻¹) + 2 (n − Σ d_v) ln |R| + Σ_vk d_v ln (R Q_v Rᵀ)_kk.

    M is the second moment of the `scores`, and Q_v that of view v's `loadings`.
    """
    from scipy.optimize import minimize

    identity, excess = np.eye(len(scores)), n_samples - widths.sum()
    squares = np.diagonal(loadings, axis1=1, axis2=2)
    # The curvature in each entry spans many decades once factors are off in some views.
    curvatures = n_samples + (widths[:, None] / squares).T @ squares * (1 - identity)
    units = 1 / np.sqrt(2 * curvatures)

    def cost(steps: Array) -> tuple[float, Array]:
        rotation = identity + units * steps.reshape(units.shape)
        inverse, turned = np.linalg.inv(rotation), rotation @ loadings
        of_scores, of_loadings = inverse.T @ scores @ inverse, np.vecdot(turned, rotation)
        value = np.trace(of_scores) + 2 * excess * np.linalg.slogdet(rotation)[1]
        slope = (excess * identity - of_scores) @ inverse.T
        slope += (turned * (widths[:, None] / of_loadings)[..., None]).sum(axis=0)
        return value + (widths @ np.log(of_loadings)).sum(), (2 * units * slope).ravel()

    options = {"maxiter": _ROTATION_STEPS}
    found = minimize(cost, np.zeros(units.size), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(identity + units * found.x.reshape(units.shape))


class VariationalBound(FreeEnergy):
    """With the loadings' divergence from their prior."""

    def penalty(self, state: State) -> float:
        return super().penalty(state) + divergences(state)[0]


def cost_of(state: State) -> float:
    bound = VariationalBound()
    return float(state.weights @ bound.losses(state) + bound.penalty(state))
