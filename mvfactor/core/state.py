"""What the steps of one run share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.backend.partition import Partition
from mvfactor.support.arrays import Array


@dataclass
class State:
    """The variables of one run.

    A step puts new arrays here and never writes into the old ones: the search keeps earlier states
    that share them.

    Attributes:
        data: The scaled views, or what the encoder has made of them.
        n_clusters: k. If no clusters are wanted, it is the rank.
        rng: The only source of randomness that a part may use.
        weights: The views' current weights: (n_views,).
        factors: The model: arrays, or lists of arrays, that are saved and used to predict.
        scratch: Whatever belongs to these samples only, such as soft assignments and graphs. Not
            saved.
        notices: Warnings for the user, issued if this run is the one that is kept.
        active_set: Whether assignments may look only at samples near a boundary. For `Data.assign`.
        last_weights: The weights under which the last iteration's steps ran; None before the first.
        rank: The number of factors: k, unless the method promises `own_rank` and the user gives
            one.
        rank_is_limit: Whether a method that `finds_rank` is to do so. `rank` is then the most that
            it may keep.
        wants_clusters: False in a factorization, where a readout need not set the partition.
    """

    data: Data
    n_clusters: int
    rng: np.random.Generator
    weights: Array
    factors: dict[str, Any] = field(default_factory=dict)
    scratch: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    active_set: bool = False
    _partition: Partition | None = None
    _recorded: dict[str, float] = field(default_factory=dict)
    last_weights: Array | None = None
    rank: int = 0
    rank_is_limit: bool = False
    wants_clusters: bool = True

    def __post_init__(self) -> None:
        self.rank = self.rank or self.n_clusters

    @property
    def partition(self) -> Partition:
        """The current hard clustering, with its sums."""
        if self._partition is None:
            raise RuntimeError(
                "A part asked for state.partition, but nothing has set it. "
                "Give the method an initializer, or set it in a setup step."
            )
        return self._partition

    @partition.setter
    def partition(self, partition: Partition) -> None:
        self._partition = partition

    @property
    def complete(self) -> bool:
        """False while the partition comes from a round on an active set."""
        return self._partition is None or self._partition.complete

    def record(self, **figures: float) -> None:
        """Note figures of this iteration, such as ADMM's residuals, for the convergence plots.

        Args:
            figures: Numbers by name.
        """
        self._recorded = self._recorded | {name: float(value) for name, value in figures.items()}

    def take_recorded(self) -> dict[str, float]:
        """For the engine: what was recorded since it last asked."""
        recorded, self._recorded = self._recorded, {}
        return recorded

    def for_samples(self, data: Data) -> State:
        """Other samples under these factors and weights, for `Readout.place`.

        Args:
            data: The other samples' scaled views.

        Returns:
            A state with these factors and weights, and an empty scratch.
        """
        asked = {name: getattr(self, name) for name in ("rank", "rank_is_limit", "wants_clusters")}
        return State(data, self.n_clusters, self.rng, self.weights, dict(self.factors), **asked)

    def fork(self) -> State:
        """A copy that can be iterated without disturbing this one."""
        return replace(
            self, factors=dict(self.factors), scratch=dict(self.scratch), notices=list(self.notices)
        )
