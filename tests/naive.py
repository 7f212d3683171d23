"""The paper's algorithm, transcribed with no regard for speed. Views are features × samples."""

import numpy as np


def polar(matrix):
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def fit(views, labels, k, method, n_iterations, latent_dim=None):
    """The labels, the objective after each iteration, and the last weights."""
    weights = np.full(len(views), 1 / len(views))
    latent = np.eye(latent_dim or k, k)
    history = []
    for _ in range(n_iterations):
        one_hot = np.eye(k)[:, labels]
        if method == "nonmf":
            centroids = [polar(x @ one_hot.T) for x in views]
        else:
            generators = [polar(x @ one_hot.T @ latent.T) for x in views]
            terms = zip(weights, generators, views, strict=True)
            latent = polar(sum(a * g.T @ x @ one_hot.T for a, g, x in terms))
            centroids = [g @ latent for g in generators]
        distances = sum(
            a * ((x[:, :, None] - c[:, None, :]) ** 2).sum(axis=0)
            for a, x, c in zip(weights, views, centroids, strict=True)
        )
        labels = distances.argmin(axis=1)
        pairs = zip(views, centroids, strict=True)
        residuals = np.array([np.linalg.norm(x - c[:, labels]) for x, c in pairs])
        if method == "aimc":
            weights = 1 / (2 * residuals)
        history.append(residuals.sum() if method == "aimc" else (residuals**2).sum())
    return labels, history, weights / weights.sum()
