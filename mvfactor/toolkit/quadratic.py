"""Small constrained least-squares problems, one for each row, solved all at once.

Each minimises ½ zᵀ gram z − targetᵀ z, with one Gram matrix shared by the rows.
"""

from collections.abc import Callable

import numpy as np

from mvfactor.support.arrays import Array
from mvfactor.support.threads import parallel_map

_BLOCK_VALUES = 50_000


def project_to_simplex(values: Array) -> Array:
    """The nearest non-negative rows that sum to 1. An entry of −inf stays at zero.

    Args:
        values: (n_rows, r).

    Returns:
        The projected rows: (n_rows, r).
    """
    values = values - values.max(axis=1, keepdims=True)
    # Whatever lies 1 below a row's largest entry ends at zero.
    descending = -np.sort(-np.maximum(values, -2), axis=1)
    levels = (np.cumsum(descending, axis=1) - 1) / np.arange(1, values.shape[1] + 1)
    projected: Array = np.maximum(values - levels.max(axis=1, keepdims=True), 0)
    return projected


def solve_on_simplex(gram: Array, targets: Array, start: Array | None = None) -> Array:
    """For each row, minimise ½ hᵀ gram h − targetᵀ h over h ≥ 0 that sums to 1.

    Args:
        gram: (r, r).
        targets: (n_rows, r).
        start: Rows to start from, of which none gets worse: (n_rows, r).

    Returns:
        (n_rows, r).
    """
    size = len(gram)
    centring = np.eye(size) - 1 / size
    # Only the curvature along the simplex matters, and in the best case it is the same everywhere.
    curvatures = np.linalg.eigvalsh(centring @ gram @ centring)[1:]
    if size == 1 or curvatures[-1] <= 1e-14 * np.abs(gram).max():
        pull = targets - gram.mean(axis=1)
        solution = np.eye(size)[pull.argmax(axis=1)]
    elif curvatures[0] > (1 - 1e-9) * curvatures[-1]:
        solution = project_to_simplex((targets - gram.mean(axis=1)) / curvatures[-1])
    else:
        step = float(np.sqrt(curvatures.mean() * max(np.median(curvatures), 1e-4 * curvatures[-1])))
        solution = _by_blocks(lambda rows: _admm(gram / step, targets[rows] / step), targets)
    if start is None:
        return np.asarray(solution)
    new, old = (np.einsum("ij,ij->i", z, z @ gram / 2 - targets) for z in (solution, start))
    return np.where((new <= old)[:, None], solution, start)


def _admm(gram: Array, targets: Array) -> Array:
    """Alternate a linear solve that keeps the sum at 1 with a clip at zero."""
    inverse = np.linalg.inv(gram + np.eye(len(gram)))
    towards_one = inverse.sum(axis=1) / inverse.sum()
    operator = inverse - np.outer(inverse.sum(axis=1), towards_one)
    base = targets @ operator + towards_one
    point = base.copy()  # its positive part is the solution, its negative part the multipliers
    for iteration in range(1000):
        change = np.abs(point) @ operator
        change += base
        change -= np.maximum(point, 0)
        point += 1.7 * change
        if iteration % 10 == 9 and np.abs(change).max() < 1e-5:
            break
    return project_to_simplex(np.maximum(point, 0))


def solve_non_negative(
    gram: Array, targets: Array, start: Array | None = None, sweeps: int = 200
) -> Array:
    """For each row, minimise ½ hᵀ gram h − targetᵀ h over h ≥ 0, by exact coordinate steps.

    Args:
        gram: (r, r).
        targets: (n_rows, r).
        start: Rows to start from, of which none gets worse: (n_rows, r).
        sweeps: The most rounds over all coordinates.

    Returns:
        (n_rows, r).
    """

    live = np.flatnonzero(np.diag(gram) > 1e-14 * gram.max()).tolist()

    def solve(rows: slice) -> Array:
        wanted = np.ascontiguousarray(targets[rows].T)
        found = np.zeros_like(wanted) if start is None else start[rows].T.copy()
        # On small problems, indexing and allocating in the inner loop would take most of the time.
        coordinates = [(gram[at], gram[at, at], wanted[at], found[at]) for at in live]
        for _ in range(sweeps):
            before = found.copy()
            for couplings, curvature, target, values in coordinates:
                step = couplings @ found
                step -= target
                step /= curvature
                values -= step
                np.maximum(values, 0, out=values)
            if np.abs(found - before).max() <= 1e-7 * found.max():
                break
        return found.T

    return _by_blocks(solve, targets)


def _by_blocks(solve: Callable[[slice], Array], targets: Array) -> Array:
    size = max(_BLOCK_VALUES // targets.shape[1], 256)
    blocks = [slice(start, start + size) for start in range(0, len(targets), size)]
    return np.concatenate(list(parallel_map(solve, blocks)))
