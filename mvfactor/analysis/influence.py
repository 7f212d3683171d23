"""Each view's share in deciding the assignments.

It is the Banzhaf power index of the views' votes. Take two samples from different clusters, and
make a hybrid that has each view from one or the other at random. A view's power is how often
switching it alone moves the hybrid to that sample's cluster, less how often it moves it away.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mvfactor.analysis.fitted_views import as_fitted
from mvfactor.data.backend.operations import Data, mixed
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.placement import by_nearest_mean, place_data
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.threads import thread_pool

_PAIRS = 1000  # a share is then known to about 0.02
_MOST_PLACED = 8000  # hybrids over all views; with many views, each gets fewer pairs
_FEWEST_PAIRS = 200  # for a view, even so


def view_influence(model: Any, views: Any) -> dict[str, float]:
    """Each view's share in deciding which cluster a sample is in.

    Unlike a weight, it does not depend on a view's scale. A method that cannot place samples is
    judged by the nearest of its clusters' means, which is rougher.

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
    rows = drawn_rows(prepared.data.n_samples, n_pairs, rng)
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
    k = model.n_clusters
    if not (model.method.promises.predicts and k in model.placing_levels):
        return by_nearest_mean(sample, labels, k)
    solver = model.solver()
    fitted = model.state_for(sample, solver)

    def place(data: Data) -> Array:
        placed = place_data(solver, fitted, model.encoder_factors, data)
        return model.carried(placed.partition.labels, data, [k])[k]

    return place
