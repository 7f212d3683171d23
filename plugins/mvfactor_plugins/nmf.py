"""NMF minimises Σ_v ‖X_v − W_v H‖² with W_v ≥ 0 and one H ≥ 0 that the views share.

The labels are k-means on H. The input must be non-negative; the default scalings make it so.

Lee and Seung, "Learning the Parts of Objects by Non-negative Matrix Factorization", Nature, 1999.
"""

import numpy as np

from mvfactor import Method, Promises, Search, SolverStep, State, hookimpl
from mvfactor.toolkit import (
    Array,
    CodeLoss,
    KMeansReadout,
    StartCodes,
    code_problem,
    set_codes,
    solve_non_negative,
)

__all__ = ["NMF"]

# A pass over the data costs far more than a sweep over a factor, so each step makes several.
_SWEEPS = 5


class UpdateNonNegativeW(SolverStep):
    """Exact coordinate steps on each W_v."""

    def update(self, state: State) -> None:
        sums, current = np.hstack(state.scratch["sums"]), state.factors.get("basis")
        start = None if current is None else np.hstack(current).T
        joined = solve_non_negative(state.scratch["gram"], sums.T, start, _SWEEPS).T
        ends = np.cumsum([view.width for view in state.data.views])
        state.factors["basis"] = np.split(joined, ends[:-1], axis=1)


class UpdateH(SolverStep):
    """Exact coordinate steps on H."""

    def update(self, state: State) -> None:
        set_codes(state, solve_non_negative(*code_problem(state), state.scratch["codes"], _SWEEPS))


class ClusterH(KMeansReadout):
    def embed(self, state: State) -> Array:
        gram, targets = code_problem(state)
        set_codes(state, solve_non_negative(gram, targets))
        # W and H can trade a factor freely, so H is measured against bases of unit length.
        points: Array = state.scratch["codes"] * np.sqrt(np.diag(gram))
        return points

    def loadings(self, state: State) -> list[Array]:
        """The bases, at the length that the embedding takes them to have."""
        pairs = zip(state.weights, state.factors["basis"], strict=True)
        lengths = np.sqrt(np.sum([w * np.vecdot(basis, basis) for w, basis in pairs], axis=0))
        return [b / np.where(lengths > 0, lengths, 1)[:, None] for b in state.factors["basis"]]


NMF = Method(
    name="nmf",
    summary="Non-negative factorization with shared coefficients.",
    description=__doc__,
    setup=[StartCodes],
    steps=[UpdateNonNegativeW, UpdateH],
    objective=CodeLoss,
    readout=ClusterH,
    scale="minmax",
    needs_non_negative=True,
    search=Search(starts=3),
    tol=1e-4,
    promises=Promises(monotone=True, predicts=True, sparse=True, own_rank=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [NMF]
