"""Plugins that pip has really installed, in a scratch environment on top of this one."""

import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from environments import Environment
from helpers import ROOT, acc, blobs, blocks, cli, read_records

# The command with --scheduler, on worker processes that have the plugin too.
ON_A_CLUSTER = """
import sys
from distributed import LocalCluster
from mvfactor.cli import main

if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        sys.argv += ["--scheduler", cluster.scheduler_address]
        main()
"""


@pytest.fixture
def environment(here):
    return Environment(here / "environment")


def test_a_new_factor_plugin_works_with_no_edit(environment):
    cli("plugin", "new", "demo-factors", "--factors")
    environment.install("./demo-factors")
    checked = environment.cli("plugin", "check", "demo-factors", "--cases", 6)
    assert "ok    reconstructs_as_its_objective_says" in checked.stdout
    assert "1 passed" in environment.run("pytest", "demo-factors", "-k", "digits").stdout


def test_a_new_plugin_works_with_no_edit(environment):
    cli("plugin", "new", "demo-method")
    environment.install("./demo-method")
    checked = environment.run("mvfactor", "plugin", "check", "demo-method", "--cases", 10)
    assert "passed all 21 checks" in checked.stdout
    assert environment.nmi("--method", "demo-method", "--out", "o") > 0.6
    assert "1 passed" in environment.run("pytest", "demo-method", "-k", "digits").stdout
    absent = cli("predict", "o/model.npz", "demo:digits", status=2)
    assert "pip install mvfactor-demo-method" in absent.stderr


def test_the_example_package_runs_by_name(environment):
    environment.install(shutil.copytree(ROOT / "examples" / "robust_plugin", "./copy"))
    environment.cli("plugin", "check", "robust", "--cases", 8)
    assert environment.nmi("--method", "robust") > 0.6
    assert environment.nmi("--set", "weighting=log-loss", "--set", "init=trimmed") > 0.6


def test_the_tutorial_yields_a_working_plugin(environment):
    tutorial = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    cli("plugin", "new", "my-method")
    with Path("my-method/src/mvfactor_my_method/__init__.py").open("a", encoding="utf-8") as file:
        for block in re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)[:2]:
            file.write(f"\n\n{block}")
    environment.install("./my-method")
    assert environment.nmi("--method", "aimc-capped", "--set", "weighting=power") > 0.6


def test_the_tutorials_scaling_step_works_wherever_a_built_in_one_does(environment):
    cli("plugin", "new", "my-method")
    with Path("my-method/src/mvfactor_my_method/__init__.py").open("a", encoding="utf-8") as file:
        file.write(f"\n\n{blocks('docs/plugins.md', 'python')[2]}")
    environment.install("./my-method")
    assert (
        "passed all 4 checks" in environment.cli("plugin", "check", "clip3", "--cases", 16).stdout
    )
    assert "clipN" in environment.cli("methods").stdout

    (view,), classes = blobs(300, 3, (12,))
    view = np.maximum(view, 0)
    view[::50, 0] = 1e4  # unless it is clipped, it takes a cluster
    np.save("dense.npy", view)
    sparse.save_npz("sparse.npz", sparse.csr_array(view))

    def labels(*args, run=environment.cli):
        folder = f"out{len(list(Path().glob('out*')))}"
        run(*args, "--out", folder)
        return [int(row["cluster"]) for row in read_records(f"{folder}/labels.csv")]

    chain = [
        "-k",
        3,
        "--method",
        "opmc",
        "--no-assess",
        "--scale",
        "clip1+clip1+clip1+clip1+center",
    ]
    found = labels("cluster", "dense.npy", *chain)
    assert acc(classes, found) > 0.97
    assert acc(classes, labels("cluster", "dense.npy", *chain[:-1], "center")) < 0.8
    assert "transformed by clip1" in Path("out0/methods.txt").read_text("utf-8")
    assert labels("cluster", "sparse.npz", *chain) == found
    assert labels("predict", "out0/model.npz", "dense.npy") == found
    Path("on_a_cluster.py").write_text(ON_A_CLUSTER)
    on_a_cluster = partial(environment.run, "on_a_cluster")
    assert labels("cluster", "dense.npy", *chain, run=on_a_cluster) == found
    absent = cli("predict", "out0/model.npz", "dense.npy", status=2)
    assert "step 'clipN', which is not installed: pip install mvfactor-my-method" in absent.stderr


def test_a_plugin_that_raises_on_import_stops_nothing(environment):
    cli("plugin", "new", "faulty")
    Path("faulty/src/mvfactor_faulty/__init__.py").write_text("raise RuntimeError('no licence')")
    environment.install("./faulty")
    assert environment.nmi() > 0.6
    listing = environment.run("mvfactor", "plugin", "list").stdout
    assert re.search(r"mvfactor-faulty +0.1.0 +PROBLEM: RuntimeError: no licence", listing)
    assert re.search(r"nolicence\(\S+__init__.py,line1\)", "".join(listing.split()))  # it may wrap
    assert "method aimc-uniform" in listing


@pytest.mark.parametrize(
    ("name", "message"),
    [("../up", "will not do"), ("aimc", "installed already"), ("taken", "exists")],
)
def test_new_overwrites_nothing(here, name, message):
    Path("taken").mkdir()
    assert message in cli("plugin", "new", name, status=2).stderr
