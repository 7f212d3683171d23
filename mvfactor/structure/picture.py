"""The picture: the views denoised, weighted and joined, with their neighbour graph and its trees.

A fit's `Structure` draws it once. No labels go into it.

1. Landmarks are chosen that cover rare groups too (`landmarks.py`).
2. Each view is reduced to its principal components above the noise (`coordinates.py`).
3. The views are weighed, and two graphs of the landmarks are built (`toolkit/consensus.py`).
4. Trees of nested clusterings are grown on the mean of the two (`toolkit/tree.py`).

Any other sample is placed by prototypes of the landmarks (`prototypes.py`).
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field

from mvfactor.core.interfaces import Config
from mvfactor.data.backend.operations import Data
from mvfactor.structure.coordinates import coordinates, filled_in, fit_coordinates, loosened
from mvfactor.structure.denoising import Denoising
from mvfactor.structure.landmarks import covering_rows
from mvfactor.structure.projection import Projection
from mvfactor.structure.prototypes import Prototypes
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.seeds import drawn_rows
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit import (
    Tree,
    consensus_graphs,
    landmark_factors,
    nearest_landmarks,
    nearest_neighbours,
    neighbour_graph,
    typical_norms,
)
from mvfactor.toolkit.extension import neighbours_means

NOMINAL_K = 10  # a picture for so many clusters suits far more or fewer, too
_USUAL_LANDMARKS = 6000  # the exact search for neighbours among them is quadratic
_SAMPLES_PER_LANDMARK, _MOST_LANDMARKS = 10, 10_000  # more show rarer kinds, if a pass is long too
_FEWEST_LANDMARKS, _AMPLE_PER_CLUSTER = 4000, 400  # so many show a cluster's shape
_LANDMARKS_PER_CLUSTER = 60  # for a large k: a few neighbourhoods each
_NEIGHBOURHOODS_PER_CLUSTER = 3  # so that a small cluster's links stay inside it
_FEWEST_NEIGHBOURS = 5  # with fewer, the graph falls apart by chance
_MOST_NEIGHBOURS = 15  # more cost time, and blur rare clusters
_N_TREES = 4  # one depends on its random cells; more than four chose no better


class PictureConfig(Config):
    n_neighbours: int | None = Field(
        default=None,
        ge=1,
        description="Neighbours in each graph. By default 5 to 15, by the size of the clusters.",
    )
    n_landmarks: int | None = Field(
        default=None,
        ge=10,
        description="The largest number of samples in the graphs. By default it is 4,000 to "
        "10,000, and more if k is large.",
    )

    def for_k(self, n_clusters: int) -> Self:
        """The same for a k that is known, since few clusters need fewer landmarks."""
        enough = max(_FEWEST_LANDMARKS, _AMPLE_PER_CLUSTER * n_clusters)
        if self.n_landmarks or enough >= _USUAL_LANDMARKS:
            return self
        return self.model_copy(update={"n_landmarks": enough})

    def sizes(self, n_samples: int, n_clusters: int) -> tuple[int, int]:
        """The number of landmarks, and of each one's neighbours."""
        affordable = min(max(n_samples // _SAMPLES_PER_LANDMARK, _USUAL_LANDMARKS), _MOST_LANDMARKS)
        usual = max(affordable, _LANDMARKS_PER_CLUSTER * n_clusters)
        n_landmarks = min(self.n_landmarks or usual, n_samples)
        usual = n_landmarks // (_NEIGHBOURHOODS_PER_CLUSTER * n_clusters)
        usual = int(np.clip(usual, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS))
        return n_landmarks, min(self.n_neighbours or usual, n_landmarks - 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Picture:
    """The joined data, as a `PictureEncoder` gets it. Its graphs are sparse and symmetric.

    Attributes:
        data: The scaled views of all samples.
        rows: The landmarks' rows in `data`, ascending: (n_landmarks,).
        points: Their denoised and weighted views, side by side: (n_landmarks, width). A landmark
            that lacks a view has the mean of its neighbours there.
        view_weights: (n_views,), from 0 to 1.
        summed: The weighted mean of the views' own neighbour graphs: (n_landmarks, n_landmarks).
        joined: The neighbour graph of `points`: (n_landmarks, n_landmarks).
        factors: What it takes to find any sample's coordinates and nearest landmarks. They hold the
            landmarks themselves.
        seed: That of the trees.
        chosen: If k was chosen from this picture, the landmarks' clusters that won: (n_landmarks,).
    """

    data: Data
    rows: Array
    points: Array
    view_weights: Array
    summed: Matrix
    joined: Matrix
    factors: dict[str, Any]
    seed: int
    chosen: Array | None = None

    @classmethod
    def draw(
        cls,
        data: Data,
        n_clusters: int,
        rng: np.random.Generator,
        config: PictureConfig | None = None,
        weights: Array | None = None,
        projection: Projection | None = None,
    ) -> Self:
        """Draw the picture of scaled views with at least two samples.

        Args:
            data: The views.
            n_clusters: About how many clusters it is to show. This sets only its sizes.
            rng: For the landmarks, the solvers and the trees.
            config: Sizes in place of the usual ones.
            weights: The views' weights, in place of those that it would find: (n_views,).
            projection: What the fit's first pass over large data has prepared for this.

        Returns:
            The picture.
        """
        n_landmarks, n_neighbours = (config or PictureConfig()).sizes(data.n_samples, n_clusters)
        rows = _landmarks(data, n_landmarks, n_clusters, n_neighbours, rng, projection)
        # The graphs read their rows many times over, which is slow on a cluster.
        landmarks = data.take(rows) if len(rows) < data.n_samples or data.is_remote else data
        denoisings, placeholders = fit_coordinates(data, landmarks, n_clusters, n_neighbours, rng)
        parts = coordinates(landmarks, denoisings, placeholders)
        del landmarks  # a copy at full width
        known = {"denoisings": list(map(list, denoisings)), "placeholders": placeholders}
        picture = cls._of_landmarks(
            data, rows, parts, known, n_clusters, n_neighbours, rng, weights
        )
        if data.sharded.projected:  # it is as long as the data, so the coordinates replace it
            vars(picture)["_coordinates"] = coordinates_by(picture.factors, data)
            data.sharded.projected.clear()
        return picture

    @classmethod
    def of_denoised(
        cls,
        data: Data,
        reliability: Array,
        n_clusters: int,
        rng: np.random.Generator,
        config: PictureConfig | None = None,
        weights: Array | None = None,
    ) -> Self:
        """Draw the picture of samples whose views are another picture's coordinates.

        Args:
            data: The coordinates. A view that a sample lacks is absent.
            reliability: Each view's share that is not noise: (n_views,).
            n_clusters: As for `draw`.
            rng: Likewise.
            config: Likewise.
            weights: Likewise.

        Returns:
            The picture.
        """
        n_landmarks, n_neighbours = (config or PictureConfig()).sizes(data.n_samples, n_clusters)
        rows = _landmarks(data, n_landmarks, n_clusters, n_neighbours, rng, None)
        widths, landmarks = [view.width for view in data.views], data.take(rows)
        known = {
            "denoisings": [
                list(Denoising(np.eye(width), np.zeros(width), False, share))
                for width, share in zip(widths, reliability, strict=True)
            ],
            "placeholders": [np.empty((0, width)) for width in widths],
        }
        parts = list(map(landmarks.dense, range(data.n_views)))
        return cls._of_landmarks(data, rows, parts, known, n_clusters, n_neighbours, rng, weights)

    @classmethod
    def _of_landmarks(
        cls,
        data: Data,
        rows: Array,
        parts: list[Array],
        factors: dict[str, Any],
        n_clusters: int,
        n_neighbours: int,
        rng: np.random.Generator,
        weights: Array | None,
    ) -> Self:
        """`parts` are the coordinates of those `rows`, and `factors` those that gave them."""
        exact, parts = parts, [loosened(part, rng) for part in parts]
        denoised = Data.from_arrays(parts, np.column_stack([part.any(axis=1) for part in parts]))
        reliability = np.array([Denoising(*values).reliability for values in factors["denoisings"]])
        graphs = consensus_graphs(
            denoised,
            n_neighbours,
            n_clusters + 1,
            rng,
            reliability=reliability,
            rough=True,
            weights=weights,
        )
        scales = np.sqrt(graphs.view_weights / graphs.view_weights.sum() / typical_norms(denoised))
        parts = [scale * part for scale, part in zip(scales, parts, strict=True)]
        factors = landmark_factors(parts, n_neighbours) | factors | {"scales": scales}
        factors["is_extended"] = len(rows) < data.n_samples
        points, joined = np.hstack(parts), graphs.joined
        if not denoised.presence().all():  # or those that have the same views would be neighbours
            points = np.hstack([filled_in(part, graphs.summed) for part in parts])
            joined = graph_of(points, n_neighbours)
        picture = cls(
            data=data,
            rows=rows,
            points=points,
            view_weights=graphs.view_weights,
            summed=graphs.summed,
            joined=joined,
            factors=factors,
            seed=int(rng.integers(2**31)),
        )
        if len(rows) == data.n_samples:
            # This spares a pass.
            vars(picture)["_coordinates"] = [s * p for s, p in zip(scales, exact, strict=True)]
        return picture

    @cached_property
    def graph(self) -> Matrix:
        """The mean of `summed` and `joined`."""
        return (self.summed + self.joined) / 2

    def trees(self, n_clusters: int = 2) -> list[Tree]:
        """Grow a few trees on `graph`, each from other cells.

        Args:
            n_clusters: Each gets at least so many leaves.

        Returns:
            The trees, which are the same on every call.
        """
        graph, rngs = self.graph, np.random.default_rng(self.seed).spawn(_N_TREES)
        return list(parallel_map(lambda rng: Tree.grow(graph, self.points, n_clusters, rng), rngs))

    # This is computed beside other work, for which `cached_property` may hold a lock.
    @property
    def coordinates(self) -> list[Array]:
        """Every sample's part of `points` for each view, with zeros for one that it lacks."""
        if "_coordinates" not in vars(self):
            vars(self)["_coordinates"] = coordinates_by(self.factors, self.data)
        return list(vars(self)["_coordinates"])

    @property
    def neighbours(self) -> Array:
        """Every sample's nearest landmarks, by an exact search: (n_samples, n_neighbours)."""
        if "_neighbours" not in vars(self):
            vars(self)["_neighbours"] = nearest_landmarks(self.coordinates, self.factors)
        return np.asarray(vars(self)["_neighbours"])

    @property
    def parts(self) -> list[Array]:
        """The landmarks' rows of `coordinates`, for each view."""
        widths = [len(Denoising(*values).axes) for values in self.factors["denoisings"]]
        return np.hsplit(self.factors["landmarks"], np.cumsum(widths)[:-1])

    def extended(self, labels: Array) -> Array:
        """Pass the landmarks' clusters on to the other samples, by the nearest prototype.

        Args:
            labels: Those of the landmarks: (n_landmarks,).

        Returns:
            Each sample's cluster: (n_samples,).
        """
        if len(self.rows) == self.data.n_samples:
            return labels.copy()
        found = Prototypes.of(self.parts, self.points, labels)[0].labels(self.coordinates)
        found[self.rows] = labels
        return found

    def neighbours_of(self, rows: Array) -> Array:
        """Search the nearest landmarks of some samples, which is quicker than `neighbours`.

        Args:
            rows: The samples' numbers.

        Returns:
            The landmarks' numbers: (len(rows), n_neighbours).
        """
        return nearest_landmarks([part[rows] for part in self.coordinates], self.factors)

    def with_chosen(self, labels: Array) -> Self:
        """Note the clusters that won the choice of k.

        Args:
            labels: Those of the landmarks: (n_landmarks,).

        Returns:
            The same picture with these as `chosen`. It keeps all that it has computed.
        """
        other = copy(self)
        vars(other)["chosen"] = labels  # `replace` would drop the cached properties
        return other

    def all_points(self) -> Array:
        """`points` for every sample: (n_samples, width), float32."""
        points = np.hstack(self.coordinates, dtype=np.float32)
        ends = np.cumsum([part.shape[1] for part in self.coordinates])[:-1]
        is_complete = np.all([part.any(axis=1) for part in self.coordinates], axis=0)
        incomplete = np.flatnonzero(~is_complete)
        neighbours = self.neighbours_of(incomplete)
        for part, known in zip(np.hsplit(points, ends), np.hsplit(self.points, ends), strict=True):
            if len(lacking := np.flatnonzero(~part.any(axis=1))):
                nearest = neighbours[np.searchsorted(incomplete, lacking)]
                part[lacking] = neighbours_means(nearest, known, part.dtype)
        return points


def _landmarks(
    data: Data,
    count: int,
    n_clusters: int,
    n_neighbours: int,
    rng: np.random.Generator,
    prepared: Projection | None,
) -> Array:
    """Their rows. The data is left with its projection if that suits them, and else with none."""
    if count >= data.n_samples:
        data.sharded.projected.clear()
        return np.arange(data.n_samples)
    if prepared is None or (len(prepared.rows), prepared.n_clusters) != (count, n_clusters):
        data.sharded.projected.clear()
        prepared = Projection(drawn_rows(data.n_samples, count, rng), n_clusters)
    rows, shows_all = covering_rows(data, prepared, n_neighbours, rng)
    if not shows_all:
        data.sharded.projected.clear()
    return rows


def is_extended(factors: dict[str, Any]) -> bool:
    """Whether the picture with these factors had more samples than landmarks."""
    return bool(factors.get("is_extended", "shortlists" in factors))


def precision(factors: dict[str, Any]) -> type[np.floating]:
    """Single precision halves the time and memory of large data."""
    return np.float32 if is_extended(factors) else np.float64


def coordinates_by(factors: dict[str, Any], data: Data) -> list[Array]:
    """Any samples' denoised and weighted coordinates in each view, with zeros for one they lack."""
    denoisings = [Denoising(*values) for values in factors["denoisings"]]
    parts = coordinates(data, denoisings, factors["placeholders"], precision(factors))
    for part, scale in zip(parts, factors["scales"], strict=True):
        part *= scale
    return parts


def graph_of(points: Array, n_neighbours: int) -> Matrix:
    """A link weighs 1 if both its ends chose it, and ½ if one did."""
    neighbours = nearest_neighbours(Data.from_arrays([points]), n_neighbours)[0]
    graph = neighbour_graph(neighbours, np.ones(neighbours.shape))
    return (graph + graph.T) / 2
