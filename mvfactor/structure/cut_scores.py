"""How long each cut of the picture's trees lasts as the resolution of modularity changes.

A cut is the best one over a range of resolutions: from that of its last split to that of the next.
Real clusters last over a wide range, and slices of a cloud over a narrow one.

Lambiotte, Delvenne and Barahona, "Random walks, Markov processes and the multiscale modular
organization of complex networks", IEEE Transactions on Network Science and Engineering, 2014.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit import Tree
from mvfactor.toolkit.communities import refined

_LOW_RESOLUTION = 0.2  # added before the logarithm; far below it, a few stray links set the value
_ALIKE = 0.02  # in `Cut.fineness`; cuts so close differ by a few samples, and share their ranges
_RARE_GAIN = 1.01  # breaks the tie between alike cuts for the one that parts a rare cluster
_NO_LINKS = 0.01  # of `Splits.crossing`; a cut through even a line of samples has more
_GAP_POWER = 0.5  # of the number of clusters; from 0.3 to 1, the choices are about as good


@dataclass(frozen=True)
class Cut:
    tree: Tree
    n_clusters: int
    fineness: float
    """The logarithm of its effective number of clusters, to which a tiny one adds little."""
    modularity: float
    persistence: float
    """The width of its range on a logarithmic scale, with those of alike cuts, over all trees."""
    score: float
    """persistence × modularity × the share of the links that lie within clusters."""
    apart: float | None = None
    """The share of the samples whose cluster a gap surrounds, once that has been tested."""
    tested_labels: Array | None = field(default=None, compare=False)
    """The `refined_labels` of that test."""

    def labels(self) -> Array:
        return self.tree.cut(self.n_clusters)

    def lies_at_gaps(self) -> bool:
        """Whether hardly a link crosses any of its splits."""
        return bool((self.tree.splits.crossing[: self.n_clusters - 1] < _NO_LINKS).all())

    def refined_labels(self) -> Array:
        """`labels`, after each node has moved to its likeliest cluster."""
        if self.tested_labels is not None:
            return self.tested_labels
        return refined(self.tree.graph, self.labels(), generator_for("cuts"))

    def tested(self, labels: Array, apart: float) -> "Cut":
        """Clusters that stand apart raise the score, by up to the root of their number.

        Families of types last longer than the types, but the types are the better answer if they
        are as distinct.
        """
        gain = float(np.exp(_GAP_POWER * apart * self.fineness))
        return replace(self, apart=apart, score=gain * self.score, tested_labels=labels)


def best_cuts(trees: list[Tree]) -> dict[int, Cut]:
    """For each k from 2 that some tree reaches, the cut with the highest score."""
    fineness = [-np.log(_by_chance(tree)) for tree in trees]
    all_fineness, all_widths = np.concatenate(fineness), np.concatenate(list(map(_widths, trees)))
    best: dict[int, Cut] = {}
    for tree, of_tree in zip(trees, fineness, strict=True):
        likeness = np.exp(-np.abs(of_tree[:, None] - all_fineness) / _ALIKE)
        persistence = likeness @ all_widths / len(trees)
        within = 1 - np.cumsum(tree.splits.severed)
        modularity = within - _by_chance(tree)
        scores = persistence * np.maximum(modularity, 0) * within
        is_rare = np.diff(of_tree, prepend=0) < _ALIKE
        scores *= _RARE_GAIN ** np.cumsum(is_rare & tree.lies_at_gap())
        rows = np.column_stack([of_tree, modularity, persistence, scores]).tolist()
        for cut in (Cut(tree, k, *row) for k, row in enumerate(rows, 2)):
            if cut.n_clusters not in best or cut.score > best[cut.n_clusters].score:
                best[cut.n_clusters] = cut
    return best


def _by_chance(tree: Tree) -> Array:
    """For each k from 2, the share of a random graph's links that would lie within clusters."""
    shares: Array = 1 - np.cumsum(tree.splits.severed_by_chance)
    return shares


def _widths(tree: Tree) -> Array:
    """For each k from 2, the width of its range of resolutions."""
    ends = np.minimum(np.append(tree.splits.resolution, np.inf), tree.finest_resolution)
    return np.diff(np.log(np.maximum.accumulate(ends) + _LOW_RESOLUTION))
