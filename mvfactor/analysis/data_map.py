"""Samples laid out in two dimensions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.structure.picture import NOMINAL_K, PictureConfig
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.threads import thread_pool

_ROWS_PER_CLUSTER = 30  # enough to show as a patch
_FEWEST_ROWS = 2000  # so many fill a figure
_MOST_ROWS = 6000  # t-SNE takes too long for more
_FEWEST_FOR_TSNE = 10
_PERPLEXITY = 30  # the usual one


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


def flatten(points: Array) -> Array:
    from sklearn.manifold import TSNE

    points = points - points.mean(axis=0)
    if not _needs_tsne(points):
        leading = points @ np.linalg.svd(points, full_matrices=False)[2][:2].T
        return np.pad(leading, ((0, 0), (0, 2 - leading.shape[1])))
    # Identical rows, which some embeddings give a whole cluster, would stall the layout.
    points = points / points.std() + 1e-3 * np.random.default_rng(0).standard_normal(points.shape)
    layout = TSNE(perplexity=min(_PERPLEXITY, len(points) / 4), max_iter=400, random_state=0)
    return np.asarray(layout.fit_transform(points))


def _needs_tsne(points: Array) -> bool:
    return points.shape[1] > 2 and len(points) >= _FEWEST_FOR_TSNE and bool(np.ptp(points, 0).any())
