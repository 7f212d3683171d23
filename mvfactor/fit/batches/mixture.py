"""Samples as a centroid, plus the offsets of their batches, plus noise.

With z_i a sample, c its centroid and o_b the offset of batch b, which has n_b samples, it minimises

    J = Σ_i ‖z_i − c[l_i] − Σ_{b ∋ i} o_b‖² + Σ_b (0.01 n_b + 1) ‖o_b‖²

by turns: the nearest centroids, then one least-squares problem for all c and o. As the centroids
explain what a batch is made of, its offset is not its mean.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mvfactor.support.arrays import Array, Matrix
from mvfactor.toolkit.defaults import kmeans_plus_plus

# Of two explanations that fit alike, the penalty prefers the one that moves the batches less.
_PENALTY_PER_SAMPLE = 0.01  # at 0.05, a strong effect was cheaper as clusters of its own
_PENALTY = 1.0  # a batch of few samples says little about its offset
_NEGLIGIBLE = 1e-6  # of the penalty; columns of nested batches still have one solution
_EMPTY = 1e-9  # keeps a centroid without samples defined
_FROZEN_ROUNDS = 4  # the centroids settle first, or the offsets would follow the seeds
_MOST_ROUNDS = 40
_SETTLED = 1e-3  # the share of the samples that may still move
_SOFTNESS = 0.25  # of the mean squared residual; a sample on a border then counts for both
_LEAST_SOFTNESS = 1e-7  # for samples that all lie on centroids; their variance is about 1
_SOFT_ROUNDS = 15  # without them, the offsets of small data vary far more with the seed
_LAYING_ROUNDS = 3  # with fixed centroids, a start that matches settles at once


class Design:
    """Least squares for centroids and offsets, over the samples that have one view."""

    def __init__(self, members: Matrix, is_penalised: bool = True) -> None:
        """`members` says which batches each sample is in: (n_samples, n_batches)."""
        self.totals_by = members.T.tocsr()
        self.sizes = np.asarray(members.sum(axis=0))
        self.penalties = _PENALTY_PER_SAMPLE * self.sizes + _PENALTY
        if not is_penalised:
            self.penalties = self.penalties * _NEGLIGIBLE
        self._gram = (self.totals_by @ members + sparse.diags_array(self.penalties)).tocsc()
        self._is_diagonal = self._gram.nnz == len(self.sizes)

    def offsets(self, residual_sums: Array) -> Array:
        """From each batch's sum of what the centroids leave: (n_batches, width)."""
        if self._is_diagonal:
            return np.asarray(residual_sums / (self.sizes + self.penalties)[:, None])
        return np.asarray(self._factors.solve(residual_sums))

    def solve(self, shares: Array, by_centroid: Array, by_batch: Array) -> tuple[Array, Array]:
        """The centroids and the offsets.

        Args:
            shares: Each sample's share in each centroid: (n_samples, n_centroids).
            by_centroid: The samples' sums under those shares: (n_centroids, width).
            by_batch: Their sums by batch: (n_batches, width).
        """
        counts = self.totals_by @ shares
        lent = self.offsets(counts).T  # the offsets are eliminated, as they may be thousands
        gram = np.diag(shares.sum(axis=0) + _EMPTY) - lent @ counts
        centroids = np.linalg.solve(gram, by_centroid - lent @ by_batch)
        return centroids, self.offsets(by_batch - counts @ centroids)

    @cached_property
    def _factors(self) -> Matrix:
        from scipy.sparse.linalg import splu

        return splu(self._gram)


@dataclass(frozen=True)
class Solution:
    centroids: Array
    offsets: Array
    loss: float
    """J."""


class Mixture:
    """Some samples, with their views side by side in few dimensions."""

    def __init__(self, parts: list[Array], present: Array, members: Matrix) -> None:
        """`parts` are the views, `present` is (n, n_views), and `members` is as for `Design`."""
        self.members, self.n_samples = members, len(present)
        if present.all():
            parts, present = [np.hstack(parts)], present[:, :1]
        widths = [part.shape[1] for part in parts]
        self._present, self._starts = present.astype(float), np.cumsum([0, *widths[:-1]])
        self.known = None if present.all() else np.repeat(present, widths, axis=1)
        self.points = self._masked(np.hstack(parts))
        self._parts = np.hsplit(self.points, self._starts[1:])
        self._designs = [Design(members * has[:, None]) for has in self._present.T]
        self._by_batch = [d.totals_by @ p for d, p in zip(self._designs, self._parts, strict=True)]

    @property
    def no_offsets(self) -> Array:
        return np.zeros((self.members.shape[1], self.points.shape[1]))

    def corrected(self, offsets: Array) -> Array:
        """Zeros where a sample lacks a view."""
        return self._masked(self.points - self.members @ offsets)

    def completed(self, solution: Solution) -> Array:
        """The corrected samples. A view that one lacks is that of its centroid."""
        points, centroids = self.corrected(solution.offsets), solution.centroids
        if self.known is None:
            return points
        return np.where(
            self.known, points, centroids[self.distances(points, centroids).argmin(axis=1)]
        )

    def distances(self, points: Array, centroids: Array) -> Array:
        """Squared, over the views that a sample has: (n_samples, n_centroids)."""
        squares = np.add.reduceat(centroids**2, self._starts, axis=1)
        table = points @ (-2 * centroids.T)
        table += self._present @ squares.T
        table += np.vecdot(points, points)[:, None]
        return np.asarray(np.maximum(table, 0, out=table))

    def shares(self, solution: Solution, softness: float) -> Array:
        """Each sample's share in each centroid: (n_samples, n_centroids)."""
        table = self.distances(self.corrected(solution.offsets), solution.centroids)
        shares = np.exp((table.min(axis=1, keepdims=True) - table) / softness)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def softness(self, solution: Solution) -> float:
        return max(_SOFTNESS * solution.loss / self.n_samples, _LEAST_SOFTNESS)

    def seeds(self, offsets: Array, count: int, rng: np.random.Generator) -> Array:
        """Greedy k-means++ among the corrected samples."""
        points = self.corrected(offsets)

        def distances_to(rows: Array) -> Array:
            return np.ascontiguousarray(self.distances(points, points[rows]).T)

        rows = kmeans_plus_plus(distances_to, self.n_samples, count, rng)[0]
        return np.asarray(points[np.resize(rows, count)])

    def descend(self, centroids: Array, offsets: Array, moves_batches: bool = True) -> Solution:
        """From this start until hardly a sample changes its centroid."""
        points, labels = self.corrected(offsets), np.full(self.n_samples, -1)
        for done in range(_MOST_ROUNDS):
            before, labels = labels, self.distances(points, centroids).argmin(axis=1)
            if done > _FROZEN_ROUNDS and np.mean(labels != before) < _SETTLED:
                break
            shares = np.eye(len(centroids))[labels]
            if moves_batches and done >= _FROZEN_ROUNDS:
                centroids, offsets = self._solve(shares)
                points = self.corrected(offsets)
            else:
                counts = (
                    shares.sum(axis=0)[:, None] if self.known is None else shares.T @ self.known
                )
                centroids = shares.T @ points / np.maximum(counts, 1)
        return self.judged(centroids, offsets)

    def softened(self, solution: Solution) -> Solution:
        """A few more rounds, in which a sample near a border belongs to both sides."""
        softness = self.softness(solution)
        for _ in range(_SOFT_ROUNDS):
            solution = Solution(*self._solve(self.shares(solution, softness)), solution.loss)
        return solution

    def offsets_given(self, shares: Array, centroids: Array) -> Array:
        """The best ones if the centroids must stay."""
        left = np.hsplit(self._masked(self.points - shares @ centroids), self._starts[1:])
        pairs = zip(self._designs, left, strict=True)
        return np.hstack([design.offsets(design.totals_by @ part) for design, part in pairs])

    def mean_less(self, centre: Array) -> Array:
        """The samples' mean less a point, over the views that they have: (1, width)."""
        counts = self.n_samples if self.known is None else np.maximum(self.known.sum(axis=0), 1)
        return np.asarray(self._masked(self.points - centre).sum(axis=0, keepdims=True) / counts)

    def laid_on(self, centroids: Array, offsets: Array) -> Array:
        """The offsets after a few rounds from these, with centroids that must stay."""
        for _ in range(_LAYING_ROUNDS):
            nearest = self.distances(self.corrected(offsets), centroids).argmin(axis=1)
            offsets = self.offsets_given(np.eye(len(centroids))[nearest], centroids)
        return offsets

    def as_one_batch(self, is_member: Array, offsets: Array) -> "Mixture":
        """Some of the samples, less these offsets."""
        points = self.points[is_member] - self.members[np.flatnonzero(is_member)] @ offsets
        members = sparse.csr_array(np.ones((len(points), 1)))
        return Mixture(np.hsplit(points, self._starts[1:]), self._present[is_member] > 0, members)

    def judged(self, centroids: Array, offsets: Array) -> Solution:
        residual = self.distances(self.corrected(offsets), centroids).min(axis=1).sum()
        squares = np.add.reduceat(offsets**2, self._starts, axis=1)
        penalty = np.vdot(squares, np.column_stack([d.penalties for d in self._designs]))
        return Solution(centroids, offsets, float(residual + penalty))

    def _solve(self, shares: Array) -> tuple[Array, Array]:
        each = zip(self._designs, self._present.T, self._parts, self._by_batch, strict=True)
        solved = [
            design.solve(shares * has[:, None], shares.T @ part, by_batch)
            for design, has, part, by_batch in each
        ]
        centroids, offsets = map(np.hstack, zip(*solved, strict=True))
        return centroids, offsets

    def _masked(self, points: Array) -> Array:
        return points if self.known is None else points * self.known
