"""Small moves within a feasible set, by which a claim to an exact minimum is tested."""

import numpy as np

from mvfactor.support.arrays import Array


class Nudge:
    """Each method returns a copy of its argument, moved a little in a random direction.

    Attributes:
        rng: The source of the directions, also for a move of your own.
        size: How far to move, as a share of the argument's size. The checks repeat each move with
            the opposite sign, since at any point but a minimum one of the two leads downhill.
    """

    def __init__(self, rng: np.random.Generator, size: float) -> None:
        self.rng, self.size = rng, size

    def free(self, values: Array) -> Array:
        """For an array without constraints.

        Args:
            values: Of any shape.

        Returns:
            A moved copy.
        """
        direction = self.rng.standard_normal(values.shape)
        length = self.size * (np.linalg.norm(values) or 1) / np.linalg.norm(direction)
        return np.asarray(values + length * direction)

    def orthonormal(self, matrix: Array) -> Array:
        """For a matrix whose rows or columns, whichever are fewer, are orthonormal.

        Args:
            matrix: The matrix.

        Returns:
            A moved copy that is orthonormal too.
        """
        left, _, right = np.linalg.svd(self.free(matrix), full_matrices=False)
        return np.asarray(left @ right)

    def non_negative(self, values: Array) -> Array:
        """For an array with no negative entry.

        Only one entry moves: the rise from lifting many off zero would hide any gain.

        Args:
            values: Of any shape.

        Returns:
            A moved copy without a negative entry.
        """
        moved, entry = values.astype(np.float64), self.rng.integers(values.size)
        moved.flat[entry] = max(moved.flat[entry] + self.size * (values.max() or 1), 0)
        return moved

    def simplex(self, rows: Array) -> Array:
        """For non-negative rows that sum to 1. In one row, the largest entry trades with any.

        Args:
            rows: (n_rows, n_columns).

        Returns:
            A moved copy whose rows are on the simplex too.
        """
        moved = rows.astype(np.float64)
        row = moved[self.rng.integers(len(rows))]
        largest, other = row.argmax(), self.rng.integers(len(row))
        amount = np.clip(self.size, -row[other], row[largest])
        row[largest] -= amount
        row[other] += amount
        return moved

    def labels(self, labels: Array, costs: Array) -> Array:
        """For a hard clustering: one sample changes its cluster.

        Args:
            labels: Each sample's cluster: (n_samples,).
            costs: Roughly what each sample would cost in each cluster, such as its distances:
                (n_samples, n_clusters). The cheapest changes are tried most often.

        Returns:
            The new labels: (n_samples,).
        """
        rows, moved = np.arange(len(labels)), labels.copy()
        extra = costs - costs[rows, labels][:, None]
        extra[rows, labels] = np.inf
        rank = min(self.rng.geometric(0.5), extra.size) - 1
        row, cluster = np.unravel_index(np.argsort(extra, axis=None)[rank], extra.shape)
        moved[row] = cluster
        return moved
