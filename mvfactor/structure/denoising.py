"""A view in few dimensions, with its noise left out."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from mvfactor.core.search.directions import leading_basis
from mvfactor.data.backend.operations import Data
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN, axes_of_few, axes_of_one
from mvfactor.support.arrays import Array
from mvfactor.toolkit.neighbours import nearest_neighbours

_NARROW = 20  # fewer features are each worth keeping, and show no floor of noise
WIDE = 50  # with so many, a row's length tells more of its depth or noise than of its kind
_AXES_PER_CLUSTER, _MORE_AXES = 2, 10  # clusters need k − 1; the rest let their shapes show
_SPARE_AXES, _ROUNDS = 10, 5  # the last axes converge only if some more are found with them
# With so many rows, the axes stand well clear of the noise, and converge sooner.
_MANY_ROWS, _ROWS_PER_FEATURE, _FEWER_ROUNDS = 4000, 4, 3
# Among thousands of samples with yet more features, the axes of rare kinds barely exceed the edge
# of the noise. They converge later, and shrunk by all of that edge they would have no say.
_AMPLE_ROWS, _MORE_ROUNDS, _BELOW_THE_EDGE = 2000, 6, 0.85
# Uncorrelated features, such as whitened ones, can still hold clusters, which no axis would show.
_FLAT, _MOST_KEPT = 0.3, 128
_SHUFFLED_ROWS, _NEIGHBOURS, _CLEAR_GAIN = 1000, 5, 0.25  # chance moves the distances by under 0.1
_LEAST_RELIABILITY = 0.15  # as for a wide view of noise; one feature alone gains nothing either
_SMALLEST_GROUP, _AS_FAR = 3, 0.5  # samples, as among outliers; of the farthest one's score
_ROUNDING = 1e-12


class Denoising(NamedTuple):
    """A view's components above the noise, as plain values that can be saved among the factors.

    Attributes:
        axes: What the rows are projected on: (n_axes, width).
        centre: What is then subtracted: (n_axes,).
        unit_rows: Whether the coordinates of a row get length 1.
        reliability: From 0 to 1: the share of the variance along the axes that is above the noise.
        shows_samples: Whether the axes show single samples, as one that rests on a few does.
    """

    axes: Array
    centre: Array
    unit_rows: bool
    reliability: float
    shows_samples: bool = False

    @classmethod
    def fit(
        cls, view: Data, n_clusters: int, rng: np.random.Generator, basis: Array | None = None
    ) -> Self:
        """The principal components of one view, whose rows must all be present.

        Each is shrunk by the variance of the first one left out, which is noise. The rest is
        halfway whitened, so that a few strong components, such as lighting or a batch, do not
        decide all neighbours. A component that is just one or two samples' own is left out.

        Args:
            view: A `Data` of one view.
            n_clusters: k, which sets the number of components.
            rng: The only source of randomness that it may use.
            basis: Orthonormal rows that span the components, if such are known: (rank, width).

        Returns:
            The components.
        """
        width = view.views[0].width
        if width < _NARROW:
            return cls._whole(view, rng)
        basis = basis_to_denoise(view, n_clusters, rng) if basis is None else basis
        rank = min(_rank(view, n_clusters), len(basis) - 1)
        scores = view.project([basis])
        mean = scores.mean(axis=0)
        variances, rotation = np.linalg.eigh((scores - mean).T @ (scores - mean))
        variances, rotation = variances[::-1], rotation.T[::-1][:rank]
        top = variances[0] if variances[0] > _ROUNDING * view.squared_norms[0] else np.inf
        variances = np.where(variances > _ROUNDING * top, variances / top, 0)
        signal, kept = variances[:rank] - variances[rank], variances[:rank]
        floor = variances[rank] * (_BELOW_THE_EDGE if _has_faint_axes(view) else 1)
        rotation = rotation * (np.sqrt(kept - floor) / np.where(kept > 0, kept, 1) ** 0.75)[:, None]
        reliability = float(signal.sum() / (kept.sum() or 1))
        if reliability < _FLAT and width <= _MOST_KEPT:
            return cls._whole(view, rng)

        def row_of(sample: int) -> Array:
            row = view.take(np.array([sample])).dense(0)[0]
            return np.asarray(row - view.feature_statistics()[0].mean)

        rotation[axes_of_one(rotation @ basis, scores @ rotation.T, row_of)] = 0
        along = scores @ rotation.T
        are_of_few = axes_of_few(along)
        rotation[are_of_few & ~_have_a_group(along)] = 0
        shows_samples = bool(rotation[are_of_few].any())
        return cls(rotation @ basis, rotation @ mean, width >= WIDE, reliability, shows_samples)

    @classmethod
    def _whole(cls, view: Data, rng: np.random.Generator) -> Self:
        """It is reliable if its samples lie closer together than with each feature shuffled."""
        points = view.sample(_SHUFFLED_ROWS, rng).dense(0)
        (n_rows, width), gain = points.shape, 0.0
        if n_rows > _NEIGHBOURS:
            real, shuffled = (
                np.median(nearest_neighbours(Data.from_arrays([table]), _NEIGHBOURS)[1][:, -1])
                for table in (points, rng.permuted(points, axis=0))
            )
            gain = 1 - real / shuffled if shuffled else 0.0
        reliability = float(np.clip(gain / _CLEAR_GAIN, _LEAST_RELIABILITY, 1))
        centre = view.dense(0).mean(axis=0)
        return cls(np.eye(width), centre, width >= WIDE, reliability, n_rows < FEWEST_IN_A_MEAN)

    def coordinates(self, view: Data, dtype: DTypeLike = np.float64) -> Array:
        """Project samples on the components.

        Args:
            view: A `Data` of the same view.
            dtype: That of the result.

        Returns:
            (n_samples, n_axes), with zeros where the view lacks a sample, and for the empty rows of
            a wide view.
        """
        points = view.project([self.axes], dtype=dtype)
        points -= self.centre
        points *= view.row_norms() > 0 if self.unit_rows else view.presence()
        if self.unit_rows:  # not by `unit_rows`, whose floor depends on the other rows given
            lengths = np.sqrt(np.vecdot(points, points))[:, None]
            points /= np.where(lengths > 0, lengths, 1)
        return points


def basis_to_denoise(view: Data, n_clusters: int, rng: np.random.Generator) -> Array:
    """Orthonormal rows that span the components of one view, and a few more: (rank, width)."""
    is_clear = view.n_samples >= max(_MANY_ROWS, _ROWS_PER_FEATURE * view.views[0].width)
    n_rounds = _FEWER_ROUNDS if is_clear else _MORE_ROUNDS if _has_faint_axes(view) else _ROUNDS
    return leading_basis(view, _rank(view, n_clusters) + _SPARE_AXES, rng, n_rounds)


def _has_faint_axes(view: Data) -> bool:
    return _AMPLE_ROWS <= view.n_samples < view.views[0].width


def _rank(view: Data, n_clusters: int) -> int:
    wanted = _AXES_PER_CLUSTER * n_clusters + _MORE_AXES
    return min(wanted, view.views[0].width - 1, max(view.n_samples // 2, n_clusters))


def _have_a_group(scores: Array) -> Array:
    """Along which axes the farthest sample has company: (n_axes,), boolean."""
    centred = scores - scores.mean(axis=0)
    farthest = np.take_along_axis(centred, np.abs(centred).argmax(axis=0)[None], axis=0)
    return np.asarray((centred * farthest > _AS_FAR * farthest**2).sum(axis=0) >= _SMALLEST_GROUP)
