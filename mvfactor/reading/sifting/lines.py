"""A table's rows or its columns, as the rules see them."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvfactor.data.views.source import Axis, ReadOptions, Table
from mvfactor.errors import InputError, examples
from mvfactor.reading.programs import ends
from mvfactor.support.arrays import Array, spread_over

Reasons = dict[int, str]

_ENTRIES_SEEN = (16, 500)  # of each line, at least and at most; more would only take longer
_CELLS_SEEN = 300_000  # of all lines together; likewise


@dataclass
class Lines:
    table: Table
    axis: Axis
    options: ReadOptions
    notices: list[str]

    @cached_property
    def titles(self) -> list[str]:
        return self.table.titles(self.axis)

    @property
    def values(self) -> Array:
        """A row for each line."""
        return np.asarray(self.table.values if self.axis == "rows" else self.table.values.T)

    @cached_property
    def needed(self) -> set[str]:
        """The titles that the user or a model wants as data."""
        return self.options.needed(self.axis, self.titles)

    def __len__(self) -> int:
        return self.table.length(self.axis)

    def titled(self, test: Callable[[str], object], anywhere: bool = False) -> list[int]:
        """The lines near the ends whose title passes a test, and that nobody has asked for."""
        titles = self.table.ids(self.axis) or []
        every = ends(len(titles))
        if anywhere:  # but for numbered ones, which spares a look at a million names of probes
            every = [i for i, title in enumerate(titles) if not title[-1:].isdigit()]
        return [i for i in every if test(self.titles[i]) and self.titles[i] not in self.needed]

    def known(self, index: int) -> Array:
        """One line's values, without its gaps."""
        line = self.values[index].astype(np.float64)
        return np.asarray(line[np.isfinite(line)])

    def others(self, excepted: Collection[int]) -> Array:
        return np.delete(np.arange(len(self)), list(excepted))

    def glimpse(self, indices: Array | list[int]) -> Array:
        """Some lines, at the same few places, with NaN for gaps: (n_lines, n_places)."""
        count = int(np.clip(_CELLS_SEEN // len(self), *_ENTRIES_SEEN))
        places = spread_over(self.values.shape[1], count)
        block = self.values[np.ix_(np.asarray(indices, int), places)].astype(np.float64)
        return np.where(np.isfinite(block), block, np.nan)

    def note_kept(self, indices: Iterable[int], role: str) -> None:
        if titles := [self.titles[index] for index in indices]:
            self.notices.append(
                f"{self.table}: kept {examples(titles)} among the {role}, since only the name "
                f"speaks against that. --drop-{self.axis} can leave it out."
            )

    def undecided(self, indices: Iterable[int], readings: str, flag: str) -> InputError:
        """The error for lines that can be read in two ways. `flag` sets them aside."""
        return InputError(
            f"{self.table}: {examples(self.titles[index] for index in indices)} could be "
            f"{readings}. For the first, pass {flag}; for the second, --keep-{self.axis} '*'."
        )
