"""A believed factor can be read alone, whatever method has found it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from helpers import hide_views, planted_factors, sparse_factors
from mvfactor import MultiviewFactorization, MvfactorWarning, assess_factors, feature_pairs
from mvfactor_plugins.nmf import NMF, ClusterH


def status(views, rank="auto", **arguments):
    return assess_factors(MultiviewFactorization(rank, **arguments).fit(views), views).status


def test_a_stable_mixture_of_sparse_factors_is_named():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((400, 2)) @ [[1, 0.3], [0, 1]]
    views = [np.repeat(scores, [10, 10], axis=1) + rng.standard_normal((400, 20)) for _ in "ab"]
    views = [np.hstack([view, rng.standard_normal((400, 60))]) for view in views]
    found = assess_factors(MultiviewFactorization(2, method="mcia").fit(views), views)
    assert min(found.stability_alone) > 0.95
    assert found.status == ["mixed", "mixed"]
    assert status(views) == ["believed", "believed"]


def test_dense_factors_are_no_mixtures():
    assert set(status(planted_factors()[0])) == {"believed"}


@pytest.mark.parametrize(("n_apart", "expected"), [(1, "sample"), (12, "believed")])
def test_a_factor_must_rest_on_more_than_one_sample(n_apart, expected):
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((150, 1))
    scores[:n_apart] = 14
    views = [scores @ rng.standard_normal((1, 20)) + rng.standard_normal((150, 20)) for _ in "ab"]
    assert status(views, 1, keep_outliers=True) == [expected]


@pytest.mark.parametrize("copied", [np.copy, np.exp, lambda view: view[:, ::-2]])
def test_a_view_given_twice_changes_no_factor(copied):
    first, second = planted_factors(150, (30, 20), np.ones((2, 2), bool))[0]
    with pytest.warns(MvfactorWarning, match="'view3' only repeats features of 'view1'"):
        model = MultiviewFactorization().fit(views := [first, second, copied(first)])
    assert assess_factors(model, views).believed == [True, True]
    assert model.transform(views) == pytest.approx(model.scores_)


def test_good_measurements_and_a_copy_with_more_samples_are_no_copies():
    precise = planted_factors(150, (30, 20), np.ones((2, 1), bool), noise=0.02)[0]
    first = planted_factors()[0][0]
    partial = [np.where(np.arange(150)[:, None] % 70 == row, np.nan, first) for row in (0, 1)]
    for views in (precise, partial):
        assert all(map(np.any, MultiviewFactorization(1).fit(views).loadings_.values()))


@pytest.mark.parametrize(("widths", "rank"), [((6,), 3), ((3, 3, 3), 3), ((1, 1, 1, 1), 1)])
def test_real_factors_of_narrow_views_are_no_noise_and_their_noise_is(widths, rank):
    rng = np.random.default_rng(0)
    scores, noise = rng.standard_normal((200, rank)), [rng.normal(0, 0.5, (200, w)) for w in widths]
    views = [scores[:, np.arange(own.shape[1]) % rank] + own for own in noise]
    assert status(views) == ["believed"] * rank
    assert status(noise, rank, method="mcia") == ["noise"] * rank


class InOtherUnits(ClusterH):
    def loadings(self, state):
        return [50 * own for own in super().loadings(state)]

    def reconstruction(self, state, view):
        return super().reconstruction(state, view) / 50


def test_variance_is_that_of_the_reconstruction():
    views, other = planted_factors()[0], replace(NMF, readout=InOtherUnits)
    plain, found = (MultiviewFactorization(4, method=m).fit(views) for m in ("nmf", other))
    for name, shares in found.variance_explained_.items():
        assert shares.sum() == pytest.approx(plain.variance_explained_[name].sum(), abs=0.02)


@pytest.mark.parametrize(("n_shared", "is_imputed"), [(3, False), (40, True)])
def test_views_that_share_hardly_any_samples_are_not_imputed_from_each_other(n_shared, is_imputed):
    truth = planted_factors(200, (30, 20), np.ones((2, 2), bool))[0]
    views = [view.copy() for view in truth]
    views[0][100:], views[1][: 100 - n_shared] = np.nan, np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        filled = MultiviewFactorization().fit(views).impute(views)["view1"][100:]
    said = " ".join(str(warning.message) for warning in caught)
    assert ("Hardly any samples" in said) == ("only the features' means" in said) != is_imputed
    if is_imputed:
        assert np.square(filled - truth[0][100:]).mean() < 0.6 * truth[0].var(axis=0).mean()
    else:
        assert filled == pytest.approx(np.tile(truth[0][:100].mean(axis=0), (100, 1)))


def test_views_are_linked_through_a_third():
    truth = planted_factors(200, (30, 20, 24), np.ones((3, 2), bool))[0]
    views = [view.copy() for view in truth]
    views[0][100:], views[2][:100] = np.nan, np.nan
    model = MultiviewFactorization().fit(views)
    filled = model.impute({"view3": truth[2]})["view1"]
    assert np.square(filled - truth[0]).mean() < 0.6 * truth[0].var(axis=0).mean()


def test_pairs_are_features_of_one_factor_with_their_plain_correlation():
    views, _, are_set = sparse_factors()
    views = hide_views(views, 0.2)
    model = MultiviewFactorization().fit(views)
    pairs = feature_pairs(model, views)
    assert {pair.factor for pair in pairs} == set(model.factor_names_)
    has_both = ~np.isnan(views[0][:, 0] + views[1][:, 0])
    for pair in pairs:
        i, j = (
            int(name.removeprefix("feature")) - 1 for name in (pair.feature, pair.other_feature)
        )
        assert (are_set[0][:, i] & are_set[1][:, j]).any()
        expected = np.corrcoef(views[0][has_both, i], views[1][has_both, j])[0, 1]
        assert pair.correlation == pytest.approx(expected)
    only_one = feature_pairs(model, views, [False, True, False, False])
    assert {pair.factor for pair in only_one} == {"factor2"}
