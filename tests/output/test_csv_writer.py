import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from helpers import read_rows
from mvfactor.output.csv_writer import Texts, write_columns, write_csv, write_table
from mvfactor.output.files import open_text

UNCHANGED = ["plain", "-3", "a,b", 'say "hi"', "two\nlines", "cr\r", "é漢", ""]
READ_BACK = {text: text for text in UNCHANGED} | {
    "=1+1": "'=1+1",
    "-x": "'-x",
    " @a": "' @a",
    "\t+a,b": "'\t+a,b",
    "\udce9": "\\udce9",
}


@pytest.mark.parametrize(("text", "expected"), READ_BACK.items(), ids=map(ascii, READ_BACK))
def test_text_survives_as_a_title_and_as_a_cell(tmp_path, text, expected):
    write_columns(tmp_path / "columns.csv", {text: Texts.of(["S1", text]), "n": np.arange(2)})
    with open_text(tmp_path / "rows.csv") as file:
        write_csv(file, [text, "n"], [["S1", 0], [text, 1]])
    assert read_rows(tmp_path / "rows.csv") == [[expected, "n"], ["S1", "0"], [expected, "1"]]
    assert (tmp_path / "columns.csv").read_bytes() == (tmp_path / "rows.csv").read_bytes()


@pytest.mark.parametrize(("name", "cell"), [("S1", "S1"), ("S,1", '"S,1"')])
def test_plain_titles_and_numbers_are_never_quoted(tmp_path, name, cell):
    columns = {"sample": Texts.of([name]), "cluster": np.zeros(1, int), "share": np.ones(1)}
    write_columns(tmp_path / "a.csv", columns)
    assert (tmp_path / "a.csv").read_text() == f"sample,cluster,share\n{cell},0,1.0\n"


def test_numbers_keep_seven_digits_at_any_size_and_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr("mvfactor.output.csv_writer._BLOCK_CELLS", 100)
    rng = np.random.default_rng(0)
    values = rng.standard_normal(3000) * 10.0 ** rng.integers(-40, 40, 3000)
    values[:6] = [0, 1, -2, 9_999_999.7, np.inf, 5e-324]
    write_columns(tmp_path / "a.csv", {"row": Texts.of(range(3000)), "value": values})
    rows = read_rows(tmp_path / "a.csv")[1:]
    assert [int(row) for row, _ in rows] == list(range(3000))
    assert [float(cell) for _, cell in rows] == [float(f"{value:.7g}") for value in values]


def test_a_column_of_whole_floats_is_not_taken_for_integers(tmp_path):
    write_columns(tmp_path / "a.csv", {"a": np.array([0.0, 1, -2, 9_999_999]), "b": np.arange(4)})
    cells = [cell for cell, _ in read_rows(tmp_path / "a.csv")[1:]]
    assert cells == ["0.0", "1.0", "-2.0", "9999999.0"]
    assert pd.read_csv(tmp_path / "a.csv").dtypes.tolist() == [np.float64, np.int64]


def test_nan_is_an_empty_cell(tmp_path):
    columns = {"a": np.arange(2), "b": np.array([np.nan, 0.5]), "c": np.array([1, np.nan])}
    write_columns(tmp_path / "a.csv", columns)
    assert (tmp_path / "a.csv").read_text() == "a,b,c\n0,,1.0\n1,0.5,\n"


def test_a_wide_table_reads_back_exactly(tmp_path):
    values = np.random.default_rng(0).standard_normal((3, 5000))
    write_table(tmp_path / "a.csv", ["gene"] * 5000, list(values.T), in_full=True)
    header, *rows = read_rows(tmp_path / "a.csv")
    assert header == ["gene"] * 5000
    np.testing.assert_array_equal(np.array(rows, float), values)


def test_rows_may_have_gaps_and_any_kind_of_cell(monkeypatch):
    monkeypatch.setattr("mvfactor.output.csv_writer._ROWS_AT_ONCE", 2)
    rows = [["a", 12345678, 1 / 3, True], [None] * 4, ["c", 2**70, np.nan, False]]
    write_csv(file := io.StringIO(), list("wxyz"), iter(rows))
    assert file.getvalue() == f"w,x,y,z\na,12345678,0.3333333,True\n,,,\nc,{2**70},nan,False\n"


def test_a_table_without_rows_has_its_header(tmp_path):
    write_columns(tmp_path / "a.csv", {"a": Texts.of([]), "b": np.empty(0)})
    assert (tmp_path / "a.csv").read_text() == "a,b\n"


def test_writing_does_not_import_pandas():
    code = (
        "import sys; from mvfactor.output.csv_writer import write_csv; "
        "write_csv(sys.stdout, 'ab', [['x', 1.0]]); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "a,b\nx,1.0\nFalse\n"
