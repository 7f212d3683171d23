"""Parts for soft factorizations X_v ≈ codes @ basis_v, with one row of codes for each sample.

The bases are `state.factors["basis"]`: for each view, an array of shape (r, width). The codes, of
shape (n_samples, r), are `state.scratch["codes"]`.
"""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from mvfactor.core.interfaces import Objective, SolverStep
from mvfactor.core.state import State
from mvfactor.support.arrays import Array
from mvfactor.toolkit.kmeans import KMeansReadout
from mvfactor.toolkit.linalg import polar


def set_codes(state: State, codes: Array) -> None:
    """Store the codes with codesᵀ X_v ("sums") and codesᵀ codes ("gram"), all that bases need.

    Args:
        state: The run's variables.
        codes: (n_samples, r).
    """
    state.scratch.update(codes=codes, sums=state.data.weighted_sums(codes), gram=codes.T @ codes)


def code_problem(state: State) -> tuple[Array, Array]:
    """The samples' least-squares problems, for the step that updates the codes.

    Args:
        state: A state with `factors["basis"]`.

    Returns:
        The weighted Gram matrix of the bases, (r, r), and the targets, (n_samples, r).
    """
    pairs = list(zip(state.weights, state.factors["basis"], strict=True))
    gram = np.sum([weight * basis @ basis.T for weight, basis in pairs], axis=0)
    return gram, state.data.project([weight * basis for weight, basis in pairs])


def code_losses(state: State, bases: Sequence[Array]) -> Array:
    """‖X_v − codes @ bases[v]‖² for each view, without touching the data.

    Args:
        state: A state after `set_codes`.
        bases: For each view, (r, width).

    Returns:
        (n_views,).
    """
    pairs = zip(bases, state.scratch["sums"], strict=True)
    explained = [np.vdot(basis, 2 * sums - state.scratch["gram"] @ basis) for basis, sums in pairs]
    losses: Array = np.maximum(state.data.squared_norms - explained, 0)
    return losses


def orthonormal_bases(state: State) -> list[Array]:
    """polar(codesᵀ X_v) for each view, unless a narrow view's current basis fits better.

    Args:
        state: A state after `set_codes`.

    Returns:
        For each view, (r, width).
    """
    current, sums = state.factors.get("basis"), state.scratch["sums"]
    if current is None:
        return [polar(matrix) for matrix in sums]
    found = [polar(matrix, near=basis) for matrix, basis in zip(sums, current, strict=True)]
    better = code_losses(state, found) <= code_losses(state, current)
    return [new if good else old for new, old, good in zip(found, current, better, strict=True)]


def leading_axes(codes: Array, count: int) -> Array:
    """Find the map from codes to their top left singular vectors.

    Args:
        codes: (n_samples, r).
        count: How many vectors.

    Returns:
        (r, count).
    """
    values, vectors = np.linalg.eigh(codes.T @ codes)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    live = values > 1e-12 * values[0]
    axes: Array = vectors * live / np.sqrt(np.where(live, values, 1))
    return axes


class StartCodes(SolverStep):
    """The codes start as the initial labels, one-hot."""

    def update(self, state: State) -> None:
        set_codes(state, np.eye(state.rank)[state.partition.labels])


class CodeLoss(Objective):
    """Each view's squared residual."""

    bounds_squared_error = True

    def losses(self, state: State) -> Array:
        return code_losses(state, state.factors["basis"])


class CodeReadout(KMeansReadout):
    """Labels by k-means on the top k singular vectors of the codes."""

    @abstractmethod
    def codes(self, state: State) -> Array:
        """The codes of the samples in `state.data`, fitted or new.

        Args:
            state: The run's variables.

        Returns:
            (n_samples, r).
        """

    def shares(self, state: State) -> Array:
        """How much each column of the codes counts.

        Args:
            state: The run's variables.

        Returns:
            (r,).
        """
        return np.ones(state.scratch["codes"].shape[1])

    def finish(self, state: State) -> None:
        shares = self.shares(state)
        axes = leading_axes(state.scratch["codes"] * shares, state.n_clusters)
        state.factors["axes"] = shares[:, None] * axes
        super().finish(state)

    def embed(self, state: State) -> Array:
        return np.asarray(self.codes(state) @ state.factors["axes"])
