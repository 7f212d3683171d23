import csv
import gzip
import io
import lzma
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow.csv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import write_rows
from mvfactor import InputError, load_views
from mvfactor.reading.tabular import delimited

NAN = np.nan
VALUES = [[1.5, 2], [3, 4.25], [5, 6]]


def read(text, **options):
    Path("v.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_views("v.csv", **options)


@settings(max_examples=250)
@given(
    seed=st.integers(0, 999),
    shape=st.tuples(st.integers(4, 30), st.integers(2, 6)),
    marks=st.sampled_from([",.", "\t.", ";.", " .", "|.", ";,", "\t,", " ,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    corner=st.sampled_from(["id", "", "short", "no ids", "bare"]),
    gap=st.sampled_from([None, "NA", "NaN"]),
    extras=st.sets(st.sampled_from(["title", "blank lines", "gzip", "turned", "in bulk"])),
)
def test_tables_in_random_dialects_read_back(
    tmp_path_factory, seed, shape, marks, encoding, newline, quoting, corner, gap, extras
):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape) * 10.0 ** rng.integers(-6, 7, shape[1])
    if gap:
        values[rng.integers(shape[0]), rng.integers(shape[1])] = NAN
    ids = ["007", "NA", "Zoë b", *(f"s{i}" for i in range(3, shape[0]))]
    features = [f"größe {i}" for i in range(shape[1])]
    cells = [
        [gap if v != v else repr(v).replace(".", marks[1]) for v in row] for row in values.tolist()
    ]
    turned = "turned" in extras and corner != "no ids"
    down, across = (features, ids) if turned else (ids, features)
    cells = [list(row) for row in zip(*cells, strict=True)] if turned else cells
    if corner in ("id", "", "short"):
        header = across if corner == "short" else [corner, *across]
        if corner == "" and marks[0] == " ":
            header = across
        cells = [header, *([name, *row] for name, row in zip(down, cells, strict=True))]
    elif corner == "no ids":
        cells = [across, *cells]
    if "blank lines" in extras:
        cells = [*cells[:2], [], *cells[2:], []]
    if "title" in extras:
        cells = [["Measurements"], [], *cells]
    text = io.StringIO()
    csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator=newline).writerows(cells)
    content = text.getvalue().encode(encoding)
    path = tmp_path_factory.mktemp("dialect") / "view"
    path.write_bytes(gzip.compress(content) if "gzip" in extras else content)

    with pytest.MonkeyPatch.context() as patch:
        if "in bulk" in extras:
            patch.setattr(delimited, "_HEAD_BYTES", 64)
        views = load_views(path, samples_in="columns" if turned else "rows")
    np.testing.assert_array_equal(views.matrices[0], values)
    assert views.sample_ids == (None if corner in ("no ids", "bare") else ids)
    assert views.feature_names == [None if corner == "bare" else features]


@pytest.mark.parametrize(
    ("text", "ids", "features"),
    [
        ('"","a","b"\n"1",1.5,2\n"2",3,4.25\n"3",5,6\n', "123", "ab"),
        ('"a" "b"\n"1" 1.5 2\n"2" 3 4.25\n"3" 5 6\n', "123", "ab"),
        (",0,1\n0,1.5,2\n1,3,4.25\n2,5,6\n", "012", "01"),
        (",id,a,b\n0,x,1.5,2\n1,y,3,4.25\n2,z,5,6\n", "xyz", "ab"),
        ("a,b,Sample ID\n1.5,2,7\n3,4.25,9\n5,6,8\n", "798", "ab"),
        ("id,1,2\nx,1.5,2\ny,3,4.25\nz,5,6\n", "xyz", "12"),
        ("x,1.5,2\ny,3,4.25\nz,5,6\n", "xyz", None),
        ("# a b\n1.5 2\n3 4.25\n5 6\n", None, "ab"),
        ("# data from my run\n1.5 2\n3 4.25\n5 6\n", None, None),
        ("     a    b\nx  1.5    2\ny    3 4.25\nz    5    6\n", "xyz", "ab"),
        ("sep=;\na;b\n1,5;2\n3;4,25\n5;6\n", None, "ab"),
        ("a,b,\n1.5,2,\n,,\n3,4.25,\n5,6,\n", None, "ab"),
        ("id,a,b\n,mg,cm\nx,1.5,2\ny,3,4.25\nz,5,6\n", "xyz", "ab"),
        ("id,a,b\nx,1.5,2\ny,3,4.25\nz,5,6\nTotal,9.5,12.25\n\nSource: us\n", "xyz", "ab"),
        ("id, a, site, b\nx, 1.5, north, 2\ny, 3, north, 4.25\nz, 5, south, 6", "xyz", "ab"),
        ("id,a,b,class\nx,1.5,2,0\ny,3,4.25,1\nz,5,6,1\n", "xyz", "ab"),
        ("#,Name,a,b\n1,x,1.5,2\n2,y,3,4.25\n4,z,5,6\n", "xyz", "ab"),
        ("when,name,a,b\n2024-01-05,x,1.5,2\n2024-01-06,y,3,4.25\n2024-01-09,z,5,6\n", "xyz", "ab"),
        ("lot,a,b\n10E1,1.5,2\n10E2,3,4.25\n11E1,5,6\n", ["10E1", "10E2", "11E1"], "ab"),
        ("sku,a,b\n4.1,1.5,2\n4.2,3,4.25\n4.10,5,6\n", ["4.1", "4.2", "4.10"], "ab"),
        ("a,b\n150%,+2\n3e0,4.25\n5.,6\n", None, "ab"),
    ],
)
def test_layouts(here, text, ids, features):
    views = read(text)
    assert views.matrices[0].tolist() == VALUES
    assert views.sample_ids == (ids and list(ids))
    assert views.feature_names == [features and list(features)]


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("a\tb\n1,234.5\t2\n1,000\t3\n", {}, [[1234.5, 2], [1000, 3]]),
        ("a;b\n1.234,5;2\n1.000;−3\n", {}, [[1234.5, 2], [1000, -3]]),
        ("a\tb\n1,234\t2\n5,000\t3\n", {"decimal": ","}, [[1.234, 2], [5, 3]]),
        ("a\tb\n3.868\t2\n655\t3\n", {"decimal": ","}, [[3868, 2], [655, 3]]),
        ("a\tb\n3.868\t2\n655\t3\n", {"drop_columns": "a"}, [[2], [3]]),
        ("a\tb\n3.868\t20\n0\t31\n", {}, [[3.868, 20], [0, 31]]),
        ("a\tb\n3.868\t2\n655\t3.5\n", {}, [[3.868, 2], [655, 3.5]]),
        ("a\n1,5\n1,25\n", {}, [[1.5], [1.25]]),
        ("a,b\nTRUE,1\nFALSE,\n", {}, [[1, 1], [0, NAN]]),
        ("10,20\n1,2\n3,4\n", {"header": True}, [[1, 2], [3, 4]]),
        ("id,a\n1,2\n3,4\n", {"id_column": "none"}, [[1, 2], [3, 4]]),
        ("n,a\n1,2\n3,4\n", {"id_column": "n"}, [[2], [4]]),
    ],
)
def test_numbers_and_options(here, text, options, values):
    np.testing.assert_array_equal(read(text, **options).matrices[0], values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("id,a,b\n", "no table of numbers"),
        ("id,a,b\nx,1,2\ny,3,4\nz,5,6\nw,7", "line 5 has 2 fields"),
        ("id,a,b\nx,1,2\ny,3,4,9\nz,5,6\nw,7,8\n", "line 3 has 4 fields"),
        ("id,a,b\nx,1,2\ny,3,<0.1\nz,5,6\n", "line 3, column 'b': '<0.1' is not a number"),
        ("id,a,site\nx,#DIV/0!,n\ny,3,n\nz,5,s\n", "line 2, column 'a': '#DIV/0!' is not a number"),
        ("id,a,b\nx,1,$2\ny,3,$4\nz,5,$6\n", r"'\$2' is not a number"),
        ("id,a,b\nx,1,2-\ny,3,4-\nz,5,6\n", "'2-' is not a number"),
        ("1.5,2x,3.5\n1,2,3\n4,5,6\n", "line 1 mixes numbers with text"),
        ("a\tb\n1,234\t2\n5,000\t3\n", "decimal="),
        ("a\tb\n3.868\t2\n655\t3\n", r"'3\.868' could mark decimals.*or thousands"),
        (
            "id,a\n1.5,1\n2.5,2\n",
            "could be the ids, or a feature.*id_column='id'.*id_column='none'",
        ),
        ('id,a\nx,"[1.5, 2]"\ny,"[1.5, 2, 3]"\n', "lists of 2 to 3 numbers"),
        ("id,a\nx,[1.5 2 ... 3]\ny,[1.5 2 ... 3]\n", "cut short"),
        ("a;b\n1,5;2.5\n1,25;3\n", "decimal mark"),
        ('id,a\nx,1\n"y,2\nz,3\n', "quote that opens in line 3"),
        ("id,a\nx,1\ny,2\nx,3\nz,4\n", "duplicate sample ids: 'x'"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(200)), "not text"),
    ],
)
def test_faults_are_named(here, text, message):
    with pytest.raises(InputError, match=f"v.csv.*{message}"):
        read(text)


def test_a_file_that_is_not_all_utf_8_is_announced(here):
    views = read("id,a\nZoë,1\n".encode() + b"Andr\xe9,2\n")
    assert views.sample_ids[1] == "André"
    assert "Windows-1252" in views.notices[0]


@pytest.mark.parametrize("name", ["−1", "€", "≤5", "عين1", "東京", "µg/m³"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_short_file_of_signs_is_decoded_rightly(here, name, encoding):
    assert read(f"id,a\n{name}x,1\ny,2\n".encode(encoding)).sample_ids == [f"{name}x", "y"]


@pytest.mark.parametrize("shift", range(4))
def test_the_head_of_a_large_file_may_end_within_a_letter(here, shift):
    title = "東" * 40_000
    views = read(f"{'x' * shift}\n\nid,{title}\n" + "".join(f"é{i},1.5\n" for i in range(20_000)))
    assert (views.feature_names, views.sample_ids[-1]) == ([[title]], "é19999")


def test_a_legacy_code_page_is_announced_and_can_be_chosen(here):
    content = "id,a\nЖук,1\nЁж,2\n".encode("cp1251")
    assert "--encoding" in read(content).notices[0]
    assert read(content, encoding="cp1251").sample_ids == ["Жук", "Ёж"]


@pytest.mark.parametrize(
    ("last", "outcome"),
    [
        ("z,7,8", [7, 8]),
        ("z,1 000,8", [1000, 8]),
        ("Total,7,8", [1.5, 2]),
        ("\nLOD,1,2", [1.5, 2]),
        ("z,7,x", "line 20002"),
    ],
)
def test_a_surprise_far_into_a_large_file(here, last, outcome):
    text = "id,a,b\n" + "".join(f"s{i},1.5,2\n" for i in range(20_000)) + last
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            read(text)
    else:
        assert read(text).matrices[0][-1].tolist() == outcome


def test_a_point_far_into_a_large_file_of_whole_numbers_is_asked_about(here):
    with pytest.raises(InputError, match=r"line 20002: the point in '3\.868'"):
        read("id,a\n" + "".join(f"s{i},655\n" for i in range(20_000)) + "z,3.868\n")


@pytest.mark.parametrize(
    "spell",
    [
        lambda row: str(row.tolist()),
        lambda row: str(tuple(row.tolist())),
        lambda row: np.array2string(row, max_line_width=12),
        lambda row: ";".join(map(str, row)),
    ],
    ids=["list", "tuple", "NumPy", "bare"],
)
@pytest.mark.parametrize("has_numbers", [True, False])
def test_a_column_of_lists_of_numbers_is_as_many_features(here, spell, has_numbers):
    vectors = np.random.default_rng(0).normal(size=(6, 30)).round(3)
    rows = [["id", "vector", "stars"], *([f"r{i}", spell(v), i % 3] for i, v in enumerate(vectors))]
    rows[3][1], vectors[2] = "", NAN
    views = load_views(write_rows("v.csv", [row[: 2 + has_numbers] for row in rows]))
    kept = [0, 1, 2, 3, 4, 5] if has_numbers else [0, 1, 3, 4, 5]
    np.testing.assert_array_equal(views.matrices[0][:, -30:], vectors[kept])
    assert views.widths == [30 + has_numbers]


def test_a_workbook_has_a_sheet_for_each_view(here):
    sheets = {
        "rna": [["Study 4"], [], ["id", "a", "b"], ["007", 1.234, 2], [8, 3, 4], ["NA", 5, None]],
        "protein": [["gene", "NA", 8, "007"], ["p", 3, 2, 1]],
        "labels": [["id", "group"], [8, 2], ["007", 1], ["NA", 1]],
        "remarks": [["Collected in spring"]],
        "empty": [],
    }
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("study.xlsx")
    views = load_views("study.xlsx")
    assert (views.names, views.sample_ids) == (["rna", "protein"], ["007", "8", "NA"])
    np.testing.assert_array_equal(
        np.hstack(views.matrices), [[1.234, 2, 1], [3, 4, 2], [5, NAN, 3]]
    )
    assert views.labels.tolist() == [1, 2, 1]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_arrows_threads_get_no_python_object(here, monkeypatch, pack, encoding):
    """They would need Python to release it, and abort the process if Python is exiting."""
    given, read_csv = [], pyarrow.csv.read_csv

    def spy(file, options, *rest):
        given.append((type(file), options.encoding))
        return read_csv(file, options, *rest)

    monkeypatch.setattr(pyarrow.csv, "read_csv", spy)
    text = "id,a,b\n" + "".join(f"é{i},1.5,{i % 7}\n" for i in range(20_000))
    views = read(pack(text.encode(encoding)))
    assert given == [(pyarrow.BufferReader, "utf8")]
    assert (views.sample_ids[-1], views.matrices[0][-1].tolist()) == ("é19999", [1.5, 0])


def test_rows_may_lack_their_trailing_gaps(here):
    views = read("id\ta\tb\tc\nw\t1\nx\t\t2\ny\t1\t2\t3\nz\t4\t5\n")
    expected = [[1, NAN, NAN], [NAN, 2, NAN], [1, 2, 3], [4, 5, NAN]]
    np.testing.assert_array_equal(views.matrices[0], expected)
    assert "end early" in views.notices[0]
    with pytest.raises(InputError, match=r"line 3 has 2 fields.*expected\. Fill in"):
        read("id,a,b\nw,1,2\nx,1\ny,3,4\nz,5,6\n")


def test_a_decimal_comma_among_columns_of_text_is_no_separator(here):
    views = read("id\tsite\tarm\ta\nx\tn\tu\t1,5\ny\ts\tu\t2,25\nz\tn\tv\t3,5\n```\n")
    assert (views.sample_ids, views.matrices[0].tolist()) == (list("xyz"), [[1.5], [2.25], [3.5]])
