"""Samples laid out in two dimensions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mvfactor.analysis.tsne import tsne
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.structure.picture import NOMINAL_K, PictureConfig
from mvfactor.support.arrays import Array
from mvfactor.support.eigen import principal_axes
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.threads import thread_pool

_ROWS_PER_CLUSTER = 30  # enough to show as a patch
_FEWEST_ROWS = 2000  # so many fill a figure
_MOST_ROWS = 6000  # t-SNE takes too long for more
_FEWEST_FOR_TSNE = 10
_BLUR = 1e-3  # of the points' deviation


@dataclass(frozen=True, eq=False)
class DataMap:
    """Some of the picture's landmarks. No clustering and no class has a part in it.

    Attributes:
        n_samples: The number of samples in the fit.
        rows: The user's rows that it shows: (n_rows,).
        points: Their denoised and weighted views, side by side: (n_rows, width).
    """

    n_samples: int
    rows: Array
    points: Array

    @classmethod
    @thread_pool()
    def of(cls, prepared: Prepared, n_clusters: int) -> Self:
        if prepared.data.n_samples == 1:
            return cls(prepared.n_given, prepared.given_rows(np.arange(1)), np.zeros((1, 2)))
        n_rows = int(np.clip(_ROWS_PER_CLUSTER * n_clusters, _FEWEST_ROWS, _MOST_ROWS))
        sizes = PictureConfig(n_landmarks=n_rows)  # unless the fit has drawn one
        picture = prepared.structure.picture(max(n_clusters, NOMINAL_K), config=sizes)
        shown = drawn_rows(len(picture.rows), n_rows, generator_for("map"))
        rows = prepared.given_rows(picture.rows[shown])
        return cls(prepared.n_given, rows, picture.points[shown])

    @cached_property
    def layout(self) -> Array:
        return flatten(self.points)

    @property
    def method(self) -> str:
        return "t-SNE" if _needs_tsne(self.points) else "PCA"


@thread_pool()
def flatten(points: Array) -> Array:
    points = points - points.mean(axis=0)
    leading = points @ principal_axes(points, 2, generator_for("map"))[1].T
    leading = np.pad(leading, ((0, 0), (0, 2 - leading.shape[1])))
    if not _needs_tsne(points):
        return leading
    # Identical rows, which some embeddings give a whole cluster, would never part.
    rng, blur = generator_for("map"), _BLUR * points.std()
    return tsne(*(each + blur * rng.standard_normal(each.shape) for each in (points, leading)))


def _needs_tsne(points: Array) -> bool:
    return points.shape[1] > 2 and len(points) >= _FEWEST_FOR_TSNE and bool(np.ptp(points, 0).any())
