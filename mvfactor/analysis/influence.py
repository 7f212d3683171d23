"""Each view's share in deciding the assignments.

It is the Banzhaf power index of the views' votes. Take two samples from different clusters, and
make a hybrid that has each view from one or the other at random. A view's power is how often
switching it alone moves the hybrid to that sample's cluster, less how often it moves it away. That
is its slope in a linear regression of the hybrids' clusters on their views' sources, so every
hybrid serves all views.

Hammer and Holzman, "Approximations of pseudo-Boolean functions; applications to game theory",
Zeitschrift für Operations Research, 1992.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mvfactor.analysis.fitted_views import as_fitted
from mvfactor.data.backend.operations import Data, mixed
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.placement import by_nearest_mean, placed_labels
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.threads import thread_pool

_PAIRS = 1000
_MOST_ROUNDS = 8  # hybrids of each pair, one for each view; a share is then known to about 0.02
_DIGITS = 10  # further ones are rounding, which would give a view with no say a share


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
    rows = drawn_rows(prepared.data.n_samples, _PAIRS, rng)
    sample, labels = prepared.data.take(rows), prepared.in_fitted_order(model.labels)[rows]
    pairs = rng.integers(len(rows), size=(_PAIRS, 2))
    pairs = pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]
    if n_views == 1 or not len(pairs):
        return np.full(n_views, float(len(pairs) > 0))
    place, present = _placer(model, sample, labels), sample.presence()

    sides, outcomes = [], []
    for _ in range(min(n_views, _MOST_ROUNDS)):
        drawn = rng.integers(2, size=(len(pairs), n_views))
        sources = np.take_along_axis(pairs, drawn, axis=1)
        has_any_view = np.take_along_axis(present, sources, axis=0).any(axis=1)
        if has_any_view.any():
            placed = place(mixed(sample, sources[has_any_view]))
            sides.append(drawn[has_any_view] - 0.5)
            outcomes.append(np.diff(1.0 * (labels[pairs[has_any_view]] == placed[:, None])))
    if not sides:
        return np.zeros(n_views)
    slopes = np.linalg.lstsq(np.vstack(sides), np.vstack(outcomes))[0][:, 0]
    powers: Array = np.maximum(slopes.round(_DIGITS), 0)
    return powers / (powers.sum() or 1)


def _placer(model: Model, sample: Data, labels: Array) -> Callable[[Data], Array]:
    k = model.n_clusters
    if not (model.method.promises.predicts and k in model.placing_levels):
        return by_nearest_mean(sample, labels, k)
    solver = model.solver()
    fitted = model.state_for(sample, solver)

    def place(data: Data) -> Array:
        placed = placed_labels(solver, fitted, model.encoder_factors, data)
        return model.carried(placed, data, [k])[k]

    return place
