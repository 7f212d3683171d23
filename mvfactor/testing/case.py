"""One input of a check."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from mvfactor.core.side import SideColumn
from mvfactor.support.arrays import Array

_KNOWN_SHARE = 0.2  # of the samples, in a column that may be partial
_NUMBERS = (0.5, 2.0)  # positive, so that they also serve as weights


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
        side: The side columns, if the method declares any.
    """

    views: list[Array]
    n_clusters: int
    seed: int
    scale: str = "auto"
    searched: bool = False
    classes: Array | None = None
    side: dict[str, Array] = field(default_factory=dict)

    @property
    def n_samples(self) -> int:
        """The number of rows in each view."""
        return len(self.views[0])

    def take(self, rows: Array) -> "Case":
        """Pick some of the samples.

        Args:
            rows: Their numbers, in the order that is wanted.

        Returns:
            The same case with those.
        """
        classes = None if self.classes is None else self.classes[rows]
        side = {name: column[rows] for name, column in self.side.items()}
        return replace(self, views=[view[rows] for view in self.views], classes=classes, side=side)

    def with_side(self, columns: Iterable[SideColumn]) -> "Case":
        """The same case with made-up values for these columns.

        Classes of which only some are known follow the true clusters, if there are any. All else
        has nothing to do with the views.

        Args:
            columns: Those that the method declares.

        Returns:
            The case with them as `side`.
        """
        rng, side = np.random.default_rng([self.seed, *b"side"]), {}
        for column in columns:
            values = rng.integers(self.n_clusters, size=self.n_samples).astype(float)
            if column.kind == "numbers":
                values = rng.uniform(*_NUMBERS, self.n_samples)
            elif column.partial and self.classes is not None:
                values = self.classes.astype(float)
            if column.partial:
                values[rng.random(self.n_samples) > _KNOWN_SHARE] = np.nan
            side[column.name] = values
        return replace(self, side=side)

    def __repr__(self) -> str:
        with np.printoptions(precision=6, threshold=200, linewidth=96):
            views = "".join(f"\n{view!r}," for view in self.views).replace("\n", "\n    ")
            side = f", side={self.side!r}" * bool(self.side)
        settings = f"n_clusters={self.n_clusters}, seed={self.seed}, scale={self.scale!r}"
        return f"Case({settings}, searched={self.searched}, views=[{views}\n]{side})"
