"""The engine owns the loop, and holds the parts to their contracts."""

from dataclasses import replace

import numpy as np
import pytest

from gallery import KMEANS, WeightsOfItsOwnViews
from helpers import acc, blobs
from mvfactor import InputError, MultiviewClustering, SolverStep, default_registry, load_model
from mvfactor.toolkit import AssignNearest, UpdateMeans

OVERLAPPING = blobs(150, 6, (10, 14), separation=0.4)[0]
SOLVED_AT_ONCE = {"lmvsc"}  # its one step is a convex problem, which it solves


def is_cut_short_by_max_iter(method):
    """A method that ran to its end within one step would be no further after the next."""
    first, second = (
        MultiviewClustering(6, method=method, n_init=1, max_iter=limit).fit(OVERLAPPING)
        for limit in (1, 2)
    )
    assert second.objective_history_[0] == first.objective_history_[0]
    moved = second.objective_ != pytest.approx(first.objective_, rel=1e-9)
    return moved and (first.n_iter_, first.converged_, second.n_iter_) == (1, False, 2)


@pytest.mark.parametrize("name", sorted(default_registry().methods.keys() - SOLVED_AT_ONCE))
def test_the_engine_decides_how_long_a_method_iterates(name):
    assert is_cut_short_by_max_iter(name)


def test_that_fails_for_a_step_with_a_loop_of_its_own():
    class Lloyd(SolverStep):
        def update(self, state):
            for _ in range(100):
                UpdateMeans().update(state)
                AssignNearest().update(state)

    assert not is_cut_short_by_max_iter(replace(KMEANS, steps=[Lloyd]))


class OwnAssignment(SolverStep):
    def update(self, state):
        table = state.data.distances(state.factors["centroids"], state.weights)
        state.partition = state.data.partition(table.argmin(axis=1), state.n_clusters)


@pytest.mark.parametrize(("n", "max_iter"), [(600, 1), (600, 300), (46_000, 300)])
def test_nearest_centroid_follows_any_assignment_step(n, max_iter, here):
    views, classes = blobs(n, 4, (3, 20), separation=0.7)
    method = replace(KMEANS, steps=[UpdateMeans, OwnAssignment], weighting="self-weighted")
    model = MultiviewClustering(4, method=method, max_iter=max_iter).fit(views)
    assert acc(classes, model.labels_) > 0.6
    model.save("model.npz")
    loaded = load_model("model.npz", default_registry().including(method))
    assert (loaded.predict(views) == model.labels_).all()
    assert np.isfinite(loaded.confidence(views)).all()


def test_centroids_that_no_step_sets_are_named():
    with pytest.raises(InputError, match=r"need state.factors\['centroids'\]"):
        MultiviewClustering(6, method=replace(KMEANS, steps=[AssignNearest])).fit(OVERLAPPING)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(3), r"the shape \(2,\), not \(3,\)"),
        (np.ones((2, 1)), r"not \(2, 1\)"),
        (1.0, r"not \(\)"),
        (np.zeros(2), "not all zero"),
        (np.array([2, -1]), "not negative"),
        (np.array([1, np.nan]), "finite"),
    ],
)
def test_an_encoders_weights_must_fit_the_users_views(weights, message):
    class Given(WeightsOfItsOwnViews):
        def fit(self, data, n_clusters, rng):
            return replace(super().fit(data, n_clusters, rng), view_weights=weights)

    with pytest.raises(InputError, match=f"Given must give Encoding.view_weights .*{message}"):
        MultiviewClustering(6, method=replace(KMEANS, encoder=Given)).fit(OVERLAPPING)
