"""The weights a that maximise aᵀ pull, under each of RGCCA's constraints."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mvfactor import Config, State
from mvfactor.toolkit import Array, unit_rows
from mvfactor_plugins.rgcca.classes import CLASSES

_SIGNATURE = 10  # features for each view and factor; so few can be read, and measured again
_BISECTIONS = 50  # they fix a threshold to the last digits
_ROUNDING = 1e-10  # of a variance, or of 1


class RgccaConfig(Config):
    tau: float = Field(
        default=1.0, ge=0, le=1, description="τ: 0 for CCA, 1 for PLS, and between for ridge CCA."
    )
    scheme: Literal["horst", "centroid", "factorial"] = Field(
        default="centroid",
        description="Maximise the covariance (horst), its absolute value (centroid) or its "
        "square (factorial).",
    )
    n_features: int | None = Field(
        default=None,
        ge=1,
        description="The most features that each factor takes from each view. By default all, or "
        f"{_SIGNATURE} if there are classes.",
    )
    sparsity: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="In place of n_features: a bound on the L1 norm of a view's weights, as a "
        "fraction of √width.",
    )
    coupling: float = Field(
        default=0.1,
        ge=0,
        description="In a supervised fit, the strength of the link between two views. Each "
        "view's link to the classes is 1.",
    )

    @model_validator(mode="after")
    def _one_constraint(self) -> Self:
        if sum([self.tau < 1, self.n_features is not None, self.sparsity is not None]) > 1:
            raise ValueError("give only one of n_features, sparsity and a tau below 1")
        return self


def best_weights(state: State, view: int, pulls: Array, config: RgccaConfig) -> Array:
    """For one view, deflated for each factor on the earlier ones. Both are (r, width)."""
    if config.tau < 1:
        return _under_covariance(state, view, pulls, config.tau)
    if config.sparsity is not None:
        return _soft_thresholded(pulls, max(config.sparsity * np.sqrt(pulls.shape[1]), 1))
    is_supervised = state.data.side(CLASSES.name).max() >= 0
    count = config.n_features or (_SIGNATURE if is_supervised else pulls.shape[1])
    if count < pulls.shape[1]:
        pulls = pulls.copy()
        np.put_along_axis(pulls, np.argsort(-np.abs(pulls), kind="stable")[:, count:], 0, axis=1)
    return unit_rows(pulls)


def _soft_thresholded(pulls: Array, bound: float) -> Array:
    """Rows of length 1 with ‖a‖₁ ≤ bound (Witten, Tibshirani and Hastie, Biostatistics, 2009)."""
    sizes = np.abs(unit_rows(pulls))
    low, high = np.zeros((len(sizes), 1)), (1 - _ROUNDING) * sizes.max(axis=1, keepdims=True)
    for _ in range(_BISECTIONS):
        kept = np.maximum(sizes - (middle := (low + high) / 2), 0)
        fits = (kept.sum(axis=1) <= bound * np.linalg.norm(kept, axis=1))[:, None]
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    kept = np.maximum(sizes - high, 0)
    return np.asarray(
        np.sign(pulls) * unit_rows(kept / np.where(high > 0, kept.max(axis=1, keepdims=True), 1))
    )


def _under_covariance(state: State, view: int, pulls: Array, tau: float) -> Array:
    """a ∝ M⁻¹ pull with aᵀ M a = 1, for M = τ I + (1 − τ) times the deflated view's covariance.

    Along the view's principal axes M is diagonal, less one term for each earlier factor. Woodbury's
    identity inverts that.
    """
    deviations, axes = _principal_axes(state, view)
    diagonal, pulls = tau + (1 - tau) * deviations**2, pulls @ axes.T
    taken = (
        np.sqrt(1 - tau)
        * deviations
        * unit_rows(state.factors["weights"][view] @ axes.T * deviations)
    )
    weights = pulls / diagonal
    for factor in range(1, len(pulls)):
        earlier = taken[:factor]
        values, vectors = np.linalg.eigh(np.eye(factor) - earlier / diagonal @ earlier.T)
        inverse = vectors / np.where(values > _ROUNDING, values, np.inf) @ vectors.T
        weights[factor] += inverse @ (earlier @ weights[factor]) @ earlier / diagonal
    squares = np.vecdot(weights, pulls)[:, None]
    return np.asarray(
        weights / np.sqrt(np.where(squares > _ROUNDING**2 * squares.max(), squares, np.inf)) @ axes
    )


def _principal_axes(state: State, view: int) -> tuple[Array, Array]:
    """The deviations along them, and the axes as rows. They are found once in a run."""
    known = state.scratch.get("principal_axes", {})
    if view not in known:
        table = state.scratch["centred"].dense(view)
        _, values, axes = np.linalg.svd(table / np.sqrt(len(table)), full_matrices=False)
        kept = values**2 > _ROUNDING * values[0] ** 2
        known = known | {
            view: (values[kept], axes[kept]) if kept.any() else (np.ones(1), 0 * axes[:1])
        }
        state.scratch["principal_axes"] = known
    deviations, axes = known[view]
    return deviations, axes
