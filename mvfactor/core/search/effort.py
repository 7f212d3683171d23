"""What the user asks of the search, and the engine that ends a run early. `stages.py` decides."""

from dataclasses import dataclass, replace

import numpy as np

from mvfactor.core.engine import Engine, Run
from mvfactor.core.state import State
from mvfactor.data.backend.partition import Partition


@dataclass(frozen=True)
class Effort:
    n_starts: int | None = None
    """So many plain runs; None for the method's own search."""
    stops_early: bool = False
    """Whether, on large data, a run may end before its fixed point."""
    is_refit: bool = False
    """Whether the data is itself a subsample, so that the search is as short as on one."""


@dataclass(frozen=True)
class SearchEngine(Engine):
    """The engine with one more reason to stop, which the search sets for each of its stages."""

    least_gain: float = 0.0
    """A run ends once an iteration gains less than this share of what its clusters explain."""

    def allows_active_set(self, run: Run) -> bool:
        """What a round on an active set gains says nothing of what a whole one would."""
        return not self.least_gain and super().allows_active_set(run)

    def negligible_gain(self, state: State, objective: float) -> float:
        return self.least_gain and self.least_gain * self._explained(state, objective)

    def objective_with(self, state: State, partition: Partition) -> float:
        """The objective that the state's factors would have under another partition."""
        other = state.fork()
        other.partition = partition
        return self.solver.evaluate(other)[0]

    def _explained(self, state: State, objective: float) -> float:
        """What shuffling the samples between the clusters would add, up to the objective itself.

        In noisy data that is a tiny part of the objective, so `tol` would mean little.
        """
        partition = state.partition
        shares = partition.counts / np.maximum(state.data.n_present, 1)[:, None]
        pairs = zip(shares, partition.sums, strict=True)
        shuffled = replace(partition, sums=[np.outer(p, s.sum(axis=0)) for p, s in pairs])
        return float(np.clip(self.objective_with(state, shuffled) - objective, 0, abs(objective)))
