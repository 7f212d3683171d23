"""`mvfactor plugin new`, `check` and `list`."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from string import Template

from mvfactor.cli import console
from mvfactor.defaults import DEFAULT_METHOD
from mvfactor.errors import InputError, counted
from mvfactor.registry import default_registry
from mvfactor.registry.settings import build_solver
from mvfactor.support.atomic import unwritable


def new(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or name == "plugins":
        raise InputError(
            f"{name!r} will not do as a name. Use lower-case letters, digits and hyphens, starting "
            "with a letter, as in my-method."
        )
    if name in default_registry().methods:
        raise InputError(f"A method named {name!r} is installed already. Choose another name.")
    folder, module = Path(name), f"mvfactor_{name.replace('-', '_')}"
    if folder.exists():
        raise InputError(f"{folder} exists already. Choose another name, or move it away.")
    targets = {
        "pyproject": "pyproject.toml",
        "readme": "README.md",
        "module": f"src/{module}/__init__.py",
        "tests": "tests/test_promises.py",
    }
    try:
        for template, target in targets.items():
            text = files("mvfactor.cli").joinpath("templates", f"{template}.txt").read_text("utf-8")
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(
                Template(text).substitute(name=name, module=module, default=DEFAULT_METHOD), "utf-8"
            )
    except OSError as error:
        raise unwritable(folder, error) from None
    console.say_verbatim(
        f"Wrote {folder}. The method is in {folder / targets['module']}. Next:\n\n"
        f"  pip install -e ./{name}\n"
        f"  mvfactor plugin check {name}\n"
        f"  mvfactor cluster demo:digits --method {name}"
    )


def check(name: str, settings: Sequence[str], n_cases: int) -> bool:
    from mvfactor.cli.arguments import parse_settings
    from mvfactor.testing import BrokenPromise, checks_for, run_check

    params = parse_settings(settings)
    method = build_solver(name, params, default_registry()).method
    checks, n_failed = checks_for(method), 0
    for each in checks:
        try:
            run_check(each, method, params, n_cases=n_cases)
        except BrokenPromise as error:
            n_failed += 1
            detail = str(error).removeprefix(f"{each.name}: ")
            console.say_verbatim(f"FAIL  {each.name}\n{textwrap.indent(detail, ' ' * 6)}")
        else:
            console.say(f"ok    {each.name}")
    if method.promises.out_of_core and "runs_on_dask" not in [each.name for each in checks]:
        console.say("skip  runs_on_dask: Dask is not installed")
    outcome = f"failed {n_failed} of" if n_failed else "passed all"
    console.say(f"{name} {outcome} {counted(len(checks), 'check')}.")
    return not n_failed


def show_all(as_json: bool) -> None:
    plugins = default_registry().plugins
    if as_json:
        console.say_json([asdict(plugin) for plugin in plugins])
        return
    rows = [["plugin", "distribution", "version", "contributes"]]
    for plugin in plugins:
        lines = [*plugin.contributions, *(f"PROBLEM: {text}" for text in plugin.problems)]
        rows.append([plugin.name, plugin.distribution, plugin.version, lines[0]])
        rows += [["", "", "", line] for line in lines[1:]]
    console.say_table(rows, prose=True)
