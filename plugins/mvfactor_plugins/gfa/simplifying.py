"""From dense loadings to sparse ones, or at least to the rotation that is easiest to read."""

import numpy as np

from mvfactor import SolverStep, State
from mvfactor.toolkit import Array, varimax
from mvfactor_plugins._gaussian.parts import (
    ScoreReadout,
    UpdateScores,
    UpdateWorkingValues,
    transform,
)
from mvfactor_plugins.gfa.dropping import without
from mvfactor_plugins.gfa.loadings import (
    UpdateLoadings,
    UpdateNoiseUnderPrior,
    cost_of,
    divergences,
)
from mvfactor_plugins.gfa.sparse import (
    are_sparse,
    start_sparse,
)

# Of what dense loadings cost. Sparse ones are too sure of themselves, so after a narrower win they
# predict hidden cells worse.
_CLEAR_GAIN = 0.1
_SPARE_FACTORS, _ROUNDS_FOR_SPARES = 3, 10  # it takes so many for one to gather on a few features
_OFF = 1e-3  # of a factor's strength in its main view; the prior leaves less where it is off
_MOST_VALUES = 5_000_000  # in larger data those rounds take seconds, and few factors are so faint
# A factor has found one sample, and no cause, if that has this share of its variance and lies so
# many deviations out. Its loadings would then give that sample away.
_MOST_OF_ONE, _FARTHEST = 0.25, 4


def _in_units_of_noise(state: State) -> list[Array]:
    each = zip(state.weights, state.factors["loadings"], state.factors["precision"], strict=True)
    return [loadings * np.sqrt(weight * precision) for weight, loadings, precision in each]


def _varimax_within_views(state: State) -> Array:
    """It turns only factors into each other that are on in the same views, so they stay so."""
    loadings = _in_units_of_noise(state)
    strengths = np.array([np.vecdot(own, own) for own in loadings]).T
    is_on = strengths > _OFF * strengths.max(axis=1, keepdims=True)
    joined, rotation = np.hstack(loadings), np.eye(len(is_on))
    for pattern in np.unique(is_on, axis=0):
        alike = np.flatnonzero((is_on == pattern).all(axis=1))
        rotation[np.ix_(alike, alike)] = varimax(joined[alike])
    return rotation


def _sparse_after(rotation: Array, state: State) -> State:
    """A trial of sparse loadings, from the dense ones in this rotation."""
    transform(trial := state.fork(), rotation)
    start_sparse(trial)
    return trial


class TrySparseLoadings(SolverStep):
    """Once dense loadings have converged, sparse ones take their place if they are clearly better.

    A few more principal components then join in, since a factor of very few features is too faint
    for dense loadings.
    """

    def update(self, state: State) -> None:
        """The other steps go on with whichever loadings there are."""

    def when_converged(self, state: State) -> bool:
        if "favours_varimax" in state.factors:  # they have been tried
            return False
        trial, cost = (
            _sparse_after(varimax(np.hstack(_in_units_of_noise(state))), state),
            cost_of(state),
        )
        _one_round(trial)
        gain = cost - cost_of(trial)
        is_simpler = gain > 0 and bool(_are_of_one(trial).sum() <= _are_of_one(state).sum())
        state.factors["favours_varimax"] = trial.factors["favours_varimax"] = is_simpler
        if gain < _CLEAR_GAIN * divergences(state)[0]:
            return False
        wider = _with_spares(trial)
        trial = wider if cost_of(wider) < cost else trial
        state.factors, state.scratch = trial.factors, trial.scratch
        return True


def _one_round(state: State) -> None:
    for step in (UpdateNoiseUnderPrior(), UpdateScores(), UpdateWorkingValues(), UpdateLoadings()):
        step.update(state)


def _are_of_one(state: State) -> Array:
    """Which factors rest on one sample: (r,), boolean."""
    squares = np.square(state.scratch["posterior"].scores)
    least = max(_MOST_OF_ONE, _FARTHEST**2 / len(squares))
    return np.asarray(squares.max(axis=0) > least * squares.sum(axis=0))


def _with_spares(state: State) -> State:
    """With the first components that come after as many as there are factors, made sparse."""
    rank, wider = len(state.factors["loadings"][0]), state.fork()
    spares = [own[rank : rank + _SPARE_FACTORS] for own in state.scratch.get("components", ())]
    if state.data.n_values > _MOST_VALUES or not (spares and (count := len(spares[0]))):
        return state
    factors = wider.factors
    factors["loadings"] = list(map(np.vstack, zip(factors["loadings"], spares, strict=True)))
    factors["variances"] = [np.pad(own, ((0, count), (0, 0))) for own in factors["variances"]]
    factors["covariance"] = [np.pad(own, (0, count)) for own in factors["covariance"]]
    UpdateScores().update(wider)
    start_sparse(wider)
    for _ in range(_ROUNDS_FOR_SPARES):
        _one_round(wider)
    return without(wider, rank + np.flatnonzero(_are_of_one(wider)[rank:]))


class SimplestFactors(ScoreReadout):
    """Dense loadings fit alike in any rotation, and take that of varimax if sparse ones won at all.

    Their probabilities are those that sparse loadings would have.
    """

    def finish(self, state: State) -> None:
        if not are_sparse(state):
            if state.factors.get("favours_varimax"):
                state.factors["rotation"] = _varimax_within_views(state)
            trial = _sparse_after(self._rotation(state), state)
            state.factors["inclusion"] = trial.factors["inclusion"]
        super().finish(state)

    def scores(self, state: State) -> Array:
        return np.asarray(super().scores(state) @ self._rotation(state).T)

    def loadings(self, state: State) -> list[Array]:
        return [self._rotation(state) @ own for own in super().loadings(state)]

    def loading_probabilities(self, state: State) -> list[Array] | None:
        return state.factors.get("inclusion")

    def _rotation(self, state: State) -> Array:
        return np.asarray(state.factors.get("rotation", np.eye(len(state.factors["loadings"][0]))))
