"""Integrative NMF minimises Σ_v ‖X_v − (H + U_v) W_v‖² + λ ‖U_v W_v‖², with all non-negative.

The scores H are shared, and U_v is what a view adds to them. The larger λ, the nearer it is to nmf.
The labels are k-means on H. The input must be non-negative; the default scalings make it so.

Yang and Michailidis, "A non-negative matrix factorization method for detecting modules in
heterogeneous omics multi-modal data", Bioinformatics, 2016.
"""

import numpy as np
from pydantic import Field

from mvfactor import Config, Method, Objective, Promises, Search, SolverStep, State, hookimpl
from mvfactor.toolkit import Array, KMeansReadout, solve_non_negative

__all__ = ["INMF"]

# `state.scratch["codes"]` is H, U_1, U_2, … side by side: (n_samples, (1 + n_views) r).

_SWEEPS = 5  # a pass over the data costs far more than a sweep over a factor
_SWEEPS_TO_PLACE = 1000  # H and U_v stand in for each other, so their shares settle slowly


class InmfConfig(Config):
    homogeneity: float = Field(
        default=5.0, gt=0, description="λ, the price of what a view does not share."
    )


def _parts(state: State) -> tuple[Array, list[Array]]:
    """H, and each U_v."""
    shared, *own = np.hsplit(state.scratch["codes"], 1 + state.data.n_views)
    return shared, own


def _set_codes(state: State, codes: Array, homogeneity: float) -> None:
    """With all that the bases need of them: each view's Gram matrix and sums."""
    state.scratch["codes"], grams, sums = codes, [], []
    (shared, own), present = _parts(state), state.data.presence()
    for view, added in enumerate(own):
        scores = (shared + added) * present[:, [view]]
        grams.append(scores.T @ scores + homogeneity * added.T @ added)
        sums += state.data.view(view).weighted_sums(scores)
    state.scratch.update(grams=grams, sums=sums)


def _best_codes(state: State, homogeneity: float, start: Array | None, sweeps: int) -> Array:
    """Each sample's H and U_v at once. Samples with the same views share their Gram matrix."""
    data, bases = state.data, state.factors["basis"]
    pairs = list(zip(state.weights, bases, strict=True))
    grams = [weight * basis @ basis.T for weight, basis in pairs]
    pulls = [
        data.view(view).project([weight * basis]) for view, (weight, basis) in enumerate(pairs)
    ]
    targets, slots = np.hstack([np.sum(pulls, axis=0), *pulls]), np.eye(1 + data.n_views)
    codes, (patterns, pattern_of) = (
        0 * targets,
        np.unique(data.presence(), axis=0, return_inverse=True),
    )
    for number, has in enumerate(patterns):
        rows, gram = np.flatnonzero(pattern_of == number), np.zeros((targets.shape[1],) * 2)
        for view in np.flatnonzero(has):
            own, both = slots[1 + view], slots[0] + slots[1 + view]
            gram += np.kron(np.outer(both, both) + homogeneity * np.outer(own, own), grams[view])
        begun = None if start is None else start[rows]
        codes[rows] = solve_non_negative(gram, targets[rows], begun, sweeps)
    return np.asarray(codes)


class StartShared(SolverStep):
    """H starts as the initial labels, one-hot, and each U_v at zero."""

    config: InmfConfig

    def update(self, state: State) -> None:
        codes = np.eye(state.rank, (1 + state.data.n_views) * state.rank)[state.partition.labels]
        _set_codes(state, codes, self.config.homogeneity)


class UpdateBases(SolverStep):
    """Exact coordinate steps on each W_v."""

    def update(self, state: State) -> None:
        current = state.factors.get("basis", [0 * sums for sums in state.scratch["sums"]])
        each = zip(state.scratch["grams"], state.scratch["sums"], current, strict=True)
        state.factors["basis"] = [
            solve_non_negative(gram, sums.T, basis.T, _SWEEPS).T for gram, sums, basis in each
        ]


class UpdateScores(SolverStep):
    """Exact coordinate steps on H and each U_v."""

    config: InmfConfig

    def update(self, state: State) -> None:
        homogeneity = self.config.homogeneity
        codes = _best_codes(state, homogeneity, state.scratch["codes"], _SWEEPS)
        _set_codes(state, codes, homogeneity)


class IntegrativeLoss(Objective):
    """Each view's squared residual, and λ times the square of its own part."""

    bounds_squared_error = True

    def losses(self, state: State) -> Array:
        each = zip(
            state.factors["basis"], state.scratch["grams"], state.scratch["sums"], strict=True
        )
        explained = [np.vdot(basis, 2 * sums - gram @ basis) for basis, gram, sums in each]
        return np.asarray(np.maximum(state.data.squared_norms - explained, 0))


class SharedAndOwn(KMeansReadout):
    """The scores are H, and a view's own are H + U_v. Both are against bases of unit length."""

    config: InmfConfig

    def embed(self, state: State) -> Array:
        homogeneity = self.config.homogeneity
        _set_codes(state, _best_codes(state, homogeneity, None, _SWEEPS_TO_PLACE), homogeneity)
        return np.asarray(_parts(state)[0] * self._lengths(state))

    def view_scores(self, state: State) -> list[Array]:
        shared, own = _parts(state)
        return [(shared + added) * self._lengths(state) for added in own]

    def loadings(self, state: State) -> list[Array]:
        lengths = self._lengths(state)[:, None]
        return [basis / np.where(lengths > 0, lengths, 1) for basis in state.factors["basis"]]

    def reconstruction(self, state: State, view: int) -> Array:
        return np.asarray(self.view_scores(state)[view] @ self.loadings(state)[view])

    def _lengths(self, state: State) -> Array:
        return np.asarray(np.linalg.norm(np.hstack(state.factors["basis"]), axis=1))


INMF = Method(
    name="inmf",
    summary="Integrative NMF: non-negative scores that are shared, plus each view's own.",
    description=__doc__,
    setup=[StartShared],
    steps=[UpdateBases, UpdateScores],
    objective=IntegrativeLoss,
    readout=SharedAndOwn,
    scale="minmax",
    needs_non_negative=True,
    search=Search(starts=3),
    tol=1e-4,
    promises=Promises(
        monotone=True,
        non_negative=("basis",),
        predicts=True,
        missing_views=True,
        sparse=True,
        own_rank=True,
    ),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [INMF]
