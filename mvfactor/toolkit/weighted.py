"""Parts for methods whose scores are weighted sums of features, such as CCA and PLS.

A method's own steps put the weights in `state.factors["weights"]`: for each view, an array of shape
(r, width). `state.scratch["centred"]` holds the views less their fitted means.
"""

import numpy as np

from mvfactor.core.interfaces import SolverStep
from mvfactor.core.state import State
from mvfactor.support.arrays import Array
from mvfactor.toolkit.kmeans import KMeansReadout


class CentreViews(SolverStep):
    """Sets `factors["mean"]` and `scratch["centred"]`, whatever the scaling has left."""

    def update(self, state: State) -> None:
        state.factors["mean"] = [found.mean for found in state.data.feature_statistics()]
        state.scratch["centred"] = state.data.observed(state.factors["mean"])


class WeightedReadout(KMeansReadout):
    """The scores are a mean of the views' own, and the loadings are each view's slopes on them.

    It needs `CentreViews` in the setup. A sample's scores come from the views that it has.
    """

    def view_shares(self, state: State) -> Array:
        """How much each view's own scores count in the common ones. It is asked once, in `finish`.

        Args:
            state: The run's variables.

        Returns:
            (n_views, r), not negative; by default, so that each view has an equal say.
        """
        sizes = np.linalg.norm(self.view_scores(state), axis=1)
        sizes /= np.sqrt(np.maximum(state.data.n_present, 1))[:, None]
        return np.asarray(1 / np.where(sizes > 0, sizes, np.inf) / state.data.n_views)

    def finish(self, state: State) -> None:
        self._project(state)
        shares = state.factors["view_shares"] = self.view_shares(state)
        state.factors["view_sizes"] = shares * np.linalg.norm(self.view_scores(state), axis=1)
        scores, present = self.embed(state), state.data.presence()
        state.factors["loadings"] = [
            np.linalg.pinv(scores[has].T @ scores[has], hermitian=True) @ sums
            for has, sums in zip(
                present.T, state.scratch["centred"].weighted_sums(scores), strict=True
            )
        ]
        super().finish(state)

    def place(self, state: State) -> None:
        state.scratch["centred"] = state.data.observed(state.factors["mean"])
        self._project(state)
        if "view_shares" in state.factors:  # not before `finish`
            super().place(state)

    def embed(self, state: State) -> Array:
        sizes = state.factors["view_sizes"]
        total = np.einsum("vk,vik->ik", state.factors["view_shares"], self.view_scores(state))
        had = state.data.presence() @ sizes
        return np.asarray(total * sizes.sum(axis=0) / np.where(had > 0, had, np.inf))

    def weights(self, state: State) -> list[Array]:
        return list(state.factors["weights"])

    def view_scores(self, state: State) -> list[Array]:
        return list(state.scratch["view_scores"])

    def loadings(self, state: State) -> list[Array]:
        return list(state.factors["loadings"])

    def reconstruction(self, state: State, view: int) -> Array:
        return np.asarray(super().reconstruction(state, view) + state.factors["mean"][view])

    def _project(self, state: State) -> None:
        centred, each = state.scratch["centred"], enumerate(self.weights(state))
        state.scratch["view_scores"] = [centred.view(view).project([own]) for view, own in each]
