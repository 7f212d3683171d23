"""One input of a check."""

from dataclasses import dataclass, replace

import numpy as np

from mvfactor.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Case:
    """Arguments for one fit.

    Attributes:
        views: Samples × features. A row of NaN is a sample that the view lacks.
        n_clusters: k.
        seed: The fit's seed.
        scale: The scaling of every view.
        searched: Whether the fit is the method's search, and not one plain run.
        classes: The clusters that the samples were drawn from, if the check needs them.
    """

    views: list[Array]
    n_clusters: int
    seed: int
    scale: str = "auto"
    searched: bool = False
    classes: Array | None = None

    @property
    def n_samples(self) -> int:
        return len(self.views[0])

    def take(self, rows: Array) -> "Case":
        """The same case with these rows, in this order."""
        classes = None if self.classes is None else self.classes[rows]
        return replace(self, views=[view[rows] for view in self.views], classes=classes)

    def __repr__(self) -> str:
        with np.printoptions(precision=6, threshold=200, linewidth=96):
            views = "".join(f"\n{view!r}," for view in self.views).replace("\n", "\n    ")
        settings = f"n_clusters={self.n_clusters}, seed={self.seed}, scale={self.scale!r}"
        return f"Case({settings}, searched={self.searched}, views=[{views}\n])"
