"""How much of each view each factor explains."""

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.chunking.blocks import row_blocks, rows_per_block
from mvfactor.support.arrays import Array, Matrix, with_values
from mvfactor.toolkit.principal import centred

_DEVIATIONS = 4  # above the share that a factor explains of a view's noise by chance
_LEAST_OF_LARGEST = 0.01  # of a factor's share in its main view; less is a leak from others


def variance_shares(data: Data, scores: Array, loadings: list[Array]) -> Array:
    """Pratt's shares ⟨z_k w_kᵀ, 2 X − X̂⟩ / ‖X‖², over the observed cells, with all centred.

    They add up to a view's R² even if the factors are correlated. A negative one becomes 0.

    Args:
        data: The scaled views.
        scores: (n_samples, r).
        loadings: For each view, (r, width).

    Returns:
        (n_views, r).
    """
    shares, present = np.zeros((data.n_views, scores.shape[1])), data.presence()
    each = zip(
        data.feature_statistics(), centred(data).weighted_sums(scores), loadings, strict=True
    )
    for view, (found, sums, own) in enumerate(each):
        if not (total := found.count @ found.variance):
            continue
        has = present[:, view]
        points = (scores - scores[has].mean(axis=0)) * has[:, None]
        own = own * (found.count > 0)
        with_fit = ((points.T @ points) * (own @ own.T)).sum(axis=1)
        with_fit -= _with_fit_in_gaps(data.gaps(view), points, own)
        shares[view] = (2 * (own * sums).sum(axis=1) - with_fit) / total
    return np.asarray(np.clip(shares, 0, 1))


def _with_fit_in_gaps(gaps: Matrix, scores: Array, loadings: Array) -> Array:
    """Σ z_ik w_kj x̂_ij over the empty cells, for each factor k."""
    total = np.zeros(len(loadings))
    for rows in row_blocks(np.flatnonzero(np.diff(gaps.indptr)), rows_per_block(gaps.shape[1])):
        empty, points = gaps[rows], scores[rows]
        fitted = with_values(empty, (points @ loadings)[empty.nonzero()])
        total += (points * (fitted @ loadings.T)).sum(axis=0)
    return total


def active_views(data: Data, shares: Array) -> Array:
    """Where a factor explains more than it would of noise: (n_views, r), boolean."""
    widths = np.array([max(np.count_nonzero(f.variance), 1) for f in data.feature_statistics()])
    unexplained = np.maximum(1 - shares.sum(axis=1), 0)
    # A regressor takes 1 / n of a feature's noise, as a χ² of one degree of freedom does.
    by_chance = unexplained * (1 + _DEVIATIONS * np.sqrt(2 / widths)) / data.n_present
    is_real = shares > by_chance[:, None]
    return np.asarray(is_real & (shares > _LEAST_OF_LARGEST * shares.max(axis=0)))
