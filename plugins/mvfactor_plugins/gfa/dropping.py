"""Finds the rank, by dropping the factors that the data does not need."""

import numpy as np

from mvfactor import SolverStep, State
from mvfactor.toolkit import Array
from mvfactor_plugins._gaussian.parts import (
    UpdateScores,
)
from mvfactor_plugins.gfa.loadings import UpdateNoiseUnderPrior, cost_of, divergences

_ROUNDS_BEFORE_DROPS = 3  # until the noise is known, a weak factor looks worse than it is
_FAINT = 2  # a gain for each sample; the noise of a few features gives less
_FADED = 0.9  # of the gain at which a faint factor was last spared; above it, it would be again


def without(state: State, dropped: Array) -> State:
    """A copy that lacks these factors, with its scores inferred anew."""
    trial, factors = state.fork(), state.factors
    kept = np.delete(np.arange(factors["relevance"].shape[1]), dropped)
    trial.factors["covariance"] = [own[np.ix_(kept, kept)] for own in factors["covariance"]]
    for name in factors.keys() & {"loadings", "variances", "inclusion"}:
        trial.factors[name] = [own[kept] for own in factors[name]]
    for name in factors.keys() & {"relevance", "density", "entropy"}:
        trial.factors[name] = factors[name][:, kept]
    UpdateScores().update(trial)
    return trial


class DropFactors(SolverStep):
    """Factors that cost more than they explain are dropped, but for the last one."""

    def update(self, state: State) -> None:
        rounds, rank = state.scratch.get("rounds", 0) + 1, len(gains := self._gains(state))
        state.scratch.update(rounds=rounds, has_dropped=False)
        if rounds <= _ROUNDS_BEFORE_DROPS or rank == 1:
            return
        weakest, trial = np.argsort(gains), None
        if n_weak := np.count_nonzero(gains < 0):
            # Only half of them, as a faint factor may be spread over several.
            trial = without(state, weakest[: -(-n_weak // 2)])
            # Two may each be needless only beside the other. The weakest alone always is.
            if n_weak > 2 and cost_of(trial) > cost_of(state):
                trial = without(state, weakest[:1])
        elif gains.min() < state.scratch.get("doubted_below", _FAINT * state.data.n_samples):
            trial = self._as_noise(state, weakest[:1])
            state.scratch["doubted_below"] = _FADED * gains.min()
        if trial is not None:
            state.factors, state.scratch = trial.factors, trial.scratch | {"has_dropped": True}
            state.scratch.pop("doubted_below", None)

    def settled(self, state: State) -> bool | None:
        is_early = state.scratch["rounds"] <= _ROUNDS_BEFORE_DROPS
        return False if is_early or state.scratch["has_dropped"] else None

    def _gains(self, state: State) -> Array:
        return np.asarray(state.scratch["posterior"].evidence - divergences(state)[1])

    def _as_noise(self, state: State, dropped: Array) -> State | None:
        """A factor may only stand in for the noise of a few features. That shows once the noise
        has been fitted without it."""
        trial = without(state, dropped)
        for step in (UpdateNoiseUnderPrior(), UpdateScores()):
            step.update(trial)
        return trial if cost_of(trial) < cost_of(state) else None
