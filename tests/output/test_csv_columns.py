import numpy as np

from helpers import read_rows
from mvfactor.output.csv_columns import Texts, write_columns
from mvfactor.output.csv_text import write_csv
from mvfactor.output.files import open_text

AWKWARD = [
    "plain",
    "=1+1",
    "-3",
    "-x",
    " @a",
    "a,b",
    'say "hi"',
    "two\nlines",
    "cr\r",
    "é漢",
    "\udce9",
    "",
]


def test_text_is_written_as_it_is_row_by_row(tmp_path):
    numbers = np.arange(len(AWKWARD))
    write_columns(tmp_path / "columns.csv", {"=id": Texts.of(AWKWARD), "n": numbers})
    with open_text(tmp_path / "rows.csv") as file:
        write_csv(file, ["=id", "n"], zip(AWKWARD, numbers.tolist(), strict=True))
    assert (tmp_path / "columns.csv").read_bytes() == (tmp_path / "rows.csv").read_bytes()


def test_numbers_keep_seven_digits_at_any_size_and_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr("mvfactor.output.csv_columns._BLOCK_CELLS", 100)
    rng = np.random.default_rng(0)
    values = rng.standard_normal(3000) * 10.0 ** rng.integers(-40, 40, 3000)
    values[:6] = [0, 1, -2, 9_999_999.7, np.inf, 5e-324]
    write_columns(tmp_path / "a.csv", {"row": np.arange(3000), "value": values})
    rows = read_rows(tmp_path / "a.csv")[1:]
    assert [int(row) for row, _ in rows] == list(range(3000))
    assert [float(cell) for _, cell in rows] == [float(f"{value:.7g}") for value in values]
    assert [cell for _, cell in rows[:3]] == ["0.0", "1.0", "-2.0"]


def test_nan_is_an_empty_cell(tmp_path):
    write_columns(tmp_path / "a.csv", {"a": np.arange(2), "b": np.array([np.nan, 0.5])})
    assert (tmp_path / "a.csv").read_text() == "a,b\n0,\n1,0.5\n"
