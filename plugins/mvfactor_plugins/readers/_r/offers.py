"""What an R file has to offer, each part under its path."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from mvfactor import Annotations, ReadOptions, Source, Table
from mvfactor_plugins.readers._r.nodes import Node
from mvfactor_plugins.readers._r.values import matrix_shape, matrix_table


class Offer(NamedTuple):
    """A table, which is only converted if it is picked."""

    title: str
    """The name that its view gets."""
    read: Callable[[ReadOptions], Source]
    unasked: bool = True
    patients: dict[str, str] | None = None
    """Whose each of its samples is, if they are to be matched by patient."""


class Unread(NamedTuple):
    r_class: str


Part = Offer | Annotations | Unread
Parts = Iterator[tuple[str, Part]]


def unread(node: Node) -> Unread:
    return Unread(next(iter(node.classes), "array" if node.shape else node.kind))


def assay_table(
    title: str, node: Node, features: list[str] | None, samples: list[str] | None, how: str
) -> Table:
    """A container's matrix of features × samples. The names are the container's, if it has any."""
    table = matrix_table(title, node)
    table.row_ids, table.column_ids = features or table.row_ids, samples or table.column_ids
    return replace(table, samples_in="columns", how=how)


def assay(
    title: str,
    node: Node,
    names: tuple[list[str] | None, list[str] | None],
    how: str,
    *,
    unasked: bool,
) -> Part:
    if matrix_shape(node) is None:
        return unread(node)
    return Offer(title, lambda _: Source([assay_table(title, node, *names, how)]), unasked)


def embedding(title: str, node: Node, samples: list[str] | None, how: str) -> Part:
    """A matrix of samples × components, which is read only if it is asked for."""

    def read(_: ReadOptions) -> Source:
        table = matrix_table(title, node)
        ids = samples or table.row_ids
        return Source([replace(table, row_ids=ids, samples_in="rows", how=how)])

    return Offer(title, read, unasked=False) if matrix_shape(node) else unread(node)
