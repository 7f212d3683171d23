"""The scores' posterior, with the sums over it that the other steps need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from mvfactor import State
from mvfactor.toolkit import Array, parallel_map
from mvfactor_plugins._gaussian.cells import Cells

_BLOCK_VALUES = 1_000_000  # of the covariances that are held at a time


@dataclass(frozen=True)
class Posterior:
    """With ⟨zzᵀ⟩ = zzᵀ + S for a sample whose scores have the mean z and the covariance S."""

    scores: Array
    """z: (n_samples, r)."""
    find_sums: Callable[[], list[Array]]
    """Gives `sums`. They cost a pass over the data, which placing samples does not need."""
    total: Array
    """Σ ⟨zzᵀ⟩ over all samples: (r, r)."""
    by_view: Array
    """The same over those that a view has: (n_views, r, r)."""
    by_gappy: list[Array]
    """For each view, the same over those that each gappy feature has: (n_gappy, r, r)."""
    log_volume: float
    """Σ ln |S|."""
    evidence: Array
    """Twice the log-likelihood that leaving each factor out would lose, as inferred: (r,)."""

    @classmethod
    def infer(cls, state: State) -> Self:
        """The exact posterior, given the loadings and the noise."""
        cells: Cells = state.scratch["cells"]
        loadings, rank = state.factors["loadings"], len(state.factors["loadings"][0])
        pulls, of_views, of_gaps = [], [], []
        for view, (found, weight) in enumerate(zip(cells.views, state.weights, strict=True)):
            own, spread = loadings[view], weight * state.factors["covariance"][view]
            pulls.append(weight * state.factors["precision"][view] * own)
            of_views.append(pulls[-1] @ own.T + found.width * spread)
            of_gaps.append(_outer(pulls[-1].T[found.gappy], own.T[found.gappy]) + _packed(spread))
            if "variances" in state.factors:
                doubts = (
                    weight * state.factors["precision"][view] * state.factors["variances"][view]
                )
                of_views[-1] += np.diag(doubts.sum(axis=1))
                of_gaps[-1][:, np.diag(_triangle(rank)[2])] += doubts.T[found.gappy]
        precisions = np.eye(rank) + np.tensordot(cells.patterns, of_views, 1)
        sums = _Sums(cells, cells.project(pulls))
        sums.add_complete(precisions)
        sums.add_incomplete(precisions, np.vstack(of_gaps))
        by_view = np.tensordot(cells.patterns.T, sums.by_pattern, 1)
        lost = np.split(sums.lost, np.cumsum([len(found.gappy) for found in cells.views])[:-1])
        return cls(
            scores=sums.scores,
            find_sums=partial(cells.weighted_sums, sums.scores),
            total=sums.by_pattern.sum(axis=0),
            by_view=by_view,
            by_gappy=[gram - _unpacked(own, rank) for gram, own in zip(by_view, lost, strict=True)],
            log_volume=sums.log_volume,
            evidence=sums.evidence,
        )

    @cached_property
    def sums(self) -> list[Array]:
        """For each view, Σ_i z_i x_ij: (r, width)."""
        return self.find_sums()

    @property
    def divergence(self) -> float:
        """Twice the Kullback–Leibler divergence from the prior."""
        return float(np.trace(self.total) - self.log_volume - self.scores.size)

    def squares(self, view: int, gappy: Array, width: int) -> Array:
        """Σ ⟨z_k²⟩ over the observed cells of each of one view's features: (r, width)."""
        squares = np.repeat(np.diag(self.by_view[view])[:, None], width, axis=1)
        squares[:, gappy] = np.diagonal(self.by_gappy[view], axis1=1, axis2=2).T
        return squares

    def with_sums(self, sums: list[Array]) -> Self:
        return replace(self, find_sums=lambda: sums)

    def mapped(self, matrix: Array) -> Self:
        """That of the scores `matrix @ z`, for an invertible (r, r) matrix."""
        return replace(
            self.with_sums([matrix @ own for own in self.sums]),
            scores=self.scores @ matrix.T,
            total=matrix @ self.total @ matrix.T,
            by_view=matrix @ self.by_view @ matrix.T,
            by_gappy=[matrix @ grams @ matrix.T for grams in self.by_gappy],
            log_volume=self.log_volume + 2 * len(self.scores) * np.linalg.slogdet(matrix)[1],
        )


class _Sums:
    """Solves for the scores in place of their targets Σ_j τ u_j x_ij w_j, and sums over them."""

    def __init__(self, cells: Cells, targets: Array) -> None:
        rank = targets.shape[1]
        self._cells, self.scores = cells, targets
        self.by_pattern = np.zeros((len(cells.patterns), rank, rank))
        self.lost = np.zeros((cells.gaps.shape[1], rank * (rank + 1) // 2))
        """For each gappy feature, Σ ⟨zzᵀ⟩ over its empty cells, packed."""
        self.log_volume, self.evidence = 0.0, np.zeros(rank)

    def add_complete(self, precisions: Array) -> None:
        each = zip(self._cells.complete, *_inverted(precisions), strict=True)
        for pattern, (rows, covariance, log_volume) in enumerate(each):
            scores = self.scores[rows] = self.scores[rows] @ covariance
            gram, variances = scores.T @ scores, np.diag(covariance)
            self.by_pattern[pattern] += gram + len(rows) * covariance
            self.log_volume += len(rows) * log_volume
            self.evidence += np.diag(gram) / variances + len(rows) * np.log(variances)

    def add_incomplete(self, precisions: Array, of_gaps: Array) -> None:
        """`of_gaps` has what each gappy feature adds to a sample's precision, packed."""
        cells, rank = self._cells, self.scores.shape[1]

        def solve(block: slice) -> tuple[Array, Array, float, Array, Array]:
            rows = cells.incomplete[block]
            gaps = cells.gaps if len(rows) == len(cells.incomplete) else cells.gaps[block]
            own = precisions[cells.pattern_of[rows]] - _unpacked(gaps @ of_gaps, rank)
            covariances, log_volumes = _inverted(own)
            scores = self.scores[rows] = np.vecdot(covariances, self.scores[rows, None])
            moments = _outer(scores, scores) + _packed(covariances)
            variances = np.diagonal(covariances, axis1=1, axis2=2)
            evidence = (scores**2 / variances + np.log(variances)).sum(axis=0)
            return rows, moments, log_volumes.sum(), evidence, gaps.T @ moments

        size = max(_BLOCK_VALUES // rank**2, 1)
        blocks = [slice(at, at + size) for at in range(0, len(cells.incomplete), size)]
        for rows, moments, log_volume, evidence, lost in parallel_map(solve, blocks):
            members = cells.pattern_of[rows] == np.arange(len(cells.patterns))[:, None]
            self.by_pattern += _unpacked(members @ moments, rank)
            self.log_volume += log_volume
            self.evidence += evidence
            self.lost += lost


def _inverted(precisions: Array) -> tuple[Array, Array]:
    """The covariances of a stack, and the logarithms of their determinants."""
    return np.linalg.inv(precisions), -np.linalg.slogdet(precisions)[1]


# A symmetric matrix is packed as its upper triangle, which halves the work on the gaps.
@cache
def _triangle(rank: int) -> tuple[Array, Array, Array]:
    """The rows and columns of its entries, and each cell's place among them."""
    rows, columns = np.triu_indices(rank)
    places = np.empty((rank, rank), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows, columns, places


def _packed(matrices: Array) -> Array:
    rows, columns, _ = _triangle(matrices.shape[-1])
    return matrices[..., rows, columns]


def _unpacked(packed: Array, rank: int) -> Array:
    return packed.take(_triangle(rank)[2], axis=1)


def _outer(left: Array, right: Array) -> Array:
    """Each row's outer product, packed."""
    rows, columns, _ = _triangle(left.shape[1])
    return np.asarray(left.take(rows, axis=1) * right.take(columns, axis=1))
