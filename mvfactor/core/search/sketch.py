"""Small stand-ins for large data, on which trying many clusterings is cheap."""

from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from mvfactor.data.operations import Data
from mvfactor.support.arrays import Array

_CHEAP_PASS = 3_000_000  # values; a pass over fewer costs less than an iteration's overhead
_FEWEST_ROWS, _ROWS_PER_CLUSTER = 4000, 100  # enough to place each centroid
_MOST_SPARE_ROWS = 30_000  # narrow data affords more, up to four cheap passes or this many
_WORTH_SAMPLING, _WORTH_SKETCHING = 1.5, 2  # a stand-in must be this many times smaller
_CENTROID_WORK = 40  # updating a centroid costs about as much as reading this many rows
_FEWEST_AXES, _AXES_PER_CLUSTER = 24, 1.25  # k − 1 axes span k centroids; spare ones catch error
_WIDENING, _WIDENING_BLOCK = 3, 1000  # times the sample's rows; taken in blocks, to bound memory
_ROUNDS, _NOISY_ROUNDS = 2, 6  # in a wide or sparse view, the leading directions barely stand out
_FLOAT32_RANGE = (1e-9, 1e9)  # sums of squares of such values neither vanish nor overflow


@dataclass(frozen=True)
class Sample:
    """The rows that the search looks at. They are not copied until `take`."""

    whole: Data
    rows: Array | None = None
    """None for all."""

    @classmethod
    def draw(cls, data: Data, n_clusters: int, rng: np.random.Generator) -> Self:
        spare = min(4 * _CHEAP_PASS * data.n_samples / max(data.n_values, 1), _MOST_SPARE_ROWS)
        n_rows = int(max(_FEWEST_ROWS, _ROWS_PER_CLUSTER * n_clusters, spare))
        if data.n_samples < _WORTH_SAMPLING * n_rows:
            return cls(data)
        return cls(data, np.sort(rng.choice(data.n_samples, n_rows, replace=False)))

    def __len__(self) -> int:
        return self.whole.n_samples if self.rows is None else len(self.rows)

    def take(self) -> Data:
        return self.whole if self.rows is None else self.whole.take(self.rows)

    def sketch(self, n_clusters: int, rng: np.random.Generator) -> Data | None:
        """The rows on each view's leading directions; None if that would gain little.

        With more features than rows, a row's own noise holds it in whatever cluster it starts in.
        The sketch leaves that noise out, so there it pays even for small data.
        """
        widths = np.array([view.width for view in self.whole.views])
        work = len(self) * sum(view.values_per_row for view in self.whole.views)
        work += _CENTROID_WORK * n_clusters * widths.sum()
        sketched_work = len(self) * np.minimum(widths, _rank(n_clusters)).sum()
        wide = widths.max() > max(len(self), _WORTH_SKETCHING * _rank(n_clusters))
        if not wide and work < max(_CHEAP_PASS, _WORTH_SKETCHING * sketched_work):
            return None
        return self._project([], _rank(n_clusters), rng)

    def widened_sketch(self, n_clusters: int, rng: np.random.Generator) -> Data:
        """A sketch of the rows, followed by that of several times as many more."""
        n_more = min(_WIDENING * len(self), self.whole.n_samples - len(self))
        more = np.sort(rng.choice(self.whole.n_samples, n_more, replace=False))
        blocks = [more[i : i + _WIDENING_BLOCK] for i in range(0, n_more, _WIDENING_BLOCK)]
        return self._project(blocks, _rank(n_clusters), rng)

    def _project(self, more: list[Array], rank: int, rng: np.random.Generator) -> Data:
        """One view at a time, so that the sample is never in memory as a whole."""

        def of_view(view: Data) -> tuple[Array, Array, float]:
            first = Sample(view, self.rows).take()
            (info,) = first.views
            noisy = info.width > len(self) or info.values_per_row < info.width
            basis = leading_basis(first, rank, rng, _NOISY_ROUNDS if noisy else _ROUNDS)
            images, present, norm = [], [], 0.0
            for part in chain([first], map(view.take, more)):
                image = part.project([basis])
                fits = _FLOAT32_RANGE[0] < np.abs(image).max() < _FLOAT32_RANGE[1]
                images.append(image.astype(np.float32) if fits else image)
                present.append(part.presence())
                norm += part.squared_norms[0]
            return np.vstack(images), np.vstack(present), norm

        views = (of_view(self.whole.view(index)) for index in range(self.whole.n_views))
        arrays, present, norms = zip(*views, strict=True)
        return Data.from_arrays(arrays, np.hstack(present)).with_norms(np.array(norms))


def _rank(n_clusters: int) -> int:
    return max(_FEWEST_AXES, int(_AXES_PER_CLUSTER * n_clusters))


def leading_basis(view: Data, rank: int, rng: np.random.Generator, n_rounds: int = 2) -> Array:
    """Orthonormal rows near the span of one view's top singular vectors, by subspace iteration."""
    if view.views[0].width <= rank:
        return np.eye(view.views[0].width)
    basis = _row_basis(view.weighted_sums(rng.standard_normal((view.n_samples, rank)))[0])
    for _ in range(n_rounds - 1):
        basis = _row_basis(view.weighted_sums(view.project([basis]))[0])
    return basis


def _row_basis(matrix: Array) -> Array:
    """Orthonormal rows that span those of `matrix`, padded with zero rows where it lacks rank."""
    matrix = matrix / (np.abs(matrix).max() or 1)
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    live = values > 1e-12 * values[-1]
    basis: Array = (vectors * np.where(live, 1 / np.sqrt(np.where(live, values, 1)), 0)).T @ matrix
    return basis
