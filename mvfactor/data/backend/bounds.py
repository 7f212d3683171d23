"""Bounds that show which rows cannot change cluster when the centroids move.

These are Hamerly's bounds, restated for inner products so that they hold for sparse and scaled
views too. Each cluster gives a row a score, and the highest wins. A row's *lead* over another
cluster is the difference of their scores. By the Cauchy–Schwarz inequality, a move of the centroids
lowers it by at most the row's length times their relative movement. Each row keeps a lower bound
on its lead over the runner-up, and one on its lead over all the rest. While both are positive, it
needs no product.

Leads are in units of `Scores.size`, so float32 holds them at any scale of the data.

Hamerly, "Making k-means even faster", SIAM International Conference on Data Mining, 2010.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvfactor.data.backend.shard import Shard
from mvfactor.support.arrays import Array

FINITE = 1e30
"""Stands for infinity in float32, where a product or a difference with it must stay a number."""
_GRAM_ROUNDING = 1e-14  # the relative error of a squared distance taken from inner products
_DRIFT_MARGIN = 1.001  # outweighs the rounding of a drift, and of its product, in float32
_RESCALE_MARGIN = 1 - 3e-7  # likewise for the change of unit
_MOST_RESCALE = 1e6  # a smaller factor only makes a bound safer, and this one cannot overflow


@dataclass(frozen=True)
class Scores:
    """Cluster j gives a row x the score Σ_v (weights[v][j] · x_v + biases[v][j])."""

    weights: list[Array]
    """For each view: (n_clusters, width)."""
    biases: list[Array]
    """For each view: (n_clusters,). A row that lacks the view does not get its bias."""
    typical_norms: Array
    """Each view's mean squared row length, which puts the views on one scale: (n_views,)."""

    @property
    def n_clusters(self) -> int:
        return len(self.biases[0])

    @cached_property
    def size(self) -> float:
        """The length of the longest weight vector, with the views on one scale."""
        units = np.sqrt(self.typical_norms)
        scaled = (matrix * unit for matrix, unit in zip(self.weights, units, strict=True))
        squares = sum(np.einsum("ij,ij->i", matrix, matrix) for matrix in scaled)
        return float(np.sqrt(np.max(squares))) or 1.0

    @cached_property
    def bias_size(self) -> float:
        return float(np.abs(self.biases).sum(axis=0).max())

    def drift_from(self, earlier: Scores) -> Drift:
        gram = np.zeros((self.n_clusters, self.n_clusters))
        for new, old, norm in zip(self.weights, earlier.weights, self.typical_norms, strict=True):
            step = (new - old) * np.sqrt(norm)
            gram += step @ step.T
        squared_steps = np.diag(gram)
        squared_apart = np.maximum(squared_steps[:, None] + squared_steps - 2 * gram, 0)
        apart = np.sqrt(squared_apart + _GRAM_ROUNDING * squared_steps.max())
        gains = np.array(self.biases) - np.array(earlier.biases)  # (n_views, n_clusters)
        # A view that a row lacks gains nothing, so losses in one view cannot offset another's gain.
        by_bias = sum(np.maximum(gain - gain[:, None], 0) for gain in gains)
        per_length, outright = (
            np.minimum(_DRIFT_MARGIN * part / self.size, FINITE).astype(np.float32)
            for part in (apart, by_bias)
        )
        rescale = min(earlier.size / self.size, _MOST_RESCALE) * _RESCALE_MARGIN
        return Drift(per_length, outright, rescale)


@dataclass(frozen=True)
class Drift:
    """The most that cluster j can have gained on cluster i, at [i, j]: (n_clusters, n_clusters)."""

    per_length: Array
    """Through the weights, for each unit of a row's length."""
    outright: Array
    """Through the biases."""
    rescale: float
    """Turns a lead in the earlier scores' unit into one in the present unit."""


@dataclass(frozen=True)
class Bounds:
    """What is known of each row of a shard. Each array is (n_rows,)."""

    length: Array
    """With the views on one scale."""
    rival: Array
    """The runner-up when the row was last scored."""
    over_rival: Array
    """A lower bound on the lead over that cluster."""
    over_rest: Array
    """A lower bound on the lead over every other."""
    lead: Array
    """The lead when the row was last scored, over its squared length: long rows move most."""

    @staticmethod
    def unknown(shard: Shard, scores: Scores) -> Bounds:
        """Bounds of zero, under which every row must be scored."""
        length = np.sqrt((1 / scores.typical_norms) @ shard.norms()).astype(np.float32)
        rival = np.zeros(shard.n_rows, np.int32)
        return Bounds(length, rival, *(np.zeros_like(length) for _ in range(3)))

    def loosened(self, labels: Array, drift: Drift) -> Bounds:
        """New bounds that still hold after the centroids have drifted."""
        pairs = labels.astype(np.intp) * len(drift.outright) + self.rival  # flat [label, rival]
        over_rival, over_rest = drift.rescale * self.over_rival, drift.rescale * self.over_rest
        over_rival -= self.length * drift.per_length.take(pairs) + drift.outright.take(pairs)
        over_rest -= self.length * drift.per_length.max(axis=1).take(labels)
        over_rest -= drift.outright.max(axis=1).take(labels)
        return Bounds(self.length, self.rival.copy(), over_rival, over_rest, self.lead.copy())
