"""Ordinary tables that look like the trigger of a rule on layout, ids or descriptions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import assert_views
from mvfactor import InputError, load_views

NAN = np.nan
RNG = np.random.default_rng(0)
X = RNG.normal(50, 5, (12, 6)).round(2)
FRAME = pd.DataFrame(X, pd.Index([f"{c}x" for c in "abcdefghijkl"], name="id"), list("uvwxyz"))

TABLES = {
    "a first row with gaps is no title": (
        "1.5,,,\n1,2,3,4\n5,6,7,8\n",
        [[1.5, NAN, NAN, NAN], [1, 2, 3, 4], [5, 6, 7, 8]],
    ),
    "an id with # is no comment": ("id,a\n#1,1\n#2,2\n#3,3\n", [[1], [2], [3]]),
    "a title with # is no comment": ("# of visits,b\n1.5,2\n3,4\n", [[1.5, 2], [3, 4]]),
    "a comment as wide as the table is no header": (
        "# my run\n4 1 2\n2 5 1\n4 0 3\n",
        [[4, 1, 2], [2, 5, 1], [4, 0, 3]],
    ),
    "a first row of whole numbers is no header": (
        "x,7,3,9\ny,2,2,8\nz,1,5,4\n",
        [[7, 3, 9], [2, 2, 8], [1, 5, 4]],
    ),
    "nor one above a few fractions": (
        "7,3,9\n2.5,2,8\n1,5,4\n",
        [[7, 3, 9], [2.5, 2, 8], [1, 5, 4]],
    ),
    "a last sample named Total is no footer": (
        "id,a,b\nx,1,9\ny,3,4\nz,5,6\nTotal,2,7\n",
        [[1, 9], [3, 4], [5, 6], [2, 7]],
    ),
    "nor one with a gap and a long name": (
        "id,a,b\nx,1,9\ny,3,4\nSee also,2,\n",
        [[1, 9], [3, 4], [2, NAN]],
    ),
    "a row named group holds no classes": (
        "id,a,b\ngroup,1.5,9\ny,3,4\nz,5,6\n",
        [[1.5, 9], [3, 4], [5, 6]],
    ),
    "rows in blocks are all samples": ("id,a\nw,1\nx,2\n\ny,3\n\nz,4\n", [[1], [2], [3], [4]]),
    "versions are no amounts": ("id,a,v\nx,1,1.2.3\ny,2,1.2.4\nz,3,2.0.1\n", [[1], [2], [3]]),
    "lists of ids are no vectors": ('id,a,v\nx,1,"[4, 7]"\ny,2,"[1, 2, 3]"\n', [[1], [2]]),
    "nor are ranges": ('id,a,v\nx,1,"(4.5, 7]"\ny,2,"(1.5, 4.5]"\n', [[1], [2]]),
    "scientific notation is no id": ("a,b\n1E3,1\n2.5E3,2\n", [[1000, 1], [2500, 2]]),
    "nor are fractions that end in 0": (
        "a,b\n4.10,1\n4.20,2\n4.10,3\n",
        [[4.1, 1], [4.2, 2], [4.1, 3]],
    ),
    "nor distinct whole numbers": ("a,b\n7,1\n3,2\n9,3\n4,4\n", [[7, 1], [3, 2], [9, 3], [4, 4]]),
    "nor an index that was measured": ("index,b\n0.7,1\n0.3,2\n", [[0.7, 1], [0.3, 2]]),
    "spaces in ids are no separator": ("id,a\nlot 1 2,5\nlot 3 4,6\n", [[5], [6]]),
    "two factors with several measures are no long table": (
        "soil,crop,a,b,c\nx,p,1,2,3\nx,q,3,4,5\ny,p,5,6,7\ny,q,7,8,1\n",
        [[1, 2, 3], [3, 4, 5], [5, 6, 7], [7, 8, 1]],
    ),
}


@pytest.mark.parametrize("case", TABLES)
def test_a_table_keeps_its_values(here, case):
    text, values = TABLES[case]
    Path("v.csv").write_text(text)
    assert_views(load_views("v.csv"), values)


def test_dates_are_the_ids_if_nothing_else_is(here):
    days = [f"2024-03-{day:02}" for day in range(1, 13)]
    FRAME.set_axis(days).rename_axis("day").assign(sample="river").to_csv("v.csv")
    assert load_views("v.csv").sample_ids == days


def test_small_counts_that_two_views_share_by_chance_are_no_ids_and_no_header(here):
    first, second = (
        np.array([[1, 4, 2], [3, 0, 5], [2, 2, 1]]),
        np.array([[2, 1, 4], [0, 3, 3], [5, 1, 0]]),
    )
    np.savetxt("a.txt", first, "%d")
    np.savetxt("b.txt", second, "%d")
    assert_views(load_views("a.txt", "b.txt"), first, second)


@pytest.mark.parametrize(
    "titles",
    [
        ["age", "bmi", "stage", "grade", "time", "days"],
        ["length", "width", "weight", "u", "v", "w"],
    ],
    ids=["clinical, but as wide", "a few like notes"],
)
def test_a_table_in_a_folder_is_a_view_whatever_its_titles(here, titles):
    FRAME.assign(extra=X[:, 0] + X[::-1, 1]).to_csv("a.csv")
    FRAME.set_axis(titles, axis=1).to_csv("b.csv")
    assert load_views(here).widths == [7, 6]


@pytest.mark.parametrize("name", ["clinical", "design", "gene_info"])
def test_a_file_that_the_user_names_is_a_view(here, name):
    FRAME.to_csv("a.csv")
    FRAME.add_prefix("b").to_csv(f"{name}.csv")
    assert load_views("a.csv", f"{name}.csv").widths == [6, 6]


def test_a_sheet_of_the_features_does_not_turn_the_table(here):
    FRAME.to_csv("a.csv")
    pd.DataFrame({"gene": FRAME.columns, "kind": list("ppqqrr")}).to_csv("b.csv", index=False)
    assert_views(load_views(here), X)


def test_labels_for_as_many_samples_as_there_are_features_do_not_outweigh_the_ids(here):
    FRAME.rename_axis("patient").to_csv("a.csv")
    Path("truth.txt").write_text("label\n" + "p\nq\n" * 3)
    with pytest.raises(InputError, match="6 labels for 12 samples"):
        load_views("a.csv", labels="truth.txt")


def test_a_sample_that_is_often_the_least_of_a_few_is_no_average(here):
    values = np.random.default_rng(0).poisson(3, (12, 16))
    values[3, :13] = values[:3, :13].min(axis=0)
    ids = [f"p{row}" for row in range(12)]
    ids[3] = "average 5 min"
    pd.DataFrame(values, pd.Index(ids, name="sample")).add_prefix("g").to_csv("v.csv")
    assert load_views("v.csv").sample_ids == ids
