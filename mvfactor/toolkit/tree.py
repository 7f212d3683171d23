"""A tree of nested clusterings of a graph, whose clusters may be of any sizes.

k-means on a spectrum favours clusters of like size. Here the nodes are cut into many small cells,
the leaves. Then the two clusters with the most links for their volumes are merged, again and again,
which is modularity at an ever lower resolution.

Bonald et al., "Hierarchical graph clustering using node pair sampling", MLG, 2018.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mvfactor.support.arrays import Array, Matrix
from mvfactor.toolkit import communities
from mvfactor.toolkit.cells import small_cells

_USUAL_CELLS = 250  # of a few thousand nodes, that is about one neighbourhood each
_CELLS_PER_CLUSTER = 3  # for a large k, so that small clusters still get a cell
_NODES_PER_CELL = 4  # at the least, on average
_PRIOR_LINKS = 1e-9  # between any two cells, so that of those with none the smallest merge first

_GAP = 0.15  # of `Splits.crossing`; a cut through a cloud of many dimensions severs more
_FEWEST_PARTED = 10  # nodes; fewer lie apart by chance
_LEAST_PARTED = 0.1  # of an even cluster; a smaller pocket must not cost a real cluster its place
_BALANCE_POWER = 0.25  # a large cloud can be halved more cleanly than a small one, by about this


class Splits(NamedTuple):
    """Each array has a row for each split, from the root down. Split i makes cluster i + 2."""

    sides: Array
    """(n_splits, 2): each side is a split's number, or −1 − the number of a leaf."""
    resolution: Array
    """The resolution at which the split leaves modularity as it was."""
    crossing: Array
    """The share of one side's links within the pair that cross to the other, summed over both."""
    smaller_side: Array
    """Its number of nodes."""
    severed: Array
    """The share of all links that it severs."""
    severed_by_chance: Array
    """The same, in a random graph with these degrees."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Nested clusterings of a graph's nodes. Make one with `Tree.grow`.

    Every cut is (n_nodes,), with labels from 0. It has fewer clusters than asked for only if the
    tree has fewer leaves.

    Attributes:
        graph: Sparse and symmetric: (n_nodes, n_nodes).
        leaves: Each node's leaf: (n_nodes,).
        splits: The merges that built it, undone from the last.
        finest_resolution: That at which the leaves were formed. The tree says nothing of higher
            ones.
    """

    graph: Matrix
    leaves: Array
    splits: Splits
    finest_resolution: float

    @classmethod
    def grow(cls, graph: Matrix, points: Array, n_clusters: int, rng: np.random.Generator) -> Self:
        """Grow a tree from small cells of the points.

        Args:
            graph: Sparse and symmetric: (n_nodes, n_nodes).
            points: The nodes' coordinates, (n_nodes, width). They only give the first cells.
            n_clusters: The tree gets at least so many leaves, if so many points differ.
            rng: For the cells.

        Returns:
            The tree.
        """
        wanted = max(_USUAL_CELLS, _CELLS_PER_CLUSTER * n_clusters)
        n_cells = max(min(wanted, len(points) // _NODES_PER_CELL), n_clusters)
        cells = small_cells(points, n_cells, rng)
        resolution = communities.fitting_resolution(graph, cells)
        leaves = communities.tightened(graph, cells, resolution, rng)
        leaves = leaves if leaves.max() + 1 >= n_clusters else cells
        return cls(graph, leaves, _merged(graph, leaves), resolution)

    @property
    def n_leaves(self) -> int:
        """The most clusters that a cut can have."""
        return len(self.splits.sides) + 1

    def cut(self, n_clusters: int) -> Array:
        """Undo the last merges. The cuts for all k are nested.

        Args:
            n_clusters: k.

        Returns:
            Each node's cluster: (n_nodes,).
        """
        return self._labels(list(range(min(n_clusters, self.n_leaves) - 1)))

    def cut_at_gaps(self, n_clusters: int, rng: np.random.Generator, seek_rare: bool) -> Array:
        """Split where a gap lies before anywhere else, then move nodes to their likeliest cluster.

        Modularity alone cuts a large cluster in pieces before it parts a rare one.

        Args:
            n_clusters: k.
            rng: For the moves.
            seek_rare: Once no gap is left, split where the fewest links cross, rather than by
                modularity. That suits data in which most clusters stand apart.

        Returns:
            Each node's cluster: (n_nodes,).
        """
        chosen = self._first_splits(n_clusters, seek_rare)
        return communities.refined(self.graph, self._labels(chosen), rng)

    def share_at_gaps(self, n_clusters: int) -> float:
        """The share of the k − 1 splits that can be made where a gap lies.

        Args:
            n_clusters: k.

        Returns:
            From 0 to 1.
        """
        chosen = self._first_splits(n_clusters, seek_rare=False)
        return float(self._is_gap(n_clusters)[chosen].mean()) if chosen else 0.0

    def lies_at_gap(self) -> Array:
        """Whether each split parts more than a few nodes, and severs few of their links."""
        at_gap: Array = (self.splits.crossing < _GAP) & (self.splits.smaller_side >= _FEWEST_PARTED)
        return at_gap

    def _is_gap(self, n_clusters: int) -> Array:
        fewest = max(_FEWEST_PARTED, _LEAST_PARTED * len(self.leaves) / n_clusters)
        is_in_plain_cut = np.arange(self.n_leaves - 1) < n_clusters - 1
        counts = (self.splits.smaller_side >= fewest) | is_in_plain_cut
        is_gap: Array = (self.splits.crossing < _GAP) & counts
        return is_gap

    def _first_splits(self, n_clusters: int, seek_rare: bool) -> list[int]:
        """A split can be made only after the one above it."""
        splits, is_gap = self.splits, self._is_gap(n_clusters)
        others = splits.resolution
        if seek_rare:
            others = splits.crossing * splits.severed_by_chance**_BALANCE_POWER
        ranks = np.lexsort((np.where(is_gap, splits.resolution, others), ~is_gap)).argsort()
        chosen, waiting = list[int](), [(0, 0)] * (self.n_leaves > 1)
        while waiting and len(chosen) < n_clusters - 1:
            chosen.append(heapq.heappop(waiting)[1])
            for side in splits.sides[chosen[-1]].tolist():
                if side >= 0:
                    heapq.heappush(waiting, (ranks[side], side))
        return chosen

    def _labels(self, chosen: list[int]) -> Array:
        """A split's first side keeps its label, and the second gets a new one if it is chosen."""
        new_labels = {split: label for label, split in enumerate(chosen, 1)}
        of_side = {0: 0, -1: 0}
        for split, (first, second) in enumerate(self.splits.sides.tolist()):
            of_side[first], of_side[second] = of_side[split], new_labels.get(split, of_side[split])
        labels: Array = np.array([of_side[-1 - leaf] for leaf in range(self.n_leaves)])[self.leaves]
        return labels


def _merged(graph: Matrix, leaves: Array) -> Splits:
    """Merge the leaves down to one cluster, always the pair with the highest link density."""
    links = communities.links_between(graph, leaves) + _PRIOR_LINKS
    volumes, sizes, total = links.sum(axis=1), np.bincount(leaves), links.sum()
    density = links / np.outer(volumes, volumes)
    np.fill_diagonal(density, -np.inf)
    bounds, sides, rows = density.max(axis=1), -1 - np.arange(len(links)), []
    for split in range(len(links) - 2, -1, -1):
        kept, gone = pair = _best_pair(density, bounds)
        between, by_chance = links[kept, gone], volumes[pair].prod() / total
        crossing = (between / (links[pair, pair] + between)).sum()
        shares = (2 * between / total, 2 * by_chance / total)
        rows.append((*sides[pair], between / by_chance, crossing, sizes[pair].min(), *shares))

        density[kept] = density[:, kept] = volumes[pair] @ density[pair] / volumes[pair].sum()
        density[gone] = density[:, gone] = bounds[gone] = -np.inf
        links[kept] += links[gone]
        links[:, kept] += links[:, gone]
        volumes[kept], sizes[kept], sides[kept] = volumes[pair].sum(), sizes[pair].sum(), split
        bounds[kept] = density[kept].max()
    table = np.array(rows[::-1]).reshape(-1, 7)
    return Splits(table[:, :2].astype(int), *table[:, 2:].T)


def _best_pair(density: Array, bounds: Array) -> list[int]:
    """A merge only averages entries, so a row's old maximum stays an upper bound on it."""
    while True:
        row = int(bounds.argmax())
        column = int(density[row].argmax())
        if density[row, column] >= bounds[row]:
            return [row, column]
        bounds[row] = density[row, column]
