"""Known classes as one more block, and their prediction from the views' own scores."""

import numpy as np

from mvfactor import Data, SideColumn, State
from mvfactor.toolkit import Array, WeightedReadout, unit_rows

CLASSES = SideColumn("classes", "What the factors are to tell apart.", partial=True, outcome=True)
# Of each score's variance. The views' scores are nearly alike, and few samples fit them.
_RIDGE = 0.05
_ROUNDING = 1e-10  # of the largest variance


def _members(classes: Array) -> Array:
    """(n_samples, n_classes), with zeros for a sample whose class is unknown."""
    return np.asarray(1.0 * (classes[:, None] == np.arange(classes.max() + 1)))


def class_scores(classes: Array, targets: Array) -> Array:
    """The scores of variance 1 that depend on the class alone, and follow each column best."""
    members = _members(classes)
    sizes, sums = members.sum(axis=0), members.T @ targets
    means = sums / np.maximum(sizes, 1)[:, None] - sums.sum(axis=0) / sizes.sum()
    return np.asarray(unit_rows((members @ means).T).T * np.sqrt(len(classes)))


def contrasts(centred: Data, classes: Array) -> Array:
    """The class scores along which the views' means differ most: (n_samples, n_classes − 1)."""
    if classes.max() < 0:
        return np.empty((len(classes), 0))
    members = _members(classes)
    roots = np.sqrt(np.maximum(members.sum(axis=0), 1))[:, None]
    between = [sums / roots for sums in centred.group_sums(classes)]
    gram = np.sum([own @ own.T / (np.vdot(own, own) or 1) for own in between], axis=0)
    return class_scores(classes, members @ (np.linalg.eigh(gram)[1][:, :0:-1] / roots))


class DiscriminantReadout(WeightedReadout):
    """Classes come from a linear discriminant on the own scores of the views that a sample has."""

    def finish(self, state: State) -> None:
        # The criterion may not mind a view's sign, but the mean of the views' scores does.
        scores = np.transpose(state.scratch["view_scores"], (2, 0, 1))
        leading = np.linalg.eigh(scores @ scores.mT)[1][..., -1]
        signs = np.where(leading * leading.sum(axis=1, keepdims=True) < 0, -1, 1).T
        pairs = zip(signs, state.factors["weights"], strict=True)
        state.factors["weights"] = [sign[:, None] * weights for sign, weights in pairs]
        super().finish(state)
        if (classes := state.data.side(CLASSES.name)).max() >= 0:
            state.factors["discriminant"] = self._discriminant(state, _members(classes))

    def class_probabilities(self, state: State) -> Array | None:
        if "discriminant" not in state.factors:
            return None
        shares, means, within = state.factors["discriminant"]
        scores, is_known = self._joined(state)
        logs = np.zeros((len(scores), len(shares)))
        patterns, pattern_of = np.unique(is_known, axis=0, return_inverse=True)
        for number, has in enumerate(patterns):
            rows, own = pattern_of == number, means[:, has]
            slopes = np.linalg.solve(within[np.ix_(has, has)], own.T)
            logs[rows] = scores[rows][:, has] @ slopes - np.vecdot(own, slopes.T) / 2
        logs[:, shares == 0] = -np.inf
        odds = shares * np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def _joined(self, state: State) -> tuple[Array, Array]:
        """The views' scores side by side at like sizes, and which of them each sample has."""
        pairs = zip(self.view_scores(state), state.factors["view_shares"], strict=True)
        scores = np.hstack([own * shares for own, shares in pairs])
        return scores, np.repeat(
            state.data.presence(), scores.shape[1] // state.data.n_views, axis=1
        )

    def _discriminant(self, state: State, members: Array) -> list[Array]:
        """The classes' shares and means, and the covariance within them."""
        scores, is_known = self._joined(state)
        counts = members.T @ is_known
        means = members.T @ scores / np.maximum(counts, 1)
        residuals = (scores - members @ means) * is_known * members.sum(axis=1, keepdims=True)
        residuals /= np.sqrt(np.maximum(counts.sum(axis=0), 1))
        within, least = residuals.T @ residuals, _ROUNDING * (scores.var(axis=0).max() or 1)
        within += np.diag(_RIDGE * np.diag(within) + least)
        return [members.sum(axis=0) / members.sum(), means, within]
