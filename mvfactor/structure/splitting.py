"""Splits the clusters whose parts plainly stand apart.

One resolution for all clusters favours families of types, which last longest. So each cluster is
also looked at by itself. It is cut into cells, and the least separated two are merged, again and
again. Then those merges are undone from the last, as long as a gap lies there.

The separation d′ of two groups is the distance between their means, over their pooled deviation
along that line. The halves of one Gaussian have about 2.7.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mvfactor.structure.gaps import straight_gaps
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit import Tree
from mvfactor.toolkit.communities import links_between, refined, renumbered

_CELLS, _CELLS_PER_CLUSTER = 40, 2  # in all, at least; finer ones lie apart by chance
_FEWEST_IN_PART = 15  # landmarks; fewer are one neighbourhood
_APART = 4  # d′; about 2 % of each side then lie beyond the border
_BEYOND_HALVES = 1.5  # times d′ of the larger part's halves, which is high in data full of pockets
_FAR_APART, _FEW_LINKS = 4.5, 0.15  # d′ and `_Merge.crossing`; then the parts may have parts too
_BEYOND_A_CLOUD = 3.3  # d′; enough where the batches show that a part is real
_BOTH, _LACKING = 0.2, 0.1  # of a batch's members; at that d′, 5 % land in the wrong part
_NEARLY_ALL = 0.8  # of the smaller part, for the same reason
_SIZE_COST = 0.3  # of d′, for each e-fold of a cluster's size
_HALVING_ROUNDS = 3  # of 2-means, after a cut across the first principal axis


@dataclass(frozen=True, eq=False)
class _Merge:
    """A group of landmarks: a cell, or two such groups together."""

    rows: Array
    cells: list[int]
    parts: tuple["_Merge", ...] = ()
    """The larger first."""
    separation: float = 0.0
    crossing: float = 1.0
    """The share of one part's links within the pair that cross to the other, summed over both."""


def split_at_gaps(tree: Tree, points: Array, labels: Array, batches: Array | None = None) -> Array:
    """The landmarks' clusters, each whole or in parts. `tree` and `points` are the picture's."""

    def parts(group: _Merge) -> list[_Merge]:
        if _is_at_gap(group, points) or (batches is not None and _is_a_state(group, batches)):
            return [each for part in group.parts for each in parts(part)]
        return [group]

    groups = [part for root in _merges(tree, points, labels) for part in parts(root)]
    if len(groups) == labels.max() + 1:
        return labels
    split = np.empty_like(labels)
    for number, group in enumerate(groups):
        split[group.rows] = number
    return refined(tree.graph, split, generator_for("cuts"))


def split_into(tree: Tree, points: Array, labels: Array, n_clusters: int) -> Array:
    """The same clusters, with the numbers that none has given to parts of them.

    Parts at a gap come first. Then the cluster with the best separated halves is halved, and a
    small one rather than a large one, which is likelier to be one type.
    """

    def offer(group: _Merge) -> tuple[float, _Merge]:
        if _is_at_gap(group, points):
            return np.inf, group
        halved = _halved(group.rows, points)
        return halved.separation - _SIZE_COST * np.log(len(group.rows)), halved

    labels, offers = labels.copy(), list(map(offer, _merges(tree, points, labels)))
    for number in np.setdiff1d(np.arange(n_clusters), labels):
        if not (offers := [each for each in offers if each[1].parts]):
            break
        offers.sort(key=lambda each: (each[0], each[1].separation))
        parts = offers.pop()[1].parts
        labels[parts[1].rows] = number
        offers += map(offer, parts)
    return labels


def _is_at_gap(group: _Merge, points: Array) -> bool:
    if group.separation < _APART:
        return False
    larger, smaller = group.parts
    is_beyond_halves = group.separation >= _BEYOND_HALVES * _halved(larger.rows, points).separation
    # If a plain gap parts the larger one, its halves are no measure of what chance does.
    if not (_is_plain(group) or _is_plain(larger) or is_beyond_halves):
        return False
    # The far end of a skewed cloud has a high d′ too, but no thin place before it.
    sides = np.isin(group.rows, smaller.rows).astype(int)
    return bool(straight_gaps(points[group.rows], sides).apart.any())


def _is_plain(group: _Merge) -> bool:
    return group.separation >= _FAR_APART and group.crossing < _FEW_LINKS


def _is_a_state(group: _Merge, batches: Array) -> bool:
    """Whether some batches hold both parts, and others only the larger one.

    A slice of a cloud would be in all batches, and what is left of an offset in none with the rest.
    """
    if group.separation < _BEYOND_A_CLOUD:
        return False
    larger, smaller = (
        np.bincount(batches[p.rows], minlength=batches.max() + 1) for p in group.parts
    )
    shares = smaller / np.maximum(larger + smaller, 1)
    has_both, lacks_it = np.minimum(shares, 1 - shares) > _BOTH, shares < _LACKING
    is_mostly_so = (
        smaller[has_both].sum() > _NEARLY_ALL * smaller.sum(),
        larger[lacks_it].sum() >= max(_FEWEST_IN_PART, larger.sum() / 3),
    )
    return bool(all(is_mostly_so))


def _merges(tree: Tree, points: Array, labels: Array) -> Iterator[_Merge]:
    """The last merge of each cluster."""
    fine = tree.cut(max(_CELLS, _CELLS_PER_CLUSTER * (labels.max() + 1)))
    cells = renumbered(labels * (fine.max() + 1) + fine)
    links = links_between(tree.graph, cells)

    def merged(*pair: _Merge) -> _Merge:
        larger, smaller = sorted(pair, key=lambda part: -len(part.rows))
        between = links[np.ix_(larger.cells, smaller.cells)].sum()
        crossing = sum(
            between / (links[np.ix_(p.cells, p.cells)].sum() + between or 1) for p in pair
        )
        separation = -1.0 - crossing  # a small part goes first, to where most of its links are
        if len(smaller.rows) >= _FEWEST_IN_PART:
            separation = _separation(points[larger.rows], points[smaller.rows])
        rows = np.concatenate([larger.rows, smaller.rows])
        return _Merge(rows, larger.cells + smaller.cells, (larger, smaller), separation, crossing)

    for cluster in np.unique(labels):
        own = np.unique(cells[labels == cluster]).tolist()
        groups = [_Merge(np.flatnonzero(cells == cell), [cell]) for cell in own]
        offers = [merged(*pair) for pair in combinations(groups, 2)]
        while offers:
            best = min(offers, key=lambda offer: offer.separation)
            groups = [group for group in groups if group.cells[0] not in best.cells]
            offers = [offer for offer in offers if set(best.cells).isdisjoint(offer.cells)]
            offers += [merged(best, group) for group in groups]
            groups.append(best)
        yield groups[0]


def _separation(first: Array, second: Array) -> float:
    """d′, with each point left out of its own mean, which in many dimensions would add much."""
    depths = []
    for own, other in ((first, second.mean(axis=0)), (second, first.mean(axis=0))):
        means = (own.sum(axis=0) - own) / (len(own) - 1)
        lengths = np.linalg.norm(means - other, axis=1)
        depths.append(np.vecdot(own - (means + other) / 2, means - other) / (lengths + 1e-30))
    pooled = sum(len(side) * side.var() for side in depths) / (len(first) + len(second))
    return float(sum(side.mean() for side in depths) / (np.sqrt(pooled) + 1e-30))


def _halved(rows: Array, points: Array) -> _Merge:
    """These landmarks in two parts by 2-means; or whole, if a part is too small for a mean."""
    centred = points[rows] - points[rows].mean(axis=0)
    is_first = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
    found = _Merge(rows, [])
    for _ in range(_HALVING_ROUNDS):
        if min(is_first.sum(), (~is_first).sum()) < FEWEST_IN_A_MEAN:
            break
        halves = centred[is_first], centred[~is_first]
        parts = sorted((rows[is_first], rows[~is_first]), key=len, reverse=True)
        found = _Merge(rows, [], tuple(_Merge(part, []) for part in parts), _separation(*halves))
        first, second = (half.mean(axis=0) for half in halves)
        is_first = (centred - (first + second) / 2) @ (first - second) > 0
    return found
