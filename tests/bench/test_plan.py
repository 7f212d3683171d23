from pathlib import Path

import numpy as np
import pytest

from helpers import blobs, cli, table_rows, write_rows
from mvfactor import InputError
from mvfactor.bench.plan import read_plan


def plan_of(text, name="plan.toml"):
    Path(name).write_text(text, "utf-8")
    return read_plan(Path(name))


def test_lists_are_grids_and_the_defaults_are_found_in_them(here):
    plan = plan_of("""
        data = ["demo:digits"]
        seed = 3
        runs = 2
        [methods.aimc]
        weighting = "fixed"
        weights = [[2, 1], [1, 2]]
        [[methods.lmvsc]]
        n_anchors = [10, 100, 10]
        alpha = [1, 5]
        [[methods.lmvsc]]
        max_iter = [5, 6]
        scale = ["zscore"]
    """)
    aimc, first, second = plan.grids
    assert [point["weights"] for point in aimc.points] == [[2, 1], [1, 2]]
    assert (len(first.points), first.untuned) == (4, {"n_anchors": 100, "alpha": 1})
    assert (second.name, second.untuned, aimc.untuned) == ("lmvsc scale=zscore", None, None)
    assert list(plan.seeds) == [3, 4]


def test_a_default_counts_under_its_own_name(here):
    plan = plan_of('data = ["demo:digits"]\n[methods.aimc]\ninit = ["random", "kmeans++"]')
    assert plan.grids[0].untuned == {"init": "kmeans++"}


def test_paths_start_at_the_plan(here, monkeypatch):
    (views, classes), folder = blobs(30), Path("study [1]")
    for name in ("a", "b"):
        (folder / name).mkdir(parents=True)
        np.savez(folder / name / "set.npz", *views, y=classes)
    write_rows(folder / "x.csv", table_rows(views[0]))
    write_rows(folder / "z.csv", table_rows(views[1]))
    write_rows(
        folder / "kinds.csv", [["id", "kind"], *([f"s{i}", c] for i, c in enumerate(classes))]
    )
    monkeypatch.setenv("VIEW", "z")
    text = """data = ["*/set.npz", {path = ["x.csv", "$VIEW.csv"], labels = "kinds.csv", k = 2}]"""
    plan = plan_of(f"{text}\n[methods.aimc]", folder / "plan.toml")
    assert [data.name for data in plan.data] == ["a/set.npz", "b/set.npz", "x+z"]
    assert (plan.data[2].load().widths, plan.data[2].k) == ([8, 12], 2)
    assert len(set(plan.data[2].load().labels)) == 4


@pytest.mark.parametrize(
    ("top", "methods", "message"),
    [
        ("run = 3", "[methods.aimc]", "Did you mean 'runs'"),
        ("runs = 0", "[methods.aimc]", "Bad plan key 'runs'"),
        ('score = "f1"', "[methods.aimc]", "Unknown score"),
        ("", "", "Bad plan key 'methods'"),
        ("", 'methods = ["aimc"]', "Bad plan key 'methods'"),
        ("", "[methods.aimk]", "Did you mean 'aimc'"),
        ("", "[methods.lmvsc]\nalfa = [1, 2]", "Did you mean 'alpha'"),
        ("", "[methods.lmvsc]\nalpha = [1, -2]", "got -2"),
        ("", "[methods.lmvsc]\nalpha = []", "is empty"),
        ("", "[methods.lmvsc]\nalpha = 2026-01-01", "date"),
        ("", "[methods.aimc]\nmax_iter = [5, 0]", "max_iter must be"),
        ("", "[methods.aimc]\nscale = 'zscor'", "Did you mean 'zscore'"),
        ("", "[methods.aimc]\ntol = [inf, 0]", "inf or nan"),
        ("", "[methods.aimc]\nseed = [1, 2]", "not set for one method"),
        ("", '[methods.aimc]\nweighting = "fixed"\nweights = [2, 1]', r"as \[\[2, 1\]\]"),
        ("", "[[methods.aimc]]\n[[methods.aimc]]", "its own `title`"),
        (
            "",
            "[[methods.aimc]]\ntitle = 'a'\n[methods.opmc]\ntitle = 'a'\nn_init = [1, 'auto']",
            "`title`",
        ),
        ("", "[methods.aimc", "not valid TOML"),
    ],
)
def test_a_bad_plan_is_refused_before_any_fit(here, top, methods, message):
    with pytest.raises(InputError, match=f"plan.toml: .*{message}"):
        plan_of(f'data = ["demo:digits"]\n{top}\n{methods}')


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('"absent.mat"', "No such file"),
        ('"$NOT_SET/a.mat"', "environment variable"),
        ('"plain.npz"', "has no labels"),
        ('"plain.npz", "./plain.npz"', "its own `name`"),
        ('{path = "plain.npz", labelz = "y.csv"}', "Did you mean 'labels'"),
        ('""', "empty path"),
        ('"*.mat"', "No file matches"),
        ("3", "Bad data key 'path'"),
    ],
)
def test_bad_data_is_refused_before_any_fit(here, data, message):
    np.savez("plain.npz", *blobs()[0])
    Path("plan.toml").write_text(f"data = [{data}]\n[methods.aimc]")
    assert message in cli("bench", "plan.toml", "--out", "o", status=2).stderr
    assert not Path("o/fits.jsonl").exists()
