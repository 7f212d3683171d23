"""Random draws of rows, and generators for the work around a fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def generator_for(purpose: str) -> np.random.Generator:
    """A generator that repeats whatever the user's seed.

    It is seeded by a name, so that it cannot coincide with data that was drawn from a seed.
    """
    return np.random.default_rng(list(f"for {purpose}".encode(errors="replace")))


def drawn_rows(among: int | NDArray[Any], count: int, rng: np.random.Generator) -> NDArray[Any]:
    """Some rows at random, ascending and none twice.

    Args:
        among: The number of rows, or those that may be drawn, ascending.
        count: How many. If there are no more, all are returned and `rng` is left as it is.
        rng: For the draw.
    """
    if count >= (len(among) if isinstance(among, np.ndarray) else among):
        return among if isinstance(among, np.ndarray) else np.arange(among)
    return np.sort(rng.choice(among, count, replace=False))
