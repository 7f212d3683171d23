"""Multiple co-inertia analysis maximises Σ_v cov²(X_v a_v, z), with a_v and z of length 1.

Each view counts by its share of its own variance (its inertia). For the next factor, each view is
deflated on its a_v, so a view's weights are orthonormal. All factors are iterated together, each
against the earlier ones as they are, and so only the first is sure to gain in every round. The
labels are k-means on the scores.

Chessel and Hanafi, "Analyses de la co-inertie de K nuages de points", Revue de Statistique
Appliquée, 1996. Meng, Kuster, Culhane and Gholami, "A multivariate approach to the integration of
multi-omics datasets", BMC Bioinformatics, 2014.
"""

import numpy as np

from mvfactor import Method, Objective, Promises, Search, SolverStep, State, hookimpl
from mvfactor.toolkit import (
    Array,
    CentreViews,
    WeightedReadout,
    gram_schmidt,
    principal_scores,
    unit_rows,
)

__all__ = ["MCIA"]


def _says(state: State) -> Array:
    """Each view's weight over its inertia: (n_views,)."""
    return np.asarray(state.weights / _inertias(state))


def _inertias(state: State) -> Array:
    return np.array(
        [found.count @ found.variance or 1 for found in state.data.feature_statistics()]
    )


def _agreements(state: State) -> Array:
    """zᵀ X_v a_v for the best z, up to its sign: (n_views, r).

    That z is the first principal component of the views' own scores, so it comes from their Gram
    matrix.
    """
    roots = np.sqrt(_says(state))
    scores = np.transpose(state.scratch["view_scores"], (2, 0, 1))
    grams = scores @ scores.mT
    values, vectors = np.linalg.eigh(roots[:, None] * grams * roots)
    leading = vectors[..., -1]
    mixing = roots * leading * np.where(leading.sum(axis=1, keepdims=True) < 0, -1, 1)
    return np.asarray(
        np.vecdot(grams, mixing[:, None]).T / np.sqrt(np.where(values[:, -1] > 0, values[:, -1], 1))
    )


def _follow(state: State, scores: Array) -> None:
    """a_v ∝ X_vᵀ z, less what the earlier a_v span."""
    centred = state.scratch["centred"]
    weights = [unit_rows(gram_schmidt(sums.T).T @ sums) for sums in centred.weighted_sums(scores)]
    state.factors["weights"] = weights
    state.scratch["view_scores"] = [centred.view(v).project([own]) for v, own in enumerate(weights)]


class StartFromComponents(SolverStep):
    """z starts as the principal components of the joined views."""

    def update(self, state: State) -> None:
        scores = principal_scores(state.data, state.rank, state.rng)
        _follow(state, scores if scores.size else np.zeros((state.data.n_samples, 1)))


class UpdateAxes(SolverStep):
    """z becomes the best for the views' own scores, and then each a_v the best for z."""

    def update(self, state: State) -> None:
        shares = _says(state)[:, None] * _agreements(state)
        scores = np.einsum("vk,vik->ik", shares, state.scratch["view_scores"])
        _follow(state, unit_rows(scores.T).T)


class UnsharedInertia(Objective):
    """The share of each view's inertia that does not lie along the common scores."""

    def losses(self, state: State) -> Array:
        shared = np.square(_agreements(state)).sum(axis=1) / _inertias(state)
        return np.asarray(np.maximum(1 - shared, 0))


class CommonScores(WeightedReadout):
    """The scores are z, at the size of the co-inertia that it carries."""

    def view_shares(self, state: State) -> Array:
        agreements, says = _agreements(state), _says(state)[:, None]
        lengths = np.sqrt((says * agreements**2).sum(axis=0) / state.data.n_samples)
        return np.asarray(says * np.abs(agreements) / np.where(lengths > 0, lengths, np.inf))


MCIA = Method(
    name="mcia",
    summary="Multiple co-inertia analysis: common scores, and each view's own beside them.",
    description=__doc__,
    initializer=None,
    setup=[CentreViews, StartFromComponents],
    steps=[UpdateAxes],
    objective=UnsharedInertia,
    readout=CommonScores,
    search=Search(subsample=True),
    promises=Promises(
        predicts=True, missing_views=True, sparse=True, out_of_core=True, own_rank=True
    ),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [MCIA]
