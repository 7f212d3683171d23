"""The few samples that lie far from all the others in a view.

Three things make an outlier. It is far from the centre. A gap parts it from the rest, wider than
the tail of the rest would leave by chance, so a long tail has none. And it has no company out
there, so a small cluster has none.
"""

from collections.abc import Sequence

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.scaling.step_block import Block
from mvfactor.data.scaling.view_summary import ViewSummary
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for

MOST_OUTLIERS = 0.05
"""Of the samples. More than that are a part of the data, however far they lie."""
_FAR = 5  # times the median distance from the centre; a nearer sample cannot hold a cluster alone
_LEAST_GAP = 1.5  # the nearest outlier's distance from the centre, over that of the next sample
_BEYOND_THE_TAIL = 7  # mean gaps; a Pareto tail leaves one so wide once in a thousand times
_TAIL_SHARE = 0.1  # of the samples, whose gaps show how long the tail is
_FEWEST_IN_TAIL = 10  # gaps; fewer give too rough a mean
_COMPANIONS = 2  # beside the sample itself; two that agree may be one mistake made twice
_CLOSE = 2  # times the median distance between ordinary samples
_SURROUNDINGS = 0.25  # of a sample's distance from the centre; other far clusters lie beyond it
_TOGETHER = 0.75  # likewise; rows that are far in directions of their own lie 1.4 apart
_LOOSE_COMPANIONS, _OF_THE_FAR = 4, 0.25  # a loose group needs more, and a part of all far samples
_ANOTHER_UNIT = 50  # times the median distance; so far out lie rows that are in the wrong unit
_IDENTICAL = 1e-5  # of that distance; the rows may have been multiplied in float32
_PROJECTED_AXES = 32  # a random projection this wide keeps distances to about a quarter
_ORDINARY_ROWS = 200  # enough for a median
_MOST_COMPARED = 5000  # far samples; of more, a random part is searched for company
_BLOCK_ROWS = 500  # bounds the memory of their distances
_FEWEST_FEATURES = 3  # in a narrower view, a row holds one value by chance


def distances_from_centre(data: Data, scalings: Sequence[Scaling]) -> Array:
    """From each view's fitted mean: (n_samples, n_views), with 0 where a sample lacks the view."""
    squares = data.row_norms()
    for view, scaling in enumerate(scalings):
        centre = scaling.scaled_fill
        if scaling.rows == "keep" and centre.any():
            squares[:, view] = data.view(view).distances([centre[None]], np.ones(1))[:, 0]
    return np.sqrt(squares)


def reach_of(distances: Array) -> Array:
    """For each view, the distance beyond which a new sample would have been an outlier among those
    that have these `distances_from_centre`."""
    usual = [
        np.median(view_distances[view_distances > 0]) if view_distances.any() else np.inf
        for view_distances in distances.T
    ]
    return np.asarray(np.maximum(_FAR * np.array(usual), _LEAST_GAP * distances.max(axis=0)))


def outliers_in(view: Data, distances: Array, raw: Profile, scaling: Scaling) -> Array:
    """The rows of one view's outliers.

    Args:
        view: The scaled view.
        distances: Its column of `distances_from_centre`.
        raw: The view before scaling.
        scaling: How it was scaled.
    """
    far = _beyond_a_gap(distances)
    # A scaling that evens out the rows' sizes hides a row of 9999s, which still forms a cluster.
    may_hide = bool(scaling.transforms) or scaling.rows != "keep"
    may_hide = may_hide and raw.findings.has_full_row is not False
    if not (len(far) or may_hide):
        return far
    sizes, is_constant = np.zeros((2, view.n_samples))
    by_row = ViewSummary(raw, keeps_zeros=True).for_each_row(_size_and_constancy)
    has = view.presence()[:, 0]
    sizes[has], is_constant[has] = by_row.T
    lonely = far[~_in_company(view, distances, far, is_constant[far] > 0)] if len(far) else far
    if not may_hide or raw.width < _FEWEST_FEATURES or not sizes.any():
        return lonely
    fillers = np.flatnonzero((is_constant > 0) & (sizes > _FAR * np.median(sizes[sizes > 0])))
    return np.union1d(lonely, fillers) if len(fillers) <= MOST_OUTLIERS * has.sum() else lonely


def _beyond_a_gap(distances: Array) -> Array:
    """The rows beyond the lowest gap that parts far samples from the rest.

    In a Pareto tail, j times the gap in log distance below the j-th farthest sample is exponential,
    with one mean for all j. That mean is Hill's estimator (Annals of Statistics, 1975).
    """
    positive = distances[distances > 0]
    most = int(MOST_OUTLIERS * len(positive))
    if not most or positive.max() < (least := _FAR * np.median(positive)):
        return np.empty(0, int)
    n_tail = max(int(_TAIL_SHARE * len(positive)), _FEWEST_IN_TAIL)
    farthest = np.sort(positive)[::-1][: most + n_tail + 1]
    gaps = -np.diff(np.log(farthest))
    scaled_gaps = gaps * np.arange(1, len(gaps) + 1)
    wide = (gaps[:most] > np.log(_LEAST_GAP)) & (farthest[:most] >= least)
    for rank in np.flatnonzero(wide)[::-1]:
        if scaled_gaps[rank] > _BEYOND_THE_TAIL * scaled_gaps[rank + 1 :][:n_tail].mean():
            return np.flatnonzero(distances >= farthest[rank])
    return np.empty(0, int)


def _in_company(view: Data, distances: Array, far: Array, is_constant: Array) -> Array:
    """For each far row, whether it is one of a group: a compact one, or a larger and looser one.

    Rows that hold one value throughout, and equal each other, are a code and no group.
    """
    from scipy.spatial.distance import cdist, pdist

    if len(far) <= _COMPANIONS:
        return np.zeros(len(far), bool)
    rng, width = generator_for("outliers"), view.views[0].width
    axes = np.eye(min(width, _PROJECTED_AXES))
    if width > _PROJECTED_AXES:
        axes = rng.standard_normal((_PROJECTED_AXES, width)) / np.sqrt(_PROJECTED_AXES)
    ordinary = drawn_rows(np.setdiff1d(np.flatnonzero(distances > 0), far), _ORDINARY_ROWS, rng)
    close = _CLOSE * np.median(pdist(view.take(ordinary).project([axes], precise=True)))
    typical = np.median(distances[ordinary])
    points = view.take(far).project([axes], precise=True)
    compared = drawn_rows(len(far), _MOST_COMPARED, rng)
    found = np.zeros(len(far), bool)
    for rows in np.array_split(np.arange(len(far)), -(-len(far) // _BLOCK_ROWS)):
        apart, to_centre = cdist(points[rows], points[compared]), distances[far[rows], None]
        same = apart <= _IDENTICAL * to_centre
        others = (rows[:, None] != compared) & ~(same & is_constant[rows, None])
        n_close = (others & (same | (apart <= close))).sum(axis=1)
        # Among many scattered outliers in few dimensions, some lie close together by chance.
        n_around = (others & (apart <= _SURROUNDINGS * to_centre)).sum(axis=1)
        is_compact = (n_close >= _COMPANIONS) & (2 * n_close >= n_around)
        n_together = (others & (apart <= _TOGETHER * to_centre)).sum(axis=1)
        is_loose = n_together >= max(_LOOSE_COMPANIONS, _OF_THE_FAR * len(compared))
        found[rows] = is_compact | (is_loose & (distances[far[rows]] < _ANOTHER_UNIT * typical))
    return found


def _size_and_constancy(block: Block) -> Array:
    """Each row's length, and 1 if all its features hold one value: (n_rows, 2)."""
    sums, squares = block.row_sums(block.values), block.row_sums(block.values**2)
    # By Cauchy and Schwarz, only then does the squared sum reach this.
    return np.column_stack([np.sqrt(squares), sums**2 >= (1 - 1e-9) * block.width * squares])
