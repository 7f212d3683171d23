import json
import re
import weakref
from pathlib import Path

import numpy as np
import pytest

from helpers import blobs, cli, read_rows, table_rows, write_rows
from mvfactor import assess, load_model, load_views
from mvfactor.output import files
from mvfactor.structure.overview import Overview

ANNOTATED = ("cluster", "rna.csv", "-k", 3, "--annotations", "about.csv")


@pytest.fixture
def cohort(here):
    (view, _), classes = blobs(60, 3)
    write_rows("rna.csv", table_rows(view))
    rng = np.random.default_rng(0)
    rows = [
        [f"s{i}", "abc"[c], rng.normal(), rng.exponential(1 + c), i % 2]
        for i, c in enumerate(classes)
    ]
    write_rows("about.csv", [["id", "../$x_$", "=noise", "months", "dead"], *rows[::-1]])
    return here


def test_the_tables_of_the_verdict_are_freed_before_the_files_are_written(cohort, monkeypatch):
    made, held = [], []
    overview_of, write_fit = Overview.of, files.write_fit

    def watched(*args):
        made.append(weakref.ref(overview := overview_of(*args)))
        return overview

    def writing(*args):
        held.extend(overview() is not None for overview in made)
        write_fit(*args)

    monkeypatch.setattr(Overview, "of", watched)
    monkeypatch.setattr(files, "write_fit", writing)
    cli("cluster", "rna.csv", "-k", "auto", "--out", "o")
    assert held == [False]


def test_the_summary_and_files_hold_the_assessment(cohort):
    found = json.loads(cli(*ANNOTATED, "--survival", "months,dead", "--out", "o", "--json").stdout)
    expected = assess(load_model("o/model.npz"), load_views("rna.csv"))
    assert found["trust"] == {key: getattr(expected, key) for key in found["trust"]}
    assert (found["trust"]["structure"], found["trust"]["cluster_stability"]) == (
        "distinct",
        [1] * 3,
    )
    tests = {test["column"]: test["test"] for test in found["associations"]}
    assert tests == {"../$x_$": "chi-square", "=noise": "kruskal-wallis", "months,dead": "log-rank"}
    assert found["associations"][0]["q"] < 1e-10
    assert "'=noise" in [row[0] for row in read_rows("o/associations.csv")]
    assert read_rows("o/stability.csv")[1][::2] == ["s0", "1.0"]
    assert len(read_rows("o/markers.csv")) == 1 + 3 * 8

    labels = read_rows("o/labels.csv")
    result = cli("cluster", "rna.csv", "-k", 3, "--out", "o", "--json", "--no-assess")
    assert not {"trust", "associations"} & json.loads(result.stdout).keys()
    assert not {"stability.csv", "associations.csv"} & {file.name for file in Path("o").iterdir()}
    assert read_rows("o/labels.csv") == labels


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_every_figure_can_be_saved(cohort, suffix, start):
    cli(*ANNOTATED, "--survival", "months,dead", "--out", "o", "--figures", suffix)
    found = {path.stem.removeprefix("figure-"): path for path in cohort.glob(f"o/*.{suffix}")}
    names = "map-cluster map-x_ map-noise consensus survival heatmap-rna sizes weights convergence"
    assert found.keys() == set(names.split())
    assert all(path.read_bytes().startswith(start) for path in found.values())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--survival", "months,dead"), "--annotations"),
        (("--figures", "svg"), "--out"),
        (("--figures", "gif", "--out", "o"), "figure format"),
        (("--annotations", "about.csv", "--survival", "month,dead"), "Did you mean 'months'"),
        (("--annotations", "nothing.csv"), "No such file"),
    ],
)
def test_bad_flags_are_refused(cohort, flags, message):
    assert message in cli("cluster", "rna.csv", "-k", 3, *flags, status=2).stderr


def test_what_was_not_measured_is_null_in_json(here):
    np.savez("v.npz", *blobs(4)[0])
    text = cli(
        "cluster", "v.npz", "-k", 4, "--json", "--samples-in", "rows", "--report", "--out", "o"
    ).stdout
    assert json.loads(text, parse_constant=pytest.fail)["trust"]["stability"] is None


@pytest.mark.parametrize(
    "command",
    [
        ("cluster", "v.npz", "-k", 3),
        ("compare", "v.npz", "--methods", "aimc,nmf,aimc-uniform", "--runs", 1),
        ("inspect", "v.npz"),
        ("methods",),
        ("methods", "gmc"),
        ("plugin", "list"),
    ],
)
def test_output_fits_the_terminal_and_loses_no_figure(here, monkeypatch, command):
    views, classes = blobs(60, 3)
    np.savez("v.npz", **{"a view with a long name " * 3: views[0]}, b=views[1], labels=classes)
    wide = cli(*command)
    monkeypatch.setenv("COLUMNS", "80")
    narrow = cli(*command)
    assert max(map(len, narrow.stdout.splitlines())) <= 80
    assert len(re.findall(r"\d\.\d\d", narrow.stdout)) == len(re.findall(r"\d\.\d\d", wide.stdout))


def test_progress_shows_before_any_work_reports(monkeypatch, capsys):
    from mvfactor.cli.console import progress_bar

    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("reading"):
        assert "reading" in capsys.readouterr().err
