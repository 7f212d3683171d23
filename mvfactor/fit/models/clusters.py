"""A fitted clustering."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.fit.arguments import Arguments
from mvfactor.fit.models.fitted import Fitted
from mvfactor.structure.choosing_k import KEvidence
from mvfactor.structure.levels import Level
from mvfactor.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Model(Fitted):
    arguments: Arguments
    n_clusters: int
    labels: Array
    k_evidence: KEvidence | None
    levels: tuple[Level, ...] = ()
    """If k was chosen from the data: coarse to fine, with the fit's own clusters among them."""

    @property
    def n_samples(self) -> int:
        return len(self.labels)

    @property
    def labels_by_level(self) -> dict[int, Array]:
        found = {level.n_clusters: level.labels for level in self.levels}
        return found or {self.n_clusters: self.labels}

    def state_for(self, data: Data, solver: Solver) -> State:
        rng, rank = np.random.default_rng(0), solver.rank or self.n_clusters
        return State(data, self.n_clusters, rng, self.weights, self.factors, rank=rank)

    def without_samples(self) -> Self:
        model = super().without_samples()
        if not isinstance(self.arguments.init, str):  # starting labels may be known classes
            model = replace(model, arguments=replace(self.arguments, init=self.labels))
        return model
