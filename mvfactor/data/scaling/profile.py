"""A view's statistics as it is given, and as each step of a chain leaves it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from mvfactor.data.chunking.pieces import Pieces
from mvfactor.data.scaling.scan import Findings, scan
from mvfactor.data.scaling.statistics import NonzeroCounts, ViewStatistics
from mvfactor.data.scaling.transforms import Transform, require_kept_zeros, settled, transformed
from mvfactor.support.arrays import Matrix

_FLOAT32_SIZE = 1e9  # a single value may be thousands of times its feature's usual size


@dataclass(frozen=True)
class _Origin:
    """What the steps of a chain must know of the view before the first of them.

    It is not that view's profile, since a cycle of references would keep the data alive for long.
    """

    is_large: bool
    suits_float32: bool
    """Whether it is large, and the squares of its values are well within that range."""

    @classmethod
    def of(cls, view: ViewStatistics) -> _Origin:
        return cls(view.is_large, view.is_large and is_in_float32_range(view))


def is_in_float32_range(view: ViewStatistics) -> bool:
    """Whether the squares of a view's values are well within it."""
    size = np.max(np.abs(view.moments.mean) + view.moments.deviation)
    return bool(1 / _FLOAT32_SIZE < size < _FLOAT32_SIZE)


class Profile(ViewStatistics):
    """Statistics of a view, which lead to those of the same view under scaling steps."""

    def __init__(
        self,
        pieces: Pieces,
        width: int,
        findings: Findings | None = None,
        glanced: list[Matrix] | None = None,
        nonzeros: NonzeroCounts | None = None,
        origin: _Origin | None = None,
    ) -> None:
        """`origin` is given for a view under scaling steps."""
        super().__init__(pieces, width, findings, glanced, nonzeros, origin is not None)
        self._given_origin = origin
        self._next: tuple[Transform, Profile] | None = None
        """What `then` last gave. Fitting a chain and applying it ask for the same steps."""
        self._settled: Profile | None = None

    def then(self, transform: Transform) -> Profile:
        """The view under one more step, which is applied whenever rows are read."""
        if self._next is None or self._next[0] is not transform:
            origin, step = self._origin, transform.step
            checked = self.pieces.map(require_kept_zeros, transform)
            pieces = checked.map(transformed, transform, origin.suits_float32).keep_rows()
            nonzeros = self._nonzero_counts() if step.keeps_zeros and step.keeps_non_zeros else None
            self._next = (transform, Profile(pieces, self.width, nonzeros=nonzeros, origin=origin))
        return self._next[1]

    def after(self, transforms: tuple[Transform, ...], findings: Findings | None = None) -> Profile:
        """The view under a whole chain, whose steps are applied in one pass. The result is kept.

        With its `findings`, that pass is spared.
        """
        last = reduce(Profile.then, transforms, self)
        return last.at_end_of_chain(findings) if transforms else self

    def at_end_of_chain(self, findings: Findings | None) -> Profile:
        """The view that `then` gave, settled and scanned once."""
        if self._settled is None:
            pieces = self.pieces.map(settled, self._origin.is_large)
            pieces = (pieces.map(scan) if findings is None else pieces).keep_rows()
            self._settled = Profile(pieces, self.width, findings, origin=self._origin)
        return self._settled

    @cached_property
    def _origin(self) -> _Origin:
        return self._given_origin or _Origin.of(self)
