"""What batches and covariates take from the samples."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mvfactor.data.backend.offsets import less_offsets
from mvfactor.data.backend.operations import Data
from mvfactor.fit.batches.coordinates import movable
from mvfactor.support.arrays import Array, Matrix


@dataclass(frozen=True)
class Shifts:
    """In view v, sample i loses `loads[i] @ tables[v]`. The fitted samples keep their mean."""

    loads: Matrix
    """A CSR array: (n_samples, n_offsets)."""
    tables: list[Array]
    """For each view, (n_offsets, width)."""

    def applied(self, data: Data) -> Data:
        return less_offsets(data, self.loads, self.tables, movable(data), keeps_means=True)

    def taken_from(self, view: int, rows: Array) -> Array:
        """(len(rows), width)."""
        return np.asarray(self.loads[rows] @ self.tables[view])

    def only_by(self, usual: dict[int, Array]) -> "Shifts":
        """For samples that hold the fitted mean in place of some views, and so no offset there.

        `usual` has, for each such view, what the fitted samples lost on average: (width,).
        """
        if not usual:
            return self
        tables = [np.vstack([table, np.zeros(table.shape[1])]) for table in self.tables]
        for view, lost in usual.items():
            tables[view][:-1], tables[view][-1] = 0, lost
        return Shifts(with_ones(self.loads), tables)


def with_ones(loads: Matrix) -> Matrix:
    """A last column of ones is for an offset that every sample loses."""
    ones = sparse.csr_array(np.ones((loads.shape[0], 1)))
    return sparse.hstack([sparse.csr_array(loads), ones], "csr")
