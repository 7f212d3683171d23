"""Samples laid out in two dimensions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mvfactor.geometry.overview import Overview
from mvfactor.model.prepared import Prepared
from mvfactor.support.arrays import Array

_FEWEST_FOR_TSNE, _PERPLEXITY = 10, 30


@dataclass(frozen=True, eq=False)
class DataMap:
    """A sample of the prepared views. No clustering and no class has a part in it."""

    n_samples: int
    rows: Array
    points: Array
    """The principal components of those rows."""

    @classmethod
    def of(cls, prepared: Prepared, overview: Overview) -> Self:
        return cls(prepared.n_given, prepared.given_rows(overview.rows), overview.points)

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
