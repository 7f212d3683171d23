"""Each operation, on each storage and scaling, against plain NumPy on a scaled copy."""

import dask.array
import numpy as np
import pytest
from scipy import sparse

from helpers import blobs, built_in
from mvfactor import Data, FinalScaling, Views, default_registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend import assignment, tiny
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.scaling.fitted import fit_scaling

STORAGE = {
    "dense": np.asarray,
    "column-major": np.asfortranarray,
    "sparse": sparse.csr_array,
    "old sparse": sparse.coo_matrix,
    "dask": lambda view: dask.array.from_array(view, (17, 2)),
}


def prepared(matrices, scale):
    views = Views(matrices)
    profiles = profile_views(views)
    chain = parse_chain(scale, default_registry())
    return scaled_data(views, profiles, [fit_scaling(chain, p) for p in profiles], True)


def by_the_book(view, scale):
    present = ~np.isnan(view).all(axis=1)
    rows = view[present]
    mean, low, high = (f(rows, axis=0) for f in (np.nanmean, np.nanmin, np.nanmax))
    filled = np.where(np.isnan(rows), mean, rows)

    def over(values, size):
        return values / np.where(size > 0, size, np.inf)

    def unit(values):
        return over(values, np.linalg.norm(values, axis=1, keepdims=True))

    idf = 1 + np.log((1 + len(rows)) / (1 + (np.nan_to_num(rows) != 0).sum(axis=0)))
    spread = np.nanstd(rows, axis=0, ddof=1)
    scaled = np.zeros_like(view)
    scaled[present] = {
        "none": filled,
        "center": filled - mean,
        "zscore": over(filled - mean, spread),
        "balanced": over(filled - mean, spread * np.sqrt((high > low).sum())),
        "zscore-view": (filled - mean) / np.sqrt((spread**2).mean()),
        "balanced-view": (filled - mean) / np.sqrt((spread**2).sum()),
        "pareto": over(filled - mean, np.sqrt(spread)),
        "minmax": over(filled - low, high - low),
        "tfidf": unit(filled * idf),
        "unit-rows": unit(filled),
        "zscore-rows": unit(filled - filled.mean(1, keepdims=True)) * np.sqrt(view.shape[1] - 1),
    }[scale]
    return scaled, present


@pytest.mark.parametrize("scale", built_in(FinalScaling))
@pytest.mark.parametrize("storage", STORAGE)
def test_operations_match_numpy(storage, scale):
    rng = np.random.default_rng(0)
    raw = [np.maximum(view, -0.5).round(0) * 1.5 for view in blobs(40, 3, (5, 7), 1.0)[0]]
    raw[0][:, 0], raw[0][:, 1] = 2.0, 500 + rng.standard_normal(40)
    raw[1][:17], raw[1][20, 3], raw[1][21] = np.nan, np.nan, 0
    expected, present = zip(*(by_the_book(view, scale) for view in raw), strict=True)
    data = prepared([STORAGE[storage](view) for view in raw], scale)
    centroids, weights = [rng.standard_normal((3, w)) for w in (5, 7)], np.array([0.3, 2.0])
    soft, rows = rng.random((40, 2)), np.array([39, 2, 20, 2])

    squares = [
        ((x[:, None] - c) ** 2).sum(axis=2) * has[:, None]
        for x, c, has in zip(expected, centroids, present, strict=True)
    ]
    distances = weights[0] * squares[0] + weights[1] * squares[1]
    partition = data.assign(centroids, weights)
    labels = distances.argmin(axis=1)
    assert partition.labels.tolist() == labels.tolist()
    assert data.distances(centroids, weights) == pytest.approx(distances)
    assert data.project(centroids) == pytest.approx(np.hstack(expected) @ np.hstack(centroids).T)
    assert data.presence().T.tolist() == np.array(present).tolist()
    for view, scaled in enumerate(expected):
        assert data.take(rows).dense(view) == pytest.approx(scaled[rows], abs=1e-9)
        assert data.weighted_sums(soft)[view] == pytest.approx(soft.T @ scaled, abs=1e-9)
        assert partition.sums[view] == pytest.approx(np.eye(3)[labels].T @ scaled, abs=1e-9)
        residual = squares[view][np.arange(40), labels].sum()
        assert data.residuals(centroids, partition)[view] == pytest.approx(residual)


@pytest.fixture
def nothing_is_tiny(monkeypatch):
    monkeypatch.setattr(tiny, "_TINY_PRODUCT", 0)


@pytest.mark.parametrize("unit", [1, 1e-60, 1e60])
def test_a_tiny_table_gets_the_labels_and_sums_that_bounds_give(unit, monkeypatch):
    # Whole numbers make many ties, and the second view lacks samples.
    views = [unit * view.round() for view in blobs(500, 6, (2, 3), separation=0.8)[0]]
    present = np.column_stack([np.ones(500, bool), np.arange(500) % 3 > 0])
    found = []
    for limit in (np.inf, 0):
        monkeypatch.setattr(tiny, "_TINY_PRODUCT", limit)
        data = Data.from_arrays(views, present)
        first = data.assign([view[:6] for view in views], np.ones(2))
        found.append((first, data.assign(first.means, np.array([1, 2.0]), first)))
    for direct, bounded in zip(*found, strict=True):
        assert direct.labels.tolist() == bounded.labels.tolist()
        assert direct.counts.tolist() == bounded.counts.tolist()
        assert np.hstack(direct.sums) / unit == pytest.approx(np.hstack(bounded.sums) / unit)


@pytest.mark.usefixtures("nothing_is_tiny")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_skipping_rows_changes_no_label_and_saves_work(dtype, monkeypatch):
    scored, rescore = [], assignment._rescore  # noqa: SLF001 (counts the rows that it gets)

    def counting(shard, scores, doubtful, *rest):
        scored.append(doubtful.mean())
        rescore(shard, scores, doubtful, *rest)

    monkeypatch.setattr(assignment, "_rescore", counting)
    views = [view.astype(dtype) for view in blobs(3000, 6, (5, 9), separation=0.8)[0]]
    present = np.column_stack([np.ones(3000, bool), np.arange(3000) % 3 > 0])
    data = Data.from_arrays(views, present)
    partition = data.partition(np.arange(3000) % 6, 6)
    for round_ in range(40):
        centroids, weights = partition.means, np.array([1, 1 + 0.5**round_])
        partition = data.assign(centroids, weights, partition)
        assert (partition.labels == data.distances(centroids, weights).argmin(axis=1)).all()
    fresh = data.partition(partition.labels, 6)
    assert np.hstack(partition.sums) == pytest.approx(np.hstack(fresh.sums))
    assert partition.counts.tolist() == fresh.counts.tolist()
    assert np.mean(scored) < 0.4


@pytest.mark.usefixtures("nothing_is_tiny")
def test_rounds_on_an_active_set_end_in_a_true_fixed_point():
    data = Data.from_arrays(blobs(5000, 6, (5, 9), separation=0.5)[0])
    partition, weights, n_partial = data.partition(np.arange(5000) % 6, 6), np.ones(2), 0
    while not partition.quiet_rounds:
        partition = data.assign(partition.means, weights, partition, active_set=True)
        n_partial += not partition.complete
    assert n_partial > 0
    assert (partition.labels == data.distances(partition.means, weights).argmin(axis=1)).all()


def test_a_tie_goes_to_the_lowest_cluster():
    data = Data.from_arrays([np.array([[0.1, 0.1]], np.float32)])
    centroids = [np.array([[5.0, 5], [0.3, 0.7], [0.7, 0.3]])]
    assert data.assign(centroids, np.ones(1)).labels.tolist() == [1]


def test_group_sums_leave_out_the_samples_without_a_group():
    table, groups = np.arange(10.0).reshape(5, 2), np.array([2, -1, 0, 2, -1])
    (sums,) = Data.from_arrays([table]).group_sums(groups)
    assert sums.tolist() == [[4, 5], [0, 0], [6, 8]]
