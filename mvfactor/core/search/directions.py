"""The directions along which views vary most, by subspace iteration."""

from dataclasses import dataclass

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array, coarsened
from mvfactor.support.eigen import leading_subspace, orthonormal_rows

_MANY_ROWS = 10_000  # fewer are mostly a sample, which is held in this process


@dataclass(frozen=True)
class Directions:
    """Orthonormal rows in the space of some views side by side, each divided by its unit."""

    bases: list[Array]
    """Each view's columns."""
    units: Array

    @staticmethod
    def leading(
        data: Data, units: Array, rank: int, rng: np.random.Generator, n_rounds: int
    ) -> "Directions":
        widths = [view.width for view in data.views]
        if sum(widths) <= rank:
            return Directions(_by_view(np.eye(sum(widths)), widths), units)

        def of(basis: Array) -> Directions:
            return Directions(_by_view(basis, widths), units)

        basis = leading_subspace(
            lambda rows: data.project(of(rows).axes),
            lambda coefficients: _joined(_sums(data, coefficients), units),
            rng.standard_normal((data.n_samples, rank)),
            n_rounds,
        )
        return of(basis)

    @property
    def axes(self) -> list[Array]:
        """What projects the views as they are."""
        return [basis / unit for basis, unit in zip(self.bases, self.units, strict=True)]

    def gain_over_chance(self, data: Data) -> float:
        """The variance along them, over what they would catch if each view were white noise."""
        chance = _noise_levels(data) @ [np.vdot(axes, axes) for axes in self.axes]
        return float(np.square(data.project(self.axes)).sum() / chance) if chance else np.inf

    def sharpened(self, data: Data) -> "Directions":
        """One more round, less what white noise would add: faint directions then gain faster."""
        axes = self.axes
        sums = _sums(data, data.project(axes, dtype=np.float32))
        parts = zip(sums, _noise_levels(data), axes, strict=True)
        less_noise = _joined([total - level * old for total, level, old in parts], self.units)
        widths = [view.width for view in data.views]
        return Directions(_by_view(orthonormal_rows(less_noise), widths), self.units)


def leading_basis(view: Data, rank: int, rng: np.random.Generator, n_rounds: int = 2) -> Array:
    """Orthonormal rows near the span of one view's top singular vectors, by subspace iteration.

    Args:
        view: A `Data` of one view.
        rank: How many rows.
        rng: The only source of randomness that it may use.
        n_rounds: More are nearer, and each costs two passes.

    Returns:
        (rank, width), or fewer rows if the view is narrower.

    References:
        Halko, Martinsson and Tropp, "Finding structure with randomness", SIAM Review, 2011.
    """
    return Directions.leading(view, np.ones(1), rank, rng, n_rounds).bases[0]


def _sums(data: Data, coefficients: Array) -> list[Array]:
    """Dask adds many rows in another order, and the eigenvectors would magnify the difference."""
    if data.n_samples < _MANY_ROWS:
        return data.weighted_sums(coefficients)
    return list(map(coarsened, data.weighted_sums(coarsened(coefficients))))


def _noise_levels(data: Data) -> Array:
    levels: Array = data.squared_norms / [view.width for view in data.views]
    return levels


def _joined(matrices: list[Array], units: Array) -> Array:
    parts = [matrix / unit for matrix, unit in zip(matrices, units, strict=True)]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _by_view(matrix: Array, widths: list[int]) -> list[Array]:
    return np.hsplit(matrix, np.cumsum(widths)[:-1])
