"""What one fit knows of its data. Each part is computed when it is first asked for, and once.

All of it is learnt from a few thousand rows, so its cost does not grow with the data. Only the
picture's projection (`projection.py`) and `Structure.reduced` need every row. Of large data, the
fit's first pass has usually made what they need.

| part | learnt from | who asks for it |
| --- | --- | --- |
| the picture (`picture.py`) | the landmarks | the choice of k, the map, a `PictureEncoder` |
| each view's leading directions | the picture, or else a sample | refits, the views' agreement |
| the overview (`overview.py`) | a sample of its own | the verdict and its warnings |
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from weakref import WeakValueDictionary

import numpy as np

from mvfactor.core.search.directions import leading_basis
from mvfactor.core.search.sketch import axes_for
from mvfactor.data.backend.operations import Data, mean_norms, with_side_of
from mvfactor.data.views import Views
from mvfactor.errors import PluginFault
from mvfactor.structure.denoising import Denoising
from mvfactor.structure.overview import Overview, overview_rows
from mvfactor.structure.picture import NOMINAL_K, Picture, PictureConfig
from mvfactor.structure.projection import Projection
from mvfactor.structure.separation import Separation, separation_in
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import in_background

_MANY_SAMPLES = 2500  # up to here a refit sees four fifths of the samples, and all their features
_WIDE = 256  # features; a narrower view is read about as quickly as its reduction
_WORTH_REDUCING = 2  # a view must be this many times wider than its reduction
_FITTED_ROWS = 4000  # enough to estimate the leading directions
_ROUNDS = 5  # of subspace iteration; in noisy counts those directions barely stand out
_FLOAT32_RANGE = (1e-12, 1e12)  # of a row's length; an unscaled view may have any unit

# By the identity of their data. If the data held them, the cycle would keep its memory in use.
_IN_USE: WeakValueDictionary[int, Structure] = WeakValueDictionary()


class Structure:
    """What a fit knows of its data. Any part gets it by `Structure.of(data)`.

    No labels go into it, and whoever asks for something first pays for it.

    Attributes:
        data: The scaled views.
        drawn: The picture, if it has been asked for; else None.
    """

    def __init__(
        self, data: Data, views: Views | None = None, projection: Projection | None = None
    ) -> None:
        self.data = data
        self.drawn: Picture | None = None
        self._views, self._projection = views, projection
        self._directions: dict[tuple[int, int], Array] = {}
        self._begun: dict[int, Callable[[], Overview]] = {}
        self._overviews: dict[tuple[int, int], Overview] = {}
        self._separations: dict[tuple[int, int, bytes], Separation] = {}
        _IN_USE[id(data)] = self

    @classmethod
    def of(cls, data: Data) -> Structure:
        """Find the structure of some scaled views.

        Args:
            data: What a part was given, such as `state.data`.

        Returns:
            The fit's own, if these are its views. For a subsample it is a new one, which lasts as
            long as the part keeps it.
        """
        return _IN_USE.get(id(data)) or cls(data)

    def picture(
        self,
        n_clusters: int = NOMINAL_K,
        rng: np.random.Generator | None = None,
        config: PictureConfig | None = None,
        weights: Array | None = None,
    ) -> Picture:
        """The landmarks, with their graphs and trees. The arguments count only on the first call.

        Args:
            n_clusters: About how many clusters it is to show. This sets only its sizes.
            rng: For the landmarks, the solvers and the trees. By default they always repeat.
            config: Sizes in place of the usual ones.
            weights: The views' weights, in place of those that it would find: (n_views,).

        Returns:
            The picture of the views, which must have at least two samples.
        """
        if self.drawn is None:
            rng = rng or generator_for("picture")
            self.drawn = Picture.draw(self.data, n_clusters, rng, config, weights, self._projection)
        return self.drawn

    def directions(self, view: int, n_clusters: int) -> Array:
        """The directions along which one view varies most.

        Args:
            view: The view's number.
            n_clusters: There are enough to tell so many clusters apart.

        Returns:
            Orthonormal rows, among which rows of zeros make up for a lack of rank: (rank, width).
        """
        key = view, axes_for(n_clusters)
        if key not in self._directions:
            self._directions[key] = self._find_directions(*key)
        return self._directions[key]

    def _find_directions(self, view: int, rank: int) -> Array:
        if (known := self.data.sharded.projected.get(view)) and len(known.basis) == rank:
            return known.basis
        denoising = self.drawn and Denoising(*self.drawn.factors["denoisings"][view])
        # The axes for a view of links follow the other views, and are the samples' own places.
        if denoising and (self.data.views[view].own_columns is None or not denoising.shows_samples):
            lengths = np.linalg.norm(denoising.axes[:rank], axis=1, keepdims=True)
            return np.asarray(denoising.axes[:rank] / np.where(lengths > 0, lengths, 1))
        rng = generator_for("directions")
        return leading_basis(self.data.view(view).sample(_FITTED_ROWS, rng), rank, rng, _ROUNDS)

    def wide_views(self, n_clusters: int) -> list[int]:
        """Find the views that many small fits had better see along their `directions` alone.

        Args:
            n_clusters: The k of those fits.

        Returns:
            Their numbers. In small data there are none.
        """
        if self.data.n_samples <= _MANY_SAMPLES:
            return []
        narrow = max(_WIDE, _WORTH_REDUCING * axes_for(n_clusters))
        return [view for view, info in enumerate(self.data.views) if info.width > narrow]

    def reduced(self, n_clusters: int) -> Data:
        """Project each of the `wide_views` on its `directions`. That costs a pass.

        Args:
            n_clusters: As for those.

        Returns:
            All samples, in all views.
        """
        data, wide, parts = self.data, self.wide_views(n_clusters), []
        units = np.sqrt(mean_norms(data.squared_norms, data.n_present))
        for view, info in enumerate(data.views):
            basis = self.directions(view, n_clusters) if view in wide else np.eye(info.width)
            in_range = _FLOAT32_RANGE[0] < units[view] < _FLOAT32_RANGE[1]
            dtype = np.float32 if in_range else np.float64
            parts.append(data.view(view).project([basis], dtype=dtype))
        return with_side_of(data, Data.from_arrays(parts, data.presence()))

    def overview(self, n_clusters: int) -> Overview:
        """The verdict's own sample. It does not depend on the fit's seed.

        Args:
            n_clusters: k, which sets its sizes. Most k share one.

        Returns:
            A record whose `rows` are the sample, and whose `points` are those in few dimensions.
        """
        self.begin_overview(n_clusters)
        made = self._begun[overview_rows(self.data.n_samples, n_clusters)]().sized_for(n_clusters)
        return self._overviews.setdefault(made.points.shape, made)

    def begin_overview(self, n_clusters: int) -> None:
        """Start on the `overview` beside other work, if it is sure to be needed.

        Args:
            n_clusters: About the k that it will be asked for.
        """
        if self._views is None:
            raise PluginFault("Only the user's views, with all their samples, have an overview.")
        if (n_rows := overview_rows(self.data.n_samples, n_clusters)) not in self._begun:
            rng = generator_for("overview")
            self._begun[n_rows] = in_background(
                partial(Overview.of, self._views, self.data, n_clusters, rng)
            )

    def separation(self, labels: Array, n_clusters: int, sized_for: int = 0) -> Separation:
        """Give the verdict on a clustering.

        Args:
            labels: Each sample's cluster: (n_samples,).
            n_clusters: k.
            sized_for: The k of the `overview`, where several clusterings are to share one.

        Returns:
            A record whose `structure` is "distinct", "gradual" or "none".
        """
        overview = self.overview(sized_for or n_clusters)
        key = id(overview), n_clusters, labels[overview.rows].astype(np.int64).tobytes()
        if key not in self._separations:
            self._separations[key] = separation_in(overview, labels, n_clusters)
        return self._separations[key]

    def free_overviews(self) -> None:
        """Free the overviews, which hold dense tables of the views."""
        self._begun, self._overviews, self._separations = {}, {}, {}
