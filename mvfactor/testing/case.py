"""One input of a check."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mvfactor.core.side import SideColumn
from mvfactor.support.arrays import Array

_KNOWN_SHARE = 0.2  # of the samples, in a column that may be partial; an outcome lacks so many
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
        scores: The factors that the samples were drawn from, if any: (n_samples, n_clusters).
    """

    views: list[Array]
    n_clusters: int
    seed: int
    scale: str = "auto"
    searched: bool = False
    classes: Array | None = None
    side: dict[str, Array] = field(default_factory=dict)
    scores: Array | None = None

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
        views, scores = (
            [view[rows] for view in self.views],
            None if self.scores is None else self.scores[rows],
        )
        return replace(self, views=views, classes=classes, side=side, scores=scores)

    def with_planted(
        self, draw: Callable[[np.random.Generator], tuple[Sequence[Array], Array]]
    ) -> "Case":
        """The same case with an author's data, if that has the kind of truth that this one has.

        Args:
            draw: The `planted` of a method.

        Returns:
            The case with those views, and their clusters or their scores.
        """
        given, truth = draw(np.random.default_rng([self.seed, *b"planted"]))
        views, truth = list(map(np.asarray, given)), np.asarray(truth)
        if truth.ndim == 2 and self.scores is not None:
            return replace(self, views=views, n_clusters=truth.shape[1], scores=truth)
        if truth.ndim == 1 and self.classes is not None:
            names, classes = np.unique(truth, return_inverse=True)
            return replace(self, views=views, n_clusters=len(names), classes=classes)
        return self

    def with_side(self, columns: Iterable[SideColumn]) -> "Case":
        """The same case with made-up values for these columns.

        Classes of which only some are known follow the true clusters, if there are any. All else
        has nothing to do with the views. An outcome is left out where there are no true clusters,
        and else for every other seed.

        Args:
            columns: Those that the method declares.

        Returns:
            The case with them as `side`.
        """
        rng, side = np.random.default_rng([self.seed, *b"side"]), {}
        for column in columns:
            if column.outcome and (self.classes is None or self.seed % 2):
                continue
            values = rng.integers(self.n_clusters, size=self.n_samples).astype(float)
            if column.kind == "numbers":
                values = rng.uniform(*_NUMBERS, self.n_samples)
            elif column.partial and self.classes is not None:
                values = self.classes.astype(float)
            if column.partial:
                known_share = 1 - _KNOWN_SHARE if column.outcome else _KNOWN_SHARE
                values[rng.random(self.n_samples) > known_share] = np.nan
            side[column.name] = values
        return replace(self, side=side)

    def __repr__(self) -> str:
        with np.printoptions(precision=6, threshold=200, linewidth=96):
            views = "".join(f"\n{view!r}," for view in self.views).replace("\n", "\n    ")
            side = f", side={self.side!r}" * bool(self.side)
        settings = f"n_clusters={self.n_clusters}, seed={self.seed}, scale={self.scale!r}"
        return f"Case({settings}, searched={self.searched}, views=[{views}\n]{side})"
