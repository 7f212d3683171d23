"""Each view's share in deciding the assignments.

It is the Banzhaf power index of the views' votes. Take two samples from different clusters, and
make a hybrid that has each view from one or the other at random. A view's power is how often
switching it alone moves the hybrid to that sample's cluster, less how often it moves it away.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mvfactor.analysis.fitted_views import as_fitted
from mvfactor.backend.operations import Data, mixed
from mvfactor.model.clusters import Model
from mvfactor.model.placement import place_data
from mvfactor.model.prepared import Prepared
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import thread_pool

_PAIRS = 1000  # a share is then known to about 0.02
_MOST_PLACED = 8000  # hybrids over all views; with many views, each gets fewer pairs
_FEWEST_PAIRS = 200  # for a view, even so
_RIDGE = 1e-3  # keeps weights finite for clusters far apart, and alike for views that agree


def view_influence(model: Any, views: Any) -> dict[str, float]:
    """Each view's share in deciding which cluster a sample is in.

    Unlike a weight, it does not depend on a view's scale. A method that cannot place samples is
    judged through its clusters' means, with the views weighted so as to repeat its labels best.

    Args:
        model: A fitted `MultiviewClustering`.
        views: Those that it was fitted on.

    Returns:
        A share for each view by name. They sum to 1, or are all 0 if there is one cluster.
    """
    fitted, prepared = as_fitted(model, views, "view_influence", Model)
    return dict(zip(fitted.schema.names, influence_of(fitted, prepared).tolist(), strict=True))


@thread_pool()
def influence_of(model: Model, prepared: Prepared) -> Array:
    """The shares, (n_views,)."""
    rng, n_views = generator_for("influence"), prepared.data.n_views
    n_pairs = int(np.clip(_MOST_PLACED // (n_views + 1), _FEWEST_PAIRS, _PAIRS))
    rows = np.sort(rng.permutation(prepared.data.n_samples)[:n_pairs])
    sample, labels = prepared.data.take(rows), prepared.in_fitted_order(model.labels)[rows]
    pairs = rng.integers(len(rows), size=(n_pairs, 2))
    pairs = pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]
    if n_views == 1 or not len(pairs):
        return np.full(n_views, float(len(pairs) > 0))
    place, present = _placer(model, sample, labels), sample.presence()

    def placed(sides: Array) -> tuple[Array, Array]:
        """The hybrids' clusters, and whether each has any view at all."""
        sources = np.take_along_axis(pairs, sides, axis=1)
        exists = np.asarray(np.take_along_axis(present, sources, axis=0).any(axis=1))
        return place(mixed(sample, np.where(exists[:, None], sources, pairs[:, :1]))), exists

    sides, each = rng.integers(2, size=(len(pairs), n_views)), np.arange(len(pairs))
    (before, existed), powers = placed(sides), np.zeros(n_views)
    for view in range(n_views):
        after, exists = placed(np.where(np.arange(n_views) == view, 1 - sides, sides))
        left, joined = (labels[pairs[each, side]] for side in (sides[:, view], 1 - sides[:, view]))
        gains = 1.0 * (after == joined) - (before == joined) + (before == left) - (after == left)
        powers[view] = max(gains[existed & exists].sum(), 0)
    return powers / (powers.sum() or 1)


def _placer(model: Model, sample: Data, labels: Array) -> Callable[[Data], Array]:
    if model.method.promises.predicts:
        solver, factors = model.solver(), model.encoder_factors
        fitted = model.state_for(sample, solver)
        return lambda data: place_data(solver, fitted, factors, data).partition.labels
    found, codes = np.unique(labels, return_inverse=True)
    means = sample.partition(codes, len(found)).means
    weights = _imitating_weights(sample, codes, means)
    return lambda data: found[data.assign(means, weights).labels]


def _imitating_weights(sample: Data, labels: Array, means: Sequence[Array]) -> Array:
    """The view weights under which the nearest mean best repeats `labels`, by a softmax model.

    The method's own weights will not do, since they may apply to graphs and not to distances.
    """
    from scipy.optimize import minimize
    from scipy.special import softmax

    assigned, sizes = (np.arange(len(labels)), labels), np.bincount(labels)
    squares = np.stack(
        [sample.view(v).distances([mean], np.ones(1)) for v, mean in enumerate(means)], axis=-1
    ).astype(np.float64)
    # To the mean of the others in its cluster, or any wide view would repeat any labels.
    squares[assigned] *= ((sizes / np.maximum(sizes - 1, 1)) ** 2)[labels, None]
    excess = squares - squares[assigned][:, None]
    # So that the ridge favours no view for its scale or its width.
    units = np.sqrt((excess**2).mean(axis=(0, 1)))
    units[units == 0] = 1
    excess /= units

    def cost(weights: Array) -> tuple[float, Array]:
        # Expected hits. In a log-likelihood, the few labels that no mean explains would decide.
        chances = softmax(-excess @ weights, axis=1)
        slope = -np.einsum("n,nk,nkv->v", chances[assigned], chances, excess)
        return -chances[assigned].sum() + _RIDGE * weights @ weights, slope + 2 * _RIDGE * weights

    start = np.ones(len(means))
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=[(0, None)] * len(start))
    return np.asarray(best.x / units)
