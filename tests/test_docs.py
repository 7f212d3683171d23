"""The manual's code runs, and its tables are those that the declarations give."""

import json
import re

import dask.array
import numpy as np
import pytest
import typer
from scipy import sparse

import mvfactor
from helpers import ROOT, acc, blobs, blocks, built_in, text_of
from manual import TODAY
from mvfactor import (
    MultiviewClustering,
    Registry,
    default_registry,
    load_views,
    plots,
    reading,
    testing,
    toolkit,
)
from mvfactor.cli.app import app
from mvfactor.output.catalogue import PROMISE_TITLES, describe_method, first_line
from mvfactor.testing import checks_for, run_check

REGISTRY = default_registry()


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |\n" for line in lines)


def own(catalogue):
    return [v for k, v in catalogue.items() if catalogue.providers[k].distribution == "mvfactor"]


def method_table():
    rows = []
    for method in own(REGISTRY.methods):
        promises = [title for key, title in PROMISE_TITLES.items() if getattr(method.promises, key)]
        rows.append([f"`{method.name}`", method.summary, f"`{method.scale}`", ", ".join(promises)])
    return table(["method", "what it does", "scaling", "promises"], rows)


def setting_table():
    users = {}
    for method in own(REGISTRY.methods):
        for key, found in describe_method(method, REGISTRY)["settings"].items():
            cells = f"`{key}`", f"`{json.dumps(found['default'])}`", found["description"]
            if key != "weighting":
                users.setdefault(cells, []).append(f"`{method.name}`")
    rows = [[", ".join(names), *cells] for cells, names in users.items()]
    return table(["method", "setting", "default", "meaning"], rows)


def weighting_table():
    def users(weighting):
        return ", ".join(
            f"`{m.name}`" for m in own(REGISTRY.methods) if m.weighting == weighting.name
        )

    rows = [[f"`{part.name}`", first_line(part), users(part)] for part in own(REGISTRY.weightings)]
    return table(["weighting", "meaning", "default of"], rows)


def initializer_table():
    rows = [[f"`{part.name}`", first_line(part)] for part in own(REGISTRY.initializers)]
    return table(["initializer", "meaning"], rows)


def option_table():
    commands, users = typer.main.get_command(app).commands, {}
    commands = commands | {f"plugin {k}": v for k, v in commands["plugin"].commands.items()}
    for name, command in commands.items():
        for option in command.params:
            if option.param_type_name == "option":
                flag = ", ".join([*option.opts, *option.secondary_opts])
                usage = f"{flag} {option.metavar or ''}".strip().replace("|", " or ")
                users.setdefault((f"`{usage}`", option.help), []).append(name)
    readers = ["cluster", "factorize", "predict", "inspect", "compare"]
    of_input = [row for row, names in users.items() if names == readers]
    others = [[row[0], ", ".join(users[row]), row[1]] for row in users if row not in of_input]
    return (
        table(["option", "commands", "meaning"], others)
        + "\nEvery command that reads an INPUT also takes these:\n\n"
        + table(["option", "meaning"], of_input)
    )


def check_table():
    rows = [
        [f"`{check.name}`", first_line(check.test), "yes" if check.can_be_declined else "no"]
        for check in testing.CHECKS
    ]
    return table(["check", "what must hold", "can be declined"], rows)


def step_check_table():
    rows = [[f"`{check.name}`", first_line(check.test)] for check in testing.SCALING_CHECKS]
    return table(["check of a scaling step", "what must hold"], rows)


TABLES = {
    method_table: "docs/methods.md",
    setting_table: "docs/methods.md",
    weighting_table: "docs/methods.md",
    initializer_table: "docs/methods.md",
    option_table: "docs/command-line.md",
    check_table: "docs/checks.md",
    step_check_table: "docs/checks.md",
}


@pytest.mark.parametrize("make", TABLES)
def test_a_table_is_current(make):
    assert make() in text_of(TABLES[make]), f"{TABLES[make]} should hold:\n\n{make()}"


def test_every_public_name_and_scaling_is_documented():
    manual = "".join(
        text_of(f"docs/{page}.md") for page in ("python", "plugin-reference", "checks")
    )
    names = [
        name for module in (mvfactor, plots, reading, testing, toolkit) for name in module.__all__
    ]
    assert [name for name in names if not re.search(rf"`{name}\b", manual)] == []
    assert [
        name for name in built_in(object) if f"| `{name}` |" not in text_of("docs/methods.md")
    ] == []


@pytest.mark.parametrize("page", TODAY.pages)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", text_of(page))
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


def test_the_readmes_python_runs(here):
    assert TODAY.run_page("README.md", "python").scope["result"].summary["scores"]["acc"] > 0.7
    assert (here / "results" / "labels.csv").exists()


def test_the_page_on_python_runs(here):
    scope = TODAY.run_page("docs/python.md", "python").scope
    assert acc(scope["views"].labels, scope["model"].labels_) > 0.7


def test_the_page_on_a_study_counts_its_subjects():
    assert TODAY.run_page("docs/study.md").scope["result"].summary["subjects"]["n_subjects"] == 60


def test_the_page_on_factors_runs(capsys):
    TODAY.run_page("docs/factors.md", "python")
    assert "(1797, 8) (64, 8)" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::mvfactor.MvfactorWarning")
def test_the_page_on_batches_maps_a_new_site():
    scope = TODAY.run_page("docs/batches.md", "python").scope
    assert acc(scope["views"].labels[scope["site"] == 2], scope["labels"]) > 0.7


def test_the_tutorials_method_keeps_known_labels_and_passes_its_checks():
    scope = {}
    exec(blocks("docs/plugins.md", "python")[3], scope)
    views = load_views("demo:digits")
    views.sample_ids = [f"s{row}" for row in range(len(views), 0, -1)]
    is_known = np.arange(len(views)) % 29 == 0
    side = {"known": np.where(is_known, views.labels, np.nan)}
    labels = MultiviewClustering(10, method=scope["SEEDED"]).fit_predict(views, side=side)
    np.testing.assert_array_equal(labels[is_known], views.labels[is_known])
    assert np.mean(labels == views.labels) > 0.75
    for check in checks_for(scope["SEEDED"]):
        run_check(check, scope["SEEDED"], n_cases=10)


def test_the_readmes_commands_run(here):
    TODAY.run_page("README.md", "sh")
    assert all((here / out / "report.html").exists() for out in ("results", "clusters", "factors"))


def test_the_tutorials_parts_are_short_and_run_on_any_storage():
    weighting, variant = blocks("docs/plugins.md", "python")[:2]
    assert len(weighting.splitlines()) <= 20
    assert len(variant.splitlines()) <= 30
    plugin = type(mvfactor)("tutorial")
    plugin.METHOD = REGISTRY.methods["opmc"]  # stands in for the one that `plugin new` writes
    exec(weighting + variant, vars(plugin))
    registry = Registry.from_entry_points()
    registry.register(plugin, "tutorial")
    views, classes = blobs()
    params = {"weighting": "power"}
    model = MultiviewClustering(4, method="aimc-capped", params=params, registry=registry)
    for store in (np.asarray, sparse.csr_array, lambda view: dask.array.from_array(view, (50, -1))):
        assert acc(classes, model.fit_predict([store(view) for view in views])) == 1
    for check in checks_for("aimc-capped", registry):
        run_check(check, "aimc-capped", params, n_cases=15, registry=registry)
