"""The problems as Hypothesis strategies, and as fixed cases."""

from collections.abc import Iterator, Sequence

import numpy as np
from hypothesis import strategies as st

from mvfactor.testing import problems
from mvfactor.testing.case import Case
from mvfactor.testing.problems import Recipe

N_FIXED = 20
"""So many cases come before Hypothesis draws any. Its first draws are its simplest, and would
make up most of a short run."""


def cases(missing_views: bool = False) -> st.SearchStrategy[Case]:
    """Problems with up to 16 overlapping, unequal clusters, in any dtype and scale.

    Views are narrower than k, wider than k, or wider than n. Three cases in ten have constants,
    duplicates or zeros, and one of those three is as small as one cluster or one feature.

    Args:
        missing_views: Whether samples lack some of the views.
    """
    recipes = problems.PROBLEMS
    return drawn(list(map(problems.with_missing_views, recipes)) if missing_views else recipes)


def clustered_cases() -> st.SearchStrategy[Case]:
    """Clear clusters in float64 with no ties, so that rounding cannot decide a label."""
    return drawn([problems.clustered])


@st.composite
def drawn(draw: st.DrawFn, recipes: Sequence[Recipe]) -> Case:
    def pick(lowest: int, highest: int) -> int:
        return draw(st.integers(lowest, highest))

    return problems.one_of(pick, recipes)(pick)


def fixed(recipes: Sequence[Recipe]) -> Iterator[Case]:
    """`N_FIXED` cases, from each recipe in turn."""
    return (_seeded(recipes[number % len(recipes)], number) for number in range(N_FIXED))


def _seeded(recipe: Recipe, seed: int) -> Case:
    rng = np.random.default_rng(seed)
    return recipe(lambda lowest, highest: int(rng.integers(lowest, highest, endpoint=True)))
