"""JIVE splits each view into a joint part, an individual part and noise: X_v ≈ Z W_v + Z_v U_v.

The joint scores Z are the same in all views, and the individual scores Z_v are uncorrelated with
them. The ranks come from the angles between the views' signal spaces, as in AJIVE. The parts are
then fitted by maximum likelihood, with Gaussian scores, so that only observed cells count. The
labels are k-means on all scores.

Lock, Hoadley, Marron and Nobel, "Joint and individual variation explained (JIVE) for integrated
analysis of multiple data types", Annals of Applied Statistics, 2013. Feng, Jiang, Hannig and
Marron, "Angle-based joint and individual variation explained", J. Multivariate Analysis, 2018.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from mvfactor import Config, Data, InputError, Method, Nudge, Search, SolverStep, State, hookimpl
from mvfactor.reading import examples
from mvfactor.toolkit import Array, beyond_noise, principal_scores
from mvfactor_plugins._gaussian.parts import (
    PROMISES,
    TOL,
    FreeEnergy,
    ScoreReadout,
    UpdateNoise,
    UpdateScores,
    regressed,
    start_from,
    transform,
)

__all__ = ["JIVE"]

# Beside the Gaussian model's factors there is "owner": each factor's view, or −1 if it is joint.
_JOINT = -1
_NARROW = 10  # features; in fewer, a few factors leave too little to measure the noise by
_LEAST_AGREEMENT = 0.5  # a correlation; below it, two views' directions are more apart than alike
_ROUNDING = 1e-8  # of a squared length of 1; what is left of a direction that others span


class JiveConfig(Config):
    joint_rank: int | None = Field(
        default=None, ge=0, description="The number of joint factors. By default it is estimated."
    )
    individual_ranks: tuple[Annotated[int, Field(ge=0)], ...] | None = Field(
        default=None,
        description="Each view's number of individual factors, in order. By default they are "
        "estimated. If you set `rank`, these and the joint rank together add up to that number.",
    )


class StartFromAngles(SolverStep):
    """The joint scores start where the views' signal spaces meet, and the others beside them."""

    config: JiveConfig

    def check(self, data: Data, n_clusters: int) -> None:
        given = self.config.individual_ranks
        if given is not None and len(given) != data.n_views:
            raise InputError(f"There are {len(given)} individual_ranks for {data.n_views} views.")
        if given is not None and self.config.joint_rank == 0 and not any(given):
            raise InputError("joint_rank and individual_ranks are all 0, which leaves no factor.")

    def update(self, state: State) -> None:
        data, rng, config = state.data, state.rng, self.config
        n_given = (config.joint_rank or 0) + sum(config.individual_ranks or ())
        if n_given > state.rank:
            raise InputError(
                f"joint_rank and individual_ranks add up to {n_given}, but the rank is at most "
                f"{state.rank}. Raise it with --n-factors, or to cluster, the setting rank."
            )
        data.feature_statistics()  # once for all views
        views = [data.view(view) for view in range(data.n_views)]
        leading = [principal_scores(view, state.rank, rng) for view in views]
        signals = [beyond_noise(view, own, rng) for view, own in zip(views, leading, strict=True)]
        for view, own in enumerate(config.individual_ranks or [0] * len(views)):
            wanted = (config.joint_rank or 0) + own
            if wanted > signals[view].shape[1]:
                signals[view] = leading[view][:, :wanted]
        # What a narrow view shares with the others need not show among its own features.
        spaces = [
            axes if view.width < _NARROW else signal
            for view, axes, signal in zip(data.views, leading, signals, strict=True)
        ]
        if empty := [v.name for v, space in zip(data.views, spaces, strict=True) if not space.size]:
            state.notices.append(
                f"jive found nothing beyond noise in {examples(empty)}, so no factor is joint to "
                "all views. gfa also finds factors that only some views share."
            )
        joint = _joint_scores(spaces, data.presence(), config.joint_rank)
        joint = joint[:, : state.rank - sum(config.individual_ranks or ())]
        scores, owner = self._with_individual(state, joint, leading, signals)
        state.factors["owner"] = owner
        start_from(state, scores, _allowed(state))

    def _with_individual(
        self, state: State, joint: Array, leading: list[Array], signals: list[Array]
    ) -> tuple[Array, Array]:
        """All scores, and their owners. Signal comes first, and then the largest shares."""
        offers, given = [], self.config.individual_ranks
        for view, (axes, signal) in enumerate(zip(leading, signals, strict=True)):
            scores, shares = _beside(joint, axes, state.data.view(view))
            n_signal = signal.shape[1] - joint.shape[1] if given is None else given[view]
            for number, (column, share) in enumerate(zip(scores.T, shares, strict=True)):
                offers.append((number >= n_signal, -share, view, column))
        offers.sort(key=lambda offer: offer[:3])
        n_taken = state.rank - joint.shape[1]
        if state.rank_is_limit or given is not None:
            n_signal = sum(not is_noise for is_noise, *_ in offers)
            n_taken = min(n_taken, max(n_signal, not joint.size))
        taken = offers[:n_taken]
        if not (taken or joint.size):  # no feature varies
            return np.zeros((len(joint), 1)), np.array([_JOINT])
        owner = [_JOINT] * joint.shape[1] + [view for _, _, view, _ in taken]
        return np.column_stack([joint, *(column for *_, column in taken)]), np.array(owner)


def _joint_scores(signals: list[Array], present: Array, rank: int | None) -> Array:
    """The directions that lie nearest to all the signal spaces: `rank`, or those that all share."""
    stacked = np.hstack(signals)
    if not stacked.size or len(signals) == 1:
        return stacked[:, :rank]
    values, vectors = np.linalg.eigh(stacked.T @ stacked)
    kept = np.flatnonzero(values > _ROUNDING)[::-1]
    directions = stacked @ (vectors[:, kept] / np.sqrt(values[kept]))
    if rank is not None:
        return np.asarray(directions[:, :rank])
    ranks = [signal.shape[1] for signal in signals]
    directions = directions[:, : min(ranks)]
    seen = [signal @ (signal.T @ directions) for signal in signals]
    is_shared, in_all = np.ones(directions.shape[1], bool), np.sum(seen, axis=0)
    for view, own in enumerate(seen):
        rows = present[:, view] & (present.sum(axis=1) > 1)
        mine, theirs = own[rows], (in_all - own)[rows]
        lengths = np.linalg.norm(mine, axis=0) * np.linalg.norm(theirs, axis=0)
        by_chance = _chance_agreement(ranks[view], max(np.delete(ranks, view)), len(mine))
        is_shared &= (mine * theirs).sum(axis=0) > max(by_chance, _LEAST_AGREEMENT) * lengths
    return np.asarray(directions[:, is_shared])


def _chance_agreement(first: int, second: int, n_samples: int) -> float:
    """The highest canonical correlation of two random subspaces of these ranks (Wachter, 1980)."""
    a, b = np.minimum(np.array([first, second]) / max(n_samples - 1, 1), 0.5)
    return float(np.sqrt(a * (1 - b)) + np.sqrt(b * (1 - a)))


def _beside(joint: Array, leading: Array, view: Data) -> tuple[Array, Array]:
    """A view's principal scores once the joint ones are regressed out, and their shares of it."""
    if not leading.size:
        return leading, np.empty(0)
    found, has = view.feature_statistics()[0], view.presence()
    sums = view.observed([found.mean]).weighted_sums(leading)[0]
    lengths = np.linalg.norm(sums, axis=1) / np.sqrt(found.count @ found.variance or 1)
    rest = leading - (joint * has) @ np.linalg.lstsq(joint * has, leading)[0]
    scores, values, _ = np.linalg.svd(rest * lengths, full_matrices=False)
    # A view of few features has no room for more factors than that.
    n_free = max(np.count_nonzero(found.variance) - joint.shape[1], 0)
    kept = np.flatnonzero(values**2 > _ROUNDING)[:n_free]
    return scores[:, kept], values[kept] ** 2


def _allowed(state: State) -> Array:
    """Which factors load on which view: (n_views, r)."""
    owner = state.factors["owner"]
    return np.asarray((owner == _JOINT) | (owner == np.arange(state.data.n_views)[:, None]))


class UpdateParts(SolverStep):
    """Each view is regressed on the joint scores and on its own."""

    def update(self, state: State) -> None:
        loadings = list(state.factors["loadings"])
        for view, allowed in enumerate(_allowed(state)):
            # A feature that a subsample lacks has no equations; this keeps its system regular.
            ridge = np.full(allowed.sum(), np.finfo(np.float32).tiny)
            loadings[view] = regressed(state, view, ridge, np.flatnonzero(allowed))
        state.factors["loadings"] = loadings

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        pairs = zip(state.factors["loadings"], _allowed(state), strict=True)
        state.factors["loadings"] = [nudge.free(own) * allowed[:, None] for own, allowed in pairs]


def _decorrelating(state: State, gram: Array) -> Array:
    """The map after which each view's scores, with this Gram matrix, are uncorrelated with the
    joint ones. It keeps every factor to its views."""
    matrix, is_joint = np.eye(len(gram)), state.factors["owner"] == _JOINT
    slopes = np.linalg.lstsq(gram[np.ix_(is_joint, is_joint)], gram[np.ix_(is_joint, ~is_joint)])[0]
    matrix[np.ix_(~is_joint, is_joint)] = -slopes.T
    return matrix


class SeparateParts(SolverStep):
    """The individual scores lose what the joint ones predict, and each part turns to its principal
    axes at variance 1. The fit stays the same, and the prior suits it best."""

    def update(self, state: State) -> None:
        posterior, factors = state.scratch["posterior"], state.factors
        gram = posterior.total / len(posterior.scores)
        matrix = _decorrelating(state, gram)
        gram, inverse = matrix @ gram @ matrix.T, np.linalg.inv(matrix).T
        each = zip(state.weights, factors["loadings"], factors["precision"], strict=True)
        pull = inverse @ np.sum([t * (w * u) @ w.T for t, w, u in each], axis=0) @ inverse.T
        turn = np.zeros_like(gram)
        for owner in np.unique(factors["owner"]):
            part = np.ix_(*[factors["owner"] == owner] * 2)
            root = np.linalg.cholesky(gram[part])
            turn[part] = (root @ np.linalg.eigh(root.T @ pull[part] @ root)[1][:, ::-1]).T
        transform(state, turn @ inverse)
        pairs = zip(factors["loadings"], _allowed(state), strict=True)
        factors["loadings"] = [own * allowed[:, None] for own, allowed in pairs]  # of rounding


class JointAndIndividual(ScoreReadout):
    """Posterior means are uncorrelated only nearly, so a last map makes them so exactly."""

    def finish(self, state: State) -> None:
        UpdateScores().update(state)
        scores = super().scores(state)
        scores = scores - scores.mean(axis=0)
        state.factors["separation"] = _decorrelating(state, scores.T @ scores)
        super().finish(state)

    def scores(self, state: State) -> Array:
        return np.asarray(super().scores(state) @ self._separation(state).T)

    def loadings(self, state: State) -> list[Array]:
        # The map only adds joint scores to individual ones, so its inverse takes them off again.
        undoing = 2 * np.eye(len(state.factors["owner"])) - self._separation(state)
        return [undoing.T @ own for own in super().loadings(state)]

    def _separation(self, state: State) -> Array:
        return np.asarray(state.factors.get("separation", np.eye(len(state.factors["owner"]))))


JIVE = Method(
    name="jive",
    summary="Factors that all views share, and factors of each view alone.",
    description=__doc__,
    initializer=None,
    setup=[StartFromAngles],
    steps=[UpdateParts, UpdateNoise, SeparateParts, UpdateScores],
    weighting="precision",
    objective=FreeEnergy,
    readout=JointAndIndividual,
    search=Search(subsample=True),
    tol=TOL,
    promises=PROMISES,
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [JIVE]
