"""The programs in the manuals of the releases still run.

One that today's manual has word for word is left to the tests of today's. It is run here as soon
as today's changes it.
"""

import importlib
import re
import shlex
import sys
import tomllib
from functools import partial
from unittest.mock import patch

import pytest
import typer
from packaging.version import Version
from sklearn.datasets import load_digits

from helpers import FIXTURES, ROOT, acc, blobs
from manual import PACKAGES, SCRIPTS, TODAY, Manual, example_in, is_runnable, run_example
from mvfactor import MultiviewClustering, Registry
from mvfactor.bench.plan import read_plan
from mvfactor.cli.app import app
from public import functions_and_classes

RELEASES = [Manual(folder) for folder in sorted(FIXTURES.glob("manual-*"))]
NEED_ALL_DIGITS = ["examples/quick_start.py"]  # it predicts for the rows after the 1,500th


def has_changed(release, name):
    return release.files(name) != TODAY.files(name)


def steps_to_run(release, page):
    """A page's Python, and its commands, if today's page has others.

    A page that makes its own data or plugin is run whole, since each step builds on the last.
    """
    steps = release.steps(page)
    if any("simulate.py" in step.text or "plugin new" in step.text for step in steps):
        simulates = any("simulate.py" in step.text for step in steps)
        has_other_data = simulates and has_changed(release, "examples/simulate.py")
        return steps if has_other_data or steps != TODAY.steps(page) else []
    python, commands = (release.steps(page, language) for language in ("python", "sh"))
    current = TODAY.steps(page)
    if not any(step.text.startswith("mvfactor predict") for step in commands):
        commands = [step for step in commands if step not in current]  # none needs an earlier one
    parts = python, [step for step in commands if is_runnable(step)]
    return [step for part in parts if not set(part) <= set(current) for step in part]


def programs(release):
    """The name of each program to run, and a function that runs it."""
    for page in release.pages:
        if steps := steps_to_run(release, page):
            yield page, partial(on_fewer_digits, release.run, steps)
    for script in (f"examples/{name}.py" for name in SCRIPTS):
        if has_changed(release, script):
            run = partial(release.run_script, script)
            yield script, run if script in NEED_ALL_DIGITS else partial(on_fewer_digits, run)
    for name, method in PACKAGES.items():
        yield f"examples/{name}", partial(cluster_with, release.root / "examples" / name, method)
    current = {name: example_in(thing.__doc__) for name, thing in functions_and_classes().items()}
    for path in sorted(release.root.glob("docstrings/*.txt")):
        if (example := path.read_text("utf-8")) != current.get(path.stem):
            yield path.stem, partial(run_example, example, path.stem)


def on_fewer_digits(run, *arguments):
    """With the demo's first 300 samples, which saves most of the time."""
    pixels, digits = load_digits(return_X_y=True)
    with patch("mvfactor_plugins.readers.demo._digits", lambda: (pixels[:300], digits[:300])):
        run(*arguments)


def cluster_with(package, method):
    project = tomllib.loads((package / "pyproject.toml").read_text("utf-8"))["project"]
    ((name, module),) = project["entry-points"]["mvfactor"].items()
    registry = Registry.from_entry_points()
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.syspath_prepend(package / "src")
        registry.register(importlib.import_module(module), name)
    for loaded in [each for each in sys.modules if each.partition(".")[0] == module]:
        del sys.modules[loaded]  # another release has a package of the same name
    views, classes = blobs()
    model = MultiviewClustering(4, method=method, registry=registry)
    assert acc(classes, model.fit_predict(views)) == 1


@pytest.mark.parametrize(
    "run",
    [
        pytest.param(run, id=f"{release.root.name}/{name}")
        for release in RELEASES
        for name, run in programs(release)
    ],
)
def test_a_released_program_runs(run, here):
    run()


def parse(command, name, *words):
    while hasattr(command, "commands"):
        name, *words = words
        command = command.commands[name]
    command.make_context(name, list(words))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.root.name)
def test_released_commands_and_plans_are_understood(release):
    """Also those that no test runs, as when they need a download, a cluster or many minutes."""
    steps = [step for page in release.pages for step in release.steps(page, "sh")]
    commands = [shlex.split(step.text) for step in steps if step.text.startswith("mvfactor")]
    plans = list(release.root.glob("examples/plans/*.toml"))
    assert commands
    assert plans
    main = typer.main.get_command(app)
    for words in commands:
        parse(main, *words)
    assert all(read_plan(plan).data for plan in plans)


def test_the_version_is_above_that_of_every_release():
    """A release names its fixtures by its version. Two were named by their commits."""
    names = (re.search(r"-(\d+\.\d+\.\d+)", path.name) for path in FIXTURES.iterdir())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert Version(project["version"]) > max(Version(name[1]) for name in names if name)
