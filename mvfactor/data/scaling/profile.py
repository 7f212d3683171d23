"""A view's statistics as it is given, and as each step of a chain leaves it."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from mvfactor.data.chunking.pieces import Pieces
from mvfactor.data.scaling import counting
from mvfactor.data.scaling.scan import Findings, RawView, findings_in
from mvfactor.data.scaling.statistics import NonzeroCounts, ViewStatistics, glanced_places
from mvfactor.data.scaling.transforms import Transform, settled, transformed
from mvfactor.support.arrays import Array, Matrix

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
        size = np.max(np.abs(view.moments.mean) + view.moments.deviation)
        return cls(view.is_large, view.is_large and bool(1 / _FLOAT32_SIZE < size < _FLOAT32_SIZE))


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
        """`origin` is given in the middle of a chain."""
        super().__init__(pieces, width, findings, glanced, nonzeros)
        self._given_origin = origin
        self._next: tuple[Transform, Profile] | None = None
        """What `then` last gave. Fitting a chain and applying it ask for the same steps."""

    @staticmethod
    def of_each(scanned: Pieces, glance: bool) -> list[Profile]:
        """From pieces that hold all views, in one request. `glance` adds `some_rows` to it."""
        places = glanced_places(scanned) if glance else None
        looks = scanned.map(_first_look, places).reduce(_merge_looks)
        return [
            Profile(scanned.map(operator.getitem, view), len(findings.moments.mean), findings, rows)
            for view, (findings, rows) in enumerate(looks)
        ]

    def then(self, transform: Transform) -> Profile:
        """The view under one more step, which is applied whenever rows are read."""
        if self._next is None or self._next[0] is not transform:
            origin, step = self._origin, transform.step
            pieces = self.pieces.map(transformed, transform, origin.suits_float32).keep_rows()
            nonzeros = self._nonzero_counts() if step.keeps_zeros and step.keeps_non_zeros else None
            self._next = (transform, Profile(pieces, self.width, nonzeros=nonzeros, origin=origin))
        return self._next[1]

    def after(self, transforms: tuple[Transform, ...]) -> Profile:
        """The view under a whole chain, whose steps are applied in one pass. The result is kept."""
        return reduce(Profile.then, transforms, self).at_end_of_chain if transforms else self

    @cached_property
    def at_end_of_chain(self) -> Profile:
        """The view that `then` gave, with its values made once and kept."""
        return Profile(self.pieces.map(settled, self._origin.is_large).keep_rows(), self.width)

    @cached_property
    def _origin(self) -> _Origin:
        return self._given_origin or _Origin.of(self)


_Look = tuple[Findings, list[Matrix]]


def _first_look(views: list[RawView], places: Array | None) -> list[_Look]:
    return [
        (findings_in(v), [] if places is None else [counting.some_rows(v, places)]) for v in views
    ]


def _merge_looks(first: list[_Look], second: list[_Look]) -> list[_Look]:
    return [(a[0].merge(b[0]), a[1] + b[1]) for a, b in zip(first, second, strict=True)]
