"""A few far samples decide nothing, while small clusters and long tails are left alone."""

import json
from dataclasses import replace

import anndata
import dask.array
import numpy as np
import pytest
from scipy import sparse

from gallery import KMEANS
from helpers import acc, blobs, cli, fit_views, read_records, table_rows, write_rows
from mvfactor import (
    Config,
    InputError,
    MultiviewClustering,
    MvfactorWarning,
    assess,
    default_registry,
    load_model,
)
from mvfactor.data.views import Views
from mvfactor.fit.arguments import Arguments
from mvfactor.support.arrays import is_on_disk

ROWS = [7, 130, 131]
SPOILERS = {"code": lambda rows: rows * 0 - 9999, "times 100": lambda rows: 100 * rows}


def spoiled(how="code", which=(0, 1), n=300):
    views, classes = blobs(n, 4, (8, 30), separation=1.5)
    for view in which:
        views[view][ROWS] = SPOILERS[how](views[view][ROWS])
    return views, classes


def found_in(model):
    return np.flatnonzero(model.outliers_).tolist()


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
@pytest.mark.parametrize("which", [(0,), (0, 1)])
@pytest.mark.parametrize("how", SPOILERS)
def test_the_others_get_the_result_that_they_would_get_alone(method, how, which, here):
    views, classes = spoiled(how, which)
    with pytest.warns(MvfactorWarning, match="3 outliers.*row 8, row 131, row 132"):
        model = MultiviewClustering(4, method=method).fit(views)
    rest = [np.delete(view, ROWS, axis=0) for view in views]
    alone = MultiviewClustering(4, method=method).fit(rest)
    assert found_in(model) == ROWS
    assert np.delete(model.labels_, ROWS).tolist() == alone.labels_.tolist()
    if len(which) == 1:  # their other view places them
        assert acc(classes, model.labels_) == 1

    model.save("model.npz")
    loaded = load_model("model.npz")
    assert (loaded.predict(views) == model.labels_).all()
    assert np.flatnonzero(loaded.outliers(views)).tolist() == ROWS
    trust = assess(loaded, views, n_refits=2)
    assert (trust.structure, trust.stability) == ("distinct", 1)
    assert np.isnan(trust.sample_stability[ROWS]).all()


@pytest.mark.parametrize("method", default_registry().methods)
def test_every_method_labels_and_embeds_them(method):
    views, classes = spoiled(n=160)
    model = MultiviewClustering(4, method=method, n_init=1)
    assert np.isfinite(embedding := model.fit_transform(views)).all()
    assert (len(embedding), len(model.labels_), found_in(model)) == (160, 160, ROWS)
    assert acc(np.delete(classes, ROWS), np.delete(model.labels_, ROWS)) > 0.6


@pytest.mark.parametrize("code", [-9999, 9999])
@pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_array, lambda view: dask.array.from_array(view, (70, -1))]
)
def test_they_do_not_choose_the_scaling_of_counts(store, code):
    rng, classes = np.random.default_rng(0), np.arange(200) % 4
    counts = 1.0 * rng.poisson(0.05 * rng.lognormal(0, 1.3, (4, 400))[classes])
    clean = MultiviewClustering(4).fit([counts])
    counts[ROWS] = code
    model = MultiviewClustering(4).fit([store(counts)])
    assert (model.scales_, found_in(model)) == (clean.scales_, ROWS)
    assert acc(np.delete(classes, ROWS), np.delete(model.labels_, ROWS)) == 1
    assert (model.predict([store(counts)]) == model.labels_).all()


def test_a_view_on_disk_stays_there(here):
    views, classes = spoiled()
    np.save("view.npy", views[1])
    fit = fit_views(Views([np.load("view.npy", mmap_mode="r")]), Arguments(4))
    assert is_on_disk(fit.prepared.views.matrices[0])
    assert acc(np.delete(classes, ROWS), np.delete(fit.model.labels, ROWS)) == 1


def test_links_still_lead_to_their_samples():
    views, _ = spoiled(which=(0,))
    data = fit_views(Views([views[0], np.eye(300)]), Arguments(4, scale="none")).prepared.data
    assert data.dense(1)[np.arange(297), data.views[1].own_columns].all()


@pytest.mark.parametrize("width", [2, 20, 200])
@pytest.mark.parametrize("distance", [10, 1000])
def test_a_cluster_of_one_in_two_thousand_is_no_outlier(width, distance):
    (view,), _ = blobs(20_000, 3, (width,), separation=1)
    view[:10] = distance + np.random.default_rng(1).standard_normal((10, width))
    view[10] *= -10 * distance
    model = MultiviewClustering(4, method="opmc", n_init=1, max_iter=1).fit([view])
    assert found_in(model) == [10]


@pytest.mark.parametrize("kind", ["lognormal", "student", "scale mixture"])
def test_a_long_tail_is_none_either(kind):
    def draw(rng):
        normal = rng.standard_normal((500, 6))
        if kind == "scale mixture":
            return normal * rng.lognormal(0, 1, (500, 1))
        return np.exp(1.5 * normal) if kind == "lognormal" else rng.standard_t(2, (500, 6))

    model = MultiviewClustering(2, scale="zscore", n_init=1, max_iter=1)
    assert sum(model.fit([draw(np.random.default_rng(s))]).outliers_.any() for s in range(30)) <= 1


def test_they_are_kept_on_request_and_where_input_goes_by_row():
    class ByRow(Config):
        known: tuple[int, ...] = ()

    views, classes = spoiled()
    assert (
        sorted(np.bincount(MultiviewClustering(4, keep_outliers=True).fit_predict(views)))[0] <= 3
    )
    by_row = {"method": replace(KMEANS, config=ByRow), "params": {"known": classes.tolist()}}
    for arguments in ({"keep_outliers": True}, {"init": classes}, by_row):
        assert found_in(MultiviewClustering(4, **arguments).fit(views)) == []
    with pytest.raises(InputError, match="keep_outliers must be true or false"):
        MultiviewClustering(4, keep_outliers="no").fit(views)


def test_the_command_marks_and_names_them(here):
    views, _ = spoiled(which=(1,))
    ids = [f"s{299 - row}" for row in range(300)]
    files = [
        write_rows(f"{n}.csv", table_rows(v, ids, n)) for n, v in zip("ab", views, strict=True)
    ]
    result = cli("cluster", *files, "-k", 4, "--out", "o", "--report", "--json")
    summary, names = json.loads(result.stdout), [ids[row] for row in ROWS]
    assert "Warning: Found 3 outliers, far from all others in 'b' ('s292', 's169'" in result.stderr
    assert summary["outliers"] == [{"sample": name, "views": ["b"]} for name in names]
    assert read_records("o/outliers.csv") == [{"sample": name, "view": "b"} for name in names]
    assert (summary["trust"]["structure"], summary["cluster_sizes"]) == ("distinct", [75] * 4)
    assert {float(read_records("o/confidence.csv")[row]["confidence"]) for row in ROWS} == {0}
    kept = cli("cluster", *files, "-k", 4, "--keep-outliers", "--no-assess", "--json")
    assert json.loads(kept.stdout)["outliers"] == []


def test_they_are_marked_in_an_anndata():
    cells = anndata.AnnData(spoiled()[0][1])
    MultiviewClustering(4).fit_annotate(cells, key="joint")
    assert np.flatnonzero(cells.obs["joint_outlier"]).tolist() == ROWS
    assert cells.obsp["joint_distances"].shape == (300, 300)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("are_together", [True, False])
def test_far_samples_that_lie_together_are_a_group_however_loose(are_together, seed):
    rng, ((view,), classes) = np.random.default_rng(seed), blobs(300, 2, (10,), seed=seed)
    view[:12] = rng.normal(25, 5, (12, 10)) if are_together else rng.normal(0, 25, (12, 10))
    model = MultiviewClustering(2 + are_together).fit([view])
    assert found_in(model) == ([] if are_together else list(range(12)))
    if are_together:
        assert acc(np.where(np.arange(300) < 12, 2, classes), model.labels_) == 1


def test_cells_without_any_count_take_no_part_and_are_named():
    rng, classes = np.random.default_rng(0), np.arange(300) % 3
    views = [rng.poisson(0.3 * rng.lognormal(size=(3, 300))[classes]) for _ in range(2)]
    views[0][:70], views[1][:60] = 0, 0
    with pytest.warns(MvfactorWarning, match="60 samples without a count in any view took no part"):
        model = MultiviewClustering("auto").fit(views)
    assert found_in(model) == list(range(60))
    assert (model.n_clusters_, acc(classes[60:], model.labels_[60:])) == (3, 1)
