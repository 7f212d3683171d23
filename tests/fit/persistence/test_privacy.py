"""Attempts to get a sample out of a saved model, by someone who knows how it is made."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from helpers import acc, blobs, cli, planted_factors, zscore
from mvfactor import (
    Data,
    InputError,
    MultiviewClustering,
    MultiviewFactorization,
    assess,
    assess_factors,
    default_registry,
    load_model,
    load_views,
)
from mvfactor.structure.denoising import Denoising

N, WIDTHS = 123, (45, 70)  # rows keep their lengths in the first view, and not in the second
VIEWS, CLASSES = blobs(N, 3, WIDTHS, separation=1.0)
NOISE = blobs(N, 3, WIDTHS, separation=0)[0]  # the same draws, so each sample's own part
SITES = ["north", "south", "east", "west"]
IDS = [f"patient-{number:03}" for number in range(N)]
FIRST = np.arange(N) == 0
REGISTRY = default_registry().methods
OWN = [name for name in REGISTRY if REGISTRY.providers[name].distribution == "mvfactor"]
ALIKE = 0.75  # a cosine; the mean of five samples has about 0.45 with each one's own part

pytestmark = pytest.mark.usefixtures("here")


def with_ids(views):
    return {name: pd.DataFrame(view, IDS) for name, view in zip("ab", views, strict=True)}


def scenario(name):
    """The views, the keywords of the fit, and k. The first sample is the one at risk."""
    views, rng, more = [view.copy() for view in VIEWS], np.random.default_rng(1), {}
    if name == "missing views":  # it alone of its cluster has the first view
        views[0][(CLASSES[0] == CLASSES) & ~FIRST] = np.nan
    if name == "tiny cluster":
        for view in views:
            view[0] = 3 * rng.standard_normal(view.shape[1])
    if name == "batch of one":
        batch = np.where(FIRST, 4, np.arange(N) % 4)
        views = [view + rng.standard_normal((5, view.shape[1]))[batch] for view in views]
        more["batch"] = np.array([*SITES, IDS[0]])[batch]
    return views, more, 3 + (name == "tiny cluster")


def stored():
    with np.load("model.npz") as file:
        return dict(file)


def stored_rows(width):
    """Whatever has a number for each feature of a view."""
    arrays = (array for array in stored().values() if array.dtype.kind == "f")
    found = [np.moveaxis(a, a.shape.index(width), -1) for a in arrays if width in a.shape]
    return np.vstack([rows.reshape(-1, width) for rows in found])


def likeness(rows, table, shared):
    """For each sample, the highest cosine with a row, once the `shared` rows are projected out."""
    basis = linalg.orth(np.vstack([shared, np.ones(table.shape[1])]).T)
    own, rows = (each - each @ basis @ basis.T for each in (table, rows))
    lengths = np.outer(*(np.linalg.norm(each, axis=1) for each in (own, rows)))
    return (np.abs(own @ rows.T) / np.maximum(lengths, 1e-9)).max(axis=1)


def assert_no_sample(views):
    arrays = stored()
    assert "patient" not in arrays.pop("header").tobytes().decode()
    labels = getattr(load_model("model.npz"), "levels_", {}).values()
    for array in (array for array in arrays.values() if N in array.shape):
        assert any(np.array_equal(array, level) for level in labels)
    for view, plain, noise in zip(views, VIEWS, NOISE, strict=True):
        has, rows = ~np.isnan(view).any(axis=1), stored_rows(view.shape[1])
        # The true centres and offsets, which many samples share.
        shared = np.vstack([plain - noise, (view - noise)[has & ~FIRST]])
        for unit in (1, view[has].std(axis=0), np.ptp(view[has], axis=0)):
            assert likeness(rows, view[has] / unit, shared / unit).max() < ALIKE


def saved(model):
    try:
        model.save("model.npz")
    except InputError as error:
        assert "give samples away" in str(error)  # noqa: PT017
        assert not Path("model.npz").exists()
        return False
    return True


SCENARIOS = ["plain", "missing views", "tiny cluster", "batch of one"]


def cases():
    for method in map(REGISTRY.get, OWN):
        kinds = [MultiviewClustering, *[MultiviewFactorization] * method.factorizes]
        for kind, name in product(kinds, SCENARIOS):
            if name != "missing views" or method.promises.missing_views:
                yield kind, method.name, name


@pytest.mark.parametrize(("kind", "method", "name"), list(cases()))
def test_no_method_saves_a_sample(kind, method, name):
    views, more, k = scenario(name)
    model = kind(k, method=method, max_iter=30).fit(with_ids(views), **more)
    if saved(model):
        assert_no_sample(views)
    else:
        assert REGISTRY[method].keeps_of_samples or name in ("missing views", "tiny cluster")


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_default_model_is_saved_and_gives_its_samples_their_labels(name):
    views, more, _ = scenario(name)
    model = MultiviewClustering(3).fit(with_ids(views), **more)
    model.save("model.npz")
    assert_no_sample(views)
    assert acc(CLASSES[1:], model.labels_[1:]) == 1
    assert (load_model("model.npz").predict(with_ids(views), **more) == model.labels_).all()


def test_a_sample_that_has_an_axis_to_itself_loses_it():
    """As a patient with many private mutations has."""
    view = np.hstack([VIEWS[1], np.outer(FIRST, np.ones(30))])
    MultiviewClustering(3, keep_outliers=True).fit([view]).save("model.npz")
    axes = load_model("model.npz").model_.encoder_factors["denoisings"][0][0]
    assert likeness(axes, zscore(view), np.zeros(100))[0] < ALIKE


def test_the_attack_finds_a_sample_where_there_is_one():
    views, _, k = scenario("missing views")
    MultiviewClustering(k, method="opmc").fit(views).save("model.npz", with_samples=True)
    with pytest.raises(AssertionError):
        assert_no_sample(views)


def test_no_prototype_is_a_sample_and_none_is_left_over():
    """A narrow view is kept whole. It is centred, so a sample that no mean held would follow."""
    views = [VIEWS[0][:, :12].copy(), VIEWS[1]]
    views[0][(CLASSES[0] == CLASSES) & ~FIRST] = np.nan
    model = MultiviewClustering(3, scale="none").fit(views)
    model.save("model.npz")
    factors = load_model("model.npz").model_.encoder_factors
    means = np.unique(factors["prototypes"]["means"][0], axis=0) / factors["scales"][0]
    centred = views[0] - np.nanmean(views[0], axis=0)
    assert np.nanmin(np.linalg.norm(centred[:, None] - means, axis=2)) > 1
    # Whole counts of at least five make the prototypes add up to exactly nothing.
    counts = np.linalg.svd(means.T)[2][-1]
    counts *= (~np.isnan(centred[:, 0])).sum() / counts.sum()
    assert counts == pytest.approx(counts.round(), abs=1e-6)
    assert counts.min() > 4.5
    assert counts @ means == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("is_alone", [True, False], ids=["one stray", "one undrawn"])
def test_a_left_out_mean_does_not_follow_from_the_clusters_means(is_alone):
    """The means by which new samples are judged come from at most 1,000 rows."""
    views, classes = blobs(300 if is_alone else 1001, 2, WIDTHS)
    views[0][(classes == classes[0]) & (np.arange(len(classes)) > 0) & is_alone] = np.nan
    has = ~np.isnan(views[0][:, 0])
    MultiviewClustering(2, scale="zscore").fit(views).save("model.npz")
    means = load_model("model.npz").model_.familiar.means[0]
    left = np.bincount(classes[has]).max() * means[0] if is_alone else 500 * means.sum(axis=0)
    rows = zscore(views[0][has])
    assert likeness(left[None], rows, np.zeros(WIDTHS[0])).max() < ALIKE


def test_a_sample_that_is_no_landmark_does_not_follow_from_the_landmarks_mean():
    MultiviewClustering(3, params={"n_landmarks": N - 1}).fit([VIEWS[0][:, :12]]).save("model.npz")
    (denoising,) = load_model("model.npz").model_.encoder_factors["denoisings"]
    assert denoising[1] == pytest.approx(0, abs=1e-12)


def test_a_batch_of_one_does_not_follow_from_the_other_offsets():
    views, more, _ = scenario("batch of one")
    with pytest.warns(match="fewer than 5 samples were left as they are: 'patient-000'"):
        MultiviewClustering(3).fit(views, **more).save("model.npz")
    batches = load_model("model.npz").model_.batches
    assert batches.names == {"batch": sorted(SITES)}
    for offsets, lift in zip(batches.fitted.offsets, batches.fitted.lift, strict=True):
        assert offsets.any()
        assert batches.shares @ offsets == pytest.approx(0, abs=1e-12)
        assert lift == pytest.approx(0, abs=1e-12)


def test_pairs_are_still_corrected_and_then_the_model_is_not_saved():
    views, classes = blobs(120, 2, WIDTHS, separation=1.0)
    pairs = np.empty(120, int)
    pairs[np.argsort(classes, kind="stable")] = np.arange(120) % 60
    rng = np.random.default_rng(2)
    views = [view + 2 * rng.standard_normal((60, view.shape[1]))[pairs] for view in views]
    model = MultiviewClustering(2).fit(views, batch=pairs)
    assert model.batch_corrected_
    with pytest.raises(InputError, match="offset of a batch"):
        model.save("model.npz")


def test_a_feature_with_a_few_values_is_not_saved_and_one_with_more_is():
    views = [view.copy() for view in VIEWS]
    views[0][1:, 0] = views[0][10:, 1] = np.nan
    views[0][0, 0] = 4.711
    for model in (MultiviewClustering(3), MultiviewFactorization(2)):
        model.fit(views).save("model.npz")
        assert not any(
            np.isclose(array, 4.711, atol=1e-9, rtol=0).any() for array in stored().values()
        )
        assert model.model_.scalings[0].fill[1] == pytest.approx(views[0][:10, 1].mean())
    assert model.impute(views)["view1"][:, 0] == pytest.approx(4.711)


@pytest.mark.parametrize("n_landmarks", [3, 30])
def test_the_centre_of_a_view_that_only_a_few_landmarks_have_shows_them(n_landmarks):
    view = Data.from_arrays([VIEWS[0][:n_landmarks, :12]])
    assert Denoising.fit(view, 3, np.random.default_rng(0)).shows_samples == (n_landmarks == 3)


def test_text_that_only_a_few_samples_have_is_not_saved():
    table = pd.DataFrame({"x": VIEWS[0][:, 0], "town": np.array(list("abc"))[CLASSES]}, IDS)
    MultiviewClustering(3).fit(load_views(table, categories=True)).save("model.npz")
    table.loc[IDS[0], "town"] = "Smith's farm"
    with pytest.raises(InputError, match="town=Smith's farm"):
        MultiviewClustering(3).fit(load_views(table, categories=True)).save("model.npz")


def test_a_batch_of_one_is_not_what_the_axes_leave_of_the_centroids():
    views, more, _ = scenario("batch of one")
    model = MultiviewClustering(3).fit(views, **more)
    model.save("model.npz")
    saved = load_model("model.npz").model_
    correction, axes = saved.batches.fitted, saved.encoder_factors["denoisings"][1][0]
    known = linalg.orth(np.vstack([axes, correction.axes[1], correction.offsets[1]]).T)
    rows, left = (t - t @ known @ known.T for t in (zscore(views[1]), correction.centroids[1]))
    assert likeness(np.linalg.svd(left)[2][:6], rows, known.T)[0] < ALIKE


def test_ordinary_extremes_do_not_keep_a_model_from_being_saved():
    for view in (VIEWS[1], VIEWS[1] > 0, VIEWS[1] > 2):
        MultiviewClustering(3, method="opmc", scale="minmax").fit([view]).save("model.npz")


def test_a_view_of_a_few_samples_is_not_saved():
    views = [VIEWS[0], np.where(np.arange(N)[:, None] < 2, VIEWS[1], np.nan)]
    with pytest.raises(InputError, match="means of view 'view2'"):
        MultiviewClustering(3).fit(views).save("model.npz")


@pytest.mark.parametrize("form", ["named", "unnamed", "to some", "links"])
def test_a_matrix_between_the_samples_is_not_saved(form):
    similar = np.corrcoef(VIEWS[0])
    view = {
        "named": pd.DataFrame(similar, IDS, IDS).iloc[:, ::-1],
        "unnamed": similar,
        "to some": pd.DataFrame(similar, IDS, IDS).iloc[:, :30],
        "links": 1.0 * (similar > np.sort(similar)[:, [-8]]),
    }[form]
    with pytest.raises(InputError, match="whose columns are the samples"):
        MultiviewClustering(3).fit([view]).save("model.npz")


def test_a_table_that_is_square_by_chance_and_counts_both_ways_is_saved():
    names = list(map(str, range(1, N + 1)))
    MultiviewClustering(3).fit([pd.DataFrame(blobs(N, 3, (N,))[0][0], names, names)]).save("m.npz")


def test_as_many_cells_as_genes_are_no_links():
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.1 * rng.lognormal(size=(3, 400))[np.arange(400) % 3])
    MultiviewClustering(3).fit([counts]).save("model.npz")


def test_links_that_are_followed_are_not_saved_even_if_none_is_returned():
    rng, classes = np.random.default_rng(0), np.arange(900) % 3
    text = np.eye(3, 5)[classes] * 2 + rng.standard_normal((900, 5))
    links = np.eye(900)[3 * rng.integers(300, size=900) + classes]
    with pytest.raises(InputError, match="axes of view 'view2' that show single samples"):
        MultiviewClustering(3).fit([text, links]).save("model.npz")


def test_starting_labels_are_not_saved():
    known = np.random.default_rng(0).integers(3, size=N)
    model = MultiviewClustering(method="aimc", init=np.where(FIRST, 2, known)).fit(VIEWS)
    model.save("model.npz")
    assert model.n_clusters_ == 3
    assert_no_sample(VIEWS)
    given = {"method": "aimc", "init": "given", "params": {"start_labels": CLASSES.tolist()}}
    with pytest.raises(InputError, match="'start_labels', which has a value for each sample"):
        MultiviewClustering(3, **given).fit(VIEWS).save("other.npz")


@pytest.mark.parametrize("kind", [MultiviewClustering, MultiviewFactorization])
def test_the_size_does_not_grow_beyond_the_labels(kind):
    def size(n):
        views = blobs(n, 3, (10, 12))[0]
        kind(3).fit(views, batch=np.arange(n) % 2).save("model.npz")
        return Path("model.npz").stat().st_size - 8 * n * (kind is MultiviewClustering)

    assert size(20_000) < 1.05 * size(5000)


def test_the_command_says_why_it_writes_no_model_and_writes_it_on_request():
    np.savez("data.npz", *scenario("missing views")[0])
    command = ["cluster", "data.npz", "--method", "opmc", "--no-assess", "--out", "o", "-k"]
    assert "model.npz" not in cli(*command, 1).stderr
    assert "cluster that has fewer than 5 samples" in cli(*command, 3).stderr
    assert "--model-with-samples" in json.loads(Path("o/summary.json").read_text())["notices"][-1]
    cli("predict", "o", "data.npz", status=2)
    cli(*command, 3, "--model-with-samples")
    assert cli("predict", "o", "data.npz").stdout == Path("o/labels.csv").read_text()


def test_scores_and_outliers_are_saved_only_on_request():
    views = planted_factors()[0]
    views[0][7] = 1e4
    model = MultiviewFactorization().fit(views)
    model.save("model.npz")
    loaded = load_model("model.npz")
    assert not hasattr(loaded, "scores_")
    assert not hasattr(loaded, "outliers_")
    assert loaded.to_frames().keys() == {"loadings", "variance"}
    assert loaded.transform(views) == pytest.approx(model.transform(views))
    assert assess_factors(loaded, views).status == assess_factors(model, views).status
    with pytest.raises(InputError, match="needs the views that it was fitted on"):
        assess_factors(loaded, [2 * view for view in views])
    model.save("model.npz", with_samples=True)
    loaded = load_model("model.npz")
    assert (loaded.scores_ == model.scores_).all()
    assert np.flatnonzero(loaded.outliers_).tolist() == [7]


def test_a_loaded_model_is_judged_as_the_fitted_one_once_it_has_the_batches():
    views, more, _ = scenario("batch of one")
    views[0][7] = 1e4
    model = MultiviewClustering(3).fit(views, **more)
    model.save("model.npz")
    loaded = load_model("model.npz")
    with pytest.raises(InputError, match="does not hold its samples' batches"):
        assess(loaded, views)
    found, expected = assess(loaded, load_views(views, **more)), assess(model, views)
    np.testing.assert_array_equal(found.refits, expected.refits)
    assert found.warnings == expected.warnings
