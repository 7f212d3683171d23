import pytest
from rich.cells import cell_len

from mvfactor.output import text

MARKUP = "[bold]a[/bold] [/x] :smile: \\[b]"


@pytest.mark.parametrize("width", [None, 60])
def test_nothing_is_read_as_markup(monkeypatch, width):
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert text.wrapped(MARKUP, width) == MARKUP
    assert text.table([[MARKUP, "1"]], width) == f"  {MARKUP}  1"


def test_without_a_width_no_line_is_broken(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    long = " ".join(["word"] * 100)
    assert text.wrapped(long, None) == long
    assert text.table([[long, long]], None, prose=True) == f"  {long}  {long}"


def test_lines_keep_their_indentation_and_a_long_path_stays_whole():
    path = "a-folder/" * 5
    found = text.wrapped(f"one\n\n  two three four {path} five\n", 12)
    assert found == f"one\n\n  two three\n  four\n  {path}\n  five\n"


def test_columns_align_with_wide_letters_and_empty_cells():
    rows = [["view", "", "n", ""], ["日本語", "", "100", "chosen"]]
    assert text.table(rows, None, right=[2]) == "  view        n\n  日本語    100  chosen"


@pytest.mark.parametrize("width", [20, 40, 80])
def test_a_narrow_table_loses_no_figure_and_no_letter_of_a_name(width):
    figures = [f"0.{n}234 ± 0.01"[: width // 2 - 2].strip() for n in range(9)]
    found = text.table([["x" * 90, *figures]], width)
    assert max(map(cell_len, found.splitlines())) <= width
    assert all(figure in found for figure in figures)
    assert {block.count("x") for block in found.split("\n\n")} == {90}


def test_a_later_block_leaves_out_the_rows_that_are_empty_in_it():
    rows = [["name", "figure", "remark"], ["a", "1" * 20, "so it is"], ["b", "2" * 20, ""]]
    first, second = text.table(rows, 30, prose=True).split("\n\n")
    assert [len(block.splitlines()) for block in (first, second)] == [3, 2]


def test_prose_wraps_in_its_column_or_else_in_the_next_block():
    rows = [["name", "a figure", "some words that go on for quite a while"]]
    assert text.table(rows, 46, prose=True).splitlines() == [
        "  name  a figure  some words that go on for",
        "                  quite a while",
    ]
    assert text.table(rows, 34, prose=True).splitlines() == [
        "  name  a figure",
        "",
        "  name  some words that go on for",
        "        quite a while",
    ]
