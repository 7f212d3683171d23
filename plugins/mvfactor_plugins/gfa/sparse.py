"""Loadings under a spike-and-slab prior.

In view v, w_jk is zero, or with the probability π_vk it is drawn from N(0, s_j / α_vk), where s_j
is the feature's own variance. Beside the Gaussian model's factors there are:

    "inclusion"   γ, each loading's posterior probability of being set: (r, width) for each view
    "density"     π: (n_views, r)
    "relevance"   α: (n_views, r)
    "entropy"     the part of twice the divergence from the prior that the posterior alone decides:
                  (n_views, r)
    "unit"        s: (width,) for each view

Titsias and Lázaro-Gredilla, "Spike and slab variational inference for multi-task and multiple
kernel learning", NeurIPS, 2011.
"""

import numpy as np

from mvfactor import State
from mvfactor.toolkit import Array

_FIRST_DENSITY = 0.3  # low enough that small loadings start off, and high enough to keep fair ones
_LEAST_DENSITY = 1e-4  # and as far below 1; from 0 or 1 itself, π could never return
_FIRST_SWEEPS = 5  # for the prior to settle; they need no pass over the data
_TINY = 1e-100  # keeps a logarithm or a quotient finite


def are_sparse(state: State) -> bool:
    return "variances" in state.factors


def start_sparse(state: State) -> None:
    """Change the prior, and fit it and the loadings to the scores as they are."""
    factors, units, relevance = state.factors, [], []
    for view, found in enumerate(state.data.feature_statistics()):
        # Natural parameters have no unit.
        is_natural = state.data.views[view].likelihood is not None
        units.append(
            1 + 0 * found.variance if is_natural else found.variance + factors["least_noise"][view]
        )
        precision, width = factors["precision"][view], np.count_nonzero(found.count)
        # With their doubt, as a slab that is narrower than that could not tell which are set.
        squares = factors["loadings"][view] ** 2 + np.outer(
            np.diag(factors["covariance"][view]), 1 / np.where(precision > 0, precision, np.inf)
        )
        if are_sparse(state):
            squares += factors["variances"][view]
        relevance.append((_FIRST_DENSITY * width + _TINY) / (squares @ (1 / units[view]) + _TINY))
    factors.update(
        unit=units,
        relevance=np.array(relevance),
        density=np.full(np.shape(relevance), _FIRST_DENSITY),
        covariance=[0 * spread for spread in factors["covariance"]],
    )
    for _ in range(_FIRST_SWEEPS):
        update_sparse_loadings(state)


def update_sparse_loadings(state: State) -> None:
    """One factor after another, for all features at once, and then π and α."""
    found = [_swept(state, view) for view in range(state.data.n_views)]
    loadings, variances, inclusion, entropy = map(list, zip(*found, strict=True))
    factors = state.factors
    factors.update(loadings=loadings, variances=variances, inclusion=inclusion)
    n_set, squares, widths = _totals(state)
    factors.update(
        entropy=np.array(entropy),
        relevance=(n_set + _TINY) / (squares + _TINY),
        density=np.clip(n_set / np.maximum(widths, 1), _LEAST_DENSITY, 1 - _LEAST_DENSITY),
    )


def _swept(state: State, view: int) -> tuple[Array, Array, Array, Array]:
    """One view's loadings, their variances and their γ, and each factor's entropy."""
    factors, posterior = state.factors, state.scratch["posterior"]
    gappy, varies = state.scratch["cells"].views[view].gappy, factors["precision"][view] > 0
    noise, loadings = (
        state.weights[view] * factors["precision"][view],
        factors["loadings"][view].copy(),
    )
    squares = posterior.squares(view, gappy, len(noise))
    priors = factors["relevance"][view][:, None] / factors["unit"][view]
    precisions, density = noise * squares + priors, factors["density"][view][:, None]
    prior_odds = np.log(density / (1 - density)) + np.log(priors / precisions) / 2
    slabs, inclusion = np.empty((2, *loadings.shape))
    for factor, sums in enumerate(posterior.sums[view]):
        fitted = posterior.by_view[view][factor] @ loadings
        fitted[gappy] = np.vecdot(posterior.by_gappy[view][:, factor], loadings.T[gappy])
        pull = noise * (sums - fitted + squares[factor] * loadings[factor])
        slabs[factor] = pull / precisions[factor]
        log_odds = prior_odds[factor] + pull * slabs[factor] / 2
        inclusion[factor] = varies * (1 + np.tanh(log_odds / 2)) / 2
        loadings[factor] = inclusion[factor] * slabs[factor]
    variances = inclusion * ((1 - inclusion) * slabs**2 + 1 / precisions)
    of_slabs = inclusion * (np.log(precisions * factors["unit"][view]) - 1)
    of_spikes = sum(share * np.log(share + _TINY) for share in (inclusion, 1 - inclusion))
    return loadings, variances, inclusion, (of_slabs + 2 * of_spikes).sum(axis=1)


def _totals(state: State) -> tuple[Array, Array, Array]:
    """Σ_j γ_jk and Σ_j ⟨w_jk²⟩ / s_j, (n_views, r) each, and the varying features, (n_views, 1)."""
    factors = state.factors
    each = zip(factors["loadings"], factors["variances"], factors["unit"], strict=True)
    squares = np.array([(mean**2 + variance) @ (1 / unit) for mean, variance, unit in each])
    widths = np.array([[view.width] for view in state.scratch["cells"].views])
    return np.array([own.sum(axis=1) for own in factors["inclusion"]]), squares, widths


def sparse_divergences(state: State) -> Array:
    """Twice the divergence of each factor's loadings from their prior: (r,)."""
    relevance, density = state.factors["relevance"], state.factors["density"]
    n_set, squares, widths = _totals(state)
    of_slabs = relevance * squares - n_set * np.log(relevance)
    of_spikes = n_set * np.log(density) + (widths - n_set) * np.log(1 - density)
    return np.asarray((state.factors["entropy"] + of_slabs - 2 * of_spikes).sum(axis=0))
