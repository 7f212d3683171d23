import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, special

from helpers import binary_factors, hide_cells, hide_views, planted_factors
from mvfactor import (
    InputError,
    Likelihood,
    MultiviewFactorization,
    Registry,
    assess_factors,
    hookimpl,
    load_model,
)


@pytest.mark.parametrize("offset", [0, -3])
def test_yes_or_no_views_have_as_many_factors_as_were_planted(offset):
    views, _, chances = binary_factors(offset=offset)
    model = MultiviewFactorization().fit(views)
    assert model.scales_ == ["none", "none"]
    assert assess_factors(model, views).believed == [True] * 3
    best = 1 - np.mean((views[0] - chances[0]) ** 2) / views[0].var(axis=0).mean()
    assert model.variance_explained_["view1"].sum() == pytest.approx(best, abs=0.05)


def test_hidden_cells_get_probabilities_that_beat_least_squares():
    views, _, chances = binary_factors()
    shown = hide_cells(views, 0.2)

    def error(**params):
        table = MultiviewFactorization(params=params).fit(shown).impute(shown)["view1"]
        return np.square(table - chances[0])[np.isnan(shown[0])].mean()

    assert error() < 0.8 * error(likelihood="gaussian")


@settings(max_examples=15)
@given(seed=st.integers(0, 999), gaps=st.sampled_from([0, 0.3]), absent=st.booleans())
def test_the_objective_falls_beside_a_gaussian_view(seed, gaps, absent):
    views, scores, _ = binary_factors(60, (20, 12), 2, -1, seed)
    views.append(scores[:, [0, 0, 1, 1]] + np.random.default_rng(seed).normal(size=(60, 4)))
    views = hide_views(hide_cells(views, gaps, seed), 0.3 * absent, seed)
    history = MultiviewFactorization(4).fit(views).objective_history_
    assert (np.diff(history) <= 1e-9 * np.abs(history[:-1])).all()


def test_any_storage_and_a_stored_model_give_the_same_scores(tmp_path):
    views = binary_factors()[0]
    model = MultiviewFactorization().fit(views)
    stored = [sparse.csr_array(views[0]), views[1].astype(bool)]
    assert MultiviewFactorization().fit_transform(stored) == pytest.approx(model.scores_, abs=1e-5)
    model.save(tmp_path / "model.npz")
    for other in (load_model(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert other.transform([v[:9] for v in views]) == pytest.approx(model.scores_[:9], abs=1e-3)
    with pytest.raises(InputError, match="'view2' has values that the likelihood 'bernoulli'"):
        model.transform([views[0], 2 * views[1]])


def test_shares_and_views_that_are_scaled_or_corrected_stay_gaussian():
    views, _, chances = binary_factors()

    def likelihoods(given, batch=None, **arguments):
        model = MultiviewFactorization(2, **arguments).fit(given, batch=batch).model_
        return [scaling.likelihood and scaling.likelihood.name for scaling in model.scalings]

    assert likelihoods([views[0], chances[1]]) == ["bernoulli", None]
    assert likelihoods(views, scale=["zscore", "auto"]) == [None, "bernoulli"]
    assert likelihoods(views, params={"likelihood": {"view2": "gaussian"}}) == ["bernoulli", None]
    assert likelihoods(views, batch=np.arange(200) % 2) == [None, None]


@pytest.mark.parametrize(
    ("likelihood", "scale", "message"),
    [
        ("bernoulli", "auto", "cannot take"),
        ("bernoulli", "zscore", "would change them"),
        ("bernouli", "auto", "bernoulli"),
        (["gaussian"], "auto", "1 likelihoods for 3 views"),
    ],
)
def test_a_likelihood_that_cannot_be_used_is_refused(likelihood, scale, message):
    model = MultiviewFactorization(scale=scale, params={"likelihood": likelihood})
    with pytest.raises(InputError, match=message):
        model.fit(planted_factors()[0])


class Dosage(Likelihood):
    name, curvature = "dosage", 0.5

    def takes(self, view):
        return view.minimum.min() >= 0 and view.maximum.max() <= 2

    def losses(self, values, natural):
        return 2 * np.logaddexp(0, natural) - values * natural

    def means(self, natural):
        return 2 * special.expit(natural)

    def natural(self, means):
        return special.logit(np.clip(means / 2, 1e-6, 1 - 1e-6))


class Plugin:
    @hookimpl
    def mvfactor_likelihoods(self):
        return [Dosage]


def test_a_plugin_adds_a_likelihood(tmp_path):
    (registry := Registry.from_entry_points()).register(Plugin(), "dosage")
    chances = binary_factors()[2]
    views = [np.random.default_rng(0).binomial(2, own) for own in chances]
    model = MultiviewFactorization(params={"likelihood": "dosage"}, registry=registry).fit(views)
    assert model.n_factors_ == 3
    filled = model.impute({"view1": views[0]})["view2"]
    assert np.abs(filled - 2 * chances[1]).mean() < 0.15
    model.save(tmp_path / "model.npz")
    assert load_model(tmp_path / "model.npz", registry).n_factors_ == 3
    with pytest.raises(InputError, match="likelihood 'dosage'"):
        load_model(tmp_path / "model.npz")
