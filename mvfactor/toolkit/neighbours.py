"""Nearest neighbours, and the sparse graphs built from them."""

import numpy as np
from scipy import sparse

from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.threads import parallel_map

_BLOCK_VALUES = 8_000_000  # bounds the memory of a block's dense rows, and of its distances
_GROUPS_PER_CHOICE = 4  # then few of the smallest entries share a group
_BLOCK_ROWS = (16, 320)  # fewer slow the products down, and more would leave threads idle


def dense_rows(data: Data, rows: Array) -> list[Array]:
    block = data.take(rows)
    return [block.dense(view) for view in range(data.n_views)]


def blocks_against_all(data: Data, size: int | None = None) -> list[Array]:
    """Blocks of rows that are small enough to be set against all samples."""
    longest = max(data.n_samples, sum(view.width for view in data.views))
    size = int(np.clip(_BLOCK_VALUES // longest if size is None else size, *_BLOCK_ROWS))
    return np.array_split(np.arange(data.n_samples), -(-data.n_samples // size))


def nearest_neighbours(data: Data, count: int) -> tuple[Array, Array]:
    """Find each sample's nearest others, over all views.

    The search is exact, so its time grows with n². It never holds more than a few rows of
    distances.

    Args:
        data: The scaled views.
        count: How many for each sample.

    Returns:
        Their rows and their squared distances, nearest first: (n_samples, count) each.
    """
    # Distances equal but for rounding must tie, or storage would choose between them.
    grain = 1e-11 * (data.squared_norms.sum() / data.n_samples or 1)

    def search(rows: Array) -> tuple[Array, Array]:
        points = dense_rows(data, rows)
        table = np.multiply(data.distances(points, np.ones(data.n_views)).T, 1 / grain, order="C")
        np.rint(table, out=table)
        table[np.arange(len(rows)), rows] = np.inf
        found, distances = smallest_in_rows(table, count)
        return found, grain * distances

    parts = list(parallel_map(search, blocks_against_all(data)))
    return np.vstack([found for found, _ in parts]), np.vstack([values for _, values in parts])


def smallest_columns(table: Array, count: int) -> Array:
    """Find each row's smallest entries.

    Args:
        table: (n_rows, n_columns).
        count: How many in each row.

    Returns:
        Their columns, from left to right: (n_rows, count).
    """
    n_rows, width = table.shape
    n_groups = max(_GROUPS_PER_CHOICE * count, int(np.sqrt(width * count) / 2))
    if width < 2 * n_groups or not n_rows:
        return _partitioned(table, count)
    # Minima are ten times quicker than a partition, and few entries lie below the last one needed.
    minima = table[:, : width - width % n_groups].reshape(n_rows, -1, n_groups).min(axis=1)
    cells = np.flatnonzero(table <= np.sort(minima, axis=1)[:, count - 1, None])
    rows, values = cells // width, table.take(cells)
    places = np.arange(len(cells)) - np.searchsorted(rows, np.arange(n_rows))[rows]
    packed = np.full((n_rows, places.max(initial=count) + 1), np.inf, table.dtype)
    packed[rows, places] = values
    packed.sort(axis=1)
    clear = packed[:, count - 1] < packed[:, count]
    columns = np.empty((n_rows, count), np.intp)
    columns[clear] = cells[clear[rows] & (values <= packed[rows, count - 1])].reshape(-1, count)
    columns %= width
    columns[~clear] = _partitioned(table[~clear], count)
    return columns


def _partitioned(table: Array, count: int) -> Array:
    """The slow way, which alone decides between ties."""
    return np.sort(np.argpartition(table, count - 1, axis=1)[:, :count], axis=1)


def smallest_in_rows(table: Array, count: int) -> tuple[Array, Array]:
    """The columns and values of each row's smallest entries, in order."""
    columns = smallest_columns(table, count)
    values = np.take_along_axis(table, columns, axis=1)
    order = np.argsort(values, axis=1, kind="stable")
    return np.take_along_axis(columns, order, axis=1), np.take_along_axis(values, order, axis=1)


def adaptive_weights(costs: Array) -> Array:
    """Rows that sum to about 1, in proportion to how far each cost lies below the row's last.

    With a sample's p + 1 smallest distances as costs, the last gets no weight and p neighbours
    remain. Where all tie, as among duplicates, the p share equally.

    Args:
        costs: Each row ascending: (n_samples, p + 1).

    Returns:
        The weights, of the same shape.

    References:
        Nie, Wang, Jordan and Huang, "The Constrained Laplacian Rank Algorithm for Graph-Based
        Clustering", AAAI, 2016.
    """
    gains = costs[:, -1:] - costs
    totals = gains.sum(axis=1, keepdims=True)
    tied = totals <= 1e-12 * np.abs(costs).sum(axis=1, keepdims=True)
    equal = np.append(np.full(costs.shape[1] - 1, 1 / (costs.shape[1] - 1)), 0)
    return np.where(tied, equal, np.maximum(gains, 0) / np.where(tied, 1, totals))


def neighbour_graph(neighbours: Array, weights: Array, n_columns: int | None = None) -> Matrix:
    """A sparse matrix with `weights[i]` in the columns `neighbours[i]`.

    Args:
        neighbours: (n_samples, count).
        weights: (n_samples, count).
        n_columns: The width of the result; by default it is square.

    Returns:
        A CSR array: (n_samples, n_columns).
    """
    n_rows, count = neighbours.shape
    parts = (weights.flatten(), neighbours.flatten(), np.arange(n_rows + 1) * count)
    graph = sparse.csr_array(parts, shape=(n_rows, n_columns or n_rows))
    graph.eliminate_zeros()
    graph.sort_indices()
    return graph
