"""The steps, the objective and the readout of the Gaussian factor model."""

import numpy as np

from mvfactor import Nudge, Objective, Promises, SolverStep, State
from mvfactor.toolkit import Array, KMeansReadout
from mvfactor_plugins._gaussian.cells import Cells
from mvfactor_plugins._gaussian.posterior import Posterior

PROMISES = Promises(
    monotone=True,
    predicts=True,
    missing_views=True,
    sparse=True,
    out_of_core=True,
    empty_cells=True,
    own_rank=True,
    finds_rank=True,
)
TOL = 5e-5
"""The objective is about −1 for each cell, less what the factors gain."""
# Of the view's mean variance. Without it, a feature and its copy would have no noise, and would
# take a factor for themselves.
_LEAST_NOISE = 0.01
_FIRST_NOISE = 0.5  # of a feature's variance; with much less, the first rounds would fit noise
_SAME_SCORES, _MOST_ROUNDS = 1e-5, 500  # of placing samples under a likelihood; scores have size 1


def start_from(state: State, scores: Array, allowed: Array | None = None) -> None:
    """Set every variable from uncorrelated scores of length 1: (n_samples, r).

    `allowed` says which factors may load on which view: (n_views, r), boolean.
    """
    statistics, rank = state.data.feature_statistics(), scores.shape[1]
    families = [view.likelihood for view in state.data.views]
    pairs = zip(families, statistics, strict=True)
    means = [family.natural(found.mean) if family else found.mean for family, found in pairs]
    cells = state.scratch["cells"] = Cells.of(state.data, means)
    sums = cells.weighted_sums(scores * np.sqrt(len(scores)))
    allowed = np.ones((len(means), rank), bool) if allowed is None else allowed
    floors = [
        _least_noise(s.variance, v.width) for s, v in zip(statistics, cells.views, strict=True)
    ]
    loadings, precisions = [], list[Array]()
    for view, (info, found) in enumerate(zip(state.data.views, statistics, strict=True)):
        varying = True if info.varying is None else info.varying
        loadings.append(sums[view] * allowed[view, :, None] * varying / np.maximum(found.count, 1))
        precisions.append(varying / (_FIRST_NOISE * found.variance + floors[view]))
        if family := info.likelihood:
            precisions[view] = family.curvature * (found.count > 0)
            floors[view] = np.zeros(info.width)
    state.factors.update(
        mean=means,
        loadings=loadings,
        precision=precisions,
        covariance=[np.zeros((rank, rank))] * len(means),
        least_noise=floors,
    )
    state.scratch["posterior"] = Posterior.infer(state)


def _least_noise(variances: Array, n_varying: int) -> Array:
    """A feature that the scaling has left below the view's mean variance gets the rest as noise.

    Otherwise a rare word or gene would count as much as a common one, whatever the scaling.
    """
    usual = variances.sum() / max(n_varying, 1) or 1
    return np.asarray(_LEAST_NOISE * usual + np.maximum(usual - variances, 0))


def regressed(state: State, view: int, prior: Array, factors: Array) -> Array:
    """One view's best loadings on the given `factors`, with the `prior` precisions: (r, width)."""
    posterior, found = state.scratch["posterior"], state.scratch["cells"].views[view]
    weight, block = state.weights[view], np.ix_(factors, factors)
    targets = weight * posterior.sums[view][factors] * (state.factors["precision"][view] > 0)
    own = np.linalg.solve(weight * posterior.by_view[view][block] + np.diag(prior), targets)
    grams = posterior.by_gappy[view]
    grams = grams if len(factors) == len(posterior.total) else grams[:, *block]
    of_gappy = np.linalg.solve(weight * grams + np.diag(prior), targets.T[found.gappy, :, None])
    own[:, found.gappy] = of_gappy[..., 0].T
    loadings = np.zeros_like(posterior.sums[view])
    loadings[factors] = own
    return np.asarray(loadings)


def summed_gram(state: State, view: int) -> Array:
    """Σ ⟨zzᵀ⟩ over all observed cells of one view: (r, r)."""
    posterior, found = state.scratch["posterior"], state.scratch["cells"].views[view]
    n_complete = found.width - len(found.gappy)
    return np.asarray(n_complete * posterior.by_view[view] + posterior.by_gappy[view].sum(axis=0))


def transform(state: State, matrix: Array) -> None:
    """W becomes `matrix @ W`, and the scores make up for it, so that the fit stays the same."""
    factors = state.factors
    factors["loadings"] = [matrix @ loadings for loadings in factors["loadings"]]
    factors["covariance"] = [matrix @ spread @ matrix.T for spread in factors["covariance"]]
    state.scratch["posterior"] = state.scratch["posterior"].mapped(np.linalg.inv(matrix).T)


def _residuals(state: State, view: int) -> Array:
    """Each feature's expected squared residual but for C, plus the least noise."""
    posterior, found = state.scratch["posterior"], state.scratch["cells"].views[view]
    loadings = state.factors["loadings"][view]
    spread = posterior.by_view[view] @ loadings
    spread[:, found.gappy] = np.vecdot(posterior.by_gappy[view], loadings.T[found.gappy, None]).T
    explained = (loadings * (2 * posterior.sums[view] - spread)).sum(axis=0)
    least = state.factors["least_noise"][view] * found.counts
    if "variances" in state.factors:
        squares = posterior.squares(view, found.gappy, len(least))
        least += (squares * state.factors["variances"][view]).sum(axis=0)
    return np.asarray(np.maximum(found.squares - explained, 0) + least)


class UpdateScores(SolverStep):
    """S_i = (I + Σ_j τ u_j ⟨w_j w_jᵀ⟩)⁻¹ and z_i = S_i Σ_j τ u_j x_ij w_j, over observed cells."""

    def update(self, state: State) -> None:
        state.scratch["posterior"] = Posterior.infer(state)

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        posterior = state.scratch["posterior"]
        state.scratch["posterior"] = posterior.mapped(nudge.free(np.eye(len(posterior.total))))


class UpdateNoise(SolverStep):
    """u_j ∝ cells / residual. The geometric mean of u stays, as the view's level is τ's to set."""

    def prior_costs(self, state: State, view: int) -> Array | float:
        """What the loadings' prior charges each feature for a unit of its precision."""
        return 0.0

    def update(self, state: State) -> None:
        precisions = list(state.factors["precision"])
        for view, found in enumerate(state.scratch["cells"].views):
            seen = found.counts > 0
            if not (seen.any() and state.weights[view]) or state.data.views[view].likelihood:
                continue
            costs = state.weights[view] * _residuals(state, view) + self.prior_costs(state, view)
            best, counts = found.counts[seen] / costs[seen], found.counts[seen]
            level = np.exp(np.average(np.log(precisions[view][seen] / best), weights=counts))
            precisions[view] = precisions[view].copy()
            precisions[view][seen] = level * best
        state.factors["precision"] = precisions


class UpdateWorkingValues(SolverStep):
    """Each likelihood's bound moves to where the fit now is, and its intercepts are fitted."""

    def update(self, state: State) -> None:
        cells, posterior = state.scratch["cells"], state.scratch["posterior"]
        if not cells.working:
            return
        working, means, sums = {}, list(state.factors["mean"]), list(posterior.sums)
        for view, own in cells.working.items():
            fitted = posterior.scores @ state.factors["loadings"][view]
            working[view], shifts = own.around(fitted, means[view]).recentred(fitted)
            means[view], sums[view] = (
                means[view] + shifts,
                posterior.scores.T @ working[view].targets,
            )
        state.factors["mean"] = means
        state.scratch.update(cells=cells.with_working(working), posterior=posterior.with_sums(sums))


def _infer_anew(state: State) -> None:
    """The scores under fixed factors. A likelihood's bound must follow them until they rest."""
    posterior = state.scratch["posterior"] = Posterior.infer(state)
    for _ in range(_MOST_ROUNDS if state.scratch["cells"].working else 0):
        cells, before, factors = state.scratch["cells"], posterior.scores, state.factors
        working = {
            view: own.around(before @ factors["loadings"][view], factors["mean"][view])
            for view, own in cells.working.items()
        }
        state.scratch["cells"] = cells.with_working(working)
        posterior = state.scratch["posterior"] = Posterior.infer(state)
        if np.abs(posterior.scores - before).max() < _SAME_SCORES:
            return


class FreeEnergy(Objective):
    """Twice the variational free energy, less that of independent features, less 1 for each cell.

    So it has no unit, and stays clear of zero, as a relative tolerance needs.
    """

    def losses(self, state: State) -> Array:
        factors, working = state.factors, state.scratch["cells"].working
        return np.array(
            [
                factors["precision"][view] @ _residuals(state, view)
                + np.vdot(factors["covariance"][view], summed_gram(state, view))
                + (working[view].constant if view in working else 0)
                for view in range(state.data.n_views)
            ]
        )

    def penalty(self, state: State) -> float:
        total = state.scratch["posterior"].divergence
        for view, found in enumerate(state.scratch["cells"].views):
            if own := state.scratch["cells"].working.get(view):
                total -= own.null_loss + found.counts.sum()
                continue
            seen = found.counts > 0
            least = state.factors["least_noise"][view][seen]
            variances = found.squares[seen] / found.counts[seen] + least
            gains = np.log(state.factors["precision"][view][seen] * variances)
            total -= found.counts[seen] @ (gains + 1)
        return float(total)


class ScoreReadout(KMeansReadout):
    """The scores are the posterior means. Clusters are k-means on them, weighted by strength."""

    def place(self, state: State) -> None:
        state.scratch["cells"] = Cells.of(state.data, state.factors["mean"])
        super().place(state)

    def embed(self, state: State) -> Array:
        _infer_anew(state)
        # Each view has an equal say, and strong factors do not drown the others.
        shares = [part / (part.sum() or 1) for part in self._strengths(state)]
        return np.asarray(self.scores(state) * np.sum(shares, axis=0) ** 0.5)

    def scores(self, state: State) -> Array:
        return np.asarray(state.scratch["posterior"].scores)

    def loadings(self, state: State) -> list[Array]:
        return list(state.factors["loadings"])

    def reconstruction(self, state: State, view: int) -> Array:
        linear = np.asarray(super().reconstruction(state, view) + state.factors["mean"][view])
        likelihood = state.data.views[view].likelihood
        return linear if likelihood is None else likelihood.means(linear)

    def view_weights(self, state: State) -> Array:
        """Each view's part in the precision of the scores. τ alone says only how noisy it is."""
        strengths = self._strengths(state).sum(axis=1)
        return strengths if strengths.any() else state.weights

    def _strengths(self, state: State) -> Array:
        """Σ_j τ u_j w_jk²: (n_views, r)."""
        each = zip(state.weights, self.loadings(state), state.factors["precision"], strict=True)
        return np.array([weight * loadings**2 @ precision for weight, loadings, precision in each])
