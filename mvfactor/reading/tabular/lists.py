"""A column with a list of numbers in each cell, as embeddings are saved in a text table."""

import re

import numpy as np

from mvfactor.errors import InputError
from mvfactor.reading.tabular.cells import MISSING
from mvfactor.support.arrays import Array

_BRACKETED = re.compile(
    r"(?:array\(|tensor\(|c(?=\())?(?:\[+([^][]*)\]+|\(([^()]*)\)|{([^{}]*)})"
    r"(?:,\s*dtype=[\w.]+)?\)?"
)
_TO_SPACES = str.maketrans(",;|", "   ")
_FEWEST_BARE = 4  # numbers without brackets; fewer may be a date, a range or one long number


def number_lists(title: str, cells: list[str]) -> Array | None:
    """The lists as rows, with NaN for an empty cell: (n_cells, length). None if they are no lists.

    Lists of whole numbers that differ in length are text, such as the ids of a protein's peptides.
    """
    gaps, lists = set(MISSING), {}
    for row, cell in enumerate(cells):
        if cell not in gaps:
            if (numbers := _numbers(title, cell)) is None:
                return None
            lists[row] = numbers
    lengths = set(map(len, lists.values()))
    if len(lengths) != 1:
        is_measured = any((found % 1 > 0).any() for found in lists.values())
        if is_measured and _BRACKETED.fullmatch(cells[min(lists)]):
            raise InputError(
                f"column {title!r} holds lists of {min(lengths)} to {max(lengths)} numbers. Give "
                "them one length, or pass --drop-columns."
            )
        return None
    values = np.full((len(cells), lengths.pop()), np.nan)
    values[list(lists)] = list(lists.values())
    return values


def _numbers(title: str, cell: str) -> Array | None:
    bracketed = _BRACKETED.fullmatch(cell)
    inner = "".join(filter(None, bracketed.groups())) if bracketed else cell
    items = inner.translate(_TO_SPACES).split()
    if len(items) < (2 if bracketed else _FEWEST_BARE):
        return None
    try:
        numbers = np.array([item for item in items if item != "..."], np.float64)
    except ValueError:
        return None
    if len(numbers) < len(items):
        raise InputError(
            f"column {title!r} holds lists that were cut short with '...' when they were saved. "
            "Save them whole, or pass --drop-columns."
        )
    return numbers
