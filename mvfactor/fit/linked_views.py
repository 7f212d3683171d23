"""Which views share enough samples for the factors of one to say anything of another."""

import numpy as np
from scipy import sparse

from mvfactor.errors import Caution, examples
from mvfactor.support.arrays import Array
from mvfactor.toolkit import components

_FEWEST_SHARED = 10  # samples; with fewer, unrelated factors correlate by 0.6 or more by chance
_SHARED_PER_FACTOR = 2  # with fewer, any factors of one view can be turned into the other's


def linked_views(present: Array, n_factors: int) -> Array:
    """A number for each view, which it shares with those that it is linked to, even through others.

    Two views are linked by enough common samples, or if those are most of the smaller one's.
    """
    shared = present.T.astype(float) @ present
    enough = max(_FEWEST_SHARED, _SHARED_PER_FACTOR * n_factors)
    smaller = np.minimum.outer(np.diag(shared), np.diag(shared))
    return components(sparse.csr_array((shared >= enough) | (shared > smaller / 2)))


def unlinked_notices(groups: Array, names: list[str]) -> list[str]:
    if not groups.any():
        return []
    first, others = (
        examples([n for n, g in zip(names, groups, strict=True) if bool(g) == side])
        for side in (False, True)
    )
    return [
        Caution(
            f"Hardly any samples of {first} also have {others}. A factor that is active on both "
            "sides is so by chance, and neither side is imputed from the other."
        )
    ]
