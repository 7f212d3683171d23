"""Sets by name, from a server on this machine."""

import hashlib
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

from helpers import ROOT, assert_views, blobs, cli, read_records
from mvfactor import InputError, load_views
from mvfactor_plugins.readers.benchmark_sets import SHA256

VIEWS, CLASSES = blobs()


@pytest.fixture
def server(here, monkeypatch):
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    (folder := here / "served").mkdir()
    running = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder))
    threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("MVFACTOR_MIRROR", f"http://127.0.0.1:{running.server_port}/")
    monkeypatch.setenv("MVFACTOR_CACHE", "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def stop():
        running.shutdown()
        running.server_close()

    yield SimpleNamespace(folder=folder, asked=asked, stop=stop)
    stop()


@pytest.fixture
def served(server, monkeypatch):
    """A made-up file in the place of UCI."""
    cell = np.empty((1, 2), object)
    cell[0, 0], cell[0, 1] = VIEWS
    savemat(path := server.folder / "UCI.mat", {"X": cell, "y": CLASSES[:, None]})
    monkeypatch.setitem(SHA256, "UCI", hashlib.sha256(path.read_bytes()).hexdigest())
    return path


def test_a_set_is_downloaded_once_and_quietly(server, served, capfd):
    for name in ("benchmark:UCI", "benchmark:uci"):
        assert_views(views := load_views(name), *VIEWS)
    assert views.labels.tolist() == CLASSES.tolist()
    assert server.asked == ["/UCI.mat"]
    assert capfd.readouterr() == ("", "")


def test_a_damaged_copy_is_replaced_and_a_wrong_download_is_not_kept(served):
    load_views("benchmark:UCI")
    (copy := Path("cache/benchmark/UCI.mat")).write_bytes(b"cut off")
    assert_views(load_views("benchmark:UCI"), *VIEWS)
    copy.unlink()
    served.write_bytes(served.read_bytes() + b" ")
    with pytest.raises(InputError, match="another checksum, and was not kept"):
        load_views("benchmark:UCI")
    assert list(copy.parent.iterdir()) == []


def test_offline_the_message_says_where_to_put_the_file(server, served):
    assert "answered 404" in cli("inspect", "benchmark:WebKB", status=2).stderr
    server.stop()
    message = cli("inspect", "benchmark:UCI", status=2).stderr
    assert "(no connection). Get http://127.0.0.1" in message
    shutil.copy(served, message.split("save it as ")[1].split(". MVFACTOR")[0])
    assert "Read 120 samples in 2 views" in cli("inspect", "benchmark:UCI").stdout


def test_an_unknown_name_lists_the_sets(server):
    with pytest.raises(InputError, match=r"no such set.*'Handwritten'.*'Wikipedia'"):
        load_views("benchmark:digits")
    assert server.asked == []


def test_the_checksums_are_those_of_the_real_files(public_data):
    files = (public_data / "benchmark").glob("*.mat")
    assert {path.stem: hashlib.sha256(path.read_bytes()).hexdigest() for path in files} == SHA256


def test_the_papers_plan_gets_its_data_by_name(server, public_data, monkeypatch):
    """Cut down to its first method and one seed."""
    shutil.copy(public_data / "benchmark" / "Handwritten.mat", server.folder)
    monkeypatch.delenv("MVFACTOR_DATA")
    plan = (ROOT / "examples" / "plans" / "paper.toml").read_text().partition("[methods.nonmf]")[0]
    Path("plan.toml").write_text(plan.replace("runs = 20", "runs = 1"))
    cli("bench", "plan.toml", "--out", "paper", "--jobs", 1)
    (run,) = read_records("paper/runs.csv")
    assert (run["data"], float(run["acc"]) > 0.9) == ("Handwritten", True)
    assert server.asked == ["/Handwritten.mat"]
