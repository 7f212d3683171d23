"""Group factor analysis, the model behind MOFA, by variational Bayes.

In view v, x_ij = z_iᵀ w_j + noise of precision τ_v u_j, with z_i ~ N(0, I) and
w_jk ~ N(0, 1 / (α_vk u_j)). A large α_vk switches factor k off in view v (automatic relevance
determination), and a factor that costs more than it explains is dropped. Only observed cells count.
The labels are k-means on the scores.

Klami, Virtanen, Leppäaho and Kaski, "Group Factor Analysis", IEEE TNNLS, 2015. The rotation is that
of Luttinen and Ilin, "Transformations in variational Bayesian factor analysis to speed up
learning", Neurocomputing, 2010.
"""

import numpy as np

from mvfactor import Method, Nudge, Search, SolverStep, State, hookimpl
from mvfactor.toolkit import Array, principal_scores
from mvfactor_plugins._gaussian.parts import (
    PROMISES,
    TOL,
    FreeEnergy,
    ScoreReadout,
    UpdateNoise,
    UpdateScores,
    regressed,
    start_from,
    summed_gram,
    transform,
)

__all__ = ["GFA"]

# Beside the Gaussian model's factors there is "relevance", α: (n_views, r).

_ROTATION_STEPS = 8  # of L-BFGS in a round; the next round goes on from there
_ROUNDS_BEFORE_DROPS = 3  # until the noise is known, a weak factor looks worse than it is
_FAINT = 2  # a gain for each sample; the noise of a few features gives less
_FADED = 0.9  # of the gain at which a faint factor was last spared; above it, it would be again


def _widths(state: State) -> Array:
    return np.array([view.width for view in state.scratch["cells"].views])


def _second_moments(state: State) -> Array:
    """Σ_j u_j ⟨w_j w_jᵀ⟩ for each view: (n_views, r, r)."""
    factors = state.factors
    each = zip(factors["loadings"], factors["precision"], factors["covariance"], strict=True)
    pairs = zip(each, np.maximum(_widths(state), 1), strict=True)
    return np.array([(w * u) @ w.T + width * spread for (w, u, spread), width in pairs])


def _divergences(state: State) -> tuple[float, Array]:
    """Twice the loadings' divergence from their prior, and each factor's part in it: (r,)."""
    relevance, spreads = state.factors["relevance"], np.array(state.factors["covariance"])
    widths, squares = _widths(state), np.diagonal(_second_moments(state), axis1=1, axis2=2)
    shared = (widths > 0) @ (relevance * squares) - widths @ (np.log(relevance) + 1)
    alone = np.log(np.diagonal(np.linalg.inv(spreads), axis1=1, axis2=2))
    return float(shared.sum() - widths @ np.linalg.slogdet(spreads)[1]), shared + widths @ alone


class StartFromComponents(SolverStep):
    """The scores start as the principal components of the joined views."""

    def update(self, state: State) -> None:
        n_samples = state.data.n_samples
        # With nearly as many factors as samples, they would start by fitting all the noise.
        rank = min(state.rank, max(n_samples // 2, 1)) if state.rank_is_limit else state.rank
        scores = principal_scores(state.data, rank, state.rng)
        start_from(state, scores if scores.size else np.zeros((n_samples, 1)))
        state.factors["relevance"] = np.ones((state.data.n_views, max(scores.shape[1], 1)))


class UpdateLoadings(SolverStep):
    """w_j = (τ Σ_i ⟨z_i z_iᵀ⟩ + diag α)⁻¹ τ Σ_i x_ij z_i, and C likewise for the mean feature."""

    def update(self, state: State) -> None:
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
        pairs = zip(factors["loadings"], factors["precision"], strict=True)
        factors["loadings"] = [nudge.free(loadings) * (u > 0) for loadings, u in pairs]
        factors["covariance"] = [(1 + nudge.size) * spread for spread in factors["covariance"]]


class UpdateNoiseUnderPrior(UpdateNoise):
    """As a feature's loadings are measured against its noise, their prior has a say in it."""

    def prior_costs(self, state: State, view: int) -> Array:
        return np.asarray(state.factors["relevance"][view] @ state.factors["loadings"][view] ** 2)


class RotateAndUpdateRelevance(SolverStep):
    """W becomes R W, for the R that suits the priors best, and then α_vk = width / Σ_j u_j ⟨w_jk²⟩.

    The fit does not depend on R, so the other steps would take hundreds of rounds to get there.
    """

    def update(self, state: State) -> None:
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
        return super().penalty(state) + _divergences(state)[0]


class DropFactors(SolverStep):
    """Factors that cost more than they explain are dropped, but for the last one."""

    def update(self, state: State) -> None:
        rounds, rank = state.scratch.get("rounds", 0) + 1, len(gains := self._gains(state))
        state.scratch.update(rounds=rounds, has_dropped=False)
        if rounds <= _ROUNDS_BEFORE_DROPS or rank == 1:
            return
        weakest, trial = np.argsort(gains), None
        if n_weak := np.count_nonzero(gains < 0):
            # Only half of them, as a faint factor may be spread over several.
            trial = self._without(state, weakest[: -(-n_weak // 2)])
            # Two may each be needless only beside the other. The weakest alone always is.
            if n_weak > 2 and self._cost(trial) > self._cost(state):
                trial = self._without(state, weakest[:1])
        elif gains.min() < state.scratch.get("doubted_below", _FAINT * state.data.n_samples):
            trial = self._as_noise(state, weakest[:1])
            state.scratch["doubted_below"] = _FADED * gains.min()
        if trial is not None:
            state.factors, state.scratch = trial.factors, trial.scratch | {"has_dropped": True}
            state.scratch.pop("doubted_below", None)

    def settled(self, state: State) -> bool | None:
        is_early = state.scratch["rounds"] <= _ROUNDS_BEFORE_DROPS
        return False if is_early or state.scratch["has_dropped"] else None

    def _gains(self, state: State) -> Array:
        return np.asarray(state.scratch["posterior"].evidence - _divergences(state)[1])

    def _as_noise(self, state: State, dropped: Array) -> State | None:
        """A factor may only stand in for the noise of a few features. That shows once the noise
        has been fitted without it."""
        trial = self._without(state, dropped)
        for step in (UpdateNoiseUnderPrior(), UpdateScores()):
            step.update(trial)
        return trial if self._cost(trial) < self._cost(state) else None

    def _without(self, state: State, dropped: Array) -> State:
        trial, factors = state.fork(), state.factors
        kept = np.delete(np.arange(factors["relevance"].shape[1]), dropped)
        trial.factors.update(
            loadings=[loadings[kept] for loadings in factors["loadings"]],
            covariance=[spread[np.ix_(kept, kept)] for spread in factors["covariance"]],
            relevance=factors["relevance"][:, kept],
        )
        UpdateScores().update(trial)
        return trial

    def _cost(self, state: State) -> float:
        bound = VariationalBound()
        return float(state.weights @ bound.losses(state) + bound.penalty(state))


GFA = Method(
    name="gfa",
    summary="Group factor analysis: factors that are shared or belong to some views.",
    description=__doc__,
    initializer=None,
    setup=[StartFromComponents],
    steps=[
        UpdateLoadings,
        UpdateNoiseUnderPrior,
        RotateAndUpdateRelevance,
        UpdateScores,
        DropFactors,
    ],
    weighting="precision",
    objective=VariationalBound,
    readout=ScoreReadout,
    search=Search(subsample=True),
    tol=TOL,
    promises=PROMISES,
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [GFA]
