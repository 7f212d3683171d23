import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cross_decomposition import CCA, PLSCanonical

from helpers import blobs, hide_views, likeness, planted_factors
from mvfactor import InputError, MultiviewFactorization, assess_factors, load_model, load_views

SHARED = np.ones((3, 3), bool)


def standardised(seed=0):
    views = planted_factors(120, (12, 9, 7), SHARED, 2, seed)[0]
    return [(view - view.mean(axis=0)) / view.std(axis=0) for view in views]


def rgcca(rank="auto", tol="auto", **params):
    return MultiviewFactorization(rank, method="rgcca", params=params, scale="zscore", tol=tol)


@pytest.mark.parametrize(("tau", "peer"), [(0, CCA), (1, PLSCanonical)])
def test_two_views_give_scikit_learns_cca_and_pls(tau, peer):
    views = standardised()[:2]
    ours = rgcca(3, tau=tau).fit(views).view_scores_.values()
    theirs = peer(3, tol=1e-12, max_iter=5000).fit_transform(*views)
    for own, expected in zip(ours, theirs, strict=True):
        assert likeness(expected, own).max(axis=1).min() > 0.9999


def one_after_another(views, rank, tau, slope):
    """The paper's algorithm, with dense deflation."""
    views, found = list(views), []
    for _ in range(rank):
        scores = [np.linalg.svd(np.hstack(views))[0][:, 0]] * len(views)
        metrics = [tau * np.eye(len(x.T)) + (1 - tau) * x.T @ x / len(x) for x in views]
        inverses = [np.linalg.pinv(metric, 1e-10) for metric in metrics]
        for v in list(range(len(views))) * 500:
            others = [own for u, own in enumerate(scores) if u != v]
            pull = views[v].T @ sum(slope(own @ scores[v]) * own for own in others)
            scores[v] = views[v] @ inverses[v] @ pull / np.sqrt(pull @ inverses[v] @ pull)
        views = [x - np.outer(y, y @ x) / (y @ y) for x, y in zip(views, scores, strict=True)]
        found.append(scores)
    return np.transpose(found, (1, 2, 0))


@pytest.mark.parametrize("tau", [0, 0.3, 1])
@pytest.mark.parametrize(("scheme", "slope"), [("centroid", np.sign), ("factorial", float)])
def test_three_views_give_what_deflating_them_gives(tau, scheme, slope):
    views = standardised()
    model = rgcca(3, 1e-12, tau=tau, scheme=scheme).set_params(scale="none").fit(views)
    expected = one_after_another(views, 3, tau, slope)
    for own, theirs in zip(model.view_scores_.values(), expected, strict=True):
        assert likeness(theirs, own).max(axis=1).min() > 0.99999


@given(
    seed=st.integers(0, 999),
    params=st.sampled_from([{}, {"tau": 0}, {"tau": 0.5}, {"sparsity": 0.5}, {"n_features": 3}]),
    scheme=st.sampled_from(["horst", "centroid", "factorial"]),
)
def test_the_first_factor_ascends_and_a_views_scores_are_orthogonal(seed, params, scheme):
    views = hide_views(standardised(seed), 0.2 * (seed % 2), seed)
    history = rgcca(1, scheme=scheme, **params).fit(views).objective_history_
    assert (np.diff(history) <= 1e-9 * np.abs(history[:-1])).all()
    scores = rgcca(3, scheme=scheme, **params).set_params(max_iter=3).fit(views).view_scores_
    gram = scores["view2"].T @ scores["view2"]
    assert gram == pytest.approx(np.diag(np.diag(gram)), abs=1e-8)


def test_weights_make_the_views_own_scores_in_the_factors_order_and_sign():
    views = standardised()
    model = rgcca(3).set_params(scale="center").fit(views)
    for view, (name, weights) in zip(views, model.weights_.items(), strict=True):
        assert view @ weights == pytest.approx(model.view_scores_[name])
        assert np.diag(np.corrcoef(model.scores_.T, model.view_scores_[name].T), 3).min() > 0.6
    assert not hasattr(MultiviewFactorization(2).fit(views), "weights_")


def test_sparse_weights_keep_to_their_bound_and_their_signs():
    views = standardised()
    dense = rgcca(1).fit(views).weights_["view1"]
    bounded = rgcca(1, sparsity=0.5).fit(views).weights_["view1"]
    assert (np.abs(bounded).sum(), np.linalg.norm(bounded)) == pytest.approx((0.5 * 12**0.5, 1))
    assert abs(np.sign(bounded * dense).sum()) == np.count_nonzero(bounded) < 8
    assert np.count_nonzero(rgcca(1, n_features=4).fit(views).weights_["view1"]) == 4
    with pytest.raises(InputError, match="only one of"):
        rgcca(tau=0, n_features=4).fit(views)


def test_views_that_share_nothing_have_no_factor_to_believe():
    views = planted_factors(150, (40, 30), np.repeat(np.eye(2, dtype=bool), 2, axis=1))[0]
    assert not any(assess_factors(rgcca(2).fit(views), views).believed)
    views = planted_factors(150, (40, 30), np.ones((2, 1), bool))[0]
    assert assess_factors(rgcca(1).fit(views), views).believed == [True]


def with_markers(seed=0):
    """Three classes that differ in five features of each wide view."""
    narrow, classes = blobs(160, 3, (5, 5), separation=1.5, seed=seed)
    rng = np.random.default_rng(seed)
    return [np.hstack([view, rng.standard_normal((160, 400))]) for view in narrow], classes


def test_with_classes_it_finds_their_markers_and_predicts_from_any_view(tmp_path):
    views, classes = with_markers()
    seen, unseen = ({"a": views[0][rows], "b": views[1][rows]} for rows in np.s_[:100, 100:])
    model = rgcca(n_features=3).fit(seen, side={"classes": classes[:100]})
    assert model.n_factors_ == 2
    assert np.count_nonzero(model.weights_["a"][:5].any(axis=1)) >= 3
    found = assess_factors(model, seen)
    assert found.believed[0]
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    accuracy = np.mean(loaded.predict(unseen) == classes[100:])
    assert accuracy > 0.9
    assert found.accuracy == pytest.approx(accuracy, abs=0.08)
    assert np.mean(loaded.predict({"b": unseen["b"]}) == classes[100:]) > 0.75
    assert loaded.predict_proba(unseen).sum(axis=1) == pytest.approx(1)
    assert "cannot be judged" in " ".join(assess_factors(loaded, seen).warnings)


def test_shuffled_classes_are_fitted_well_and_reported_as_chance():
    views, classes = with_markers()
    shuffled = np.random.default_rng(0).permutation(classes)
    model = rgcca().fit(views, side={"classes": shuffled})
    assert np.mean(model.predict(views) == shuffled) > 0.7
    found = assess_factors(model, views)
    assert found.accuracy == pytest.approx(found.chance_accuracy, abs=0.1)
    assert found.status == ["noise", "noise"]


def test_it_needs_something_to_relate():
    views, classes = with_markers()
    with pytest.raises(InputError, match="has one view"):
        rgcca(1).fit(views[:1])
    with pytest.raises(InputError, match="all alike"):
        rgcca(1).fit(views, side={"classes": 0 * classes})
    assert not hasattr(rgcca(1).fit(views), "predict")


def test_a_signature_of_sixty_features_tells_breast_cancers_subtypes(public_data):
    path = public_data / "formats/breast.TCGA.rda"
    train, test = (load_views(path, tables=part) for part in ("data.train", "data.test"))
    model = MultiviewFactorization(method="rgcca").fit(train, side={"classes": train.labels})
    assert sum(weights.any(axis=1).sum() for weights in model.weights_.values()) <= 60
    assert np.mean(model.predict(test) == test.labels) >= 0.9


def test_boolean_classes_are_predicted_as_booleans():
    views, classes = blobs(k=2)
    model = MultiviewFactorization(method="rgcca").fit(views, side={"classes": classes == 1})
    np.testing.assert_array_equal(model.predict(views), classes == 1)
