"""The values decide the clustering, never how they are stored or how many threads read them."""

import threading

import dask.array
import h5py
import numpy as np
import pytest
import zarr
from scipy import sparse
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from helpers import acc, blobs, peak_bytes
from mvfactor import MultiviewClustering, Views, load_views
from mvfactor.fit.preparing.admission import neutrally_scaled
from mvfactor.support.arrays import is_on_disk
from mvfactor.support.threads import parallel_map, thread_pool


@pytest.fixture(scope="module")
def large():
    """Enough rows for several blocks, a sample and a sketch."""
    return blobs(20_000, 6, (250, 400), separation=0.12)


@pytest.mark.parametrize("init", ["auto", np.arange(20_000) % 6], ids=["search", "plain"])
def test_all_kinds_of_storage_give_the_same_labels(large, init, tmp_path):
    views = [np.maximum(view, 0) for view in large[0]]
    for index, view in enumerate(views):
        np.save(tmp_path / f"v{index}.npy", view)
    mapped = load_views(tmp_path)
    assert all(map(is_on_disk, mapped.matrices))
    expected = MultiviewClustering(6, method="aimc", init=init).fit_predict(views)
    chunked = [
        dask.array.from_array(v, (rows, -1), name=False)
        for v, rows in zip(views, (7000, 9000), strict=True)
    ]
    for stored in ([sparse.csr_array(view) for view in views], mapped, chunked):
        assert (
            MultiviewClustering(6, method="aimc", init=init).fit_predict(stored) == expected
        ).all()


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
def test_chunks_do_not_change_how_float32_rounds(large, method):
    views = [view.astype(np.float32) for view in large[0]]
    chunked = [dask.array.from_array(view, (5555, -1), name=False) for view in views]
    params = {"n_landmarks": 1600} if method == "aimc-spectral" else {}
    whole, cut = (MultiviewClustering(9, method=method, params=params) for _ in range(2))
    assert (whole.fit_predict(views) == cut.fit_predict(chunked)).all()
    assert cut.objective_ == pytest.approx(
        whole.objective_, rel=1e-12 if method == "aimc" else 1e-8
    )


@pytest.mark.parametrize(("memory", "rereads"), [(1e9, False), (1e3, True)])
def test_chunks_are_read_once_if_they_fit_in_memory(memory, rereads, monkeypatch):
    monkeypatch.setattr("mvfactor.data.chunking.chunks.available_memory", lambda: memory)
    (view,), classes = blobs(widths=(8,))
    reads = []

    def read(block):
        reads.append(len(block))
        return block

    chunked = dask.array.from_array(view, (40, -1)).map_blocks(read, meta=view[:0])
    assert acc(classes, MultiviewClustering(4).fit_predict([chunked])) == 1
    assert (sum(reads) > len(view)) == rereads


@pytest.mark.parametrize("library", ["h5py", "zarr"])
def test_arrays_in_files_are_read_in_blocks(large, library, tmp_path):
    view = large[0][1]
    with h5py.File(tmp_path / "v.h5", "w") as file:
        if library == "h5py":
            stored = file.create_dataset("v", data=view)
        else:
            stored = zarr.open(tmp_path / "v", mode="w", shape=view.shape, chunks=(500, 400))
            stored[:] = view
        plain = MultiviewClustering(6, method="aimc", init=large[1], max_iter=3)
        with threadpool_limits(1):
            assert peak_bytes(lambda: plain.fit([stored])) < 0.5 * view.nbytes
        model = MultiviewClustering(6, method="aimc", max_iter=5)
        assert (model.fit_predict([stored]) == model.fit_predict([view])).all()
        picked = Views([stored]).matrices[0][:, [7, 2]][[900, 3, 900]]
        assert picked.tolist() == view[[900, 3, 900]][:, [7, 2]].tolist()


def test_predicting_holds_no_table_of_samples_by_clusters():
    n_samples, k = 100_000, 200
    views, classes = blobs(n_samples, k, (10,), separation=3)
    model = MultiviewClustering(k, method="opmc", init=classes[:4000]).fit([views[0][:4000]])
    with threadpool_limits(1):
        assert peak_bytes(lambda: model.predict(views)) < 0.5 * (8 * n_samples * k)


def test_counts_are_normalised_however_they_are_stored():
    rng = np.random.default_rng(0)
    classes = np.arange(90) % 3
    counts = rng.poisson(np.where(np.arange(60) % 3 == classes[:, None], 0.4, 0.03)).astype("u1")
    expected = MultiviewClustering(3, method="aimc", scale="lognorm+tfidf+zscore-view").fit(
        [counts]
    )
    assert acc(classes, expected.labels_) > 0.95
    for stored in (counts, counts.astype(float), sparse.csc_array(counts)):
        assert MultiviewClustering(3, method="aimc").fit([stored]).objective_ == pytest.approx(
            expected.objective_
        )


def test_threads_change_nothing(large):
    views = [view.astype(np.float32) for view in large[0]]
    fits = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            limits = threadpool_info()
            fits.append(MultiviewClustering(6, method="aimc").fit(views))
            assert threadpool_info() == limits
    assert (fits[0].labels_ == fits[1].labels_).all()
    assert fits[0].objective_history_.tolist() == fits[1].objective_history_.tolist()


@pytest.mark.parametrize("n", [500, 20_000])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_huge_mean_does_not_cancel_in_float32(large, n, store):
    offset, other = (view[:n].astype(np.float32) for view in large[0])
    offset[:, :20] += np.float32(1e6)
    centred = offset.copy()
    centred[:, :20] -= np.float32(1e6)
    both = [Views([store(view), other]) for view in (offset, centred)]
    axes = [np.eye(30, view.shape[1]) for view in (offset, other)]
    found, expected = (neutrally_scaled(v).data.project(axes, dtype=np.float32) for v in both)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * expected.std())
    # From given labels, since a search magnifies a tie that rounding breaks either way.
    first, second = (MultiviewClustering(6, method="aimc", init=large[1][:n]).fit(v) for v in both)
    assert acc(first.labels_, second.labels_) == 1
    assert first.objective_ == pytest.approx(second.objective_, rel=1e-6)
    searched = [MultiviewClustering(6, method="aimc").fit(v).objective_ for v in both]
    assert searched[0] == pytest.approx(searched[1], rel=1e-6)


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_extreme_units_do_not_matter_in_float32(large, size):
    view = large[0][1].astype(np.float32)
    fits = [
        MultiviewClustering(6, method="aimc", init=large[1]).fit([x])
        for x in (view, view * np.float32(size))
    ]
    assert fits[1].objective_ == pytest.approx(fits[0].objective_, rel=1e-6)


def test_no_copy_of_float32_views_is_made(large):
    views = [view.astype(np.float32) for view in large[0]]
    model = MultiviewClustering(6, method="aimc", init=large[1])
    with threadpool_limits(1):
        model.fit(views)  # a first fit also loads the plugins, and makes this thread's buffers
        assert peak_bytes(lambda: model.fit(views)) < 0.25 * sum(view.nbytes for view in views)


@pytest.mark.parametrize(
    "scale", ["zscore", "tfidf", "zscore-rows", "lognorm+top500", "clr", "lsi"]
)
def test_sparse_views_stay_sparse(scale):
    view = sparse.random_array((5000, 20_000), density=1e-3, rng=0, format="csr")
    model = MultiviewClustering(3, method="aimc", scale=scale, max_iter=5)
    assert peak_bytes(lambda: model.fit_transform([view])) < 0.05 * 8 * 5000 * 20_000


@pytest.mark.parametrize(("asked", "n_threads"), [("1", 1), ("3,2", 3)])
def test_omp_num_threads_counts_even_if_no_blas_is_found(asked, n_threads, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    monkeypatch.setattr(ThreadpoolController, "info", lambda _: [])
    together = threading.Barrier(n_threads, timeout=10)

    def thread_of(_):
        together.wait()
        return threading.get_ident()

    with thread_pool():
        used = set(parallel_map(thread_of, range(12)))
    assert len(used) == n_threads
    assert (used == {threading.get_ident()}) == (n_threads == 1)
