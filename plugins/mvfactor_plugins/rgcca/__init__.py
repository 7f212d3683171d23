"""RGCCA maximises Σ_{u<v} c_uv g(cov(X_u a_u, X_v a_v)), with (1 − τ) var(X_v a_v) + τ ‖a_v‖² = 1.

τ = 0 is CCA, and τ = 1 is PLS, whose weights may be sparse. For the next factor, each view is
deflated on its own scores. All factors are iterated together, each against the earlier ones as they
are, and so only the first is sure to gain in every round. With classes as one more block it is
DIABLO: it picks a few features that tell the classes apart, and predicts those of new samples.

Tenenhaus and Tenenhaus, "Regularized generalized canonical correlation analysis", Psychometrika,
2011. Singh et al., "DIABLO: an integrative approach for identifying key molecular drivers from
multi-omics assays", Bioinformatics, 2019.
"""

from collections.abc import Callable

import numpy as np

from mvfactor import (
    Data,
    InputError,
    Method,
    Objective,
    Promises,
    Search,
    SolverStep,
    State,
    hookimpl,
)
from mvfactor.toolkit import Array, CentreViews, gram_schmidt, principal_scores, unit_rows
from mvfactor_plugins.rgcca.classes import CLASSES, DiscriminantReadout, class_scores, contrasts
from mvfactor_plugins.rgcca.weights import RgccaConfig, best_weights

__all__ = ["RGCCA"]

_Function = Callable[[Array], Array]
_SCHEMES: dict[str, tuple[_Function, _Function]] = {  # g, and its slope up to a factor
    "horst": (np.asarray, np.ones_like),
    "centroid": (np.abs, np.sign),
    "factorial": (np.square, np.asarray),
}
_MOST_DENSE_CELLS = 100_000_000  # of a view whose covariance is needed: 0.8 GB


def _blocks(state: State, config: RgccaConfig) -> tuple[Array, Array, Array]:
    """The blocks' scores, (n_blocks, n_samples, r), and the design c and the covariances between
    them, (n_blocks, n_blocks, r) each. Any classes are the last block."""
    scores, classes = np.array(state.scratch["view_scores"]), state.data.side(CLASSES.name)
    says = state.weights / state.weights.max()
    design = np.outer(says, says) * (1 - np.eye(len(says)))
    if classes.max() >= 0:
        scores = np.concatenate([scores, [class_scores(classes, np.tensordot(says, scores, 1))]])
        design = np.block([[config.coupling * design, says[:, None]], [says, 0]])
    by_factor = scores.transpose(2, 0, 1)
    return (
        scores,
        design[..., None],
        (by_factor @ by_factor.mT).transpose(1, 2, 0) / scores.shape[1],
    )


def _follow(state: State, view: int, targets: Array, config: RgccaConfig) -> None:
    """One view's weights become the best for these scores of the others: (n_samples, r)."""
    centred, before = state.scratch["centred"].view(view), state.scratch["view_scores"][view]
    # Deflating the targets on the view's earlier scores is as good as deflating the view.
    units = unit_rows(before.T)
    targets = targets - units.T @ np.triu(units @ targets, 1)
    weights = best_weights(state, view, centred.weighted_sums(targets)[0], config)
    scores = centred.project([weights])
    deflation = gram_schmidt(scores)
    for held, name, new in (
        (state.factors, "weights", deflation.T @ weights),
        (state.scratch, "view_scores", scores @ deflation),
    ):
        held[name] = [new if other == view else old for other, old in enumerate(held[name])]


class StartFromComponents(SolverStep):
    """Each view follows the principal components of the joined views, or of the classes' means."""

    config: RgccaConfig
    side = (CLASSES,)

    def check(self, data: Data, n_clusters: int) -> None:
        classes, cells = data.side(CLASSES.name), data.n_samples * max(v.width for v in data.views)
        if len(np.unique(classes[classes >= 0])) == 1:
            raise InputError(
                "The classes of rgcca are all alike, so there is nothing to tell apart."
            )
        if data.n_views == 1 and classes.max() < 0:
            raise InputError("rgcca relates views to each other or to classes, but has one view.")
        if self.config.tau < 1 and cells > _MOST_DENSE_CELLS:
            raise InputError(
                "With tau below 1 a view must be dense, and this is too large. Use tau=1."
            )

    def update(self, state: State) -> None:
        data, centred = state.data, state.scratch["centred"]
        targets = contrasts(centred, data.side(CLASSES.name))[:, : state.rank]
        if n_more := state.rank - targets.shape[1]:
            targets = np.hstack([targets, principal_scores(data, n_more, state.rng)])
        targets = targets if targets.size else np.zeros((data.n_samples, 1))
        state.factors["weights"] = [np.zeros((targets.shape[1], v.width)) for v in data.views]
        state.scratch["view_scores"] = [0 * targets] * data.n_views
        for view in range(data.n_views):
            _follow(state, view, targets, self.config)


class UpdateWeights(SolverStep):
    """One view after another follows the scores of those that it is linked to."""

    config: RgccaConfig

    def update(self, state: State) -> None:
        slope = _SCHEMES[self.config.scheme][1]
        for view in range(state.data.n_views):
            scores, design, covariances = _blocks(state, self.config)
            targets = np.einsum("uk,uik->ik", design[view] * slope(covariances[view]), scores)
            _follow(state, view, unit_rows(targets.T).T, self.config)


class Criterion(Objective):
    """The criterion summed over the factors, with a minus sign. No view has a loss of its own."""

    config: RgccaConfig

    def losses(self, state: State) -> Array:
        return np.zeros(state.data.n_views)

    def penalty(self, state: State) -> float:
        _, design, covariances = _blocks(state, self.config)
        return -float((design * _SCHEMES[self.config.scheme][0](covariances)).sum() / 2)


RGCCA = Method(
    name="rgcca",
    summary="CCA and PLS for any number of views, also sparse or supervised by classes.",
    description=__doc__,
    initializer=None,
    setup=[CentreViews, StartFromComponents],
    steps=[UpdateWeights],
    objective=Criterion,
    readout=DiscriminantReadout,
    search=Search(subsample=True),
    tol=1e-7,
    promises=Promises(
        predicts=True, missing_views=True, sparse=True, out_of_core=True, own_rank=True
    ),
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [RGCCA]
