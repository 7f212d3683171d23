"""Random numbers for the work around a fit, which must repeat whatever the user's seed."""

import numpy as np


def generator_for(purpose: str) -> np.random.Generator:
    """A generator seeded by a name, so that it cannot coincide with data drawn from a seed."""
    return np.random.default_rng(list(f"for {purpose}".encode(errors="replace")))
