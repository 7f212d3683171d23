import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import subspace_angles

from helpers import ACTIVE, acc, blobs, hide_cells, hide_views, planted_factors
from mvfactor import (
    InputError,
    MultiviewClustering,
    MultiviewFactorization,
    MvfactorWarning,
    view_influence,
)

JOINT_AND_OWN = np.hstack([np.ones((3, 2), bool), np.eye(3, dtype=bool)])


def patterns(model):
    return sorted(np.array(list(model.active_.values())).T.tolist())


@pytest.mark.parametrize("method", ["gfa", "jive"])
@given(seed=st.integers(0, 999), gaps=st.sampled_from([0, 0.1, 0.5]), absent=st.booleans())
def test_the_objective_falls_under_empty_cells_and_missing_views(method, seed, gaps, absent):
    views = hide_cells(planted_factors(40, (14, 12, 12), seed=seed)[0], gaps, seed)
    views = hide_views(views, 0.3 * absent, seed)
    history = MultiviewFactorization(5, method=method, max_iter=12).fit(views).objective_history_
    assert (np.diff(history) <= 1e-9 * np.abs(history[:-1])).all()


@pytest.mark.parametrize("seed", range(3))
def test_gfa_finds_the_rank_and_the_active_views(seed):
    views, scores = planted_factors(seed=seed)
    model = MultiviewFactorization().fit(hide_views(hide_cells(views, 0.2), 0.1))
    assert patterns(model) == sorted(ACTIVE.T.tolist())
    assert np.abs(np.corrcoef(scores.T, model.scores_.T)[:4, 4:]).max(axis=1).min() > 0.85


def test_gfas_scores_are_the_posterior_means_of_the_observed_cells():
    views = hide_cells(planted_factors()[0], 0.3)
    model = MultiviewFactorization(scale="none").fit(views)
    found, rank = model.factors_, model.n_factors_
    precision, target = np.eye(rank), np.zeros(rank)
    for v, (view, tau) in enumerate(zip(views, model.model_.weights, strict=True)):
        for j in np.flatnonzero(np.isfinite(view[0])):
            w, u = found["loadings"][v][:, j], found["precision"][v][j]
            precision += tau * (u * np.outer(w, w) + found["covariance"][v])
            target += tau * u * (view[0, j] - found["mean"][v][j]) * w
    expected = np.linalg.solve(precision, target) @ model.model_.arrangement
    assert model.scores_[0] == pytest.approx(expected)


def test_rare_features_do_not_take_the_factors():
    rng = np.random.default_rng(0)
    views, scores = planted_factors(200, (40,), np.ones((1, 1), bool))
    rare = np.repeat(0.2 * (rng.random((200, 30)) < 0.02), 6, axis=1)  # as in duplicated texts
    model = MultiviewFactorization(scale="center").fit(np.hstack([views[0], rare]))
    assert model.n_factors_ == 1
    assert abs(np.corrcoef(scores[:, 0], model.scores_[:, 0])[0, 1]) > 0.95


def test_jive_parts_joint_from_individual_factors():
    views, scores = planted_factors(200, active=JOINT_AND_OWN)
    model = MultiviewFactorization(method="jive").fit(views)
    assert patterns(model) == sorted(JOINT_AND_OWN.T.tolist())
    is_joint = np.all(list(model.active_.values()), axis=0)
    joint, own = model.scores_[:, is_joint], model.scores_[:, ~is_joint]
    assert np.degrees(subspace_angles(joint, scores[:, :2] - scores[:, :2].mean(0)).max()) < 12
    assert np.abs(np.corrcoef(joint.T, own.T)[:2, 2:]).max() < 1e-9
    assert [np.count_nonzero(w.any(axis=0)) for w in model.loadings_.values()] == [3, 3, 3]


@pytest.mark.parametrize("width", [1, 2, 4])
def test_jive_finds_what_a_narrow_view_shares(width):
    views = planted_factors(120, (30, width), np.ones((2, 3), bool), 0.1)[0]
    model = MultiviewFactorization(method="jive").fit(views)
    assert model.n_factors_ == 3
    assert model.variance_explained_["view2"].sum() > 0.9


def test_jive_says_when_a_view_of_noise_leaves_nothing_joint():
    views = planted_factors(active=np.array([[1, 1], [1, 1], [0, 0]], bool))[0]
    with pytest.warns(MvfactorWarning, match="nothing beyond noise in 'view3'"):
        MultiviewFactorization(method="jive").fit(views)


def test_jive_takes_given_ranks():
    views = planted_factors(active=JOINT_AND_OWN)[0]
    params = {"joint_rank": 1, "individual_ranks": [2, 0, 1]}
    model = MultiviewFactorization(method="jive", params=params).fit(views)
    assert [np.count_nonzero(w.any(axis=0)) for w in model.loadings_.values()] == [3, 1, 2]
    with pytest.raises(InputError, match="add up to 4, but the rank is at most 3"):
        MultiviewFactorization(3, method="jive", params=params).fit(views)
    with pytest.raises(InputError, match="2 individual_ranks for 3 views"):
        MultiviewFactorization(method="jive", params={"individual_ranks": [1, 1]}).fit(views)


@pytest.mark.parametrize("method", ["gfa", "jive", "nmf", "onmf"])
def test_it_clusters_by_scores_of_another_rank(method):
    views, classes = blobs()
    model = MultiviewClustering(4, method=method, params={"rank": 3})
    assert model.fit_transform(views).shape == (120, 3)
    assert acc(classes, model.labels_) > 0.95
    assert model.loadings_["view2"].shape == (12, 3)
    assert sum(view_influence(model, views).values()) == pytest.approx(1)


def test_starting_labels_need_a_rank_of_k():
    views, classes = blobs()
    with pytest.raises(InputError, match="the rank must be k"):
        MultiviewClustering(4, method="nmf", params={"rank": 3}, init=classes).fit(views)


def test_aimc_shows_its_generators_as_loadings():
    model = MultiviewClustering(4, method="aimc").fit(blobs()[0])
    np.testing.assert_array_equal(model.loadings_["view1"], model.factors_["G"][0].T)
    assert not hasattr(MultiviewClustering(4, method="opmc").fit(blobs()[0]), "loadings_")
