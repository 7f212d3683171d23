"""The clusters of any level, from the sums of the finest, so that one pass serves all levels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvfactor.data.backend.partition import Partition
from mvfactor.support.arrays import Array, Matrix, membership


@dataclass(frozen=True)
class Clusters:
    """One level's clusters, each of which is a union of the cells of a partition."""

    cells: Partition
    labels: Array
    """(n_samples,)."""
    n_clusters: int

    @cached_property
    def _members(self) -> Matrix:
        parents = np.full(len(self.cells.sizes), -1)
        parents[self.cells.labels] = self.labels
        return membership(parents, self.n_clusters).T

    def of_cells(self, values: Array) -> Array:
        """Add up values by cluster: from (n_cells, …) to (n_clusters, …)."""
        return np.asarray(self._members @ values)

    def sums(self, view: int) -> Array:
        """(n_clusters, width)."""
        return self.of_cells(self.cells.sums[view])

    def counts(self, view: int) -> Array:
        """How many of each cluster's samples the view has: (n_clusters,)."""
        return self.of_cells(self.cells.counts[view])
