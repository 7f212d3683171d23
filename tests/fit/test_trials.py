"""`auto` leaves the usual preparation only for one that is clearly better."""

import dask.array
import numpy as np
import pytest

from helpers import acc, blobs
from mvfactor import MultiviewClustering, MultiviewFactorization, assess

N, K = 150, 3
CLASSES = np.arange(N) % K


def intensities(rng, width=60, effect=1.0):
    return rng.normal(22, 1, (N, width)) + effect * rng.standard_normal((K, width))[CLASSES]


def under_a_level(rng):
    return intensities(rng) + rng.normal(0, 4, (N, 1))


def on_a_linear_scale(rng):
    return 2 ** (under_a_level(rng) / 2)


def with_telling_gaps(rng):
    chance = np.where(rng.random((K, 60)) < 0.25, 0.85, 0.05)[CLASSES]
    return np.where(rng.random((N, 60)) < chance, np.nan, intensities(rng, effect=0))


def with_unmeasured_zeros(rng):
    return intensities(rng) * (rng.random((N, 60)) > 0.15)


def with_few_that_tell(rng):
    return np.hstack([intensities(rng, 30, 1.5), rng.normal(22, 1, (N, 6000))])


def of_different_sizes(rng):
    return np.exp(rng.normal(4, 0.7, 12) + 2 * CLASSES[:, None] + rng.normal(0, 0.5, (N, 12)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("draw", "step"),
    [
        (under_a_level, "center-rows"),
        (on_a_linear_scale, ""),
        (with_telling_gaps, "gaps-low"),
        (with_unmeasured_zeros, "zeros-mean"),
        (with_few_that_tell, ""),
        (of_different_sizes, ""),
    ],
)
def test_the_groups_are_found_with_no_flag(draw, step, seed):
    view = draw(np.random.default_rng(seed))
    model = MultiviewClustering("auto").fit([view])
    assert (model.n_clusters_, acc(CLASSES, model.labels_) > 0.97) == (K, True)
    assert step in model.scales_[0]
    assert (model.predict([view]) == model.labels_).all()


def test_the_reason_says_what_was_done_and_what_it_beat():
    (reason,) = MultiviewClustering(K).fit([under_a_level(np.random.default_rng(0))]).scale_reasons_
    assert reason.startswith("each sample's overall level is taken out")
    assert reason.endswith("its clusters are then far clearer than with the usual balanced")


def test_neither_the_order_of_the_rows_nor_their_storage_changes_the_choice():
    view = with_telling_gaps(np.random.default_rng(0))
    forms = (view, view[::-1], dask.array.from_array(view, (40, -1)))
    assert len({MultiviewClustering(K).fit([form]).scales_[0] for form in forms}) == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_usual_choice_stays_where_it_does_as_well(seed):
    rng = np.random.default_rng(seed)
    views = [
        intensities(rng, 1200),
        rng.normal(22, 1, (N, 1200)),
        np.where(rng.random((N, 60)) < 0.2, np.nan, intensities(rng)),
        intensities(rng, effect=0) + 6 * CLASSES[:, None],  # the level is what parts the groups
    ]
    assert MultiviewClustering(K).fit(views).scales_ == ["balanced"] * 4


@pytest.mark.parametrize("seed", range(3))
def test_runs_that_only_differ_in_how_much_they_detected_are_no_clusters(seed):
    rng = np.random.default_rng(seed)
    chance = np.where(np.arange(N) % 2, 0.45, 0.03)[:, None]
    views = [np.where(rng.random((N, 300)) < chance, np.nan, rng.normal(22, 1, (N, 300)))]
    model = MultiviewClustering(2).fit(views)
    assert model.scales_ == ["balanced"]
    assert assess(model, views, 1).structure != "distinct"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("mark", [np.nan, 0])
def test_a_cloud_whose_low_values_are_missing_is_not_distinct(mark, seed):
    rng = np.random.default_rng(seed)
    cloud = rng.normal(22, 2, 80) + rng.normal(size=(200, 80))
    cloud += rng.normal(size=(200, 3)) @ rng.normal(size=(3, 80))
    views = [np.where(cloud < np.quantile(cloud, 0.25), mark, cloud)]
    model = MultiviewClustering(3).fit(views)
    assert model.scales_ == [f"{'zeros' if mark == 0 else 'gaps'}-low+balanced"]
    assert assess(model, views, 1).structure != "distinct"


def test_a_batch_is_no_reason_to_switch():
    rng, batch = np.random.default_rng(0), np.arange(N) % 2
    view = rng.normal(22, 1, (N, 6000))
    view[:, :30] += 3 * batch[:, None] * rng.standard_normal(30)
    assert MultiviewClustering(2).fit([view]).scales_ != ["balanced"]
    assert MultiviewClustering(2).fit([view], batch=batch).scales_ == ["balanced"]


def test_factors_that_a_few_features_hold_are_found():
    rng = np.random.default_rng(0)
    scores, view = rng.standard_normal((N, 2)), rng.standard_normal((N, 8000))
    view[:, :30] += 1.5 * scores @ rng.standard_normal((2, 30))
    model = MultiviewFactorization(2).fit([view])
    assert "its factors are then far clearer" in model.scale_reasons_[0]
    residuals = np.linalg.lstsq(model.scores_, scores - scores.mean(axis=0))[1]
    assert (residuals < 0.1 * N).all()


def test_a_general_factor_is_not_taken_out():
    rng = np.random.default_rng(0)
    specific = rng.standard_normal((N, 2)) @ rng.standard_normal((2, 40))
    view = 3 * rng.standard_normal((N, 1)) + specific + rng.standard_normal((N, 40))
    assert "center-rows" not in MultiviewFactorization(3).fit([view]).scales_[0]


@pytest.mark.parametrize("is_a_group", [True, False])
def test_rows_of_zeros_are_real_unless_the_other_views_scatter_them(is_a_group):
    (first, second), classes = blobs(N, K, (20, 20))
    is_zero = classes == 0 if is_a_group else np.random.default_rng(0).random(N) < 0.3
    model = MultiviewClustering(K).fit([first, (second + 30) * ~is_zero[:, None]])
    assert model.scales_[1].startswith("skip-empty") != is_a_group
    assert acc(classes, model.labels_) == 1


@pytest.mark.parametrize("seed", range(3))
def test_tumours_with_no_changes_are_a_group_with_those_that_have_few(seed):
    rng = np.random.default_rng(seed)
    view = 1.0 * (rng.random((N, 60)) < np.where(rng.random((K, 60)) < 0.3, 0.85, 0.08)[CLASSES])
    view[CLASSES == 0] = 0
    view[np.flatnonzero(CLASSES == 0)[::2], rng.integers(60, size=N // 6)] = 1
    assert acc(CLASSES, MultiviewClustering(K).fit_predict([view])) > 0.97


@pytest.mark.parametrize("width", [30, 1200])
def test_counts_with_a_row_of_negative_codes_are_tried_without_logarithms(width):
    rng, classes = np.random.default_rng(0), np.arange(200) % 2
    rates = np.where(np.arange(width) % 10 == classes[:, None], 4, 0.02)
    view = rng.poisson(rates).astype(float)
    view[9] = -9999
    model = MultiviewClustering(2).fit([view])
    assert np.flatnonzero(model.outliers_).tolist() == [9]
    assert acc(np.delete(classes, 9), np.delete(model.labels_, 9)) == 1


def test_random_gaps_are_not_low_because_low_features_have_real_zeros():
    rng = np.random.default_rng(0)
    view = np.maximum(np.linspace(0, 8, 100) + rng.standard_normal((200, 100)), 0)
    view[rng.random(view.shape) < 0.1] = np.nan
    assert "low" not in MultiviewClustering(2, method="aimc").fit([view]).scales_[0]


def test_gaps_that_are_as_even_as_random_ones_are_not_low_however_they_are_ordered():
    rng = np.random.default_rng(0)
    view = np.arange(10.0) + rng.standard_normal((200, 10))
    for feature, n_gaps in enumerate(range(25, 15, -1)):
        view[rng.permutation(200)[:n_gaps], feature] = np.nan
    assert MultiviewClustering(2, method="aimc").fit([view]).scales_ == ["zscore"]
