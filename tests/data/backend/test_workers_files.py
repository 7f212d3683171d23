"""Workers read a file only if it is the very same one, and a run notices that they are gone."""

import pickle
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import anndata
import numpy as np
import pytest
import zarr
from distributed import LocalCluster
from scipy import sparse

from helpers import blobs, cli, read_rows
from mvfactor import InputError, Views, load_views, pipeline
from mvfactor.data.chunking import scheduler
from mvfactor.support import archives, on_disk

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
COMMAND = ("-k", 3, "--method", "opmc", "--no-assess", "--out")


@pytest.fixture(autouse=True)
def all_is_large(monkeypatch, here):
    monkeypatch.setattr(on_disk, "COPY_BYTES", 1000)
    monkeypatch.setattr(archives, "_MAP_ABOVE_BYTES", 1000)


def write(name, seed=0):
    """Whatever the seed, the first and the last row are zeros."""
    values = np.maximum(blobs(300, 3, (20,), seed=seed)[0][0], 0)
    values[[0, -1]] = 0
    cells = anndata.AnnData(sparse.csr_matrix(values) if "sparse" in name else values)
    writers = {".zarr": cells.write_zarr, ".h5ad": cells.write_h5ad}
    writers.get(Path(name).suffix, lambda path: np.save(path, values))(name)


@contextmanager
def one_worker():
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=0, **settings) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        options = ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        worker = subprocess.Popen([*command, *options], cwd=Path(sys.executable).parent)
        try:
            cluster.wait_for_workers(1, timeout=60)
            yield cluster.scheduler_address, worker
        finally:
            worker.kill()
            worker.wait()


@pytest.fixture(scope="module")
def address():
    with one_worker() as (found, _):
        yield found


@pytest.mark.parametrize("name", ["dense.zarr", "sparse.zarr", "dense.h5ad", "dense.npy"])
def test_a_worker_in_another_folder_reads_the_same_file(name, address):
    write(name)
    cli("cluster", name, *COMMAND, "local")
    assert "sent" not in cli("cluster", name, *COMMAND, "remote", "--scheduler", address).stderr
    assert read_rows("remote/labels.csv") == read_rows("local/labels.csv")


def test_a_worker_with_another_file_at_the_path_gets_the_data_sent(address, monkeypatch):
    def identities_in(matrix, find=scheduler.identities_in):
        """From here on the path leads to another file, while this process has the first mapped."""
        write("other.npy", seed=1)
        Path("other.npy").replace("v.npy")
        return find(matrix)

    write("v.npy")
    cli("cluster", "v.npy", *COMMAND, "local")
    monkeypatch.setattr(scheduler, "identities_in", identities_in)
    assert "is sent" in cli("cluster", "v.npy", *COMMAND, "remote", "--scheduler", address).stderr
    assert read_rows("remote/labels.csv") == read_rows("local/labels.csv")


@pytest.mark.parametrize("is_replaced", [False, True], ids=["absent", "stale"])
@pytest.mark.parametrize("name", ["dense.zarr", "sparse.zarr", "dense.h5ad"])
def test_elsewhere_a_matrix_reads_its_own_file_or_nothing(name, is_replaced):
    write(name)
    sent = pickle.dumps(load_views(name, backed=True).matrices[0])
    shutil.move(name, "moved")
    if is_replaced:
        write(name, seed=1)
    with pytest.raises(InputError, match="does not find the same"):
        pickle.loads(sent)[:50]


def test_a_zarr_array_of_the_users_is_not_read_as_zeros():
    zarr.save_array("v.zarr", np.ones((30, 4)))
    sent = pickle.dumps(Views([zarr.open_array("v.zarr")]).matrices[0])
    assert pickle.loads(sent)[:30].all()
    sent = pickle.dumps(Views([zarr.open_array("v.zarr")]).matrices[0])
    shutil.move("v.zarr", "moved")
    with pytest.raises(InputError, match="does not find the same"):
        pickle.loads(sent)[:30]


def test_a_run_that_has_lost_all_its_workers_says_so(monkeypatch):
    def prepare(*arguments, prepare=pipeline.prepare):
        threading.Timer(0.05, worker.kill).start()
        return prepare(*arguments)

    write("v.npy")
    monkeypatch.setattr(scheduler, "_PATIENCE", 0)
    monkeypatch.setattr(pipeline, "prepare", prepare)
    with one_worker() as (address, worker):
        flags = ["--scheduler", address, "--set", "n_init=100000"]
        result = cli("cluster", "v.npy", *COMMAND, "o", *flags, status=2)
    assert "has lost all its workers" in result.stderr
    assert not list(Path("o").iterdir())
