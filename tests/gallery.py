"""Wrong methods, each with the check that must catch it and what the failure must say."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mvfactor import (
    Config,
    Data,
    Encoder,
    Encoding,
    Initializer,
    Method,
    Promises,
    SolverStep,
    Weighting,
)
from mvfactor.toolkit import (
    AssignNearest,
    CentroidLoss,
    KMeansReadout,
    NearestCentroid,
    UpdateMeans,
    polar,
    set_codes,
)
from mvfactor_plugins.aimc import AIMC, UpdateF, UpdateG
from mvfactor_plugins.gfa import GFA, DropFactors, StartFromComponents
from mvfactor_plugins.nmf import NMF, ClusterH
from mvfactor_plugins.nonmf import NONMF, UpdateOrthonormalCentroids
from mvfactor_plugins.opmc import OPMC
from mvfactor_plugins.weightings import SelfWeighted

KMEANS = replace(OPMC, readout=NearestCentroid, promises=replace(OPMC.promises, orthonormal=()))


def unpromised(method):
    """Without `monotone`, so that the objective cannot give it away."""
    return replace(method, promises=replace(method.promises, monotone=False))


def better_of(state, candidates):
    """For each view the new centroids, unless the old ones fit better. It hides any rise."""
    current = state.factors.get("centroids", candidates)
    new, old = (state.data.residuals(c, state.partition) for c in (candidates, current))
    return [a if good else b for a, b, good in zip(candidates, current, new <= old, strict=True)]


# Wrong steps


class Unguarded(SolverStep):
    def update(self, state):
        state.factors["centroids"] = [polar(sums) for sums in state.partition.sums]


class PolarOfMeans(SolverStep):
    def update(self, state):
        guarded = better_of(state, [polar(sums) for sums in state.partition.sums])
        state.factors["centroids"] = [
            polar(means) if means.shape[1] >= state.n_clusters else narrow
            for means, narrow in zip(state.partition.means, guarded, strict=True)
        ]


class GuardedPolarOfMeans(SolverStep):
    def update(self, state):
        state.factors["centroids"] = better_of(state, list(map(polar, state.partition.means)))

    nearby_point = UpdateOrthonormalCentroids.nearby_point


class Halfway(SolverStep):
    def update(self, state):
        means = state.partition.means
        pairs = zip(means, state.factors.get("centroids", means), strict=True)
        state.factors["centroids"] = [(new + old) / 2 for new, old in pairs]

    nearby_point = UpdateMeans.nearby_point


class RandomCentroids(SolverStep):
    def update(self, state):
        if "centroids" not in state.factors:
            shapes = [(state.n_clusters, view.width) for view in state.data.views]
            state.factors["centroids"] = [polar(state.rng.standard_normal(s)) for s in shapes]


class HalfOfTheRows(SolverStep):
    def update(self, state):
        rows = np.arange(-(-state.data.n_samples // 2))
        half = state.data.take(rows).partition(state.partition.labels[rows], state.n_clusters)
        state.factors["centroids"] = better_of(state, list(map(polar, half.sums)))


class DriftWhenWide(UpdateG):
    def update(self, state):
        super().update(state)
        state.factors["G"] = [g * (1 + 1e-4 * (g.shape[1] > 100)) for g in state.factors["G"]]


class DriftWithManyClusters(UpdateG):
    def update(self, state):
        super().update(state)
        state.factors["G"] = [g * (1 + 1e-4 * (state.n_clusters > 10)) for g in state.factors["G"]]


class FactorInADict(UpdateOrthonormalCentroids):
    def update(self, state):
        super().update(state)
        state.factors["W"] = {f"view{v}": 2 * c for v, c in enumerate(state.factors["centroids"])}


class UnguardedF(SolverStep):
    def update(self, state):
        generators = state.factors["G"]
        terms = zip(state.weights, state.partition.sums, generators, strict=True)
        latent = polar(sum(weight * sums @ g.T for weight, sums, g in terms))
        state.factors.update(F=latent, centroids=[latent @ g for g in generators])


class AssignUnweighted(AssignNearest):
    def update(self, state):
        weights = state.factors["assignment_weights"] = np.ones(state.data.n_views)
        state.partition = state.data.assign(state.factors["centroids"], weights)

    def settled(self, state):
        return None


class AssignByFirstView(AssignUnweighted):
    def update(self, state):
        weights = state.factors["assignment_weights"] = np.eye(state.data.n_views)[0]
        state.partition = state.data.assign(state.factors["centroids"], weights)


class MoveOneSample(AssignUnweighted):
    """It lowers the loss, but is far from the exact assignment that it claims to be."""

    def update(self, state):
        labels = state.partition.labels.copy()
        nearest = state.data.assign(state.factors["centroids"], state.weights).labels
        first = np.flatnonzero(nearest != labels)[:1]
        labels[first] = nearest[first]
        state.partition = state.data.partition(labels, state.n_clusters)

    nearby_point = AssignNearest.nearby_point


class SettleAtOnce(AssignNearest):
    def settled(self, state):
        return True


class SmoothAlongRows(SolverStep):
    """As a Fourier transform along the samples does, it takes adjacent rows to be alike."""

    def update(self, state):
        points = np.hstack([state.data.dense(v) for v in range(state.data.n_views)])
        jitter = 1e-3 * state.rng.standard_normal(points.shape)
        smooth = sum(np.roll(points, shift, axis=0) for shift in (-1, 1))
        state.scratch["embedding"] = points + 0.5 * smooth + jitter


class Uphill(SolverStep):
    def update(self, state):
        state.factors["centroids"] = [-matrix for matrix in state.factors["centroids"]]


class Stretch(SolverStep):
    def update(self, state):
        state.factors["centroids"] = [2 * matrix for matrix in state.factors["centroids"]]


class InPlace(SolverStep):
    def update(self, state):
        state.factors["centroids"][0] *= -1


class Scribble(SolverStep):
    def update(self, state):
        state.partition.sums[0][:] = 0


class Unseeded(SolverStep):
    def update(self, state):
        state.factors["jitter"] = np.random.default_rng().random(3)


class CrashWhenWide(SolverStep):
    def update(self, state):
        if max(view.width for view in state.data.views) > state.data.n_samples:
            np.linalg.inv(np.zeros((2, 2)))


# Wrong weightings


class InverseInPlaceOfRoot(SelfWeighted):
    def weights(self, losses):
        return super().weights(losses) ** 2


class Convex(Weighting):
    name = "convex"

    def weights(self, losses):
        return 2 * (1 + losses)

    def costs(self, losses):
        return (1 + losses) ** 2


class Negative(SelfWeighted):
    def weights(self, losses):
        return -super().weights(losses)


# Other wrong parts


class Blocks(Initializer):
    name = "blocks"

    def labels(self, data, n_clusters, rng):
        return np.arange(data.n_samples) * n_clusters // data.n_samples


class Forgetful(NearestCentroid):
    def place(self, state):
        labels = np.zeros(state.data.n_samples, int)
        state.partition = state.data.partition(labels, state.n_clusters)


class KeepsDistances(NearestCentroid):
    def finish(self, state):
        super().finish(state)
        state.factors["distances"] = state.data.distances(state.factors["centroids"], state.weights)


class KeepsMedoids(NearestCentroid):
    def finish(self, state):
        super().finish(state)
        rows = state.data.distances(state.factors["centroids"], state.weights).argmin(axis=0)
        state.factors["medoids"] = 3 * state.data.take(rows).dense(1).T


class KeepsCoordinates(NearestCentroid):
    def finish(self, state):
        super().finish(state)
        axes = state.rng.standard_normal((12, state.data.views[0].width))
        state.factors.update(axes=axes, points=state.data.view(0).project([axes])[::5])


class Memorising(NearestCentroid):
    def finish(self, state):
        super().finish(state)
        state.factors["labels"] = state.partition.labels

    def place(self, state):
        labels = np.resize(state.factors["labels"], state.data.n_samples)
        state.partition = state.data.partition(labels, state.n_clusters)


class ReassignUnweighted(NearestCentroid):
    def finish(self, state):
        state.factors["assignment_weights"] = np.ones(state.data.n_views)
        self.place(state)
        super().finish(state)


class CentredOnTheBatch(NearestCentroid):
    def embedding(self, state):
        points = super().embedding(state)
        return points - points.mean(axis=0)


class NoLoss(CentroidLoss):
    def losses(self, state):
        return np.zeros(state.data.n_views)


class WeightsOfItsOwnViews(Encoder):
    def fit(self, data, n_clusters, rng):
        return Encoding(self.transform(data, {}), {}, np.ones(1))

    def transform(self, data, factors):
        return Data.from_arrays([np.hstack([data.dense(v) for v in range(data.n_views)])])


# Wrong factors


class StartFromFilledViews(StartFromComponents):
    def update(self, state):
        super().update(state)
        sums = state.data.weighted_sums(state.scratch["posterior"].scores)
        state.factors["loadings"] = [own / state.data.n_samples for own in sums]
        state.scratch["posterior"] = replace(state.scratch["posterior"], find_sums=lambda: sums)


class CodesForEachCluster(SolverStep):
    def update(self, state):
        set_codes(state, state.rng.random((state.data.n_samples, state.n_clusters)))


class LoadingsByFeature(ClusterH):
    def loadings(self, state):
        return [own.T for own in super().loadings(state)]


class LoadingsOutOfOrder(ClusterH):
    def loadings(self, state):
        return [np.roll(own, 1, axis=0) for own in super().loadings(state)]


# Wrong methods whose steps claim nothing


class FirstMeans(SolverStep):
    def update(self, state):
        state.factors.setdefault("centroids", state.partition.means)


class ShrinkConfig(Config):
    shrinkage: float = 0.1


class SoftThreshold(SolverStep):
    config: ShrinkConfig

    def update(self, state):
        sizes = np.maximum(state.partition.sizes, 1)[:, None]
        state.factors["centroids"] = [
            self.signs(sums) * np.maximum(np.abs(sums) - self.threshold(), 0) / sizes
            for sums in state.partition.sums
        ]

    def signs(self, sums):
        return np.sign(sums)

    def threshold(self):
        return self.config.shrinkage


class SignlessThreshold(SoftThreshold):
    def signs(self, sums):
        return 1


class RightOnlyByDefault(SoftThreshold):
    def threshold(self):
        return 100 * self.config.shrinkage**3


class LassoLoss(CentroidLoss):
    config: ShrinkConfig

    def penalty(self, state):
        return 2 * self.config.shrinkage * sum(np.abs(c).sum() for c in state.factors["centroids"])


def free_centroids(step, objective=CentroidLoss):
    promises = Promises(free=("centroids",))
    parts = {"steps": [step, AssignNearest], "objective": objective, "readout": NearestCentroid}
    return Method(name="free", summary="", promises=promises, **parts)


class ShrunkReconstruction(ClusterH):
    def reconstruction(self, state, view):
        return 0.9 * super().reconstruction(state, view)


class OneFactorOnly(ClusterH):
    def scores(self, state):
        return super().scores(state) * np.eye(1, state.rank)


class Wrong(NamedTuple):
    method: Method
    check: str
    message: str
    """A regular expression."""


def nonmf_with(*steps, **changes):
    return replace(NONMF, steps=[*steps, AssignNearest], **changes)


POLAR = UpdateOrthonormalCentroids
RISES, ORTHONORMAL = "never_raises_the_objective", "keeps_factors_orthonormal"
EXACT, PLANTED = "exact_steps_cannot_be_beaten", "recovers_planted_clusters"
SLOPES, BY_ORDER = "weights_are_slopes_of_costs", "finds_nothing_in_row_order"

GALLERY = {
    "no-guard-for-narrow-views": Wrong(nonmf_with(Unguarded), RISES, "Step Unguarded raised"),
    "no-guard-for-f": Wrong(
        replace(AIMC, steps=[UpdateG, UnguardedF, AssignNearest]), RISES, "Step UnguardedF raised"
    ),
    "polar-of-means": Wrong(nonmf_with(PolarOfMeans), RISES, "Step PolarOfMeans raised"),
    "assignment-ignores-weights": Wrong(
        replace(AIMC, steps=[UpdateG, UpdateF, AssignUnweighted]),
        RISES,
        "Step AssignUnweighted raised",
    ),
    "uphill": Wrong(nonmf_with(POLAR, Uphill), RISES, "Step Uphill raised"),
    "guarded-polar-of-means": Wrong(
        nonmf_with(GuardedPolarOfMeans), EXACT, "Step GuardedPolarOfMeans is not the exact"
    ),
    "halfway-means": Wrong(
        replace(KMEANS, steps=[Halfway, AssignNearest]), EXACT, "Step Halfway is not the exact"
    ),
    "one-sample-a-round": Wrong(
        replace(KMEANS, steps=[UpdateMeans, MoveOneSample]), EXACT, "Step MoveOneSample is not"
    ),
    "random-centroids": Wrong(
        nonmf_with(RandomCentroids), PLANTED, "none of 8 fits found.* after RandomCentroids"
    ),
    "no-assignment": Wrong(
        replace(NONMF, steps=[POLAR]), PLANTED, "From a mostly right start, none of 8 fits"
    ),
    "half-of-the-rows": Wrong(
        nonmf_with(HalfOfTheRows), "ignores_row_order", r"first so after HalfOfTheRows\."
    ),
    "smooth-along-rows": Wrong(
        Method(
            name="",
            summary="",
            initializer=None,
            steps=[SmoothAlongRows],
            objective=NoLoss,
            readout=KMeansReadout,
        ),
        BY_ORDER,
        "Adjacent rows of noise share a cluster.*SmoothAlongRows",
    ),
    "start-in-blocks": Wrong(replace(NONMF, initializer=Blocks), BY_ORDER, "from Blocks"),
    "only-the-first-view": Wrong(
        unpromised(replace(NONMF, steps=[POLAR, AssignByFirstView])),
        "uses_every_view",
        "View 2 is reported with weight 0.* changes no label.*AssignByFirstView",
    ),
    "stops-at-once": Wrong(
        replace(NONMF, steps=[POLAR, SettleAtOnce]),
        "settles_only_when_done",
        "SettleAtOnce said that the run had settled after iteration 1",
    ),
    "drift-on-wide-views": Wrong(
        replace(AIMC, steps=[DriftWhenWide, UpdateF, AssignNearest]),
        ORTHONORMAL,
        r"Step DriftWhenWide left state.factors\['G'\]",
    ),
    "drift-with-many-clusters": Wrong(
        replace(AIMC, steps=[DriftWithManyClusters, UpdateF, AssignNearest]),
        ORTHONORMAL,
        "Step DriftWithManyClusters left",
    ),
    "factor-in-a-dict": Wrong(
        nonmf_with(FactorInADict, promises=replace(NONMF.promises, orthonormal=("W",))),
        ORTHONORMAL,
        r"Step FactorInADict left state.factors\['W'\]\['view0'\] not orthonormal",
    ),
    "stretched": Wrong(nonmf_with(POLAR, Stretch), ORTHONORMAL, "Step Stretch left.*'centroids'"),
    "weights-not-slopes": Wrong(
        replace(AIMC, weighting=InverseInPlaceOfRoot),
        SLOPES,
        "weights of InverseInPlaceOfRoot are not the slopes",
    ),
    "convex-costs": Wrong(replace(AIMC, weighting=Convex), SLOPES, "of Convex are not concave"),
    "negative-weights": Wrong(
        replace(AIMC, weighting=Negative), "gives_valid_results", "Negative gave .* sum to 1"
    ),
    "weights-of-encoded-views": Wrong(
        replace(KMEANS, encoder=WeightsOfItsOwnViews),
        "gives_valid_results",
        "WeightsOfItsOwnViews must give Encoding.view_weights one number for each of the user's",
    ),
    "crash-on-wide-views": Wrong(
        nonmf_with(POLAR, CrashWhenWide),
        "gives_valid_results",
        r"Step CrashWhenWide raised LinAlgError: .*At \S+gallery.py, line \d+",
    ),
    "in-place": Wrong(
        nonmf_with(POLAR, InPlace), "leaves_inputs_unchanged", "Step InPlace changes its input"
    ),
    "scribble": Wrong(
        nonmf_with(POLAR, Scribble), "leaves_inputs_unchanged", "Step Scribble changes its input"
    ),
    "unseeded": Wrong(
        nonmf_with(POLAR, Unseeded), "repeats_with_a_seed", "Step Unseeded .* unseeded random"
    ),
    "forgetful": Wrong(
        replace(NONMF, readout=Forgetful), "predicts_its_own_labels", "Forgetful, predict on the"
    ),
    "readout-ignores-weights": Wrong(
        replace(AIMC, readout=ReassignUnweighted),
        "reads_out_what_it_reached",
        "but ReassignUnweighted leaves labels or factors that have",
    ),
    "right-only-with-equal-weights": Wrong(
        replace(NONMF, steps=[POLAR, AssignUnweighted]),
        "descends_under_other_weights",
        "With the weights .* Step AssignUnweighted raised",
    ),
    "embedding-depends-on-the-batch": Wrong(
        replace(NONMF, readout=CentredOnTheBatch),
        "places_new_samples",
        "CentredOnTheBatch embeds a sample elsewhere",
    ),
    "memorising": Wrong(
        replace(NONMF, readout=Memorising), "places_new_samples", "Memorising put only"
    ),
    "keeps-every-sample": Wrong(
        replace(KMEANS, readout=KeepsDistances), "saves_no_sample", "an entry for each sample"
    ),
    "keeps-medoids": Wrong(
        replace(KMEANS, readout=KeepsMedoids),
        "saves_no_sample",
        r"'medoids'\] shows one sample's v",
    ),
    "keeps-coordinates": Wrong(
        replace(KMEANS, readout=KeepsCoordinates), "saves_no_sample", "one sample's coordinates"
    ),
    "fills-empty-cells": Wrong(
        replace(GFA, setup=[StartFromFilledViews]), "skips_empty_cells", "with means in the empty"
    ),
    "rank-is-k": Wrong(
        replace(NMF, setup=[CodesForEachCluster]), "keeps_to_its_rank", "Use state.rank for"
    ),
    "drops-no-factor": Wrong(
        replace(GFA, steps=[step for step in GFA.steps if step is not DropFactors]),
        "finds_the_planted_rank",
        "kept 25 factors",
    ),
    "keeps-its-first-centroids": Wrong(
        free_centroids(FirstMeans), "ends_at_a_minimum", "FirstMeans.* but small changes of"
    ),
    "threshold-loses-the-sign": Wrong(
        free_centroids(SignlessThreshold, LassoLoss), "ends_at_a_minimum", "SignlessThreshold"
    ),
    "right-only-by-default": Wrong(
        free_centroids(RightOnlyByDefault, LassoLoss),
        "holds_under_other_settings",
        "With shrinkage=0.3.*RightOnlyByDefault",
    ),
    "reconstruction-unlike-the-objective": Wrong(
        replace(NMF, readout=ShrunkReconstruction),
        "reconstructs_as_its_objective_says",
        "of ShrunkReconstruction has a squared error",
    ),
    "loses-factors": Wrong(
        replace(NMF, readout=OneFactorOnly), "recovers_planted_factors", "OneFactorOnly explain"
    ),
    "loadings-transposed": Wrong(
        replace(NMF, readout=LoadingsByFeature), "gives_valid_factors", r"loadings of \(r, width\)"
    ),
    "loadings-out-of-order": Wrong(
        replace(NMF, readout=LoadingsOutOfOrder),
        "reconstructs_planted_factors",
        "of LoadingsOutOfOrder explain only",
    ),
}
GALLERY = {name: w._replace(method=replace(w.method, name=name)) for name, w in GALLERY.items()}
