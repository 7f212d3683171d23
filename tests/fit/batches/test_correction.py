"""Batches are removed where they have an effect, and only there."""

import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from helpers import fit_views, hide_views, warned
from mvfactor import (
    InputError,
    MultiviewClustering,
    Views,
    assess,
    default_registry,
    explain,
    load_views,
)
from mvfactor.fit.arguments import Arguments
from mvfactor.toolkit import adjusted_rand_index as ari

pytestmark = pytest.mark.filterwarnings("ignore::mvfactor.MvfactorWarning")
REGISTRY = default_registry()
OWN = [
    name for name in REGISTRY.methods if REGISTRY.methods.providers[name].distribution == "mvfactor"
]


def fitted(views, k=3, method="aimc", **given):
    """The model, and all its notices as one text."""
    return warned(MultiviewClustering(k, method=method).fit, views, **given)


@pytest.mark.parametrize("method", OWN)
def test_every_method_finds_the_classes_and_not_the_batches(batched, method):
    views, classes, batch = batched(n=150)
    assert ari(classes, fitted(views, method=method)[0].labels_) < 0.5
    model, notices = fitted(views, method=method, batch=batch)
    assert ari(classes, model.labels_) > 0.95
    assert model.batch_corrected_
    assert "Removed the offsets" in notices
    assert "confounded" not in notices


def test_views_stay_non_negative_for_a_method_that_needs_it(batched):
    views, _, batch = batched()
    data = fit_views(load_views(views, batch=batch), Arguments(3, method="nmf")).prepared.data
    assert min(data.dense(view).min() for view in range(2)) >= -1e-12


def test_storage_and_the_order_of_rows_with_ids_do_not_matter(batched, tmp_path):
    views, _, batch = batched(effect=1.0, k=6)
    expected = fitted(views, 6, batch=batch)[0]
    assert expected.batch_corrected_
    np.save(tmp_path / "view.npy", views[1])
    stored = (
        list(map(sparse.csr_array, views)),
        [views[0], np.load(tmp_path / "view.npy", mmap_mode="r")],
        [dask.array.from_array(view, (70, -1)) for view in views],
    )
    for other in stored:
        np.testing.assert_array_equal(fitted(other, 6, batch=batch)[0].labels_, expected.labels_)
    ids = [f"s{row}" for row in range(300)]
    frames = [pd.DataFrame(view, ids).sample(frac=1, random_state=1) for view in views]
    labels = fitted(frames, 6, batch=pd.Series(batch, ids))[0].labels_
    np.testing.assert_array_equal(pd.Series(labels, frames[0].index)[ids], expected.labels_)


def test_many_rows_in_batches_that_are_each_mostly_of_one_kind(batched):
    views, classes, batch = batched(n=12_000, shares=[[8, 1, 1], [1, 8, 1], [1, 1, 8]])
    rows = np.flatnonzero(batch == 0)[:40]  # a batch that a random sample would hardly meet
    batch[rows] = 3
    views[1][rows] += 3 * np.random.default_rng(1).standard_normal(30)
    labels = fitted(views, batch=batch)[0].labels_
    assert ari(classes, labels) > 0.99
    assert ari(classes[rows], labels[rows]) == 1


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
def test_missing_views_and_a_view_that_a_whole_batch_lacks(batched, method):
    views, classes, batch = batched(widths=(12, 30, 20))
    views = [views[0], *hide_views(views[1:], 0.3)]
    views[0][batch == 1] = np.nan
    assert ari(classes, fitted(views, method=method, batch=batch)[0].labels_) > 0.95


@pytest.mark.parametrize("effect", [30, 1000])
@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
def test_offsets_that_dwarf_the_classes(batched, method, effect):
    views, classes, batch = batched(400, n_batches=4, effect=effect, shares=1 + 3 * np.eye(4, 3))
    views = Views([sparse.csr_array(views[0]), views[1]])
    # z-scores would weigh each feature by how little the batches happen to differ in it.
    model = MultiviewClustering(3, method=method, scale="center")
    model.fit(views[batch < 3], batch=batch[batch < 3])
    assert ari(classes, model.predict(views, batch=batch)) > 0.95


@pytest.mark.parametrize("effect", [1, 30])
def test_noise_in_batches_has_no_structure_once_corrected(batched, effect):
    views, _, batch = batched(k=1, effect=effect)
    assert assess(fitted(views, batch=batch)[0], views, n_refits=1).structure == "none"


def test_several_columns_add_up(batched):
    views, classes, donor = batched(n=400, n_batches=4)
    rng = np.random.default_rng(1)
    run = rng.integers(3, size=400)
    views = [view + 3 * rng.standard_normal((3, view.shape[1]))[run] for view in views]
    loaded = load_views(views, annotations={"donor": donor, "run": run})
    assert ari(classes, fitted(loaded, batch="donor")[0].labels_) < 0.6
    for batch in (["donor", "run"], pd.DataFrame({"donor": donor, "run": run})):
        assert ari(classes, fitted(loaded, batch=batch)[0].labels_) > 0.99
    nested = {"donor": donor, "site": donor // 2, "run": run}
    assert ari(classes, fitted(loaded, batch=nested)[0].labels_) > 0.99


def test_auto_the_verdict_and_the_markers_are_those_of_the_corrected_data(batched):
    views, classes, batch = batched(k=4, n_batches=2)
    model = fitted(views, "auto", "aimc-spectral", batch=batch)[0]
    assert ari(classes, model.labels_) > 0.99
    found = assess(model, views)
    assert (found.structure, found.stability) == ("distinct", pytest.approx(1))
    plain, corrected = (explain(views, classes, batch=given) for given in (None, batch))
    assert corrected.variance_explained["view2"] > 1.5 * plain.variance_explained["view2"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
def test_random_or_only_skewed_batches_change_nothing(batched, method, seed):
    shares = None if seed % 2 else np.random.default_rng(seed).dirichlet(np.ones(5), 3)
    views, _, batch = batched(k=5, effect=0, seed=seed, shares=shares)
    (plain, _), (model, notices) = (fitted(views, 7, method, batch=b) for b in (None, batch))
    np.testing.assert_array_equal(model.labels_, plain.labels_)
    assert "Nothing was corrected" in notices
    assert not model.batch_corrected_


@pytest.mark.parametrize("seed", range(3))
def test_a_kind_that_only_one_batch_has_survives(batched, seed):
    shares = [[1, 1, 1, 0], [1, 1, 1, 0], [1, 1, 1, 2]]
    views, classes, batch = batched(k=4, shares=shares, seed=seed)
    assert ari(classes, fitted(views, 4, batch=batch)[0].labels_) > 0.99


@pytest.mark.parametrize("effect", [0, 0.7])
def test_a_batch_of_its_own_kind_is_kept_with_a_warning(batched, effect):
    shares = [[1, 1, 1, 0]] * 3 + [[0, 0, 0, 1]]
    views, classes, batch = batched(400, 4, 4, effect, shares=shares)
    model, notices = fitted(views, 4, batch=batch)
    assert ari(classes, model.labels_) > 0.99
    assert "the batches '3' share no cluster" in notices


def test_batches_that_are_the_classes_get_a_warning(batched):
    views, _, batch = batched(shares=np.eye(3))
    model, notices = fitted(views, batch=batch)
    assert "cannot be told apart" in notices
    assert "cannot be told apart" in assess(model, views).warnings[0]


def test_one_small_batch_with_a_large_offset_is_corrected(batched):
    views, classes, batch = batched(1000, n_batches=25, effect=0)
    views[1][batch == 7] += 4 * np.random.default_rng(1).standard_normal(30)
    assert ari(classes, fitted(views, batch=batch)[0].labels_) == 1
    assert fitted(views, batch=batch)[0].batch_corrected_


def test_empty_rows_of_a_sparse_view_stay_empty(batched):
    views, _, batch = batched(widths=(12, 80))
    counts = np.where(views[1] > 4, np.rint(views[1]), 0)
    counts[:9] = 0
    loaded = load_views([views[0], sparse.csr_array(counts)], batch=batch)
    fit = fit_views(loaded, Arguments(3, scale=["zscore", "tfidf"]))
    assert fit.prepared.before is not None
    assert not fit.prepared.data.dense(1)[:9].any()


@pytest.mark.parametrize(
    "views",
    [np.ones((12, 3)), np.arange(12.0)[:, None], np.eye(4), np.repeat(np.eye(2), 6, axis=0)],
)
def test_degenerate_data_is_taken(views):
    model = fitted([views], 2, batch=np.arange(len(views)) % 2)[0]
    np.testing.assert_array_equal(
        model.predict([views], batch=np.arange(len(views)) % 2), model.labels_
    )


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (np.arange(300), "300 different values for 300 samples"),
        (np.resize([0.1234, 0.5678, 2.1415], 300), "as ids or measurements do"),
        (["a", None, *"b" * 298], r"'batch' has no value for 1 sample \(row 2\)"),
        (["a", np.nan, *"b" * 298], "no value for 1 sample"),
        (np.zeros(7), "one value for each of the 300 samples"),
        ("donor", "There is no column 'donor'"),
    ],
)
def test_a_faulty_batch_is_refused(batched, batch, message):
    with pytest.raises(InputError, match=message):
        fitted(batched()[0], batch=batch)


@pytest.mark.parametrize(
    ("title", "prefix", "warns"),
    [("study", "", True), ("Seq.Run", "", True), ("x", "batch", True), ("tissue", "", False)],
)
def test_clusters_that_follow_what_looks_like_a_batch_get_a_warning(batched, title, prefix, warns):
    views, _, batch = batched()
    columns = {title: [f"{prefix}{b}" for b in batch], "plate": np.arange(300) // 10}
    loaded = load_views(views, annotations=columns)
    notices = fitted(loaded)[1]
    assert (f"batch={title!r}" in notices) == warns
    assert "plate" not in notices
    assert "batch=" not in fitted(loaded, batch=title)[1]


def test_public_sets(public_data):
    for name in ("CellLines_Harmony", "Mixology_Lines"):
        views = load_views(public_data / "batches" / f"{name}.mat", batch="batch")
        model = fitted(views, len(set(views.labels)), "aimc-spectral")[0]
        assert ari(views.labels, model.labels_) > 0.98
    assert "batch='batch'" in fitted(load_views(public_data / "batches" / "StemCells.mat"))[1]
