"""All samples along the directions in which a random few thousand of them vary most.

The search for rare groups and the picture's coordinates are both read off it, so that large data
is projected only once.
"""

from dataclasses import dataclass

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.backend.projected import ProjectedView
from mvfactor.structure.denoising import basis_to_denoise
from mvfactor.support.arrays import Array


@dataclass(frozen=True)
class Projection:
    rows: Array
    """The drawn ones, ascending."""
    n_clusters: int
    """The k that the bases are wide enough for."""

    def of(self, data: Data, rng: np.random.Generator) -> list[ProjectedView]:
        """Each view's. One that the data does not know yet costs a pass, and is then known."""
        known = data.sharded.projected
        for index in sorted(set(range(data.n_views)) - set(known)):
            view = data.view(index)
            basis = basis_to_denoise(view.take(self.rows), self.n_clusters, rng)
            known[index] = ProjectedView(basis, view.project([basis], dtype=np.float32))
        return [known[index] for index in range(data.n_views)]
