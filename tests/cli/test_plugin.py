"""Plugins that pip has really installed, in a scratch environment on top of this one."""

import re
import shutil
from pathlib import Path

import pytest

from environments import Environment
from helpers import ROOT, cli


@pytest.fixture
def environment(here):
    return Environment(here / "environment")


def test_a_new_plugin_works_with_no_edit(environment):
    cli("plugin", "new", "demo-method")
    environment.install("./demo-method")
    checked = environment.run("mvfactor", "plugin", "check", "demo-method", "--cases", 10)
    assert "passed all 8 checks" in checked.stdout
    assert environment.nmi("--method", "demo-method", "--out", "o") > 0.6
    assert "1 passed" in environment.run("pytest", "demo-method", "-k", "digits").stdout
    absent = cli("predict", "o/model.npz", "demo:digits", status=2)
    assert "pip install mvfactor-demo-method" in absent.stderr


def test_the_example_package_runs_by_name(environment):
    environment.install(shutil.copytree(ROOT / "examples" / "robust_plugin", "./copy"))
    environment.run("mvfactor", "plugin", "check", "robust", "--cases", 8)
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


def test_a_plugin_that_raises_on_import_stops_nothing(environment):
    cli("plugin", "new", "faulty")
    Path("faulty/src/mvfactor_faulty/__init__.py").write_text("raise RuntimeError('no licence')")
    environment.install("./faulty")
    assert environment.nmi() > 0.6
    listing = environment.run("mvfactor", "plugin", "list").stdout
    assert re.search(r"mvfactor-faulty +0.1.0 +PROBLEM: RuntimeError: no licence", listing)
    assert "method aimc-uniform" in listing


@pytest.mark.parametrize(
    ("name", "message"),
    [("../up", "will not do"), ("aimc", "installed already"), ("taken", "exists")],
)
def test_new_overwrites_nothing(here, name, message):
    Path("taken").mkdir()
    assert message in cli("plugin", "new", name, status=2).stderr
