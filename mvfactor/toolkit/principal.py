"""Principal components of the observed cells, and which factors stand above the noise."""

import numpy as np

from mvfactor.core.search.directions import Directions
from mvfactor.data.backend.operations import Data, FeatureStatistics
from mvfactor.support.arrays import Array
from mvfactor.support.eigen import flipped_variances
from mvfactor.support.seeds import drawn_rows

_SPARE_AXES, _ROUNDS = 8, 4  # the last axes converge only if some more are found with them
_ROUNDING = 1e-10  # of a variance; what is left of a direction that earlier ones span
_LEAST_VARIANCE = 0.01  # of the view's mean; standardised, a rarer feature is a few wild cells
_FLIPPED_CELLS, _FEWEST_FLIPPED_ROWS = 2_000_000, 100  # the flips are of a dense sample
_FEWEST_ROWS = 3  # so few are correlated with anything
_LONE_FEATURE = 2  # the width that it counts as; two features then need a correlation of 4 / √n
_MARGIN = 1.1  # the flips' subspace iteration falls short of a fit's by up to this much


def centred(data: Data) -> Data:
    """The views less their features' means, with zeros in their empty cells."""
    return data.observed([found.mean for found in data.feature_statistics()])


def principal_scores(data: Data, rank: int, rng: np.random.Generator) -> Array:
    """The samples along the leading axes of the joined, centred views. Empty cells are skipped.

    Each view is measured against the first axis that its noise alone would have, so that neither a
    wide view's noise nor a narrow one's crowds out the other's factors.

    Args:
        data: The scaled views.
        rank: The most axes.
        rng: The only source of randomness that it may use.

    Returns:
        Orthonormal columns, the strongest first: (n_samples, at most `rank`).
    """
    units = []
    for found, n_present in zip(data.feature_statistics(), data.n_present, strict=True):
        edge = np.sqrt(n_present) + np.sqrt(np.count_nonzero(found.count))
        units.append(np.sqrt(_mean_variance(found)) * edge or 1.0)
    views = centred(data)
    directions = Directions.leading(views, np.array(units), rank + _SPARE_AXES, rng, _ROUNDS)
    points = views.project(directions.axes)
    variances, axes = np.linalg.eigh(points.T @ points)
    kept = np.flatnonzero(variances > _ROUNDING * variances[-1])[::-1][:rank]
    return np.asarray(points @ (axes[:, kept] / np.sqrt(variances[kept])))


def signal_to_noise(
    data: Data,
    scores: Array,
    rng: np.random.Generator,
    active: Array | None = None,
    sums: list[Array] | None = None,
) -> Array:
    """Each factor's strength, as a multiple of the most that independent features would give it.

    The strength is the sum of its squared correlations with the features, once the earlier factors
    that are beyond noise are regressed out. The bar is the first eigenvalue of the standardised
    features with random signs, which keep the cells' sizes and the gaps. A factor counts by its
    best view, or by all in which it is active if that is more.

    Args:
        data: The views.
        scores: The factors, the strongest first: (n_samples, n_factors).
        rng: For the signs.
        active: Where each factor is: (n_views, n_factors), boolean. By default, in all views.
        sums: The centred views' `weighted_sums` of the scores, if they are known.

    Returns:
        (n_factors,). Above 1 is beyond noise.
    """
    active = np.ones((data.n_views, scores.shape[1]), bool) if active is None else active
    views, present, residuals = centred(data), data.presence(), {}
    pairs = zip(data.feature_statistics(), sums or views.weighted_sums(scores), strict=True)
    for view, (found, own_sums) in enumerate(pairs):
        rows = np.flatnonzero(present[:, view])
        if active[view].any() and len(rows) > _FEWEST_ROWS and found.variance.any():
            excess = _noise_excess(views.view(view), rows, found, rng)
            residuals[view] = _Residual(scores[rows], own_sums, found, excess)
    ratios = np.zeros(scores.shape[1])
    for factor in range(len(ratios)):
        judges = [own for view, own in residuals.items() if active[view, factor] and own.has_room]
        if not judges:
            continue
        strengths, excesses = np.array([(own.strength(factor), own.excess) for own in judges]).T
        alone = strengths / (1 + excesses) ** 2
        together = strengths.sum() / (1 + np.linalg.norm(excesses)) ** 2
        ratios[factor] = max(alone.max(), together) / _MARGIN
        # Regressing noise out would make what is left of independent features correlate.
        for own, strength in zip(judges, strengths, strict=True) if ratios[factor] > 1 else ():
            own.remove(factor, strength / strengths.sum())
    return ratios


def beyond_noise(data: Data, scores: Array, rng: np.random.Generator) -> Array:
    """The leading factors that are stronger than independent features would make them.

    Args:
        data: The views.
        scores: The strongest first, as from `principal_scores`: (n_samples, r).
        rng: For the random signs that give the level of noise.

    Returns:
        The columns before the first that is not beyond noise. There may be none.
    """
    if not scores.size:
        return scores
    return scores[:, np.logical_and.accumulate(signal_to_noise(data, scores, rng) > 1)]


def _mean_variance(found: FeatureStatistics) -> float:
    return float(found.variance.sum() / max(np.count_nonzero(found.count), 1))


class _Residual:
    """One view less the factors that were removed: Gram–Schmidt, on the products alone."""

    def __init__(self, scores: Array, sums: Array, found: FeatureStatistics, excess: float) -> None:
        """`sums` is scoresᵀ X, and `excess` as from `_noise_excess`."""
        scores = scores - scores.mean(axis=0)
        self._gram, self._sums, self._excess = scores.T @ scores, sums.copy(), excess
        self._least_length = _ROUNDING * np.diag(self._gram)
        self._left = self._whole = found.count * found.variance
        self._least_left = _LEAST_VARIANCE * _mean_variance(found) * len(scores)
        # Centring takes one dimension from the samples, and normalised rows one from the features.
        self._sizes = np.array([len(scores), max(np.count_nonzero(found.variance), 2)]) - 1
        self._n_removed, self._lost = 0, 0.0

    @property
    def has_room(self) -> bool:
        return bool(self._n_removed < self._sizes[0] - 2)

    @property
    def excess(self) -> float:
        return float(
            self._excess * np.sqrt((self._sizes[0] + 1) / (self._sizes[0] - self._n_removed))
        )

    def strength(self, factor: int) -> float:
        """Σ_j partial correlation², less what the loss of dimensions adds to that of noise.

        In a narrow view that loss may be nearly all. The plain correlations then say more.
        """
        explained, kept = self._explained(factor), max(1 - self._lost / self._sizes[1], 0)
        partial, plain = (
            np.sum(explained / np.maximum(of, self._least_left)) for of in (self._left, self._whole)
        )
        return float(max(kept * partial, plain))

    def remove(self, factor: int, share: float) -> None:
        """The view's features lose that `share` of a dimension which they have in its scores."""
        if (explained := self._explained(factor)).any():
            overlaps = self._gram[factor] / self._gram[factor, factor]
            self._left = self._left - explained
            self._sums -= np.outer(overlaps, self._sums[factor])
            self._gram -= np.outer(overlaps, self._gram[factor])
            self._n_removed, self._lost = self._n_removed + 1, self._lost + share

    def _explained(self, factor: int) -> Array:
        length = self._gram[factor, factor]
        length = length if length > self._least_length[factor] else np.inf
        return np.asarray(self._sums[factor] ** 2 / length)


def _noise_excess(
    view: Data, rows: Array, found: FeatureStatistics, rng: np.random.Generator
) -> float:
    """By how much the first singular value of independent features of length 1 may exceed 1.

    For Gaussian ones that is about √(width / n), and the excesses of views add in squares.
    """
    columns = np.flatnonzero(found.variance)
    n_sampled = min(len(rows), max(_FLIPPED_CELLS // len(columns), _FEWEST_FLIPPED_ROWS))
    table = view.take(drawn_rows(rows, n_sampled, rng)).dense(0, columns)
    least = _LEAST_VARIANCE * _mean_variance(found)
    table /= np.sqrt(np.maximum(np.square(table).mean(axis=0), least))
    if len(columns) == 1:  # alone it has no excess, but beside other views it adds this much
        return float(np.sqrt(_LONE_FEATURE / len(rows)))
    excess = np.sqrt(flipped_variances(table.astype(np.float32), rng)[1]) - 1
    return float(max(excess, 0) * np.sqrt(n_sampled / len(rows)))
