"""No method profits from the order of a file's rows, or keeps the results of its earlier code."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from environments import put_on_path
from helpers import ROOT, blobs, cli, fit_views, read_records, table_rows, write_rows
from mvfactor import Views, load_views
from mvfactor.bench.shuffling import shuffled
from mvfactor.fit.arguments import Arguments
from mvfactor.support.arrays import is_on_disk

BY_POSITION = """
from dataclasses import replace
import numpy as np
from mvfactor import hookimpl
from mvfactor.toolkit import NearestCentroid
from mvfactor_plugins.opmc import OPMC

class Positions(NearestCentroid):
    def finish(self, state):
        super().finish(state)
        n, k = state.data.n_samples, state.n_clusters
        state.partition = state.data.partition(np.arange(n) * k // n, k)

@hookimpl
def mvfactor_methods():
    return [replace(OPMC, name="positions", readout=Positions)]
"""


@pytest.fixture
def site(here, monkeypatch):
    """A folder on the path of every command, with the method `positions` installed in it."""
    put_on_path(here / "site", monkeypatch, "positions", BY_POSITION)
    return here / "site"


def run(*args):
    result = subprocess.run(
        [sys.executable, "-m", "mvfactor", *args], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result


def write_sorted_sets():
    (view,), classes = blobs(400, 4, (8,))
    view, classes = view[np.argsort(classes)], np.sort(classes)
    np.savez("plain.npz", view, y=classes)
    header, *rows = table_rows(view)
    labelled = [[*row, f"type{label}"] for row, label in zip(rows, classes, strict=True)]
    write_rows("with_ids.csv", [[*header, "label"], *labelled])
    assert load_views("with_ids.csv").sample_ids[:2] == ["s0", "s1"]


@pytest.mark.parametrize("file", ["plain.npz", "with_ids.csv"])
def test_row_positions_score_at_chance(site, file):
    write_sorted_sets()
    alone = run("cluster", file, "--method", "positions", "--no-assess", "--json")
    assert json.loads(alone.stdout)["scores"]["ari"] == 1

    compared = run("compare", file, "--methods", "positions,opmc", "--runs", "3", "--json")
    positions, honest = (m["scores"]["ari"]["mean"] for m in json.loads(compared.stdout)["methods"])
    assert (positions, honest) == (pytest.approx(0, abs=0.02), 1)

    Path("plan.toml").write_text(f'data = ["{file}"]\nruns = 3\n[methods.positions]')
    run("bench", "plan.toml", "--out", "o", "--jobs", "1")
    scores = [float(row["ari"]) for row in read_records("o/runs.csv")]
    assert scores == pytest.approx([0] * 3, abs=0.02)
    assert len(set(scores)) == 3


def test_every_storage_is_shuffled_alike_and_a_view_on_disk_stays_there(here):
    (view,), _ = blobs(50, 2, (4,))
    np.save("view.npy", np.asfortranarray(view))
    stored = [view, sparse.csr_array(view), np.load("view.npy", mmap_mode="r")]
    found, order = shuffled(Views(stored, present=[np.arange(50) > 0, None, None]), 0)
    assert (found.matrices[0] == view[order]).all()
    assert (found.matrices[1].toarray() == view[order]).all()
    assert (found.matrices[2] == view[order]).all()
    assert is_on_disk(found.matrices[2])
    assert (found.present[0] == (order > 0)).all()


def test_with_ids_the_order_of_the_file_does_not_matter():
    views = Views(blobs()[0], sample_ids=[f"s{row}" for row in range(120)])
    assert shuffled(views, 3)[0].sample_ids == shuffled(views[::-1], 3)[0].sample_ids


def test_links_still_lead_to_their_samples():
    views = Views([np.eye(40)])  # each sample links to itself
    fit = fit_views(views, Arguments(2, scale="none"), reordered=shuffled(views, 0))
    data = fit.prepared.data
    assert data.dense(0).trace() < 5
    assert data.dense(0)[np.arange(40), data.views[0].own_columns].all()


def test_a_bad_value_is_named_by_its_row_in_the_file(here):
    views, classes = blobs()
    views[0][6, 2] = np.inf
    np.savez("bad.npz", *views, y=classes)
    failed = cli("compare", "bad.npz", "--methods", "opmc,aimc", "--runs", 2, status=2)
    assert "at 'row 7', column 3" in failed.stderr


def test_editing_built_in_code_outdates_the_fits_that_run_it(site):
    for package in (ROOT / "mvfactor", ROOT / "plugins" / "mvfactor_plugins"):
        shutil.copytree(package, site / package.name)
    np.savez("set.npz", *blobs(40, 2)[0])
    methods = ["--methods", "aimc,nonmf,opmc,positions", "--runs", "1"]

    def rerun_after_editing(file):
        with (site / file).open("a") as source:
            source.write("EDITED = True\n")
        journal = Path("o/fits.jsonl")
        n_saved = len(journal.read_text().splitlines()) if journal.exists() else 0
        run("compare", "set.npz", "-k", "2", *methods, "--out", "o")
        lines = journal.read_text().splitlines()[n_saved:]
        return [json.loads(line)["task"]["method"] for line in lines]

    assert len(rerun_after_editing("mvfactor_plugins/gmc.py")) == 4
    assert rerun_after_editing("mvfactor_plugins/aimc.py") == ["aimc", "nonmf"]
    assert rerun_after_editing("mvfactor_plugins/opmc.py") == ["opmc", "positions"]
    assert rerun_after_editing("mvfactor/output/report.py") == []
    assert len(rerun_after_editing("mvfactor/toolkit/centroids.py")) == 4
