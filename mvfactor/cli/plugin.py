"""`mvfactor plugin new`, `check` and `list`."""

import re
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from importlib.resources import files
from pathlib import Path
from string import Template

from mvfactor.cli import console
from mvfactor.core.registry import default_registry
from mvfactor.defaults import DEFAULT_FACTOR_METHOD, DEFAULT_METHOD
from mvfactor.errors import InputError, counted
from mvfactor.support.atomic import unwritable


def new(name: str, of_factors: bool) -> None:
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
    kind = "factor_" if of_factors else ""
    command, default = (
        ("factorize", DEFAULT_FACTOR_METHOD) if of_factors else ("cluster", DEFAULT_METHOD)
    )
    words = {"name": name, "module": module, "command": command, "default": default}
    words["flag"] = " --factors" * of_factors
    targets = {
        "pyproject": "pyproject.toml",
        "readme": "README.md",
        f"{kind}module": f"src/{module}/__init__.py",
        f"{kind}tests": "tests/test_promises.py",
    }
    try:
        for template, target in targets.items():
            text = files("mvfactor.cli").joinpath("templates", f"{template}.txt").read_text("utf-8")
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(Template(text).substitute(words), "utf-8")
    except OSError as error:
        raise unwritable(folder, error) from None
    console.say_verbatim(
        f"Wrote {folder}. The method is in {folder / targets[kind + 'module']}. Next:\n\n"
        f"  pip install -e ./{name}\n"
        f"  mvfactor plugin check {name}\n"
        f"  mvfactor {command} demo:digits --method {name}"
    )


def check(name: str, settings: Sequence[str], n_cases: int) -> bool:
    from mvfactor.support.flag_values import parse_settings
    from mvfactor.testing import BrokenPromise, run_check
    from mvfactor.testing.runner import planned

    params, plan = parse_settings(settings), planned(name, default_registry())
    if params and name not in default_registry().methods:
        raise InputError(f"{name} is a scaling step, which has no settings.")
    failed, n_declined = [], 0
    for number, (each, skipped) in enumerate(plan.items(), 1):
        if skipped:
            n_declined += skipped.startswith("declined")
            console.say(f"skip  {each.name}: {skipped}")
            continue
        stage = f"check {number} of {len(plan)}, {each.name}"
        try:
            with console.progress_bar(stage) as bar:
                tally = run_check(each, name, params, n_cases=n_cases, progress=partial(bar, stage))
        except BrokenPromise as error:
            failed.append(each)
            detail = str(error).removeprefix(f"{each.name}: ")
            console.say_verbatim(f"FAIL  {each.name}\n{textwrap.indent(detail, ' ' * 6)}")
        else:
            refused = f", and {len(tally.refusals):,} refused" if tally.refusals else ""
            console.say(f"ok    {each.name} ({counted(tally.n_passed, 'case')}{refused})")
        sys.stdout.flush()  # in a log, these lines are the progress
    n_run = sum(not skipped for skipped in plan.values())
    outcome = f"failed {len(failed)} of" if failed else "passed all"
    declined = f" It declined {n_declined} more." if n_declined else ""
    console.say(f"{name} {outcome} {counted(n_run, 'check')}.{declined}")
    if failed:
        console.say(
            "Mend the part that is named. If the method was never meant to keep a promise such as "
            "monotone, set that to False, and its checks no longer apply."
        )
    if names := ", ".join(each.name for each in failed if each.can_be_declined):
        console.say(
            f"If it is sound and still cannot pass {names}, say why in its Method: "
            'declines={"CHECK": "REASON"}.'
        )
    return not failed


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
