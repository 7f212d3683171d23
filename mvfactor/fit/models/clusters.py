"""A fitted clustering."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, Self

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.arguments import Arguments
from mvfactor.fit.level_names import LevelName, k_of_level, listed
from mvfactor.fit.models.cohort import Cohort
from mvfactor.fit.models.fitted import Fitted
from mvfactor.fit.placement import Placement
from mvfactor.structure.choosing_k import KEvidence
from mvfactor.structure.levels import Level, commonest
from mvfactor.structure.picture import coordinates_by
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool


@dataclass(frozen=True, kw_only=True)
class Model(Fitted):
    """`n_clusters` and `labels` are those of the level at which it is viewed: see `at_level`."""

    arguments: Arguments
    n_clusters: int
    labels: Array
    k_evidence: KEvidence | None
    levels: tuple[Level, ...] = ()
    """If k was chosen from the data: coarse to fine, with the fit's own clusters among them."""
    level_axes: dict[str, Any] = field(default_factory=dict)
    """The picture's axes, if a level has prototypes, and `encoder_factors` does not hold them."""
    viewed_from: int | None = None
    """The k with which the method was run, if that is not `n_clusters`."""

    @property
    def n_samples(self) -> int:
        return len(self.labels)

    @property
    def labels_by_level(self) -> dict[int, Array]:
        found = {level.n_clusters: level.labels for level in self.levels}
        return found or {self.n_clusters: self.labels}

    @property
    def fitted_k(self) -> int:
        """The k of the method's run, and so of its factors."""
        return self.viewed_from or self.n_clusters

    @property
    def placing_levels(self) -> list[int]:
        """The ks of the levels that can take new samples. A finer one needs those before it."""
        finer = (level for level in self.levels if level.n_clusters > self.fitted_k)
        able = [level.n_clusters for level in takewhile(lambda level: level.prototypes, finer)]
        return [k for k in self.labels_by_level if k <= self.fitted_k] + able

    def at_level(self, level: LevelName) -> Self:
        """The same model, whose clusters are those of this level, for fitted and new samples."""
        k = k_of_level(level, self.labels_by_level, self.fitted_k)
        viewed_from = None if k == self.fitted_k else self.fitted_k
        return replace(self, n_clusters=k, labels=self.labels_by_level[k], viewed_from=viewed_from)

    def state_for(self, data: Data, solver: Solver) -> State:
        rng, rank = np.random.default_rng(0), solver.rank or self.fitted_k
        return State(data, self.fitted_k, rng, self.weights, self.factors, rank=rank)

    def place_cohort(self, views: Views) -> tuple[Placement, Cohort]:
        return self.place_in_levels(views, ())[:2]

    def place_in_levels(
        self, views: Views, ks: Collection[int]
    ) -> tuple[Placement, Cohort, dict[int, Array]]:
        """`place_cohort`, and the samples' clusters at each of these levels."""
        placed, cohort = super().place_cohort(views)
        found = self.carried(placed.labels, cohort.data, {*ks, self.n_clusters})
        if self.viewed_from:
            placed = replace(placed, level_labels=found[self.n_clusters])
        return placed, cohort, {k: found[k] for k in ks}

    @thread_pool()
    def carried(self, labels: Array, data: Data, ks: Collection[int]) -> dict[int, Array]:
        """From the method's clusters of some scaled samples, those at each of these levels.

        A coarser level joins them, and each finer one divides those before it, so that they nest.
        """
        self.require_placing(max(ks))
        known, found, before = self.labels_by_level, {self.fitted_k: labels}, self.fitted_k
        for k in (k for k in ks if k < self.fitted_k):
            found[k] = commonest(known[k], known[self.fitted_k], self.fitted_k)[labels]
        parts: list[Array] = []
        for level in self.levels:
            if level.prototypes and (k := level.n_clusters) <= max(ks):
                parts = parts or coordinates_by(self.level_axes or self.encoder_factors, data)
                parents = commonest(known[before], level.labels, k)
                found[k], before = level.prototypes.labels_within(parts, found[before], parents), k
        return {k: found[k] for k in ks}

    def require_placing(self, k: int) -> None:
        if k in self.placing_levels:
            return
        reason = "it is from an earlier release. Fit it again"
        if exposed := self.exposed_by_levels:
            reason = f"for that it would hold {exposed}. Save it with its samples"
        raise InputError(
            f"This model cannot place new samples at the level k = {k}: {reason}, or give "
            f"--level one of {listed(self.placing_levels)}."
        )

    @property
    def exposed_by_levels(self) -> str:
        """What placing at some finer level needs of single samples, as a phrase; '' if nothing."""
        return next((level.exposed for level in self.levels if level.exposed), "")

    def without_samples(self) -> Self:
        levels = tuple(
            replace(level, prototypes=None) if level.exposed else level for level in self.levels
        )
        axes = self.level_axes if any(level.prototypes for level in levels) else {}
        model = replace(super().without_samples(), levels=levels, level_axes=axes)
        if not isinstance(self.arguments.init, str):  # starting labels may be known classes
            model = replace(model, arguments=replace(self.arguments, init=self.labels))
        return model
