"""Side information: what a part needs to know of each sample, beside its features."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Protocol, get_args

from mvfactor.errors import PluginFault

BATCH = "batch"
"""A method that declares a column of this name gets the user's batches, and uncorrected views."""

Kind = Literal["classes", "numbers"]


@dataclass(frozen=True)
class SideColumn:
    """One value for each sample. A part lists it in `side`, and gets it from `Data.side`.

    Attributes:
        name: What the user and `Data.side` call it.
        description: What it holds, for `mvfactor methods NAME`.
        kind: "classes" arrive as integers from 0, in the order of their names, and "numbers" as
            floats. New samples' classes have the numbers that they had in the fit.
        partial: Whether values may be unknown. Such a class is −1, and such a number NaN. New
            samples may then come without the column.
        outcome: Whether these are classes for `Readout.class_probabilities` to predict. The column
            must be `partial`. A fit may lack it, and samples that are placed never get it.
    """

    name: str
    description: str = ""
    _: KW_ONLY
    kind: Kind = "classes"
    partial: bool = False
    outcome: bool = False

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise TypeError(f"The side column {self.name!r} must be of 'classes' or 'numbers'.")
        if self.outcome and (self.kind != "classes" or not self.partial):
            raise TypeError(f"The outcome {self.name!r} must be of 'classes', and partial.")
        if self.name == BATCH and (self.kind != "classes" or self.partial):
            raise TypeError(f"The side column {BATCH!r} holds a class for every sample.")


class _Declaring(Protocol):
    @property
    def side(self) -> Sequence[SideColumn]: ...


def declared_columns(parts: Iterable[_Declaring | None]) -> dict[str, SideColumn]:
    """Those of all the parts, by name."""
    found: dict[str, SideColumn] = {}
    for part in filter(None, parts):
        for column in part.side:
            first = found.setdefault(column.name, column)
            if replace(first, description=column.description) != column:
                raise PluginFault(f"Two parts declare the side column {column.name!r} differently.")
    return found
