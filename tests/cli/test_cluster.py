import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import acc, blobs, cli, read_rows, table_rows, write_rows
from mvfactor.output.folder import RECORD

FILES = ("a.csv", "b.csv")


@pytest.fixture
def classes(here):
    views, classes = blobs(60, 3, separation=0.8)
    for name, view in zip(FILES, views, strict=True):
        write_rows(name, table_rows(view, prefix=name[0] * 2))
    write_rows("truth.csv", [["id", "kind"], *([f"s{i}", "xyz"[c]] for i, c in enumerate(classes))])
    return classes


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_demo_needs_no_flags():
    result = cli("cluster", "demo:digits")
    assert "Using k = 10" in result.stderr
    shown = ("1,797 samples", "variance explained", "Verdict: distinct", "ACC 0.")
    assert all(word in result.stdout for word in shown)
    assert not any(word in result.stdout for word in ("weight", "agreement", "influence"))


def test_a_pattern_names_inputs_but_never_stands_for_files_in_an_option(classes):
    """The shells of Windows expand neither, and Typer would there expand both."""
    Path("run[1]").mkdir()
    for name in FILES:
        shutil.copy(name, "run[1]")
    command = [sys.executable, "-m", "mvfactor", "inspect", "run[1]/*.csv", "--keep-columns", "*"]
    printed = subprocess.run([*command, "--json"], capture_output=True, check=True).stdout
    assert [view["name"] for view in json.loads(printed)["views"]] == ["a", "b"]
    assert "no file matches" in cli("inspect", "c*.csv", status=2).stderr


def test_a_tilde_is_the_home_folder_unless_it_begins_a_files_name(classes, here, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(here / "home"))
    cli("compare", *FILES, "-k", 3, "--methods", "opmc", "--runs", 1, "--out=~/compared")
    assert (here / "home/compared/fits.jsonl").exists()
    shutil.copy("a.csv", "~$a.csv")
    assert "60 samples" in cli("inspect", "./~$a.csv").stdout


def test_json_summary_and_files(classes):
    summary = json.loads(
        cli("cluster", *FILES, "--labels", "truth.csv", "--json", "--out", "o").stdout
    )
    assert summary == json.loads(Path("o/summary.json").read_text())
    assert (summary["method"], summary["n_samples"], summary["seed"]) == ("aimc-spectral", 60, 0)
    assert (summary["n_clusters"], summary["n_clusters_found"], summary["converged"]) == (
        3,
        3,
        True,
    )
    assert [(view["name"], view["n_features"]) for view in summary["views"]] == [
        ("a", 8),
        ("b", 12),
    ]
    assert sum(view["weight"] for view in summary["views"]) == pytest.approx(1)
    assert {"objective", "n_iter", "seconds", "config"} <= summary.keys()
    header, *rows = read_rows("o/labels.csv")
    assert (header, rows[7][0]) == (["sample", "cluster"], "s7")
    assert summary["scores"]["acc"] == acc(classes, [row[1] for row in rows])
    assert np.shape(read_rows("o/embedding.csv")) == (61, 4)
    cli("predict", "o/model.npz", *FILES, "--out", "p")
    for name in (RECORD, "summary.json", "methods.txt"):
        Path("p", name).unlink()
    assert snapshot("p").items() <= snapshot("o").items()


def test_flags_win_over_the_config_file(classes):
    Path("c.toml").write_text("k = 2\nseed = 5\nmax_iter = 50\n[params]\nlatent_dim = 9\n")
    settings = ["--set", "weighting=fixed", "--set", "weights=1,3", "--scale", "none,zscore"]
    summary = json.loads(
        cli("cluster", *FILES, "--config", "c.toml", "-k", 3, "--json", *settings).stdout
    )
    assert (summary["n_clusters"], summary["seed"], summary["config"]["max_iter"]) == (3, 5, 50)
    assert summary["config"]["params"]["latent_dim"] == 9
    assert [(v["weight"], v["scale"]) for v in summary["views"]] == [
        (0.25, "none"),
        (0.75, "zscore"),
    ]


@pytest.mark.parametrize("changed", FILES)
@pytest.mark.parametrize("change", ["shuffle", "transpose"])
def test_the_layout_of_a_file_changes_no_samples_cluster(classes, changed, change):
    cli("cluster", *FILES, "-k", 5, "--out", "before")
    header, *rows = read_rows(changed)
    if change == "shuffle":
        write_rows(changed, [header, *np.random.default_rng(0).permutation(rows).tolist()])
    else:
        write_rows(changed, zip(header, *rows, strict=True))
    cli("cluster", *FILES, "-k", 5, "--out", "after")
    assert dict(read_rows("after/labels.csv")) == dict(read_rows("before/labels.csv"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-k", "many"], "whole number"),
        (["-k", 61], "61 clusters"),
        (["-k", 3, "--method", "nonfm"], "Did you mean 'nonmf'"),
        (["-k", 3, "--set", "latent_dim"], "KEY=VALUE"),
        (["-k", 3, "--set", "latent_dim=2"], "at least the number of clusters"),
        (["-k", 3, "--config", "a.csv"], "a.csv: it is not valid TOML"),
        (["-k", 3, "--join", "left"], "Unknown join"),
        (["-k", 3, "absent.csv"], "absent.csv: No such file"),
        (["-k", 3, "--out", "a.csv"], "it is a file"),
        (["--labels", "truth.csv", "--label-column", "knid"], "Did you mean 'kind'"),
    ],
)
def test_bad_input_exits_with_one_message(classes, arguments, message):
    result = cli("cluster", *FILES, *arguments, status=2)
    assert result.stdout == ""
    assert result.stderr.count("\n") == 1
    assert message in result.stderr


def test_an_unwritable_folder_fails_before_the_fit(classes, monkeypatch):
    monkeypatch.delattr("mvfactor.pipeline.prepare")
    assert "Cannot write" in cli("cluster", *FILES, "-k", 3, "--out", "a.csv/o", status=2).stderr


def test_results_never_overwrite_an_input(classes):
    Path("truth.csv").rename("labels.csv")
    result = cli("cluster", *FILES, "--labels", "labels.csv", "--out", ".", status=2)
    assert "would be overwritten" in result.stderr


@pytest.mark.parametrize(
    ("fault", "status"),
    [(OSError(errno.ENOSPC, "No space left on device"), 2), (KeyboardInterrupt, 130)],
)
def test_a_failed_write_leaves_earlier_results_whole(classes, monkeypatch, fault, status):
    def fail(*_, **__):
        raise fault

    cli("cluster", *FILES, "-k", 3, "--out", "o")
    before = snapshot("o")
    monkeypatch.setattr(np, "savez", fail)
    cli("cluster", *FILES, "-k", 2, "--out", "o", status=status)
    assert snapshot("o") == before


def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(classes, monkeypatch):
    def replace(source, target, replace=os.replace):
        if Path(target) == Path("o/labels.csv"):
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, target)

    cli("cluster", *FILES, "-k", 3, "--out", "o")
    Path("o/confidence.csv").unlink()
    before = snapshot("o")
    monkeypatch.setattr(os, "replace", replace)
    message = cli("cluster", *FILES, "-k", 2, "--out", "o", status=2).stderr
    assert f"Cannot replace {Path('o/labels.csv')}" in message
    assert snapshot("o") == before


def test_a_folder_takes_one_run_at_a_time_and_a_killed_one_leaves_nothing(classes):
    Path("o").mkdir()
    code = (
        "from pathlib import Path; from mvfactor.support.atomic import staged\n"
        "with staged(Path('o'), alone=True): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as first:
        first.stdout.readline()
        assert "Another run" in cli("cluster", *FILES, "-k", 3, "--out", "o", status=2).stderr
        first.kill()
    assert len(list(Path("o").glob(".*"))) == 1
    cli("cluster", *FILES, "-k", 3, "--out", "o")
    assert list(Path("o").glob(".*")) == []


def test_a_run_killed_while_moving_its_files_in_is_completed(classes):
    Path("o/.mvfactor-dead/complete").mkdir(parents=True)
    Path("o/.mvfactor-dead/complete/summary.json").write_text("new")
    Path("o/summary.json").write_text("old")
    cli("cluster", *FILES, "-k", 999, "--out", "o", status=2)
    assert snapshot("o") == {"summary.json": b"new"}


def test_predict_prints_utf8_whatever_the_locale(here):
    write_rows("v.csv", table_rows(blobs(8)[0][0], ["TNFα", *"abcdefg"]))
    cli("cluster", "v.csv", "-k", 2, "--out", "o", "--model-with-samples")
    command = [sys.executable, "-m", "mvfactor", "predict", "o", "v.csv"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert printed.splitlines() == Path("o/labels.csv").read_bytes().splitlines()


def test_ids_stay_text_in_csv_output(here):
    ids = ["=1+1", "@x", "-2+3", "+x", "-5", "007", "NA", 'a,"b"']
    write_rows("v.csv", table_rows(blobs(8)[0][0][:, :3], ids))
    cli("cluster", "v.csv", "-k", 2, "--out", "o")
    for name in ("labels", "embedding", "confidence"):
        written = [row[0] for row in read_rows(f"o/{name}.csv")[1:]]
        assert written == ["'=1+1", "'@x", "'-2+3", "'+x", *ids[4:]]


def test_inspect_reads_without_fitting(classes):
    write_rows("b.csv", read_rows("b.csv")[:-10])
    outer, inner = (
        json.loads(cli("inspect", *FILES, "--json", "--join", j).stdout) for j in ("outer", "inner")
    )
    assert (outer["n_samples"], inner["n_samples"]) == (60, 50)
    assert [view["n_missing_samples"] for view in outer["views"]] == [0, 10]
    assert (
        "comma-separated, header, ids in column 'id'; samples in rows"
        in cli("inspect", *FILES).stdout
    )
    assert "'b' is missing 10 samples" in cli("cluster", *FILES, "-k", 3).stderr


def test_methods_are_described_from_their_declarations():
    assert "nonmf" in [method["name"] for method in json.loads(cli("methods", "--json").stdout)]
    assert "self-weighted" in cli("methods").stdout
    assert "latent_dim" in cli("methods", "aimc").stdout
    assert "Did you mean 'aimc'" in cli("methods", "AIMC", status=2).stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mvfactor", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "cluster" in result.stdout
    assert not [name for name in ("numpy", "sklearn", "pydantic") if name in result.stderr]


def test_a_plain_fit_imports_only_what_it_needs():
    command = [sys.executable, "-X", "importtime", "-m", "mvfactor", "cluster", "demo:digits"]
    result = subprocess.run([*command, "--no-assess"], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"sklearn", "matplotlib", "pandas", "h5py", "scipy.stats", "dask"}
