"""Both against their definitions, in dense matrices."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm

from helpers import blobs, fit_views
from mvfactor import load_views
from mvfactor.fit.arguments import Arguments

VIEWS, _ = blobs(150, 3, widths=(5, 9, 7), separation=0.8)


def fitted(method, tol=0, **params):
    return fit_views(
        load_views(VIEWS), Arguments(3, method=method, params=params, scale="none", tol=tol)
    )


def dense_snf():
    kernels = []
    for view in VIEWS:
        distances = cdist(view, view, "sqeuclidean")
        reach = np.sort(distances)[:, 1:21].mean(axis=1)
        affinity = norm.pdf(distances, scale=0.5 * (reach + reach[:, None] + distances) / 3)
        affinity /= affinity.sum(axis=1, keepdims=True)
        affinity = affinity + affinity.T
        affinity *= affinity >= np.sort(affinity)[:, [-20]]
        kernels.append(affinity / affinity.sum(axis=1, keepdims=True))
    networks = [np.eye(150)] * 3
    for _ in range(20):
        pairs, total = zip(kernels, networks, strict=True), sum(networks)
        networks = [np.eye(150) + s @ (total - own) @ s.T / 2 for s, own in pairs]
    return networks


@pytest.mark.parametrize(("rank", "error"), [(150, 1e-6), (None, 0.02)])
def test_snf_holds_the_dense_networks(rank, error):
    factors = fitted("snf", rank=rank).placement.state.scratch["F"]
    for factor, network in zip(factors, dense_snf(), strict=True):
        missed = np.eye(150) + factor @ factor.T - network
        assert np.linalg.norm(missed, 2) < error * np.linalg.norm(network, 2)


def test_coreg_ends_where_each_embedding_is_the_best_for_the_others():
    fit = fitted("coreg", tol=1e-12, coupling=0.1)
    embeddings, laplacians = map(fit.placement.state.scratch.get, "UL")
    projectors = [points @ points.T for points in embeddings]
    direct = 0.05 * sum(((a - b) ** 2).sum() for a, b in combinations(projectors, 2))
    for own, laplacian in zip(projectors, laplacians, strict=True):
        best = np.linalg.eigh(laplacian.toarray() - 0.1 * (sum(projectors) - own))[1][:, :3]
        assert np.abs(best @ best.T - own).max() < 1e-4
        direct += np.trace(laplacian @ own)
    assert fit.model.objective_history[-1] == pytest.approx(direct)
