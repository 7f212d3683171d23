"""Whether samples thin out at a cluster's border.

In one cloud, whatever its shape, there are at least as many samples at a slice's border as on one
of its two sides. So a cluster stands apart if its border has far fewer than both.
"""

from dataclasses import dataclass

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.geometry.overview import Overview
from mvfactor.support.arrays import Array
from mvfactor.toolkit import nearest_neighbours, unit_rows

_THIN = 0.5  # two equal Gaussian clusters have this ratio when 3.3 deviations apart
_BEYOND_CHANCE = 2  # deviations of the counts; five samples with none at the border just pass
_FEWEST_MEMBERS, _MOST_JUDGED = 4, 200  # fewer give no direction; each judged one costs a pass
_N_FOLDS = 5
_SHRINKAGE = 0.05  # of the covariance towards a sphere, beside what the dimension calls for
_BORDER_RANGE = (0.25, 0.75)  # between two means; it lies nearer to the tighter cluster
_WINDOW, _WINDOW_VARIANCE = 0.5, 0.8  # half-width, in members' depths; a weighted count's variance
_BORDERS = (0, 0.3)  # beside a much larger cluster, the thinnest place lies a little inside
_OUTSIDE = np.arange(1, 8, 0.5)  # where the other samples may be thickest, in members' depths
_MANY_DIMENSIONS = 4.5  # in fewer, sharpening would turn the clumps of chance into gaps
_SHARPENING, _SHARPENING_SHARE = (2, 10), 4  # neighbours; at most a quarter of an even cluster
_LINKS, _FEW_LINKS = 15, 8  # a cut through even a line of samples severs about 60 such links
_FEW_OF_ALL = 0.03  # of the links of the smaller side; a slice of a cloud has more
_FEW_OF_A_CUT = 0.2  # the thinnest place that chance leaves in a line has about a third


@dataclass(frozen=True)
class Gaps:
    """For each cluster."""

    ratio: Array
    """Samples at its border, over those on its thinner side. NaN if it could not be judged."""
    apart: Array


def find_gaps(overview: Overview, labels: Array, n_clusters: int) -> Gaps:
    """`labels` are those of the overview's rows."""
    points, sizes = overview.points + overview.jitter, np.bincount(labels, minlength=n_clusters)
    ratio, apart = np.full(n_clusters, np.nan), np.zeros(n_clusters, bool)
    large = np.flatnonzero(sizes >= _FEWEST_MEMBERS)
    if len(large) > 1 and points.any():
        judged = large[:: -(-len(large) // _MOST_JUDGED)]
        sharp = _sharpened(points, len(large), overview.signal.dimension)
        for cluster, depths in zip(judged, _depths(sharp, labels, large, judged).T, strict=True):
            border, side = _counts(depths, labels == cluster)
            ratio[cluster] = min(border / side, 1) if side else 1
            chance = _BEYOND_CHANCE * np.sqrt(_WINDOW_VARIANCE * (border + side))
            apart[cluster] = ratio[cluster] < _THIN and side - border > chance
        isolated = _isolated(points, labels, sizes)
        ratio[isolated], apart[isolated] = 0, True
    return Gaps(ratio, apart)


def _sharpened(points: Array, n_clusters: int, dimension: float) -> Array:
    """In many dimensions, faint members and stray noise fill any gap. So only a sample's
    direction counts there, averaged with those of its neighbours."""
    if dimension < _MANY_DIMENSIONS:
        return points
    points = unit_rows(points)
    count = int(np.clip(len(points) // n_clusters // _SHARPENING_SHARE, *_SHARPENING))
    neighbours = nearest_neighbours(Data.from_arrays([points]), count)[0]
    averaged: Array = (points + points[neighbours].sum(axis=1)) / (count + 1)
    return averaged


def _depths(points: Array, labels: Array, large: Array, judged: Array) -> Array:
    """How far each sample is inside the nearest border of each judged cluster; negative outside.

    Borders are linear discriminants. A sample takes no part in drawing those it is measured by.
    """
    (n_samples, n_axes), codes = points.shape, np.searchsorted(large, labels)
    folds, depths = np.empty(n_samples, int), np.empty((n_samples, len(judged)))
    folds[np.argsort(labels, kind="stable")] = np.arange(n_samples) % _N_FOLDS
    for fold in range(_N_FOLDS):
        held = folds == fold
        used = ~held & np.isin(labels, large)
        own, counts = codes[used], np.bincount(codes[used])
        members = np.eye(len(large))[own].T / counts[:, None]
        means = members @ points[used]
        spread = points[used] - means[own]
        covariance, shrinkage = spread.T @ spread, min(1, _SHRINKAGE + n_axes / len(spread))
        sphere = max(np.trace(covariance), 1e-12 * (points**2).sum()) / n_axes * np.eye(n_axes)
        axes = np.linalg.solve((1 - shrinkage) * covariance + shrinkage * sphere, means.T)
        at_means, noise, scores = means @ axes, spread @ axes, points[held] @ axes
        leads = np.diag(at_means)[:, None] - at_means
        lengths = np.maximum(leads + leads.T, 1e-100)
        noise = noise[np.arange(len(own)), own, None] - noise
        deviations = np.sqrt(members @ noise**2) / lengths + 1e-9
        # Row c, column r: a share of the way from the mean of r to that of c.
        borders = np.clip(deviations.T / (deviations + deviations.T), *_BORDER_RANGE)
        for column, c in enumerate(np.searchsorted(large, judged)):
            inside = (scores[:, [c]] - scores - leads[c] + (1 - borders[c]) * lengths[c]) / np.sqrt(
                lengths[c]
            )
            depths[held, column] = np.delete(inside, c, axis=1).min(axis=1)
    return depths


def _counts(depths: Array, is_member: Array) -> tuple[float, float]:
    """Weighted counts of the samples at the border, and on its thinner side."""
    typical = np.median(depths[is_member])
    if typical <= 0:
        return 0.0, 0.0
    offsets = (depths / typical - np.array([*_BORDERS, 1, *-_OUTSIDE])[:, None]) / _WINDOW
    counts, n_borders = np.maximum(1 - offsets**2, 0).sum(axis=1), len(_BORDERS)
    inside, *outside = counts[n_borders:]
    return counts[:n_borders].min(), min(inside, max(outside))


def _isolated(points: Array, labels: Array, sizes: Array) -> Array:
    """Clusters that stand apart in the neighbour graph. This finds curved ones, such as rings.

    They have next to no neighbour outside. Or else they have few, and far fewer than a cut through
    their middle would sever, which in one smooth cloud is much the same.
    """
    eligible: Array = (sizes > _LINKS) & (sizes < len(labels) - _LINKS)
    if not eligible.any():
        return eligible
    neighbours = nearest_neighbours(Data.from_arrays([points]), _LINKS)[0]
    theirs = labels[neighbours]
    crossing = theirs != labels[:, None]
    n_links = np.bincount(labels, crossing.sum(axis=1), len(sizes))
    n_links += np.bincount(theirs[crossing], minlength=len(sizes))
    isolated: Array = eligible & (n_links < _FEW_LINKS)
    few = n_links < _FEW_OF_ALL * _LINKS * np.minimum(sizes, len(labels) - sizes)
    for cluster in np.flatnonzero(eligible & few & ~isolated):
        usual = _links_across_middle(points, neighbours, labels == cluster)
        isolated[cluster] = n_links[cluster] < _FEW_OF_A_CUT * usual
    return isolated


def _links_across_middle(points: Array, neighbours: Array, is_member: Array) -> int:
    """The links that are severed if these samples are halved across their longest axis."""
    own = points[is_member] - points[is_member].mean(axis=0)
    along, sides = own @ np.linalg.eigh(own.T @ own)[1][:, -1], np.zeros(len(points))
    sides[is_member] = np.where(along > np.median(along), 1, -1)
    return int(np.count_nonzero(sides[:, None] * sides[neighbours] < 0))
