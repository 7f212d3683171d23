"""SMVSC minimises Σ_v β_v² ‖X_v − W_v A Z‖² + λ‖Z‖², with orthonormal W_v and A.

A holds anchors that all views share. Z's columns and β lie on the simplex. The labels are k-means
on the top k singular vectors of Z.

Sun et al., "Scalable Multi-view Subspace Clustering with Unified Anchors", ACM Multimedia 2021.
"""

import numpy as np
from pydantic import Field

from mvfactor import Config, Method, Nudge, Promises, Search, SolverStep, State, hookimpl
from mvfactor.toolkit import (
    Array,
    CodeLoss,
    CodeReadout,
    KMeansPlusPlus,
    code_losses,
    code_problem,
    orthonormal_bases,
    polar,
    set_codes,
    solve_on_simplex,
)

__all__ = ["SMVSC"]

# Samples are rows here: "A" is (anchors, anchors), "W" is (anchors, width), and basis_v = A @ W_v.


class AnchorConfig(Config):
    anchors_per_cluster: int = Field(
        default=1, ge=1, le=20, description="The number of anchors is this times k."
    )


class RidgeConfig(Config):
    ridge: float = Field(default=1.0, ge=0, description="λ: spreads a sample over more anchors.")


class StartAnchors(SolverStep):
    """Z starts as a one-hot clustering with one cluster for each anchor."""

    config: AnchorConfig

    def update(self, state: State) -> None:
        count, labels = self.config.anchors_per_cluster * state.n_clusters, state.partition.labels
        if count > state.n_clusters:
            labels = KMeansPlusPlus().labels(state.data, count, state.rng)
        state.factors["A"] = np.eye(count)
        set_codes(state, np.eye(count)[labels])


class UpdateW(SolverStep):
    """W_v = polar(X_v Zᵀ Aᵀ)."""

    def update(self, state: State) -> None:
        bases = orthonormal_bases(state)
        state.factors.update(basis=bases, W=[state.factors["A"].T @ basis for basis in bases])

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        """It is exact in the views that are at least as wide as A."""
        moved = [nudge.orthonormal(w) if w.shape[1] >= len(w) else w for w in state.factors["W"]]
        state.factors.update(W=moved, basis=[state.factors["A"] @ w for w in moved])


class UpdateA(SolverStep):
    """A = polar(Σ_v β_v² W_vᵀ X_v Zᵀ), unless narrow views make that worse."""

    def update(self, state: State) -> None:
        terms = zip(state.weights, state.scratch["sums"], state.factors["W"], strict=True)
        pull = np.sum([weight * sums @ w.T for weight, sums, w in terms], axis=0)
        anchors = polar(pull, near=state.factors["A"])
        bases = [anchors @ w for w in state.factors["W"]]
        gains = code_losses(state, state.factors["basis"]) - code_losses(state, bases)
        if state.weights @ gains > 0:
            state.factors.update(A=anchors, basis=bases)


class UpdateZ(SolverStep):
    """A projection on the simplex; a small quadratic program if a view is narrower than A."""

    config: RidgeConfig

    def update(self, state: State) -> None:
        gram, targets = code_problem(state)
        gram += self.config.ridge * np.eye(len(gram))
        set_codes(state, solve_on_simplex(gram, targets, state.scratch.get("codes")))

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        """The projection is exact; the quadratic program is solved to a tolerance."""
        if all(w.shape[1] >= len(w) for w in state.factors["W"]):
            set_codes(state, nudge.simplex(state.scratch["codes"]))


class RidgeLoss(CodeLoss):
    config: RidgeConfig

    def penalty(self, state: State) -> float:
        return self.config.ridge * float(np.trace(state.scratch["gram"]))


class CodeSpectrum(CodeReadout):
    config: RidgeConfig

    def codes(self, state: State) -> Array:
        # From the factors alone, so that fitted and new samples are treated alike.
        state.scratch.pop("codes", None)
        UpdateZ(self.config).update(state)
        return np.asarray(state.scratch["codes"])


SMVSC = Method(
    name="smvsc",
    summary="Samples as mixtures of anchors that are learnt and shared by the views.",
    description=__doc__,
    setup=[StartAnchors],
    steps=[UpdateW, UpdateA, UpdateZ],
    weighting="inverse-loss",
    objective=RidgeLoss,
    readout=CodeSpectrum,
    # β ∝ 1 / loss, so on plain z-scores the narrowest view would take nearly all the weight.
    scale="balanced",
    search=Search(starts=5),
    tol=1e-5,
    promises=Promises(monotone=True, orthonormal=("W", "A"), predicts=True, sparse=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [SMVSC]
