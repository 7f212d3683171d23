"""ONMF minimises Σ_v ‖X_v − W_v H‖² with orthonormal W_v and one H ≥ 0 that the views share.

The labels are k-means on H.

Ding, Li, Peng and Park, "Orthogonal Nonnegative Matrix Tri-factorizations for Clustering",
KDD 2006.
"""

from dataclasses import replace

from mvfactor import Method, Nudge, SolverStep, State, hookimpl
from mvfactor.toolkit import orthonormal_bases
from mvfactor_plugins.nmf import NMF, UpdateH

__all__ = ["ONMF"]


class UpdateOrthonormalW(SolverStep):
    """W_v = polar(X_v Hᵀ)."""

    def update(self, state: State) -> None:
        state.factors["basis"] = orthonormal_bases(state)

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        """It is exact in the views that are at least k wide."""
        state.factors["basis"] = [
            nudge.orthonormal(basis) if basis.shape[1] >= len(basis) else basis
            for basis in state.factors["basis"]
        ]


ONMF = replace(
    NMF,
    name="onmf",
    summary="Orthonormal bases with shared non-negative coefficients.",
    description=__doc__,
    steps=[UpdateOrthonormalW, UpdateH],
    scale="zscore",
    needs_non_negative=False,
    promises=replace(NMF.promises, orthonormal=("basis",)),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [ONMF]
