"""Pieces held as Dask tasks, on a cluster's workers or in Dask's local scheduler."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import dask

from mvfactor.data.chunking.pieces import Pieces
from mvfactor.support.arrays import Array

_FAN_IN = 8


@dataclass(frozen=True)
class RemotePieces(Pieces):
    """A task holds a list of pieces, since it costs the scheduler as much as a small piece costs a
    worker. Its inputs are pure, so Dask can recompute what a lost worker held."""

    tasks: Sequence[Any]
    bundles: Sequence[Sequence[int]]
    """The numbers of each task's pieces."""
    offsets: Array
    has_room: bool

    def map(self, function: Callable[..., Any], *args: Any) -> Pieces:
        tasks = []
        for index, piece in enumerate(self.tasks):
            columns = [piece, *(_column(arg, index, len(self.bundles[index])) for arg in args)]
            tasks.append(task(_Each(function), *columns))
        return replace(self, tasks=tasks)

    def keep(self) -> Pieces:
        return replace(self, tasks=dask.persist(*self.tasks, optimize_graph=False))

    def keep_rows(self) -> Pieces:
        return self.keep() if self.has_room else self

    def gather(self) -> list[Any]:
        found: dict[int, Any] = {}
        for numbers, values in zip(self.bundles, _computed(self.tasks), strict=True):
            found.update(zip(numbers, values, strict=True))
        return [found[number] for number in range(len(found))]

    def reduce(self, combine: Callable[[Any, Any], Any]) -> Any:
        fold = _Fold(combine)
        tasks = [task(fold, piece) for piece in self.tasks]
        while len(tasks) > _FAN_IN:
            tasks = [task(fold, *tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
        return fold(*_computed(tasks))[0]

    def spread(self, values: Sequence[Any]) -> Pieces:
        return replace(self, tasks=[Box([values[n] for n in numbers]) for numbers in self.bundles])


class Box:
    """Hides a value from Dask, which would search lists and tuples for tasks and keys."""

    def __init__(self, value: Any) -> None:
        self.value = value


def unboxed(value: Any) -> Any:
    return value.value if isinstance(value, Box) else value


def task(function: Callable[..., Any], *args: Any) -> Any:
    return dask.delayed(function, name="mvfactor", pure=False)(*args)


def _column(arg: Any, index: int, n_pieces: int) -> Any:
    return arg.tasks[index] if isinstance(arg, RemotePieces) else Box([arg] * n_pieces)


def _computed(tasks: Sequence[Any]) -> list[Any]:
    return list(map(unboxed, dask.compute(*tasks, optimize_graph=False)))


class _Each(Box):
    def __call__(self, *columns: Any) -> list[Any]:
        return list(map(self.value, *map(unboxed, columns)))


class _Fold(Box):
    def __call__(self, *lists: Any) -> list[Any]:
        return [reduce(self.value, [value for values in lists for value in unboxed(values)])]
