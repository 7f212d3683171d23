"""--out replaces what mvfactor wrote, and nothing else."""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from helpers import blobs, cli, hide_cells, table_rows, write_rows
from mvfactor.output import files
from mvfactor.output.folder import RECORD

QUICK = ("--method", "opmc", "--no-assess")
CLUSTER = ("cluster", "a.csv", "-k", 3, *QUICK, "--out", "o")
FACTORIZE = ("factorize", "a.csv", "-r", 2, "--no-assess", "--out", "o")
COMPARE = ("compare", "set.npz", "--methods", "opmc", "--runs", 1, "--out", "o")
BENCH = ("bench", "plan.toml", "--jobs", 1, "--figures", "svg", "--out", "o")


@pytest.fixture(autouse=True)
def inputs(here):
    views, classes = blobs(60, 3)
    write_rows("a.csv", table_rows(hide_cells(views, 0.02)[0]))
    np.savez("set.npz", *views, y=classes)
    Path("plan.toml").write_text('data = ["set.npz"]\nruns = 1\n[methods.opmc]\n')
    Path("o").mkdir()


def snapshot(folder="o"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((CLUSTER, name) for name in ("labels.csv", "markers.csv", "summary.json", "model.npz")),
        (CLUSTER, RECORD),
        ((*CLUSTER, "--report"), "report.html"),
        ((*CLUSTER, "--figures", "svg"), "figure-map.svg"),
        (FACTORIZE, "loadings.csv"),
        ((*FACTORIZE, "--impute"), "imputed-a.csv"),
        (COMPARE, "compare.csv"),
        (COMPARE, "fits.jsonl"),
        (BENCH, "runs.csv"),
        (BENCH, "report.html"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_a_file_of_the_users_stops_the_run_before_it_reads(command, name):
    Path("o", name).write_text('{"mine": 1}')
    for source in ("a.csv", "set.npz"):
        Path(source).write_bytes(b"")
    assert f"would replace {name!r}" in cli(*command, status=2).stderr
    assert snapshot() == {name: b'{"mine": 1}'}


def test_predict_spares_the_users_labels():
    cli(*CLUSTER)
    Path("mine").mkdir()
    Path("mine/labels.csv").write_text("sample,cluster\ns0,1\n")
    assert "'labels.csv'" in cli("predict", "o", "a.csv", "--out", "mine", status=2).stderr


def test_other_files_are_neither_in_the_way_nor_removed():
    mine = dict.fromkeys(["notes.txt", "report.html", "figure-1.png", "factors.csv"], b"mine")
    for name, content in mine.items():
        Path("o", name).write_bytes(content)
    cli(*CLUSTER)
    cli(*CLUSTER, "--seed", 1)
    assert snapshot().items() >= mine.items()


def test_a_result_that_was_edited_is_the_users():
    cli(*CLUSTER)
    Path("o/labels.csv").write_text("sample,cluster,my name for it\n")
    assert "'labels.csv'" in cli(*CLUSTER, status=2).stderr
    cli(*FACTORIZE)
    assert "my name" in Path("o/labels.csv").read_text()
    assert not Path("o/markers.csv").exists()


def test_a_file_that_is_saved_during_the_fit_is_spared(monkeypatch):
    def write_summary(*arguments, write=files.write_summary):
        Path("o/labels.csv").write_text("mine")
        write(*arguments)

    monkeypatch.setattr(files, "write_summary", write_summary)
    cli(*CLUSTER, status=2)
    assert snapshot() == {"labels.csv": b"mine"}


def test_nothing_stale_is_left():
    cli(*CLUSTER, "-k", "auto", "--figures", "svg")
    assert {"levels.csv", "model.npz", "figure-sizes.svg"} <= snapshot().keys()
    cli(*CLUSTER, "--no-model")
    cli(*CLUSTER, "--no-model", "--out", "fresh")
    assert snapshot().keys() == snapshot("fresh").keys()
    assert "holds no model.npz" in cli("predict", "o", "a.csv", status=2).stderr


def test_a_fit_leaves_a_comparison_in_the_same_folder_alone():
    cli(*COMPARE)
    compared = snapshot()
    del compared[RECORD]
    cli(*CLUSTER)
    assert snapshot().items() >= compared.items()
    cli(*COMPARE)
    assert Path("o/labels.csv").exists()


def test_saved_fits_without_a_record_are_still_reused():
    cli(*COMPARE)
    Path("o", RECORD).unlink()
    assert "saved already" in cli(*COMPARE).stderr


def test_a_record_cannot_name_a_file_outside_its_folder():
    cli(*CLUSTER)
    shutil.copy("o/labels.csv", "kept.csv")
    record = json.loads(Path("o", RECORD).read_text())
    record["files"]["../kept.csv"] = record["files"]["labels.csv"]
    Path("o", RECORD).write_text(json.dumps(record))
    cli(*CLUSTER)
    assert Path("kept.csv").exists()


@pytest.mark.parametrize("command", [CLUSTER, FACTORIZE, COMPARE, BENCH], ids=lambda c: c[0])
def test_an_empty_name_is_not_the_current_folder(command):
    before = set(Path().iterdir())
    assert "empty" in cli(*command, "--out", "", status=2).stderr
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("given", ["links/data.csv", "links"])
def test_an_input_is_spared_through_a_link(given):
    cli(*FACTORIZE, "--impute")
    Path("links").mkdir()
    Path("links/data.csv").symlink_to(Path("o/imputed-a.csv").absolute())
    before = snapshot()
    for command in ("factorize", "cluster"):  # one would replace it, and the other remove it
        assert "is an input" in cli(command, given, "--out", "o", status=2).stderr
    assert snapshot() == before


def test_a_link_in_the_folder_is_the_users():
    cli(*CLUSTER)
    Path("o/labels.csv").rename("kept.csv")
    Path("o/labels.csv").symlink_to(Path("kept.csv").absolute())
    cli(*CLUSTER, status=2)
    assert Path("o/labels.csv").is_symlink()


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX permissions")
def test_a_replaced_file_keeps_its_permissions():
    cli(*CLUSTER)
    Path("o/labels.csv").chmod(0o600)
    cli(*CLUSTER, "-k", 2)
    assert stat.S_IMODE(Path("o/labels.csv").stat().st_mode) == 0o600


needs_signals = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
LOSES_A_SIGNAL = """
import contextlib, signal, time
from mvfactor import cli

def app(**_):
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGTERM)
    time.sleep(30)

cli.app, cli._SECONDS_TO_STOP = app, 1
cli.main()
"""


@needs_signals
def test_a_run_that_loses_the_order_to_stop_gets_it_again():
    run = subprocess.run([sys.executable, "-c", LOSES_A_SIGNAL], capture_output=True, text=True)
    assert run.stderr.splitlines()[-1] == "KeyboardInterrupt"


@needs_signals
def test_a_run_that_is_told_to_stop_cleans_up():
    cli(*CLUSTER)
    before = snapshot()
    endless = [*map(str, CLUSTER), "--set", "n_init=100000000"]
    with subprocess.Popen([sys.executable, "-m", "mvfactor", *endless]) as run:
        while not list(Path("o").glob(".mvfactor-*/new")) and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(signal.SIGTERM)
    assert run.returncode != 0
    assert snapshot() == before
