"""Whether a new cohort has samples that bear a cluster's markers.

Any samples get a cluster, and so resemble it a little, even noise. So samples are picked by half of
the markers, and measured on the other half.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.analysis.validation.verdict import JUDGED_ROWS, Status, Validation
from mvfactor.data.backend.operations import Data, FeatureStatistics
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.cohort import Cohort
from mvfactor.structure.levels import commonest
from mvfactor.structure.structure import Structure
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN
from mvfactor.support.arrays import Array, first_of_each, membership
from mvfactor.support.seeds import generator_for

_MARKERS = (10, 200)  # of a cluster, at the least and at the most
_MOST_MARKERS = 4000  # of all clusters; their table is dense
_CLEAR = 3  # standard errors, both for a marker in the fit and for their effect in the new cohort
_N_SPLITS = 10  # of the markers; each gives two halves
_LEAST_STRENGTH, _MOST_STRENGTH = 0.5, 2.0  # beyond these, the samples are nearer to something else
# Half of the markers picks less surely, so this is enough if the model's own pick bears them.
_BY_HALF = 0.2
_SAME_PLACE = 0.5  # deviations, in a typical marker
_FEWEST_JUDGED = 20  # of a cluster's samples, if a subsample would pass it over


def validate_clusters(model: Model, cohort: Cohort, labels: Array, n_units: int) -> Validation:
    """`labels` are those of the new samples, of which `n_units` are independent."""
    k, fitted = model.n_clusters, _fitted_means(model)
    if k == 1:
        return Validation.unknown(k, "it has only one cluster")
    if fitted is None:
        finer = "only its chosen and coarser levels can be"
        return Validation.unknown(k, finer if model.familiar else "the model is of an early format")
    order = generator_for("validation").permutation(len(labels))
    rows = np.union1d(order[:JUDGED_ROWS], order[first_of_each(labels[order], _FEWEST_JUDGED)])
    markers = _Markers.of(model, fitted, cohort.data.take(rows))
    strengths, errors = markers.held_out_strengths()
    least = np.where(markers.strengths(labels[rows]) >= _LEAST_STRENGTH, _BY_HALF, _LEAST_STRENGTH)
    needed = np.maximum(least, _CLEAR * errors * np.sqrt(max(len(rows) / n_units, 1)))
    is_found = (strengths >= needed) & (strengths < _MOST_STRENGTH)

    # With few features, or in rings, half of the markers cannot pick a cluster, but a gap can.
    sizes = np.bincount(labels, minlength=k)
    is_judged = (sizes >= FEWEST_IN_A_MEAN) & markers.own.any(axis=1)
    if (may_be := is_judged & ~is_found & markers.are_in_place(labels[rows])).any():
        gaps = Structure(cohort.data, cohort.views).separation(labels, k).gaps
        is_found |= may_be & gaps.apart
    status: list[Status] = np.select(
        [sizes < FEWEST_IN_A_MEAN, ~is_judged, is_found],
        ["too few", "unknown", "found"],
        "not found",
    ).tolist()
    figures = np.where(is_judged, [strengths, needed], np.nan)
    names = [f"cluster {number}" for number in range(k)]
    return Validation.of(
        "cluster", names, status, figures, np.bincount(model.labels, minlength=k) > 0
    )


def _fitted_means(model: Model) -> list[Array] | None:
    """For each view, (n_clusters, width), with NaN where a cluster had too few samples in it."""
    if model.familiar is None or model.n_clusters > model.fitted_k:
        return None
    own = model.labels_by_level[model.fitted_k]
    sizes, parents = np.bincount(own), commonest(model.labels, own, model.fitted_k)
    ample = np.flatnonzero(sizes >= FEWEST_IN_A_MEAN)
    found = []
    for view, means in enumerate(model.familiar.means):
        clusters = ample if model.familiar.clusters is None else model.familiar.clusters[view]
        if len(clusters) != len(means):
            clusters, means = clusters[:0], means[:0]
        weights = membership(parents[clusters], model.n_clusters).T.toarray() * sizes[clusters]
        totals = weights.sum(axis=1, keepdims=True)
        found.append(weights @ means / np.where(totals > 0, totals, np.nan))
    return found


@dataclass(frozen=True)
class _Markers:
    """All values are in deviations from the mean of the fitted samples."""

    values: Array
    """Of the new samples, and 0 in a view that one lacks: (n_rows, n_markers)."""
    known: Array
    """Where they have the view, likewise."""
    effects: Array
    """The fitted clusters' means: (n_clusters, n_markers)."""
    own: Array
    """Which of them mark each cluster, likewise."""

    @classmethod
    def of(cls, model: Model, fitted: list[Array], sample: Data) -> Self:
        sizes, n_rows = np.bincount(model.labels, minlength=model.n_clusters), sample.n_samples
        effects, centres, units = [], [], []
        for means, scaling, found in zip(
            fitted, model.scalings, sample.feature_statistics(), strict=True
        ):
            has = np.isfinite(means[:, 0])
            shares = sizes[has] / max(sizes[has].sum(), 1)
            centres.append(shares @ means[has])
            excess = np.nan_to_num(means - centres[-1])
            units.append(np.where(found.count * found.variance > 0, _units(scaling, found), np.inf))
            effects.append(excess / units[-1])
        own = _strongest(np.hstack(effects), sizes)
        picked = np.split(own.any(axis=0), np.cumsum([len(each) for each in units])[:-1])
        values, known = [np.empty((n_rows, 0))], [np.empty((n_rows, 0), bool)]
        for view, columns in enumerate(map(np.flatnonzero, picked)):
            if len(columns):
                known.append(np.repeat(sample.presence()[:, [view]], len(columns), axis=1))
                excess = sample.dense(view, columns) - centres[view][columns]
                values.append(excess / units[view][columns] * known[-1])
        kept = own.any(axis=0)
        return cls(np.hstack(values), np.hstack(known), np.hstack(effects)[:, kept], own[:, kept])

    def strengths(self, labels: Array) -> Array:
        """For each cluster, the slope of its new samples on its effects."""
        weights, k = (self.effects * self.own)[labels], len(self.effects)
        along, full = np.vecdot(self.values, weights), np.vecdot(self.known, weights**2)
        totals = np.bincount(labels, full, k)
        return np.asarray(np.bincount(labels, along, k) / np.where(totals > 0, totals, np.inf))

    def held_out_strengths(self) -> tuple[Array, Array]:
        """The same if half of the markers pick the samples, and the standard errors."""
        rng, (k, n_markers) = generator_for("halves"), self.effects.shape
        weights = self.effects * self.own
        sums = np.zeros((4, k))
        for _ in range(_N_SPLITS):
            half = rng.permutation(n_markers) % 2 == 0
            for picking in (half, ~half):
                means = self.effects * picking
                nearest = (self.known @ (means**2).T - 2 * self.values @ means.T).argmin(axis=1)
                measuring = (weights * ~picking)[nearest]
                along, full = np.vecdot(self.values, measuring), np.vecdot(self.known, measuring**2)
                slopes = along / np.where(full > 0, full, np.inf)
                parts = (full > 0, full, along, along * slopes)
                sums += [np.bincount(nearest, part, k) for part in parts]
        counts, full, along, squares = np.where(sums[1] > 0, sums, np.nan)
        variances = np.maximum(squares / full - (along / full) ** 2, 0)
        errors = np.sqrt(variances / counts * 2 * _N_SPLITS)
        return np.nan_to_num(along / full), np.nan_to_num(errors)

    def are_in_place(self, labels: Array) -> Array:
        """Whether the mean of each cluster's new samples lies about where the fitted one does."""
        members = membership(labels, len(self.effects)).T
        counts = members @ self.known.astype(float)
        is_used = self.own & (counts > 0)
        counts = np.maximum(counts, 1)
        excess = np.square(members @ self.values / counts - self.effects) - 1 / counts
        return np.asarray((excess * is_used).sum(axis=1) < _SAME_PLACE**2 * is_used.sum(axis=1))


def _units(scaling: Scaling, new: FeatureStatistics) -> Array:
    """Each feature's fitted deviation, drawn toward the view's, or rare ones would lead."""
    variances = np.square(scaling.spread * scaling.factor)
    if scaling.rows != "keep":  # those are from before the rows were scaled
        variances *= new.variance.sum() / (variances.sum() or 1)
    usual = variances.sum() / max(np.count_nonzero(variances), 1)
    return (
        np.asarray(np.sqrt((variances + usual) / 2)) if usual else np.full(len(variances), np.inf)
    )


def _strongest(effects: Array, sizes: Array) -> Array:
    """Which features mark each cluster. Those that only chance has picked would not come back."""
    most = int(np.clip(_MOST_MARKERS // len(effects), *_MARKERS))
    errors = np.sqrt(1 / np.maximum(sizes, 1) - 1 / sizes.sum())
    own = np.zeros(effects.shape, bool)
    for cluster, lengths in enumerate(np.abs(effects)):
        count = np.clip(np.count_nonzero(lengths > _CLEAR * errors[cluster]), _MARKERS[0], most)
        own[cluster, np.argsort(-lengths, kind="stable")[:count]] = True
    return np.asarray(own & (effects != 0))
