from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from helpers import hide_cells, hide_views, planted_factors
from mvfactor import MultiviewFactorization, MvfactorWarning, Registry, ScalingStep, Views, hookimpl
from mvfactor.fit import imputation

VIEWS = planted_factors(noise=0.3)[0]
RNG = np.random.default_rng(0)
DEPTHS = RNG.lognormal(0, 0.7, (150, 1))
COUNTS = [1.0 * RNG.poisson(DEPTHS * np.exp(6 + 0.25 * view)) for view in VIEWS]


def error(filled, truth, given):
    """In the hidden cells, as a share of that of the features' means."""
    hidden, means = np.isnan(given), np.nanmean(given, axis=0)
    return np.square(filled - truth)[hidden].sum() / np.square(means - truth)[hidden].sum()


@pytest.mark.parametrize("method", ["gfa", "jive"])
def test_gaps_get_values_in_the_given_units_and_the_rest_stays(method):
    views = [1000 * view - 50 for view in VIEWS]
    given = hide_cells(views, 0.2)
    given[1][:30] = np.nan
    filled = MultiviewFactorization(method=method).fit(given).impute(given)
    assert list(filled) == ["view1", "view2", "view3"]
    for table, truth, shown in zip(filled.values(), views, given, strict=True):
        np.testing.assert_array_equal(table[np.isfinite(shown)], shown[np.isfinite(shown)])
        assert error(table, truth, shown) < (0.1 if method == "gfa" else 0.4)


@pytest.mark.parametrize(
    "scale",
    [
        "auto",
        "lognorm+zscore",
        "clr",
        "lsi+zscore",
        "log+center-rows",
        "asinh+zscore",
        "tfidf",
        "unit-rows",
        "zscore-rows",
    ],
)
def test_counts_come_back_as_counts_at_their_samples_depth(scale):
    given = hide_cells(COUNTS, 0.05)
    table = MultiviewFactorization(scale=scale).fit(given).impute(given)["view1"]
    ratios = (table / COUNTS[0])[np.isnan(given[0])]
    assert np.median(np.abs(np.log(np.maximum(ratios, 0.01)))) < 0.25
    assert table.min() >= 0


def test_a_sample_that_lacks_a_view_gets_it_at_the_usual_depth():
    given = [COUNTS[0], np.where(np.arange(150)[:, None] < 20, np.nan, COUNTS[1])]
    table = MultiviewFactorization(scale="lognorm+zscore").fit(given).impute(given)["view2"]
    assert table[:20].sum(axis=1) == pytest.approx(COUNTS[1][20:].sum(axis=1).mean(), rel=0.3)


def test_a_feature_that_the_scaling_drops_gets_its_mean_and_a_low_one_stays_low():
    given = hide_cells(COUNTS, 0.1)
    model = MultiviewFactorization(scale=["top5+zscore", "fill-low+zscore", "auto"]).fit(given)
    first, second, _ = model.impute(given).values()
    dropped = np.flatnonzero(~model.loadings_["view1"].any(axis=1))[0]
    assert first[np.isnan(given[0][:, dropped]), dropped] == pytest.approx(
        np.nanmean(given[0][:, dropped])
    )
    assert (second[np.isnan(given[1][:, 0]), 0] == np.nanmin(given[1][:, 0])).all()


def test_values_come_at_the_level_of_their_batch():
    batch = np.arange(150) % 2
    views = [view + 15 * batch[:, None] * RNG.normal(size=view.shape[1]) for view in VIEWS]
    given = hide_views(views, 0.1)
    model = MultiviewFactorization().fit(given, batch=batch)
    assert model.batch_corrected_
    assert error(model.impute(given, batch=batch)["view2"], views[1], given[1]) < 0.01


def test_blocks_of_rows_change_nothing(monkeypatch):
    given = hide_views(hide_cells(VIEWS, 0.01), 0.1)
    model = MultiviewFactorization().fit(given)
    whole = model.impute(given)["view1"]
    monkeypatch.setattr(imputation, "rows_per_block", lambda _: 4)
    assert model.impute(given)["view1"] == pytest.approx(whole)


def test_frames_keep_their_names_and_order_and_gain_what_they_lack():
    frames = {
        n: pd.DataFrame(v).add_prefix(n).rename("s{}".format)
        for n, v in zip("abc", VIEWS, strict=True)
    }
    model = MultiviewFactorization().fit(frames)
    backwards = frames["a"].iloc[:, ::-1]
    filled = model.impute({"a": backwards, "b": frames["b"].iloc[:, :20]})
    pd.testing.assert_frame_equal(filled["a"], backwards)
    assert filled["c"].shape == (150, 20)
    assert filled["b"].corrwith(frames["b"])[20:].median() > 0.9
    unnamed = model.impute(Views([backwards, frames["b"], frames["c"]], list("abc")))
    np.testing.assert_array_equal(unnamed["a"], backwards)


def test_a_step_that_cannot_be_undone_leaves_the_table_scaled_and_says_so():
    class Squash(ScalingStep):
        name = "squash"

        def apply(self, block, learnt):
            return np.tanh(block.values / 5)

    registry = Registry.from_entry_points()
    registry.register(SimpleNamespace(mvfactor_scaling_steps=hookimpl(lambda: [Squash])), "mine")
    given = hide_cells(VIEWS, 0.1)
    model = MultiviewFactorization(scale="squash+none", registry=registry).fit(given)
    with pytest.warns(MvfactorWarning, match="'view1' is in scaled units.*'squash'"):
        table = model.impute(given)["view1"]
    assert np.abs(table - np.tanh(VIEWS[0] / 5)).mean() < 0.02


def test_shares_stay_within_0_and_1():
    shares = 1 / (1 + np.exp(-2 * VIEWS[1]))
    given = [VIEWS[0], np.where(np.arange(150)[:, None] < 50, np.nan, shares)]
    table = MultiviewFactorization().fit(given).impute(given)["view2"]
    assert shares[50:].min() / 2 < table.min() < shares[50:].min()
    assert table.max() == 1


@pytest.mark.parametrize("has_zero", [False, True])
def test_a_view_without_zeros_gets_none(has_zero):
    """Its user will take logarithms. The model is linear here, and expects values below zero."""
    given = hide_cells([VIEWS[0], 1e6 * np.exp(0.5 * VIEWS[1])], 0.2)
    given[1][0, 0] = 0 if has_zero else 1e6
    given[1][:, 1] = np.nan
    with pytest.warns(MvfactorWarning, match="know nothing"):
        table = MultiviewFactorization(scale="zscore").fit(given).impute(given)["view2"]
    lowest, filled = np.nanmin(given[1]), np.delete(table, 1, axis=1).min()
    assert filled == 0 if has_zero else lowest / 2 < filled < lowest


def test_what_the_factors_cannot_know_is_named():
    frame = pd.DataFrame(VIEWS[0]).add_prefix("g").assign(never=np.nan)
    model = MultiviewFactorization().fit(frame)
    with pytest.warns(MvfactorWarning, match="know nothing of 'never'"):
        model.impute(frame)
    with pytest.warns(MvfactorWarning, match="now those of feature_names_"):
        model.impute(Views([frame.iloc[:, :0:-1]]))


def test_a_lacking_view_of_sparse_counts_is_not_filled_at_the_length_of_their_mean():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((200, 3))
    views = [rng.poisson(np.exp(1 + scores @ rng.standard_normal((3, 120)))) for _ in "ab"]
    given = [views[0], np.where(np.arange(200)[:, None] < 30, np.nan, views[1])]
    model = MultiviewFactorization(scale="lognorm-free+tfidf+zscore-view").fit(given)
    totals = model.impute(given)["view2"][:30].sum(axis=1)
    assert totals == pytest.approx(views[1][30:].sum(axis=1).mean(), rel=0.5)
