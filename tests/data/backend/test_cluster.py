"""Fits on real worker processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import dask.array
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse

from helpers import acc, as_compared, blobs, cli, fit_views, read_records, read_rows
from mvfactor import MultiviewClustering, Views, cluster
from mvfactor.fit.arguments import Arguments
from mvfactor.support.progress import watched


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        LocalCluster(n_workers=0, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # Without nannies: one that is restarting a killed worker can hang the cluster's shutdown.
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        options = ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        workers = [subprocess.Popen([*command, *options]) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=60)
            yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_command_line_on_a_cluster(client, here):
    views, _ = blobs(9000, 4, (240, 6, 30), separation=0.3)
    np.save("mapped.npy", views[0].T)
    np.save("small.npy", views[1])
    sparse.save_npz("sparse.npz", sparse.csr_array(np.maximum(views[2], 0)))
    common = ["cluster", "mapped.npy", "small.npy", "sparse.npz", "-k", 4, "--json"]
    local = cli(*common, "--out", "local")
    remote = cli(*common, "--out", "remote", "--scheduler", client.scheduler.address)
    assert read_rows("remote/labels.csv") == read_rows("local/labels.csv")
    objectives = [json.loads(result.stdout)["objective"] for result in (local, remote)]
    assert objectives[0] == pytest.approx(objectives[1])


def test_a_benchmark_on_a_cluster(client, here):
    views, classes = blobs(60, 3, separation=0.5)
    np.savez("set.npz", *views, y=classes)
    plan = 'data = ["set.npz"]\nruns = 1\n[methods.aimc]\n[methods.nmf]\n'
    Path("plan.toml").write_text(plan + "n_init = 1_000_000")
    flags = ["--scheduler", client.scheduler.address, "--time-limit", 2]
    cli("bench", "plan.toml", "--out", "o", *flags)
    good, endless = read_records("o/runs.csv")
    assert float(good["acc"]) == acc(classes, as_compared(views, 0, n_clusters=3))
    assert "time limit" in endless["error"]


def test_a_result_can_be_written_after_its_cluster_is_left(client, here):
    views, classes = blobs(60, 3)
    result = cluster(views, k=3, assess=False, scheduler=client.scheduler.address)
    result.write("o")
    assert "heatmap" in result._repr_html_()
    assert acc(classes, [row["cluster"] for row in read_records("o/labels.csv")]) == 1


def test_only_centroids_and_sums_travel(client):
    def received():
        return sum(
            client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values()
        )

    views, _ = blobs(40_000, 3, (50,), separation=0.2)
    marks = []
    with dask.config.set(scheduler=client):
        chunked = Views([dask.array.from_array(views[0], (10_000, -1), name=False)])
        arguments = Arguments(3, method="aimc", init=np.arange(40_000) % 3, max_iter=8)
        with watched(lambda *_: marks.append(received())):
            fit_views(chunked, arguments)
    assert np.median(np.diff(marks)) < 40_000  # less than a byte for each sample


def test_a_search_crosses_the_scheduler_a_few_times(client, monkeypatch):
    views, _ = blobs(20_000, 6, (150, 150), separation=0.2)
    trips, compute = [], dask.compute
    monkeypatch.setattr(dask, "compute", lambda *a, **k: trips.append(1) or compute(*a, **k))
    with dask.config.set(scheduler=client):
        chunked = [dask.array.from_array(v.astype("f4"), (3000, -1), name=False) for v in views]
        labels = MultiviewClustering(6, method="aimc").fit_predict(dask.persist(*chunked))
    assert 0 < len(trips) <= 22  # one for each view's trial sample
    assert (
        labels == MultiviewClustering(6, method="aimc").fit_predict([v.astype("f4") for v in views])
    ).all()


def test_a_fit_survives_the_loss_of_a_worker(client):
    views, _ = blobs(4000, 4, separation=0.4)
    start, killed = np.arange(4000) % 4, []

    def kill_a_worker(stage, done, total):
        if (stage, done) == ("iterating", 3):
            held = client.has_what()
            victim = max(held, key=lambda worker: len(held[worker]))
            killed.append(client.run(os.getpid)[victim])
            os.kill(killed[0], signal.SIGKILL)

    with dask.config.set(scheduler=client):
        chunked = Views([dask.array.from_array(v, (1000, -1)) for v in views])
        with watched(kill_a_worker):
            model = fit_views(chunked, Arguments(4, method="aimc", init=start)).model
    assert killed
    assert len(model.objective_history) > 4
    assert (
        model.labels == MultiviewClustering(4, method="aimc", init=start).fit_predict(views)
    ).all()
