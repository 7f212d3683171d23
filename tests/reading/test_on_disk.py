"""Large matrices stay in their files. Here a few hundred cells count as large."""

import json
import pickle
import shutil
from types import SimpleNamespace

import anndata
import h5py
import mudata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from helpers import cli, peak_bytes
from mvfactor import InputError, MultiviewClustering, assess, load_views
from mvfactor.data.backend import scaled_sparse
from mvfactor.data.scaling import transforms
from mvfactor.support import compressed, lazy, on_disk, scratch
from mvfactor.support.arrays import RowSource

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
N_CELLS, N_GENES, N_TYPES = 400, 300, 4


@pytest.fixture(autouse=True)
def all_is_large(monkeypatch):
    for module in (on_disk, lazy, transforms, scaled_sparse):
        monkeypatch.setattr(module, "COPY_BYTES", 1000)
    monkeypatch.setattr(lazy, "_BLOCK_VALUES", 5000)
    monkeypatch.setattr(compressed, "_STRIP_VALUES", 4000)


def counts(n_cells=N_CELLS, width=N_GENES, depth=0.08, seed=0):
    rng = np.random.default_rng(seed)
    rates = depth * rng.lognormal(size=(N_TYPES, width))[np.arange(n_cells) % N_TYPES]
    return sparse.csr_matrix(rng.poisson(rates), dtype=np.float32)


def annotated(matrix, order=None, prefix="gene"):
    order = np.arange(matrix.shape[0]) if order is None else order
    obs = pd.DataFrame(index=[f"cell{number}" for number in order])
    var = pd.DataFrame(index=[f"{prefix}{number}" for number in range(matrix.shape[1])])
    return anndata.AnnData(matrix[order], obs=obs, var=var)


def write_tenx(path):
    matrix = counts().astype(np.int32)
    with h5py.File(path, "w") as file:
        group = file.create_group("matrix")
        for name in ("data", "indices", "indptr"):
            group.create_dataset(name, data=getattr(matrix, name), compression="gzip")
        group["shape"] = matrix.shape[::-1]
        group["barcodes"] = np.array([f"cell{n}" for n in range(N_CELLS)], "S")
        group["features/id"] = np.array([f"gene{n}" for n in range(N_GENES)], "S")
        kinds = ["Gene Expression"] * 200 + ["Antibody Capture"] * 100
        group["features/feature_type"] = np.array(kinds, "S")


def write_ragged(path):
    """The second modality lists its cells in another order, and lacks some."""
    order = np.random.default_rng(1).permutation(N_CELLS)[:350]
    second = annotated(counts(seed=1), order, "peak")
    mudata.MuData({"rna": annotated(counts()), "atac": second}).write(path)


WRITERS = {
    "csr.h5ad": lambda path: annotated(counts()).write(path),
    "gzip.h5ad": lambda path: annotated(counts()).write(path, compression="gzip"),
    "csc.h5ad": lambda path: annotated(counts().tocsc()).write(path),
    "dense.h5ad": lambda path: annotated(counts().toarray()).write(path),
    "dense-gzip.h5ad": lambda path: annotated(counts().toarray()).write(path, compression="gzip"),
    "csr.zarr": lambda path: annotated(counts()).write_zarr(path),
    "csc.zarr": lambda path: annotated(counts().tocsc()).write_zarr(path),
    "tenx.h5": write_tenx,
    "ragged.h5mu": write_ragged,
}


def written(name, folder):
    WRITERS[name](folder / name)
    return folder / name


def dense(matrix):
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_reads_and_clusters_alike_loaded_and_left_on_disk(name, tmp_path):
    path = written(name, tmp_path)
    loaded, backed = (load_views(path, backed=flag) for flag in (False, True))
    assert backed.sample_ids == loaded.sample_ids
    assert (backed.readings, backed.feature_names) == (loaded.readings, loaded.feature_names)
    rows = np.array([399, 3, 4, 5, 3, 0])
    for whole, stored in zip(loaded.matrices, backed.matrices, strict=True):
        assert isinstance(stored, RowSource)
        assert not isinstance(whole, RowSource)
        for copy in (stored, pickle.loads(pickle.dumps(stored))):
            np.testing.assert_array_equal(dense(copy[rows]), dense(whole[rows]))
            np.testing.assert_array_equal(dense(copy), dense(whole))
    here, there = (MultiviewClustering(N_TYPES).fit(views) for views in (loaded, backed))
    np.testing.assert_array_equal(there.labels_, here.labels_)
    assert there.objective_ == pytest.approx(here.objective_, rel=1e-9)
    np.testing.assert_array_equal(here.predict(backed), here.labels_)


@pytest.mark.parametrize("name", ["csr.h5ad", "tenx.h5"])
def test_dropping_lines_leaves_the_rest_on_disk(name, tmp_path):
    cells, genes = ("columns", "rows") if name == "tenx.h5" else ("rows", "columns")
    dropped = {f"drop_{cells}": "cell1?", f"drop_{genes}": "gene2?"}
    path = written(name, tmp_path)
    loaded, backed = (load_views(path, backed=flag, **dropped) for flag in (False, True))
    assert backed.shape == (N_CELLS - 10, N_GENES - 10)
    assert isinstance(backed.matrices[0], RowSource)
    np.testing.assert_array_equal(dense(backed.matrices[0]), dense(loaded.matrices[0]))


def test_unasked_a_matrix_is_loaded_unless_it_would_fill_the_memory(tmp_path, monkeypatch):
    path = written("csr.h5ad", tmp_path)
    assert sparse.issparse(load_views(path).matrices[0])
    monkeypatch.setattr(on_disk, "available_memory", lambda: 100_000)
    assert isinstance(load_views(path).matrices[0], RowSource)


def test_a_backed_anndata_is_not_loaded(tmp_path, monkeypatch):
    cells = anndata.read_h5ad(written("csr.h5ad", tmp_path), backed="r")
    expected = MultiviewClustering(N_TYPES).fit_predict(annotated(counts()))
    monkeypatch.setattr(type(cells.X), "to_memory", lambda _: pytest.fail("it was loaded"))
    model = MultiviewClustering(N_TYPES).fit(cells)
    np.testing.assert_array_equal(model.labels_, expected)
    assert assess(model, cells).n_refits == 5


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
def test_the_order_of_a_sparse_file_changes_no_cluster(method, tmp_path):
    found = []
    for order in (np.arange(N_CELLS), np.random.default_rng(0).permutation(N_CELLS)):
        path = tmp_path / f"{order[0]}.h5ad"
        annotated(counts(), order).write(path)
        labels = MultiviewClustering(7, method=method).fit_predict(load_views(path, backed=True))
        found.append(labels[np.argsort(order)])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("scale", ["zscore", "tfidf", "zscore-rows", "fill-low+center-rows+zscore"])
def test_gaps_outliers_and_offsets_are_treated_as_in_a_dense_table(scale, tmp_path):
    table = counts().toarray().astype(np.float64)
    if scale == "zscore":  # a feature whose mean dwarfs its spread
        table[:, 5] = 1e9 + np.arange(N_CELLS) % N_TYPES
    table[::50, 7], table[9] = np.nan, table[9] * 1000
    annotated(sparse.csr_matrix(table)).write(tmp_path / "a.h5ad")
    views = load_views(tmp_path / "a.h5ad", backed=True)
    here, there = (MultiviewClustering(N_TYPES, scale=scale).fit(v) for v in (table, views))
    np.testing.assert_array_equal(there.outliers_, here.outliers_)
    np.testing.assert_array_equal(there.labels_, here.labels_)
    assert there.objective_ == pytest.approx(here.objective_, rel=1e-7)


def test_a_new_file_may_lack_and_reorder_features(tmp_path):
    model = MultiviewClustering(N_TYPES).fit(annotated(counts()))
    annotated(counts())[:, np.arange(N_GENES - 1, 20, -1)].copy().write(tmp_path / "new.h5ad")
    loaded, backed = (load_views(tmp_path / "new.h5ad", backed=flag) for flag in (False, True))
    np.testing.assert_allclose(model.transform(backed), model.transform(loaded), atol=1e-9)


@pytest.mark.parametrize("index", [-1, N_GENES])
def test_an_index_outside_the_matrix_is_refused_with_the_files_name(index, tmp_path):
    path = written("csr.h5ad", tmp_path)
    with h5py.File(path, "r+") as file:
        file["X/indices"][-5] = index
    with pytest.raises(InputError, match=r"csr\.h5ad.*outside its shape"):
        MultiviewClustering(2).fit(load_views(path, backed=True))


def test_repeated_entries_add_up_as_in_scipy(tmp_path):
    path = written("csr.h5ad", tmp_path)
    with h5py.File(path, "r+") as file:
        file["X/indices"][2] = file["X/indices"][0]
    loaded, backed = (load_views(path, backed=flag) for flag in (False, True))
    here, there = (MultiviewClustering(2, scale="log+none").fit(v) for v in (loaded, backed))
    assert there.objective_ == pytest.approx(here.objective_, rel=1e-9)


@pytest.mark.parametrize("trouble", ["no room", "full midway"])
def test_without_room_for_temporary_files_the_clusters_are_the_same(trouble, tmp_path, monkeypatch):
    path = written("gzip.h5ad", tmp_path)
    expected = MultiviewClustering(N_TYPES).fit(load_views(path, backed=True))
    append, refused = scratch.ScratchArray.append, []

    def append_a_little(array, values):
        if len(array) > 3000 or trouble == "no room":
            refused.append(True)
            raise OSError(28, "No space left on device")
        return append(array, values)

    monkeypatch.setattr(scratch.ScratchArray, "append", append_a_little)
    if trouble == "no room":
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    found = MultiviewClustering(N_TYPES).fit(load_views(path, backed=True))
    assert bool(refused) == (trouble == "full midway")
    assert found.objective_ == expected.objective_


def test_no_scaled_copy_goes_to_a_temporary_file(tmp_path, monkeypatch):
    views = load_views(written("csr.h5ad", tmp_path), backed=True)
    monkeypatch.setattr(scratch.ScratchArray, "__init__", lambda *_: pytest.fail("a file"))
    labels = MultiviewClustering(N_TYPES, scale="log+tfidf+balanced-view").fit_predict(views)
    assert len(set(labels)) == N_TYPES


@pytest.mark.parametrize("name", ["ragged.h5mu", "tenx.h5"])
def test_dask_workers_read_their_own_rows_and_give_the_same_labels(name, tmp_path, monkeypatch):
    from distributed import LocalCluster

    path = written(name, tmp_path)
    command = ["cluster", path, "-k", N_TYPES, "--method", "aimc-spectral", "--json", "--out"]
    here = cli(*command, tmp_path / "here")
    monkeypatch.setattr("dask.array.from_array", lambda *_: pytest.fail("rows were sent"))
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = cli(*command, tmp_path / "there", "--scheduler", cluster.scheduler_address)
    assert json.loads(there.stdout)["trust"] == json.loads(here.stdout)["trust"]
    assert (tmp_path / "there/labels.csv").read_text() == (tmp_path / "here/labels.csv").read_text()


def test_a_large_sparse_view_out_of_order_is_neither_copied_nor_widened(monkeypatch):
    monkeypatch.setattr(lazy, "_BLOCK_VALUES", 100_000)
    matrix = sparse.vstack([counts(5000, 2000)] * 20, format="csr")
    cells = annotated(matrix, np.random.default_rng(0).permutation(100_000))
    views, n_bytes = load_views(cells), 8 * matrix.nnz
    model = MultiviewClustering(N_TYPES)
    peak = peak_bytes(lambda: model.fit(views))
    assert "+" in model.scales_[0]
    assert peak < 0.7 * n_bytes
