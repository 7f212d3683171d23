from dataclasses import replace

import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from helpers import acc, blobs, hide_views
from mvfactor import (
    InputError,
    MultiviewClustering,
    SolverStep,
    Views,
    assess,
    default_registry,
    load_model,
    load_views,
)
from mvfactor.analysis.stability import Stability


def assessed(views, k, n_refits=2, **arguments):
    return assess(MultiviewClustering(k, **arguments).fit(views), views, n_refits)


def warned(found, *words):
    return any(all(word in warning for word in words) for warning in found.warnings)


@pytest.mark.parametrize("method", default_registry().methods)
def test_every_method_can_be_assessed(method):
    found = assessed(blobs(60, 3)[0], 3, 1, method=method)
    assert (found.structure, found.warnings, found.dominant_view) == ("distinct", [], None)
    assert found.stability == 1


@pytest.mark.parametrize(("method", "most"), [("aimc", 0.5), ("aimc-spectral", 0.6)])
def test_noise_is_unstable(method, most):
    rng = np.random.default_rng(0)
    found = assessed([rng.standard_normal((200, 60)) for _ in range(2)], 4, None, method=method)
    assert (found.structure, found.n_refits, found.refit_samples) == ("none", 5, 160)
    assert found.stability < 0.2
    assert max(found.cluster_stability) < most
    assert ((found.refits >= 0).sum(axis=0) == 4).all()


def test_the_figures_of_stability():
    labels = np.array([0, 0, 0, 1, 1, 1, 3])
    found = Stability.of(labels, np.array([[1, 1, 0, 0, 0, -1, -1], [2, 2, 2, 0, 0, 0, -1]]), 4)
    assert found.overall == pytest.approx((1 / 6 + 1) / 2)
    np.testing.assert_allclose(found.by_cluster, [5 / 6, 5 / 6, 0, np.nan])
    np.testing.assert_allclose(found.by_sample, [0.75, 0.75, 0.5, 1, 1, 1, np.nan])


def test_given_labels_do_not_start_the_refits():
    views = [np.random.default_rng(0).standard_normal((100, 300))]
    start = {"init": "given", "params": {"start_labels": [0, 1] * 50}}
    for arguments in (start, {"init": np.arange(100) % 2}):
        assert assessed(views, 2, **arguments).stability < 0.3


def test_storage_row_order_and_saving_change_nothing(tmp_path):
    views = hide_views(blobs(150, 3, separation=0.6)[0], 0.1)
    model = MultiviewClustering(3).fit(views)
    expected = assess(model, views, 2)
    model.save(tmp_path / "model.npz")
    assert assess(load_model(tmp_path / "model.npz"), views, 2) == expected
    for store in (sparse.csr_array, lambda view: dask.array.from_array(view, (40, -1))):
        assert assess(model, [store(view) for view in views], 2) == expected
    rows = np.random.default_rng(0).permutation(150)
    frames = [pd.DataFrame(view, [f"s{i}" for i in range(150)]).iloc[rows] for view in views]
    found = assessed(frames, 3)
    assert found == expected
    np.testing.assert_array_equal(found.sample_stability, expected.sample_stability[rows])
    np.testing.assert_array_equal(rows[found.map.rows], expected.map.rows)


@pytest.mark.parametrize(("method", "n_known"), [("opmc", 4000), ("amgl", 2500)])
def test_large_data_is_refitted_on_a_bounded_sample(method, n_known):
    found = assessed(blobs(4000, 2, (4, 4))[0], 2, method=method)
    assert (found.refit_samples, len(found.map.rows), found.stability) == (2000, 2000, 1)
    assert np.isfinite(found.sample_stability).sum() == n_known


def test_other_views_are_refused():
    views = blobs()[0]
    model = MultiviewClustering(4)
    with pytest.raises(InputError, match="fit first"):
        assess(model, views)
    model.fit(views)
    with pytest.raises(InputError, match="120 samples"):
        assess(model, [view[:50] for view in views])
    with pytest.raises(InputError, match="same order"):
        assess(model, [view[::-1] for view in views])


def test_a_failing_refit_costs_only_the_stability():
    class NeedsAll(SolverStep):
        def update(self, state):
            np.ones(120) @ state.partition.labels

    method = replace(default_registry().methods["opmc"], setup=[NeedsAll])
    found = assessed(blobs()[0], 4, method=method)
    assert (found.structure, found.n_refits, np.isnan(found.stability)) == ("distinct", 0, True)
    assert warned(found, "Stability is unknown", "ValueError")


@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 2), (5, 2), (40, 1), (12, 12)])
@pytest.mark.parametrize("spread", [0, 1])
def test_degenerate_data_is_never_distinct(n, k, spread):
    views = [spread * np.random.default_rng(0).standard_normal((n, width)) for width in (1, 5)]
    for method in ("aimc", "aimc-spectral")[:n]:  # a graph needs two samples
        found = assessed(views, k, method=method)
        assert (found.structure, len(found.cluster_stability)) == ("none", k)


def clinical(n, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.normal(60, 12, n), rng.integers(1, 5, n), rng.random(n) < 0.2])


def test_an_unrelated_view_that_decides_is_named():
    views = blobs(300, 3, (60, 80), 0.25)[0]
    found = assessed({"a": views[0], "b": views[1], "dead": clinical(300)[:, 2:]}, 3)
    assert found.dominant_view == "dead"
    assert warned(found, "'dead'", "--annotations")


def test_the_one_real_view_beside_noise_is_not_named():
    noise = np.random.default_rng(1).standard_normal((300, 40))
    assert assessed([blobs(300)[0][0], noise], 4).dominant_view is None


def test_dominance_on_public_data(public_data, handwritten):
    brca = load_views(public_data / "formats/brca")
    assert assessed(brca, 5, 1).dominant_view is None
    plain = assessed(handwritten, 10, 1)
    assert (plain.dominant_view, plain.warnings) == (None, [])
    for table in (clinical(363), clinical(363)[:, 2:]):
        views = Views([*brca.matrices, table], [*brca.names, "clinical"])
        assert assessed(views, 5, 1, method="aimc").dominant_view == "clinical"


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_clusters_that_follow_depth(store):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(0, 0.8, (300, 1)) * rng.lognormal(1, 1, 80))
    found = assessed({"rna": store(counts)}, 3, method="opmc", scale="zscore")
    assert (found.structure, warned(found, "total counts", "'rna'")) == ("none", True)
    assert warned(found, "--scale lognorm")
    assert not assessed({"rna": store(counts)}, 3, method="opmc", scale="lognorm").warnings


def test_clusters_that_follow_missing_views():
    views, classes = blobs(200)
    assert not assessed(hide_views(views, 0.3), 4).warnings
    views[1][classes == 0] = np.nan
    assert warned(assessed(views, 4), "lack view 'view2'", "--join inner")


def test_many_tiny_clusters():
    views = blobs(200, 2)[0]
    views[0][:2] += [[300], [-300]]
    assert warned(
        assessed(views, 4, method="opmc", scale="none", keep_outliers=True),
        "tiny",
        "2 of 4",
        "smaller k",
    )


@pytest.mark.parametrize("digits", [0, 6])
def test_clusters_of_overall_level_name_the_scaling_that_helps(digits):
    (view,), classes = blobs(120, 3, (50,), separation=0.7)
    views = [(25 + view + np.random.default_rng(1).normal(0, 2, (120, 1))).round(digits)]
    assert warned(assessed(views, 3, scale="zscore"), "overall level", "--scale center-rows+")
    levelled = assessed(views, 3)
    assert acc(classes, levelled.labels) > 0.98
    assert levelled.warnings == []


@pytest.mark.parametrize(("n", "noise", "digits"), [(200, 0.2, 2), (600, 0.25, 6), (3000, 0.25, 2)])
def test_rings_stand_apart(n, noise, digits):
    rng, classes = np.random.default_rng(0), np.arange(n) % 2
    views = []
    for radii in (1 + 2 * classes, 3 - 2 * classes):
        angles = rng.uniform(0, 2 * np.pi, n)
        ring = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        views.append((ring + noise * rng.standard_normal((n, 2))).round(digits))
    found = assessed(views, 2, method="aimc-spectral")
    assert acc(classes, found.labels) > 0.98
    assert found.structure == "distinct"
