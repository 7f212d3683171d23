"""LMVSC minimises Σ_v ‖X_v − A_v Z_v‖² + α‖Z_v‖², with each sample's column of Z_v on the simplex.

A_v holds k-means anchors of view v. The labels are k-means on the top k singular vectors of the
stacked Z_v.

Kang et al., "Large-scale Multi-view Subspace Clustering in Linear Time", AAAI 2020.
"""

import numpy as np
from pydantic import Field

from mvfactor import Config, Method, Objective, Promises, SolverStep, State, hookimpl
from mvfactor.toolkit import Array, CodeReadout, kmeans, solve_on_simplex

__all__ = ["LMVSC"]


class LmvscConfig(Config):
    n_anchors: int = Field(
        default=100, ge=1, le=2000, description="Anchors in each view; at least k are used."
    )
    alpha: float = Field(default=1.0, gt=0, description="Spreads a sample over more anchors.")


class ChooseAnchors(SolverStep):
    config: LmvscConfig

    def update(self, state: State) -> None:
        data = state.data
        count = min(max(self.config.n_anchors, state.n_clusters), data.n_samples)
        fits = (kmeans(data.view(v), count, state.rng, rough=True) for v in range(data.n_views))
        state.factors["anchors"] = [fit.factors["centroids"][0] for fit in fits]


class SolveCodes(SolverStep):
    """Each Z_v, exactly. Nothing else changes, so one iteration is the whole run."""

    config: LmvscConfig

    def update(self, state: State) -> None:
        codes, losses, alpha = [], [], self.config.alpha
        for view, anchors in enumerate(state.factors["anchors"]):
            gram = anchors @ anchors.T + alpha * np.eye(len(anchors))
            targets = state.data.view(view).project([anchors])
            codes.append(solve_on_simplex(gram, targets))
            explained = np.vdot(codes[-1], 2 * targets - codes[-1] @ gram)
            losses.append(max(state.data.squared_norms[view] - explained, 0))
        state.scratch.update(codes=np.hstack(codes), losses=np.array(losses))

    def settled(self, state: State) -> bool:
        return True


class AnchorLoss(Objective):
    def losses(self, state: State) -> Array:
        losses: Array = state.scratch["losses"]
        return losses


class AnchorSpectrum(CodeReadout):
    config: LmvscConfig

    def shares(self, state: State) -> Array:
        return np.repeat(np.sqrt(state.weights), len(state.factors["anchors"][0]))

    def codes(self, state: State) -> Array:
        if "codes" not in state.scratch:
            SolveCodes(self.config).update(state)
        return np.asarray(state.scratch["codes"])


LMVSC = Method(
    name="lmvsc",
    summary="Each view's samples as mixtures of its own anchors, in linear time.",
    description=__doc__,
    config=LmvscConfig,
    initializer=None,
    setup=[ChooseAnchors],
    steps=[SolveCodes],
    objective=AnchorLoss,
    readout=AnchorSpectrum,
    scale="balanced",  # so that α means the same in every view
    keeps_of_samples="anchors, each the mean of a few samples or in small data one sample itself",
    promises=Promises(monotone=True, predicts=True, sparse=True),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [LMVSC]
