"""t-SNE over all pairs, for the few thousand points of a map.

At that size, matrix products over all pairs take a quarter of the time of the trees and grids in
scikit-learn and openTSNE, and need neither library to be imported.

van der Maaten and Hinton, "Visualizing data using t-SNE", JMLR, 2008. The start, the step size and
the schedule follow Kobak and Berens, "The art of using t-SNE for single-cell transcriptomics",
Nature Communications, 2019.
"""

from functools import partial

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array, Matrix, with_values
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit import nearest_neighbours, neighbour_graph

_PERPLEXITY = 30  # the usual one
_NEIGHBOURS_PER_PERPLEXITY = 2  # further ones get next to no weight
_BISECTIONS, _LOG_RANGE = 16, 12  # for the logarithm of each point's precision
# The exaggeration, the momentum and the number of steps: clusters form, and then unfold.
_PHASES = ((12, 0.5, 40), (1, 0.8, 120))
_STEPS_PER_REPULSION = 2  # it is most of the work, and changes slowly
_START_SIZE = 1e-4
_GAIN_RISE, _GAIN_FALL, _LEAST_GAIN = 0.2, 0.8, 0.01  # as in the paper's code
_LONGEST_STEP = 5  # without a limit, a few points fly off at the start of a phase
_CACHED_PAIRS = 130_000


def tsne(points: Array, start: Array) -> Array:
    """A layout in which near points stay near: (n_points, 2). `start` is a linear one."""
    affinities = _affinities(points, min(_PERPLEXITY, len(points) / 4))
    layout = (start * (_START_SIZE / start[:, 0].std())).astype(np.float32)
    for exaggeration, momentum, n_steps in _PHASES:
        step, gains = np.zeros_like(layout), np.ones_like(layout)
        for done in range(n_steps):
            if done % _STEPS_PER_REPULSION == 0:
                repulsion = _repulsion(layout)
            gradient = exaggeration * _attraction(affinities, layout) - repulsion
            gains = np.where(step * gradient < 0, gains + _GAIN_RISE, gains * _GAIN_FALL)
            gains = np.maximum(gains, _LEAST_GAIN)
            step = momentum * step - len(points) / exaggeration * gains * gradient
            layout += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP, out=step)
    return np.asarray(layout, np.float64)


def _affinities(points: Array, perplexity: float) -> Matrix:
    """Symmetric and sparse, with a sum of 1."""
    count = min(int(_NEIGHBOURS_PER_PERPLEXITY * perplexity), len(points) - 1)
    neighbours, squares = nearest_neighbours(Data.from_arrays([points]), count)
    squares -= squares[:, :1]
    squares /= np.where(squares[:, -1:] > 0, squares[:, -1:], 1)
    log_precisions = np.zeros((len(points), 1))
    for halvings in range(1, _BISECTIONS + 1):
        energies = np.exp(log_precisions) * squares
        totals = (weights := np.exp(-energies)).sum(axis=1, keepdims=True)
        entropies = np.log(totals) + np.vecdot(weights, energies)[:, None] / totals
        log_precisions += np.sign(entropies - np.log(perplexity)) * _LOG_RANGE / 2**halvings
    graph = neighbour_graph(neighbours, weights / totals)
    return ((graph + graph.T) / (2 * len(points))).astype(np.float32).tocsr()


def _attraction(affinities: Matrix, layout: Array) -> Array:
    places = layout.view(np.complex64)[:, 0]  # so that one gather fetches both coordinates
    offsets = np.repeat(places, np.diff(affinities.indptr)) - places.take(affinities.indices)
    pulls = with_values(affinities, affinities.data / (1 + offsets.real**2 + offsets.imag**2))
    return _weighted_offsets(pulls @ _with_ones(layout), layout)


def _repulsion(layout: Array) -> Array:
    squares, ones = np.vecdot(layout, layout), np.ones(len(layout), np.float32)
    # 1 + ‖x − y‖² as a single product.
    left = np.column_stack([-2 * layout, ones, squares + 1])
    right = np.vstack([layout.T, squares, ones])
    halves = parallel_map(partial(_pushes, right, _with_ones(layout)), np.array_split(left, 2))
    pushes, totals = zip(*halves, strict=True)
    return _weighted_offsets(np.vstack(pushes), layout) / np.float32(sum(totals) - len(layout))


def _pushes(right: Array, summed: Array, left: Array) -> tuple[Array, float]:
    """The squared kernel of some rows times `summed`, and the sum of the kernel itself."""
    pushes, total = np.empty((len(left), summed.shape[1]), np.float32), 0.0
    size = max(_CACHED_PAIRS // len(summed), 1)
    for start in range(0, len(left), size):
        kernel = left[start : start + size] @ right
        np.divide(1, kernel, out=kernel)
        total += float((kernel @ right[-1]).sum())
        pushes[start : start + size] = np.square(kernel, out=kernel) @ summed
    return pushes, total


def _with_ones(layout: Array) -> Array:
    return np.column_stack([layout, np.ones(len(layout), np.float32)])


def _weighted_offsets(sums: Array, layout: Array) -> Array:
    """Σ_j w_ij (y_i − y_j), from the products of the weights and `_with_ones`."""
    return np.asarray(sums[:, 2:] * layout - sums[:, :2])
