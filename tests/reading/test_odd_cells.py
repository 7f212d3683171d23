"""Cells that hold lists, or words for a missing value."""

import numpy as np
import pandas as pd
import pytest

from helpers import blobs, cli, table_rows, write_rows, write_workbook
from mvfactor import InputError, load_views

VALUES = blobs(30, 3, (4,))[0][0].round(2)


def file_with(**columns):
    """A file with these columns before the four of numbers."""
    rows = zip(*columns.values(), *VALUES.T, strict=True)
    return write_rows("v.csv", [[*columns, "a", "b", "c", "d"], *rows])


def test_an_id_columns_number_counts_a_list_as_one_column(here):
    lists, names, others = (
        [text.format(n) for n in range(30)] for text in ("[1.5, {}]", "s{}", "o{}")
    )
    views = load_views(file_with(e=lists, name=names, other=others), id_column=2)
    assert (views.sample_ids, views.widths) == (names, [6])


@pytest.mark.parametrize(("title", "options"), [("sample_id", {}), ("spot", {"id_column": "spot"})])
def test_ids_that_look_like_lists_stay_ids(here, title, options):
    ids = [f"({n // 6}, {n % 6})" for n in range(30)]
    views = load_views(file_with(**{title: ids}), **options)
    assert (views.sample_ids, views.widths) == (ids, [4])


def test_so_do_classes(here):
    path = file_with(cond=["(1, 2)", "(2, 1)"] * 15)
    assert load_views(path, label_column="cond").labels[0] == "(1, 2)"
    assert load_views(path).widths == [6]


@pytest.mark.parametrize("length", [3, 8192])
def test_numpys_own_text_of_a_list_of_any_length(here, length):
    lists = np.random.default_rng(0).random((30, length)).astype(np.float32)
    cells = [f"array({row}, dtype=float32)" for row in lists.tolist()]
    np.testing.assert_array_equal(load_views(file_with(e=cells)).matrices[0][:, 4:], lists)


@pytest.mark.parametrize("padding", ["", " "])
def test_an_unknown_code_page_is_named_as_the_cause_whatever_the_files_length(here, padding):
    (here / "v.csv").write_bytes(f"id,a,b\nMüller{padding},1,2\nKühn,3,4\n".encode("cp850"))
    with pytest.raises(InputError, match="encoding"):
        load_views("v.csv")


@pytest.mark.parametrize("file", ["v.csv", "v.xlsx"])
def test_a_word_for_a_missing_value_can_be_named_and_a_model_remembers_it(here, file):
    rows, expected = table_rows(VALUES), VALUES.copy()
    for row in range(0, 30, 4):
        rows[1 + row][2], expected[row, 1] = "n.d.", np.nan
    write_rows(file, rows) if file.endswith("csv") else write_workbook(file, {"v": rows})
    assert "--missing" in cli("inspect", file, status=2).stderr
    np.testing.assert_array_equal(load_views(file, missing="n.d.").matrices[0], expected)
    cli("cluster", file, "-k", 3, "--missing", "n.d.", "--no-assess", "--out", "o")
    assert len(cli("predict", "o", file).stdout.splitlines()) == 31


def test_a_frame_with_its_samples_in_columns_is_named():
    frame = pd.DataFrame(VALUES, [f"s{n}" for n in range(30)], list("abcd"))
    with pytest.raises(InputError, match="'rna' has the samples of view 'met' as its features"):
        load_views({"rna": frame.T, "met": frame})
