"""One value for each run of consecutive rows, held in this process or on Dask workers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mvfactor.support.arrays import Array, Matrix, take_rows


class Pieces(ABC):
    """Every data operation is a `map` over pieces, so it is written once for all back ends."""

    offsets: Array
    """Piece i covers the rows from `offsets[i]` up to `offsets[i + 1]`."""
    has_room: bool
    """Whether the data itself can be held."""

    @abstractmethod
    def map(self, function: Callable[..., Any], *args: Any) -> Pieces:
        """Call `function(piece, *args)`. Arguments that are `Pieces` are matched piece by piece."""

    @abstractmethod
    def keep(self) -> Pieces:
        """Compute the pieces and hold them where they are, for repeated use."""

    def keep_rows(self) -> Pieces:
        """`keep` for pieces that hold the data itself, where there is room for that."""
        return self.keep()

    @abstractmethod
    def gather(self) -> list[Any]:
        """Bring all pieces to this process."""

    @abstractmethod
    def reduce(self, combine: Callable[[Any, Any], Any]) -> Any:
        """Combine the pieces into one value, in a fixed order."""

    @abstractmethod
    def spread(self, values: Sequence[Any]) -> Pieces:
        """Pair one value with each piece."""

    def split(self, array: Matrix) -> Pieces:
        """Cut a dense or CSR array with one entry for each row to match the pieces."""
        return self.spread([take_rows(array, slice(*ends)) for ends in pairwise(self.offsets)])

    def concatenate(self) -> Array:
        parts: list[Array] = self.gather()
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


class LocalPiece(Pieces):
    """All rows as a single piece in this process."""

    def __init__(self, value: Any, n_rows: int) -> None:
        self.value = value
        self._n_rows = n_rows
        self.offsets, self.has_room = np.array([0, n_rows]), True

    def map(self, function: Callable[..., Any], *args: Any) -> Pieces:
        values = [arg.value if isinstance(arg, LocalPiece) else arg for arg in args]
        return LocalPiece(function(self.value, *values), self._n_rows)

    def keep(self) -> Pieces:
        return self

    def gather(self) -> list[Any]:
        return [self.value]

    def reduce(self, combine: Callable[[Any, Any], Any]) -> Any:
        return self.value

    def spread(self, values: Sequence[Any]) -> Pieces:
        return LocalPiece(values[0], self._n_rows)
