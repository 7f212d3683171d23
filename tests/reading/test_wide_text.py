"""Tables with far more columns than rows, which are read in blocks of cells."""

from pathlib import Path

import numpy as np
import pyarrow.csv
import pytest

from helpers import assert_views
from mvfactor import InputError, load_views
from mvfactor.reading.tabular import cells
from mvfactor.support import guards

WIDTH = 30_000
RNG = np.random.default_rng(0)
VALUES = {"codes": RNG.integers(0, 3, (12, WIDTH)), "fractions": RNG.random((12, WIDTH)).round(7)}
PROBES = [f"cg{number:08}" for number in range(WIDTH)]


def write(values, corner=("sample",), separator=",", change=lambda rows: None):
    rows = [[*corner, *PROBES], *([f"S{i}", *map(str, r.tolist())] for i, r in enumerate(values))]
    change(rows)
    Path("wide.txt").write_text("".join(separator.join(row) + "\r\n" for row in rows))
    return "wide.txt"


@pytest.mark.parametrize("kind", VALUES)
@pytest.mark.parametrize("corner", [("sample",), ()])
def test_a_wide_table_never_reaches_arrows_parser(here, monkeypatch, kind, corner):
    """It takes memory for each column, and aborts the process when that runs out."""
    monkeypatch.delattr(pyarrow.csv, "read_csv")
    views = load_views(write(VALUES[kind], corner, "\t"))
    assert_views(views, VALUES[kind])
    assert (views.feature_names, views.sample_ids[-1]) == ([PROBES], "S11")


def test_gaps_labels_and_slips_are_found_in_the_middle(here):
    def with_labels(rows):
        for number, row in enumerate(rows):
            row[15_000] = str(number % 2) if number else "label"
        rows[9][20_000] = "NA"

    views = load_views(write(VALUES["fractions"], change=with_labels))
    assert (views.widths, views.labels.tolist()) == ([WIDTH - 1], [1, 0] * 6)
    assert np.argwhere(np.isnan(views.matrices[0])).tolist() == [[8, 19_998]]
    with pytest.raises(InputError, match=r"line 12, column 'cg00019999': 'x' is not a number"):
        load_views(write(VALUES["codes"], change=lambda rows: rows[11].__setitem__(20_000, "x")))


def test_a_table_beyond_the_memory_is_refused_while_it_is_read(here, monkeypatch):
    path = write(VALUES["codes"])
    monkeypatch.setattr(guards, "available_memory", lambda: 3.5e6)
    with pytest.raises(InputError, match=r"or more rows of 30,001 cells needs"):
        load_views(path)


@pytest.mark.parametrize("block_cells", [1, 7, 1000])
def test_blocks_change_nothing(here, monkeypatch, block_cells):
    monkeypatch.setattr(cells, "_BLOCK_CELLS", block_cells)
    monkeypatch.setattr(cells, "_TRIED_CELLS", 3)
    text = "A title\n\nid;site;a;b\nw;n;1,5; 2\nx;n;NA;2\n\ny;s;1.000;2\nz;s;4;5%\nTotal;;9;9\n"
    Path("v.csv").write_text(text)
    views = load_views("v.csv")
    assert_views(views, np.array([[1.5, 2], [np.nan, 2], [1000, 2], [4, 0.05]]))
    assert views.sample_ids == list("wxyz")
