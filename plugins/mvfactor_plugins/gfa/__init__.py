"""Group factor analysis, the model behind MOFA, by variational Bayes.

In view v, x_ij = z_iᵀ w_j + noise of precision τ_v u_j, with z_i ~ N(0, I). A view of 0s and 1s is
Bernoulli instead. A prior for each view and factor switches the factor off where it is not needed,
and a factor that costs more than it explains is dropped. The loadings start dense, and become
sparse (spike and slab) if the evidence is then clearly higher. Only observed cells count. The
labels are k-means on the scores.

Klami, Virtanen, Leppäaho and Kaski, "Group Factor Analysis", IEEE TNNLS, 2015. The rotation is that
of Luttinen and Ilin, "Transformations in variational Bayesian factor analysis to speed up
learning", Neurocomputing, 2010.
"""

import numpy as np

from mvfactor import Method, Search, SolverStep, State, hookimpl
from mvfactor.toolkit import Array, beyond_noise, principal_scores
from mvfactor_plugins._gaussian.parts import (
    PROMISES,
    TOL,
    UpdateScores,
    UpdateWorkingValues,
    start_from,
)
from mvfactor_plugins.gfa.dropping import DropFactors
from mvfactor_plugins.gfa.loadings import (
    RotateAndUpdateRelevance,
    UpdateLoadings,
    UpdateNoiseUnderPrior,
    VariationalBound,
)
from mvfactor_plugins.gfa.simplifying import SimplestFactors, TrySparseLoadings
from mvfactor_plugins.likelihoods import Bernoulli

__all__ = ["GFA"]

_FEWEST_COMPLETE = 10  # samples with all views; fewer cannot show what the views share


def _from_complete_samples(state: State, scores: Array) -> Array:
    """The components of the samples with all views, if those suffice for the signal in `scores`.

    Where most samples lack a view, each view gets components of its own, which would never join up.
    """
    data, rows = state.data, np.flatnonzero(state.data.presence().all(axis=1))
    rank = min(scores.shape[1], len(rows) // 2)
    n_needed = beyond_noise(data, scores, state.rng).shape[1] if state.rank_is_limit else state.rank
    if rank < n_needed:
        return scores
    found = principal_scores(data.take(rows), rank, state.rng)
    of_all = np.zeros((data.n_samples, found.shape[1]))
    of_all[rows] = found
    return of_all


class StartFromComponents(SolverStep):
    """The scores start as the principal components of the joined views."""

    def update(self, state: State) -> None:
        data, n_samples = state.data, state.data.n_samples
        # With nearly as many factors as samples, they would start by fitting all the noise.
        rank = min(state.rank, max(n_samples // 2, 1)) if state.rank_is_limit else state.rank
        scores = principal_scores(data, rank, state.rng)
        if _FEWEST_COMPLETE <= data.presence().all(axis=1).sum() < n_samples / 2:
            scores = _from_complete_samples(state, scores)
        start_from(state, scores if scores.size else np.zeros((n_samples, 1)))
        state.factors["relevance"] = np.ones((state.data.n_views, max(scores.shape[1], 1)))
        state.scratch["components"] = state.factors["loadings"]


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
        UpdateWorkingValues,
        DropFactors,
        TrySparseLoadings,
    ],
    weighting="precision",
    objective=VariationalBound,
    readout=SimplestFactors,
    likelihoods=[Bernoulli],
    search=Search(subsample=True),
    tol=TOL,
    promises=PROMISES,
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [GFA]
