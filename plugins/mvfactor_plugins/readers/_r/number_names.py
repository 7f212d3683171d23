"""Names that were given as numbers. R stores the numbers, and spells them only when it must."""

from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObject, RObjectType

_DIGITS = 15  # significant ones, as in R's as.character
_NO_DIGITS = {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}
_NA_LOW_BITS = 1954  # R's NA is the NaN that carries this number


def deferred_strings(state: RObject) -> tuple[Any, list[RObject]]:
    """In the place of rdata's own, which spells the integer 100000 as 1e+05, and 17 digits."""
    numbers, scipen = state.value[0].value, int(state.value[1].value[0])
    if numbers.dtype.kind == "f":
        is_na = np.isnan(numbers) & (numbers.view(np.uint64).astype(np.uint32) == _NA_LOW_BITS)
        numbers = np.ma.masked_where(is_na, numbers)
    plain = replace(state.info, object=False, attributes=False, tag=False)
    character = replace(plain, type=RObjectType.CHAR, gp=CharFlags.ASCII)
    texts = (None if n is None else _spelled(n, scipen).encode() for n in numbers.tolist())
    return replace(plain, type=RObjectType.STR), [RObject(character, t, None) for t in texts]


def _spelled(number: int | float, scipen: int) -> str:
    """An integer in full; a double in the shorter notation, which R's `scipen` biases."""
    if isinstance(number, int) or not np.isfinite(number):
        return _NO_DIGITS.get(str(number), str(number))
    rounded = float(f"{number:.{_DIGITS}g}") or 0.0  # zero has no sign
    scientific = np.format_float_scientific(rounded, trim="-")
    fixed = np.format_float_positional(rounded, trim="-")
    if abs(number) >= 10**_DIGITS:  # all digits before the point are shown
        fixed = f"{number:.0f}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific
