"""Batches from files, `obs` and plans, and in the results."""

import json
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import io

from helpers import cli, read_records, table_rows, write_rows
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, load_views
from mvfactor.toolkit import adjusted_rand_index as ari

NAMES = np.array(["<b>$x$", "=1+1", "Köln"])


def labels_in(folder):
    return [int(row["cluster"]) for row in read_records(f"{folder}/labels.csv")]


@pytest.fixture
def study(batched, here):
    """Two tables, and a sheet in another order."""
    views, classes, batch = batched(n=150)
    for name, view in zip("ab", views, strict=True):
        write_rows(f"{name}.csv", table_rows(view, prefix=name))
    rows = [[f"s{row}", NAMES[batch[row]], classes[row]] for row in range(150)]
    write_rows("sheet.csv", [["id", "site", "kind"], *rows[::-1]])
    return views, classes, batch


def test_the_whole_command(study):
    _, classes, batch = study
    given = ("a.csv", "b.csv", "--annotations", "sheet.csv")
    unasked = cli("cluster", *given, "-k", 3, "--json")
    assert unasked.stderr.count("--batch site") == 1
    assert "--batch site" in json.loads(unasked.stdout)["trust"]["warnings"][0]
    assert "--batch site" in cli("cluster", *given, "-k", 3, "--no-assess").stderr
    shown = cli("cluster", *given, "--batch", "site", "--report", "--json", "--out", "fit")
    summary, labels = json.loads(shown.stdout), np.array(labels_in("fit"))
    assert ari(classes, labels) == 1
    assert summary["trust"]["structure"] == "distinct"
    assert [test["column"] for test in summary["associations"]] == ["kind"]
    (column,) = summary["batches"]["columns"]
    assert column["batches"] == NAMES.tolist()
    assert column["make_up"] == pd.crosstab(labels, batch).to_numpy().tolist()
    page = Path("fit/report.html").read_text("utf-8")
    assert all(title in page for title in ("Before, by site", "After, by site", "Each cluster by"))
    assert "<b>$x$" not in page
    cli("predict", "fit", *given, "--out", "again")
    assert labels_in("again") == labels.tolist()


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("title", ["batch", "wave7"])
def test_a_column_of_numbers_in_a_view_is_no_feature(batched, here, title, turned):
    views, classes, batch = batched(n=150)
    rows = [[*row, b] for row, b in zip(table_rows(views[1]), [title, *batch], strict=True)]
    write_rows("a.csv", list(zip(*rows, strict=True)) if turned else rows)
    flags = ("--samples-in", "columns" if turned else "rows")
    shown = cli("cluster", "a.csv", *flags, "-k", 3, "--batch", title, "--json", "--out", "fit")
    assert json.loads(shown.stdout)["views"][0]["n_features"] == 30
    assert ari(classes, labels_in("fit")) == 1
    assert "Ignored" not in cli("predict", "fit", "a.csv", "--out", "again").stderr
    assert labels_in("again") == labels_in("fit")


def test_a_variable_of_a_matlab_file_is_not_taken_for_the_classes(batched, here):
    views, _, batch = batched()
    io.savemat("a.mat", {"X1": views[0], "X2": views[1], "origin": batch})
    loaded = load_views("a.mat", batch="origin")
    assert loaded.labels is None
    np.testing.assert_array_equal(loaded.batch["origin"], batch)


def test_columns_of_one_title_that_disagree_must_be_told_apart(batched, here):
    views, _, batch = batched(n=30)
    for name, column in (("a", batch), ("b", batch[::-1]), ("c", batch)):
        cells = zip(table_rows(views[0], prefix=name), ["run", *NAMES[column]], strict=True)
        write_rows(f"{name}.csv", [[*row, run] for row, run in cells])
    assert load_views("a.csv", "c.csv", batch="run").batch["run"].tolist() == NAMES[batch].tolist()
    with pytest.raises(InputError, match=r"Choose from 'run \(1\)', 'run \(2\)'"):
        load_views("a.csv", "b.csv", batch="run")


@pytest.mark.filterwarnings("ignore::mvfactor.MvfactorWarning")
def test_obs_in_an_object_and_in_a_file(batched, here):
    views, classes, batch = batched()
    obs = pd.DataFrame({"donor": pd.Categorical(NAMES[batch])}, [f"c{300 - i}" for i in range(300)])
    cells = anndata.AnnData(views[1], obs=obs)
    cells.write_h5ad("cells.h5ad")
    with pytest.warns(MvfactorWarning, match="batch='donor'"):
        MultiviewClustering(3).fit(cells)
    MultiviewClustering(3).fit_annotate(cells, batch="donor")
    assert ari(classes, cells.obs["mvfactor"].cat.codes) == 1
    rows, neighbours = cells.obsp["mvfactor_distances"].nonzero()
    assert np.mean(batch[rows] != batch[neighbours]) > 0.55
    assert cells.uns["mvfactor"]["batch"] == ["donor"]
    cli("cluster", "cells.h5ad", "-k", 3, "--batch", "donor", "--no-assess", "--out", "fit")
    assert ari(classes, labels_in("fit")) == 1


def test_compare_and_bench(study):
    given = ("a.csv", "b.csv", "--labels", "sheet.csv", "--label-column", "kind")
    flags = ("--methods", "aimc,opmc", "--runs", 1, "--format", "csv", "--out", "compared")
    for more, found in (((), False), (("--batch", "site"), True)):  # no saved fit may be reused
        cli("compare", *given, *flags, *more)
        assert [float(r["ari"]) > 0.99 for r in read_records("compared/compare-runs.csv")] == [
            found
        ] * 2
    Path("plan.toml").write_text(
        'runs = 1\n[[data]]\npath = ["a.csv", "b.csv"]\nlabels = "sheet.csv"\n'
        'label_column = "kind"\nannotations = "sheet.csv"\nbatch = "site"\n[methods.aimc]\n'
    )
    cli("bench", "plan.toml", "--out", "benched", "--jobs", 1)
    assert float(read_records("benched/runs.csv")[0]["ari"]) > 0.99
