"""The problems as Hypothesis strategies, and as fixed cases."""

from collections.abc import Iterator, Sequence

import numpy as np
from hypothesis import strategies as st

from mvfactor.testing import problems
from mvfactor.testing.case import Case
from mvfactor.testing.problems import Recipe

N_FIXED = 20
"""So many cases come before Hypothesis draws any, so that a short run has every kind."""
_LARGEST_SEED = 2**32


def cases(missing_views: bool = False) -> st.SearchStrategy[Case]:
    """Problems with up to 16 overlapping, unequal clusters, in any dtype and scale.

    Views are narrower than k, wider than k, or wider than n. Three cases in ten have constants,
    duplicates or zeros, and one of those three is as small as one cluster or one feature.

    Args:
        missing_views: Whether samples lack some of the views.

    Returns:
        A Hypothesis strategy that draws a `Case`.
    """
    recipes = problems.PROBLEMS
    return drawn(list(map(problems.with_missing_views, recipes)) if missing_views else recipes)


def clustered_cases() -> st.SearchStrategy[Case]:
    """Clear clusters in float64 with no ties, so that rounding cannot decide a label."""
    return drawn([problems.clustered])


def drawn(recipes: Sequence[Recipe]) -> st.SearchStrategy[Case]:
    """Hypothesis draws only a seed. Left to draw the sizes, it prefers the smallest, and repeats a
    case many times with slight changes."""

    def from_seed(seed: int) -> Case:
        return _seeded(lambda pick: problems.one_of(pick, recipes)(pick), seed)

    return st.integers(N_FIXED, _LARGEST_SEED).map(from_seed)


def fixed(recipes: Sequence[Recipe]) -> Iterator[Case]:
    """`N_FIXED` cases, from each recipe in turn."""
    return (_seeded(recipes[number % len(recipes)], number) for number in range(N_FIXED))


def _seeded(recipe: Recipe, seed: int) -> Case:
    rng = np.random.default_rng(seed)
    return recipe(lambda lowest, highest: int(rng.integers(lowest, highest, endpoint=True)))
