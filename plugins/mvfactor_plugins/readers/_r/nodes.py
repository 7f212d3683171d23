"""Plain access to the tree that rdata's parser makes of an R file.

rdata's converter is not used. It converts all or nothing, and so fails on any object that holds a
function or a promise; and it drops the names of vectors and the meaning of dates and `integer64`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from rdata.parser import CharFlags, RObject

from mvfactor import InputError

_EMPTY_SLOT = "\x01NULL\x01"  # the symbol that stands for NULL in a slot of an S4 object
# The marks that a string may carry. Raw bytes have no meaning, and Latin-1 keeps them distinct.
_MARKS = {
    CharFlags.ASCII: "ascii",
    CharFlags.UTF8: "utf-8",
    CharFlags.LATIN1: "cp1252",  # as R reads it
    CharFlags.BYTES: "latin-1",
}
_ANY_MARK = int(sum(_MARKS))


class Node:
    """An R object. One that is not there is NULL, so that look-ups can be chained."""

    def __init__(self, parsed: RObject | None = None, encoding: str = "utf-8") -> None:
        """`encoding` is that of the strings without a mark of their own."""
        while parsed is not None and parsed.info.type.name in ("REF", "PROM"):
            is_promise = parsed.info.type.name == "PROM"
            parsed = parsed.value[0] if is_promise else parsed.referenced_object
        self._parsed, self._encoding = parsed, encoding
        self.kind: str = "NILVALUE" if parsed is None else parsed.info.type.name
        """R's name for the type of storage, such as REAL, STR, VEC (a list), ENV or S4."""
        self.value: Any = None if parsed is None else parsed.value
        if self.kind == "SYM" and self._text(self.value) == _EMPTY_SLOT:
            self.kind = "NILVALUE"

    def __bool__(self) -> bool:
        return self.kind != "NILVALUE"

    @cached_property
    def _attributes(self) -> dict[str, Node]:
        return dict(self._part(self._parsed.attributes if self._parsed else None).pairs())

    def slot(self, *path: str) -> Node:
        """`x@a@b`. The slots of an S4 object are stored as its attributes."""
        found = self._attributes.get(path[0], Node())
        return found.slot(*path[1:]) if path[1:] else found

    @property
    def classes(self) -> list[str]:
        return self.slot("class").names() or []

    @property
    def shape(self) -> tuple[int, ...]:
        """`dim(x)`; empty for a vector."""
        return tuple(map(int, self.slot("dim").value)) if self.slot("dim") else ()

    def texts(self) -> list[str | None]:
        """A character vector, with None for NA."""
        return list(map(self._text, self.value))

    def names(self) -> list[str] | None:
        """A character vector in which NA is empty text; None for anything else."""
        return [text or "" for text in self.texts()] if self.kind == "STR" else None

    def items(self) -> list[tuple[str, Node]]:
        """The members of a list or an environment. A name may be empty, or repeat."""
        if self.kind == "ENV":
            hashed = self._part(self.value.hash_table).items()
            chains = [self._part(self.value.frame), *(chain for _, chain in hashed)]
            return sorted((pair for chain in chains for pair in chain.pairs()), key=lambda p: p[0])
        if self.kind != "VEC":
            return []
        names = self.slot("names").names() or [""] * len(self.value)
        return list(zip(names, map(self._part, self.value), strict=True))

    def item(self, name: str) -> Node:
        """`x[[name]]`."""
        return next((node for member_name, node in self.items() if member_name == name), Node())

    def pairs(self) -> Iterator[tuple[str, Node]]:
        """The members of a pairlist, which is how a workspace and attributes are stored."""
        link = self._parsed
        while link is not None and link.info.type.name == "LIST":
            tag = self._part(link.tag)
            yield (self._text(tag.value) or "") if tag else "", self._part(link.value[0])
            link = link.value[1]

    def _part(self, parsed: RObject | None) -> Node:
        return Node(parsed, self._encoding)

    def _text(self, character: RObject) -> str | None:
        if character.value is None:
            return None
        encoding = _MARKS.get(character.info.gp & _ANY_MARK, self._encoding)
        try:
            return str(character.value, encoding)
        except (UnicodeDecodeError, LookupError):
            raise InputError(
                f"its text {character.value[:40]!r} cannot be read as {encoding}. Name the "
                "encoding that it was typed in with --encoding, such as cp1252."
            ) from None
