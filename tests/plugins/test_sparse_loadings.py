import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ACTIVE, hide_cells, hide_views, likeness, planted_factors, sparse_factors
from mvfactor import MultiviewFactorization, assess_factors, load_model, load_views


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_factors_of_like_strength_come_out_unmixed_with_their_features(gaps, tmp_path):
    views, scores, are_set = sparse_factors()
    views = hide_cells(views, gaps)
    model = MultiviewFactorization().fit(views)
    found = likeness(scores, model.scores_)
    assert model.n_factors_ == 4
    assert found.max(axis=1).min() > 0.97
    for truth, chances in zip(are_set, model.loading_probabilities_.values(), strict=True):
        assert np.mean((chances[:, found.argmax(axis=1)].T > 0.5) == truth) > 0.98
    assert all(assess_factors(model, views).believed)
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.transform(views) == pytest.approx(model.scores_)
    assert (loaded.loading_probabilities_["view2"] == model.loading_probabilities_["view2"]).all()


@settings(max_examples=12)
@given(seed=st.integers(0, 999), gaps=st.sampled_from([0, 0.2]), absent=st.booleans())
def test_the_objective_falls_through_the_change_to_sparse_loadings(seed, gaps, absent):
    views = hide_views(hide_cells(sparse_factors(80, (90, 60), 2, seed)[0], gaps), 0.2 * absent)
    model = MultiviewFactorization(5).fit(views)
    assert "variances" in model.factors_
    history = model.objective_history_
    assert (np.diff(history) <= 1e-9 * np.abs(history[:-1])).all()


def test_scores_allow_for_each_sparse_loadings_own_variance():
    views = hide_cells(sparse_factors()[0], 0.2)
    model = MultiviewFactorization(scale="none").fit(views)
    found, precision, target = model.factors_, np.eye(4), np.zeros(4)
    for v, (view, tau) in enumerate(zip(views, model.model_.weights, strict=True)):
        for j in np.flatnonzero(np.isfinite(view[0])):
            w, u = found["loadings"][v][:, j], found["precision"][v][j]
            precision += tau * u * (np.outer(w, w) + np.diag(found["variances"][v][:, j]))
            target += tau * u * (view[0, j] - found["mean"][v][j]) * w
    expected = np.linalg.solve(precision, target) @ model.model_.arrangement
    assert model.scores_[0] == pytest.approx(expected)


def test_dense_loadings_stay_dense_and_are_off_only_where_their_factor_is():
    model = MultiviewFactorization().fit(planted_factors()[0])
    assert "variances" not in model.factors_
    for name, chances in model.loading_probabilities_.items():
        assert (chances.mean(axis=0) > 0.6).tolist() == model.active_[name].tolist()


def test_no_rotation_spreads_a_factor_over_views_that_lack_it():
    model = MultiviewFactorization().fit(planted_factors(50, (1500, 400, 100))[0])
    assert sorted(np.transpose(list(model.active_.values())).tolist()) == sorted(ACTIVE.T.tolist())


def test_a_factor_of_few_features_is_found_beside_strong_ones():
    views, scores, _ = sparse_factors(150, (300, 200), 3)
    faint = np.random.default_rng(1).standard_normal((150, 1))
    views[0] = np.hstack([views[0], faint + np.random.default_rng(2).normal(0, 0.7, (150, 7))])
    found = MultiviewFactorization().fit(views).scores_
    assert likeness(np.hstack([scores, faint]), found).max(axis=1).min() > 0.9


def test_the_ordinary_case_of_sparse_loadings(public_data):
    folder = public_data / "ordinary/sparse_loadings"
    model = MultiviewFactorization().fit(load_views(folder / "x.csv"))
    truth = np.loadtxt(folder / "latent.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert model.n_factors_ == 3
    assert likeness(truth, model.scores_).max(axis=1).min() >= 0.9
