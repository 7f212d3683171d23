"""Takes the effects of covariates and batches from new samples, as the fit took its own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mvfactor.data.backend.operations import Data
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.views import Views
from mvfactor.errors import InputError, examples
from mvfactor.fit.batches.columns import Batches, of_unplanned
from mvfactor.fit.batches.shifts import Shifts
from mvfactor.fit.batches.unplanned import offsets_toward
from mvfactor.fit.design.covariates import Covariates
from mvfactor.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Corrector:
    """The parts of a model that it takes."""

    covariates: Covariates | None
    batches: Batches | None
    maps_batches: bool
    """False if the method takes the batches as side information, and sees to them itself."""
    means: list[Array] | None
    """For each view, those of the fitted groups of samples."""
    scalings: Sequence[Scaling]
    skips_gaps: bool

    @property
    def removes_covariates(self) -> bool:
        return self.covariates is not None and self.covariates.effects is not None

    def shifts(
        self, views: Views, data: Data, averaged: Collection[int], notices: list[str]
    ) -> list[Shifts]:
        """What is to be taken from the samples, in this order.

        Args:
            views: The new samples.
            data: The same, scaled.
            averaged: The views that they all lack, and for which the fitted mean will stand in.
            notices: Gets what the user should know.
        """
        found = []
        if self.covariates is None and views.covariates:
            raise InputError(
                f"The model was fitted without covariates, so it cannot remove "
                f"{examples(views.covariates)}. Fit it with --covariate."
            )
        if self.covariates and (shifts := self.covariates.of_new(views, data, notices)):
            assert self.covariates.effects is not None
            found.append(
                shifts.only_by({v: self.covariates.effects.usual_shift(v) for v in averaged})
            )
            data = shifts.applied(data)
        if self.batches is not None:
            if shifts := self.batches.of_new(views, data, notices):
                found.append(shifts.only_by({v: self.batches.usual_shift(v) for v in averaged}))
        elif views.batch and self.maps_batches:
            shifts = of_unplanned(views, data, self._offsets_of, notices)
            found += [shifts] if shifts else []
        return found

    def _offsets_of(self, batch: Data) -> list[Array]:
        """A likelihood needs its view's values as they are."""
        offsets = offsets_toward(self.means, self.scalings, self.skips_gaps, batch)
        pairs = zip(offsets, self.scalings, strict=True)
        return [offset * (scaling.likelihood is None) for offset, scaling in pairs]
