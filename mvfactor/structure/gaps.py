"""Whether the samples thin out at a cluster's border.

Any method cuts even a single cloud into slices. But in one cloud, whatever its shape, a slice's
border is at least as densely populated as one of its two sides. So a cluster stands apart if its
border is far thinner than both. Two tests look for that, and either suffices:

1. Straight borders. Shrinkage LDA (linear discriminant analysis with a regularised covariance)
   gives each sample a depth inside or outside each cluster. It is cross-fitted: no sample helps to
   draw the border that it is measured by. A kernel density estimate along the depth then compares
   the border with its sides.
2. Curved borders, as between rings. Hardly any edge of the nearest-neighbour graph crosses them.

Friedman, "Regularized discriminant analysis", JASA, 1989.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mvfactor.data.chunking.blocks import row_blocks
from mvfactor.structure.overview import N_NEIGHBOURS, Overview
from mvfactor.support.arrays import Array, Rows
from mvfactor.toolkit import unit_rows

_FEWEST_MEMBERS = 4  # a smaller cluster gives no direction to measure along
_MOST_JUDGED = 200  # clusters; each costs a pass over the samples
_CACHED_CELLS = 100_000

# Smoothing the samples first.
_MANY_DIMENSIONS = 4.5  # in fewer, smoothing would turn the clumps of chance into gaps
_FEWEST_SMOOTHED = 2  # neighbours; one alone would only pair the samples off
_MOST_SMOOTHED = 10  # neighbours; more take away little further noise
_CLUSTER_PER_NEIGHBOUR = 4  # so the neighbours are at most a quarter of an even cluster

# The discriminants.
_N_FOLDS = 5  # each border is drawn from four fifths of the samples
_SHRINKAGE = 0.05  # of the covariance towards a sphere, beside what the dimension calls for
_NEAREST_BORDER = 0.25  # of the way between two means; it lies nearer to the tighter cluster

# The density along the depth, whose unit is the median depth of the cluster's members.
_BANDWIDTH = 0.5  # the half-width of the Epanechnikov kernel
_AT_BORDER = (0, 0.3)  # beside a much larger cluster, the thinnest place lies a little inside
_INSIDE = 1  # where the median member is
_OUTSIDE = -np.arange(0.5, 8, 0.5)  # where the others may be thickest; tight ones lie close
_THIN = 0.5  # two equal Gaussian clusters have this ratio of densities when 3.3 deviations apart
_COUNT_VARIANCE = 0.8  # of a kernel-weighted Poisson count, over its mean
_BEYOND_CHANCE = 2  # deviations of the counts; five samples with none at the border just pass

# The neighbour graph.
_NEXT_TO_NO_LINKS = 8  # far fewer than any cut through a cloud severs
_WIDE_MOAT = 2.5  # times the longest step; the two widest gaps of a random line are nearly alike
_FEW_OF_ALL = 0.03  # of the links of the smaller side; a slice of a cloud has more
_FEW_OF_A_CUT = 0.2  # the thinnest place that chance leaves in a line has about a third


@dataclass(frozen=True)
class Gaps:
    ratio: Array
    """The density at each cluster's border, over that on its thinner side: (n_clusters,).

    NaN if the cluster could not be judged.
    """
    apart: Array
    """Whether each cluster stands apart from all the others: (n_clusters,), boolean."""


def find_gaps(overview: Overview, labels: Array, n_clusters: int) -> Gaps:
    """`labels` are those of the overview's rows: (n_rows,)."""
    sizes = np.bincount(labels, minlength=n_clusters)
    n_large = int(np.count_nonzero(sizes >= _FEWEST_MEMBERS))
    if n_large < 2 or not overview.jittered.any():
        return Gaps(np.full(n_clusters, np.nan), np.zeros(n_clusters, bool))
    gaps = straight_gaps(_smoothed(overview, n_large), labels, n_clusters)
    isolated = _isolated_in_graph(overview, labels, sizes)
    return Gaps(np.where(isolated, 0, gaps.ratio), gaps.apart | isolated)


def straight_gaps(points: Array, labels: Array, n_clusters: int = 0) -> Gaps:
    """The first test alone, among any points: (n_rows, n_axes)."""
    sizes = np.bincount(labels, minlength=n_clusters)
    ratio, apart = np.full(len(sizes), np.nan), np.zeros(len(sizes), bool)
    large = np.flatnonzero(sizes >= _FEWEST_MEMBERS)
    if len(large) < 2:
        return Gaps(ratio, apart)
    judged = large[:: -(-len(large) // _MOST_JUDGED)]
    depths = _cross_fitted_depths(points, labels, large, judged)
    border, side = _densities(depths, labels == judged[:, None])
    ratio[judged] = np.minimum(np.divide(border, side, out=np.ones(len(side)), where=side > 0), 1)
    deviation = np.sqrt(_COUNT_VARIANCE * (border + side))
    apart[judged] = (ratio[judged] < _THIN) & (side - border > _BEYOND_CHANCE * deviation)
    return Gaps(ratio, apart)


def _smoothed(overview: Overview, n_clusters: int) -> Array:
    """Each sample's direction, averaged with those of its nearest neighbours.

    In many dimensions, faint members and stray noise would otherwise fill any gap.
    """
    points = overview.jittered
    if overview.signal.dimension < _MANY_DIMENSIONS:
        return points
    directions = unit_rows(points)
    affordable = len(points) // n_clusters // _CLUSTER_PER_NEIGHBOUR
    count = int(np.clip(affordable, _FEWEST_SMOOTHED, _MOST_SMOOTHED))
    neighbours = overview.neighbours_by_direction[:, :count]
    averaged: Array = (directions + directions[neighbours].sum(axis=1)) / (count + 1)
    return averaged


def _cross_fitted_depths(points: Array, labels: Array, large: Array, judged: Array) -> Array:
    """How far each sample lies inside each judged cluster: (len(judged), n_samples).

    `large` are the clusters that borders are drawn between, and `judged` are some of them.
    """
    n_samples, is_member = len(points), labels == large[:, None]
    # Fold f is every fifth of these from the f-th, so it is stratified.
    by_cluster = np.argsort(labels, kind="stable")
    n_held_out = -(-n_samples // _N_FOLDS)
    held_out = np.resize(by_cluster, (n_held_out, _N_FOLDS)).T  # the first few may fill it up
    folds = np.empty(n_samples, int)
    folds[by_cluster] = np.arange(n_samples) % _N_FOLDS
    depths = np.empty((len(judged), _N_FOLDS, n_held_out))
    least_scatter = 1e-12 * np.vdot(points, points)  # for clusters of identical samples
    classes = np.searchsorted(large, judged)
    for some in _parts(_N_FOLDS, is_member.size):
        is_training = folds != np.arange(_N_FOLDS)[some, None, None]
        borders = _Borders.fit(points, is_member & is_training, least_scatter)
        scores = borders.axes @ points[held_out[some]].mT
        for part in _parts(len(judged), scores.size):
            depths[part, some] = borders.depths_in(classes[part], scores).swapaxes(0, 1)
    in_order = np.empty((len(judged), n_samples))
    in_order[:, by_cluster] = depths.mT.reshape(len(judged), -1)[:, :n_samples]
    return in_order


def _parts(count: int, cells_each: int) -> list[Rows]:
    """Small problems are taken together, since each call costs more than their arithmetic."""
    return row_blocks(count, max(_CACHED_CELLS // cells_each, 1))


@dataclass(frozen=True)
class _Borders:
    """Shrinkage LDA between all pairs of k classes, in each of some folds.

    A sample x has the score x · axes[fold, c] for class c. The discriminant between c and a rival r
    is the difference of their scores. The other arrays are (n_folds, k, k), indexed [fold, c, r].
    """

    axes: Array
    """(n_folds, k, n_axes)."""
    at_border: Array
    """The discriminant's value at the border."""
    length: Array
    """The Mahalanobis distance between the two means. The discriminant rises by its square."""

    @classmethod
    def fit(cls, points: Array, members: Array, least_scatter: float) -> "_Borders":
        """`members` marks the training samples of each class: (n_folds, k, n_samples)."""
        n_axes, marks = points.shape[1], members.astype(np.float64)
        sizes = marks.sum(axis=2, keepdims=True)
        means = marks @ points / sizes
        residuals = points.T * marks.sum(axis=1, keepdims=True) - means.mT @ marks
        scatter = residuals @ residuals.mT
        traces = np.maximum(scatter.trace(axis1=1, axis2=2), least_scatter)[:, None, None]
        shrinkage = np.minimum(1, _SHRINKAGE + n_axes / sizes.sum(axis=1, keepdims=True))
        covariance = (1 - shrinkage) * scatter + shrinkage * traces / n_axes * np.eye(n_axes)
        axes = np.linalg.solve(covariance, means.mT).mT

        mean_scores = means @ axes.mT
        at_mean = mean_scores.diagonal(axis1=1, axis2=2)[..., None] - mean_scores
        span = np.maximum(at_mean + at_mean.mT, 1e-100)
        # How widely the members of c scatter along the discriminant with each rival.
        along = axes @ residuals
        along -= (along * marks).sum(axis=1, keepdims=True)
        deviations = np.sqrt(marks @ np.square(along).mT / sizes) / span + 1e-9
        # The border's share of the way from the mean of r to that of c.
        place = deviations.mT / (deviations + deviations.mT)
        place = np.clip(place, _NEAREST_BORDER, 1 - _NEAREST_BORDER)
        return cls(axes, at_mean - (1 - place) * span, np.sqrt(span))

    def depths_in(self, classes: Array, scores: Array) -> Array:
        """Each sample's distance inside the nearest border of these classes; negative outside.

        `scores` is (n_folds, k, n_samples), and the result (n_folds, len(classes), n_samples).
        """
        inside = scores[:, classes, None] - scores[:, None]
        inside -= self.at_border[:, classes, :, None]
        inside /= self.length[:, classes, :, None]
        inside[:, np.arange(len(classes)), classes] = np.inf
        return np.asarray(inside.min(axis=2))


def _densities(depths: Array, is_member: Array) -> tuple[Array, Array]:
    """For each cluster, kernel-weighted counts of the samples at its border, and on that border's
    thinner side. Both arguments are (n_clusters, n_samples)."""
    ranked, sizes = np.sort(np.where(is_member, depths, np.inf)), is_member.sum(axis=1)
    middles = np.take_along_axis(ranked, np.column_stack([(sizes - 1) // 2, sizes // 2]), axis=1)
    typical = middles.mean(axis=1, keepdims=True)
    in_bandwidths = depths / np.where(typical > 0, typical, 1) / _BANDWIDTH
    places = np.array([*_AT_BORDER, _INSIDE, *_OUTSIDE])[:, None] / _BANDWIDTH
    counts = np.empty((len(depths), len(places)))
    for part in _parts(len(depths), depths.shape[1] * len(places)):
        squares = np.square(in_bandwidths[part, None] - places)
        counts[part] = (1 - np.minimum(squares, 1, out=squares)).sum(axis=2)
    at_border, inside, outside = np.hsplit(counts * (typical > 0), np.cumsum([len(_AT_BORDER), 1]))
    return at_border.min(axis=1), np.minimum(inside[:, 0], outside.max(axis=1))


def _isolated_in_graph(overview: Overview, labels: Array, sizes: Array) -> Array:
    """Whether each cluster stands apart in the neighbour graph: (n_clusters,), boolean.

    It does if it has next to no link to the outside. Or else it has few, and far fewer than a cut
    through its middle would sever; in one smooth cloud, those two numbers are much the same.
    """
    eligible: Array = (sizes > N_NEIGHBOURS) & (sizes < len(labels) - N_NEIGHBOURS)
    if not eligible.any():
        return eligible
    points, neighbours = overview.jittered, overview.neighbours
    neighbour_labels = labels[neighbours]
    crossing = neighbour_labels != labels[:, None]
    n_outgoing = np.bincount(labels, crossing.sum(axis=1), len(sizes))
    n_links = n_outgoing + np.bincount(neighbour_labels[crossing], minlength=len(sizes))

    isolated: Array = eligible & (n_links < _NEXT_TO_NO_LINKS)
    isolated |= eligible & _are_far_beyond_their_steps(points, neighbours, labels, len(sizes))
    smaller_side = np.minimum(sizes, len(labels) - sizes)
    has_few = n_links < _FEW_OF_ALL * N_NEIGHBOURS * smaller_side
    for cluster in np.flatnonzero(eligible & has_few & ~isolated):
        usual = _links_across_middle(points, neighbours, labels == cluster)
        isolated[cluster] = n_links[cluster] < _FEW_OF_A_CUT * usual
    return isolated


def _are_far_beyond_their_steps(points: Array, neighbours: Array, labels: Array, k: int) -> Array:
    """Whether each cluster's shortest way out is far longer than any step that holds it together.

    That is single linkage. It shows a thin shape of so few samples that their links reach across.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    starts, ends = np.repeat(np.arange(len(points)), neighbours.shape[1]), neighbours.ravel()
    lengths = np.linalg.norm(points[starts] - points[ends], axis=1) + 1e-30
    links = np.array([starts, ends], np.int32)  # SciPy 1.15 takes no wider indices here
    tree = minimum_spanning_tree(sparse.csr_array((lengths, links), (len(points),) * 2)).tocoo()
    is_inner = labels[tree.row] == labels[tree.col]
    longest, way_out = np.zeros(k), np.full(k, np.inf)
    np.maximum.at(longest, labels[tree.row[is_inner]], tree.data[is_inner])
    for end in (tree.row, tree.col):
        np.minimum.at(way_out, labels[end[~is_inner]], tree.data[~is_inner])
    return np.asarray(way_out > _WIDE_MOAT * longest)


def _links_across_middle(points: Array, neighbours: Array, is_member: Array) -> int:
    """The links that are severed if the members are halved across their first principal axis."""
    centred = points[is_member] - points[is_member].mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    sides = np.zeros(len(points))
    sides[is_member] = np.where(along > np.median(along), 1, -1)
    return int(np.count_nonzero(sides[:, None] * sides[neighbours] < 0))
