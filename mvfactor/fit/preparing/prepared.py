"""Views as a fit saw them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mvfactor.data.backend.operations import Data, with_side
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.views import Views
from mvfactor.data.views.container import reordered
from mvfactor.fit.batches.columns import Batches
from mvfactor.fit.design.covariates import Covariates
from mvfactor.fit.side import Side
from mvfactor.structure.projection import Projection
from mvfactor.structure.structure import Structure
from mvfactor.support.arrays import Array, is_on_disk, is_sparse


@dataclass(frozen=True)
class Prepared:
    """The rows are in an order that does not depend on that of the user's files."""

    given: Views
    """The user's, with all samples in the user's order."""
    views: Views
    """Those that are fitted, in the fit's order."""
    data: Data
    """The same, scaled and corrected."""
    scalings: list[Scaling]
    profiles: list[Profile]
    """The views' statistics before the scaling."""
    order: Array | None = None
    """The user's row for each row, if they differ."""
    outliers: dict[str, Array] = field(default_factory=dict)
    """For each view by name, the user's rows that are outliers in it, if any are."""
    empty: Array = field(default_factory=lambda: np.empty(0, int))
    """Those of them that have no count in any view."""
    reach: Array | None = None
    """For each view, the distance from its centre that no fitted sample comes near."""
    views_with_gaps: list[str] = field(default_factory=list)
    """Those with empty cells that no step of their scaling has filled."""
    side: Side = field(default_factory=Side)
    batches: Batches | None = None
    covariates: Covariates | None = None
    before: Data | None = None
    """`data` before its batches or covariates were removed, if any were."""
    notices: list[str] = field(default_factory=list)
    projection: Projection | None = None
    """Of large data, what its first pass has prepared for the picture."""
    score_sums: list[Array] | None = None
    """After a factorization, the centred views' `weighted_sums` of its scores. They cost a pass."""

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.data, self.views, self.projection)

    @cached_property
    def left_out(self) -> Array:
        """The user's rows that are outliers, and so are not among these."""
        return rows_of(self.outliers)

    @property
    def n_given(self) -> int:
        return len(self.given)

    @cached_property
    def rank(self) -> Array | None:
        """The row for each of the user's, if they differ. Those left out follow the others."""
        return None if self.order is None else np.append(self.order, self.left_out).argsort()

    def with_side(self, side: Side) -> Self:
        fitted = {name: self.in_fitted_order(values) for name, values in side.values.items()}
        return replace(self, data=with_side(self.data, fitted), side=side)

    def corrected(self, batches: Batches) -> Self:
        """Without the offsets of these batches, which must have been fitted."""
        return self._with_data(batches.corrected(self.data, self.order), batches=batches)

    def without(self, covariates: Covariates) -> Self:
        """Likewise for the effects of covariates, which go first."""
        return self._with_data(covariates.corrected(self.data, self.order), covariates=covariates)

    def _with_data(self, data: Data, **removed: Any) -> Self:
        if data is self.data:
            return replace(self, **removed)
        return replace(self, data=data, before=self.before or self.data, projection=None, **removed)

    def in_fitted_order(self, values: Array) -> Array:
        return values if self.order is None else values[self.order]

    def in_given_order(self, values: Array, of_left_out: ArrayLike = 0) -> Array:
        """`of_left_out` has a value for each sample that was left out, or one for all."""
        if self.rank is None:
            return values
        more = np.broadcast_to(of_left_out, (len(self.left_out), *values.shape[1:]))
        return np.concatenate([values, more.astype(values.dtype)])[self.rank]

    def given_rows(self, rows: Array) -> Array:
        return rows if self.order is None else self.order[rows]


def rows_of(outliers: dict[str, Array]) -> Array:
    """The user's rows that are outliers in any view, in order."""
    return np.unique(np.concatenate([np.empty(0, int), *outliers.values()]))


def id_order(views: Views) -> Array:
    """The row numbers, sorted by sample id; as they are if there are no ids."""
    if (ids := views.sample_ids) is None:
        return np.arange(len(views))
    # Shorter first, so that ids which count upwards are in order already and need no copy.
    by_text = np.array(sorted(range(len(ids)), key=ids.__getitem__))
    return np.asarray(by_text[np.argsort(np.array(list(map(len, ids)))[by_text], kind="stable")])


def ordered_by_id(views: Views) -> tuple[Views, Array | None]:
    """Random choices go by row number, so rows are put in the order of their ids."""
    is_dense_on_disk = (is_on_disk(m) and not is_sparse(m) for m in views.matrices)
    if views.sample_ids is None or any(is_dense_on_disk):
        return views, None
    order = id_order(views)
    return (views, None) if (np.diff(order) == 1).all() else (reordered(views, order), order)
