"""Valid files that are easily misread, or refused."""

import json
import pickle
import sqlite3
import tarfile
from pathlib import Path

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import scipy.io

from helpers import FIXTURES, assert_views, noted
from mvfactor import InputError, load_views

X = np.arange(24).reshape(6, 4) ** 2 / 4
IDS, GENES = [f"S0{i}" for i in range(6)], [f"gene{i}" for i in range(4)]
FRAME = pd.DataFrame(X, pd.Index(IDS, name="sample"), GENES)


def test_the_names_of_partitions_are_decoded(here):
    sites = ["New York", "São/Paulo", None] * 2
    pq.write_to_dataset(pa.Table.from_pandas(FRAME.assign(site=sites)), "parts", ["site"])
    views = load_views("parts", label_column="site")
    assert dict(zip(views.sample_ids, views.labels, strict=True)) == dict(
        zip(IDS, sites, strict=True)
    )


def test_an_index_that_was_dropped_from_a_parquet_file(here):
    pq.write_table(pa.Table.from_pandas(FRAME).drop_columns("sample"), "v.parquet")
    assert_views(load_views("v.parquet"), X)


def test_null_in_a_biom_table_is_no_class(here):
    notes = [None, {"site": None}, *[{"site": "gut"}, {"site": "skin"}] * 2]
    content = {
        "matrix_type": "dense",
        "data": X.T.tolist(),
        "rows": [{"id": gene} for gene in GENES],
        "columns": [{"id": i, "metadata": note} for i, note in zip(IDS, notes, strict=True)],
    }
    Path("v.biom").write_text(json.dumps(content))
    labels = load_views("v.biom", label_column="site").labels
    assert labels.tolist() == [None, None, *["gut", "skin"] * 2]


def test_the_null_code_of_gct_is_no_dose(here):
    rows = FRAME.T.to_csv(sep="\t").splitlines()
    rows.insert(1, "dose\t-666\t1.5\t2.5\t-666\t3.5\t4.5")
    Path("v.gct").write_text("\n".join(["#1.3", "4\t6\t0\t1", *rows]))
    doses = load_views("v.gct", annotations="v.gct").annotations["dose"]
    np.testing.assert_array_equal(doses, [np.nan, 1.5, 2.5, np.nan, 3.5, 4.5])


def test_long_classes_stay_apart(here):
    Path("v.svm").write_text("".join(f"{1234561 + i % 3} 1:{i} 2:1\n" for i in range(6)))
    assert load_views("v.svm").labels.tolist() == [1234561, 1234562, 1234563] * 2


def test_a_far_cell_counts_only_if_it_has_a_value(here):
    FRAME.to_excel("v.xlsx")
    book = openpyxl.load_workbook("v.xlsx")
    book.active["XFD1048576"].number_format = "0.00"
    book.save("v.xlsx")
    assert_views(load_views("v.xlsx"), X)
    book.active["XFD1048576"] = 1
    book.save("v.xlsx")
    with pytest.raises(InputError, match="1,048,576 × 16,384"):
        load_views("v.xlsx")


@pytest.mark.parametrize("dtype", ["float16", ">f4"])
def test_a_loom_file_of_a_type_that_scipy_lacks(here, dtype):
    with h5py.File("v.loom", "w") as file:
        file["matrix"], file["col_attrs/CellID"] = X.T.astype(dtype), IDS
        file["row_attrs/Gene"] = GENES
    assert_views(load_views("v.loom"), X)


def write_anndata(**obsm):
    obs = pd.DataFrame({"cell_type": list("uvuvuv")}, IDS)
    anndata.AnnData(X, obs, obsm=obsm).write_h5ad("v.h5ad")
    return h5py.File("v.h5ad", "r+")


def test_text_in_obsm_is_set_aside(here):
    lots = pd.DataFrame({"lot": list("aabbcc")}, IDS)
    write_anndata(protein=lots.assign(p=X[:, 1]), protein_meta=lots).close()
    views = load_views("v.h5ad")
    assert_views(views, X, X[:, 1:2])
    assert noted(views, "protein_meta", "no numbers")
    assert noted(views, "set aside", "'lot'")


def number_members(group, names, prefix, version):
    for number, name in enumerate(names):
        group.move(name, f"{prefix}_{number}")
    group.attrs["encoding-version"] = version


@pytest.mark.parametrize("has_index", [True, False])
def test_groups_that_number_their_members(here, has_index):
    with write_anndata(protein=2 * X) as file:
        number_members(file["obsm"], ["protein"], "item", "0.2.0")
        file["obsm/keys"] = ["protein"]
        columns = ["cell_type", "_index"][: 1 + has_index]
        number_members(file["obs"], columns, "column", "0.3.0")
        file["obs"].attrs.update({"df:columns": columns, "df:shape": [6, len(columns)]})
        file["obs"].attrs.update({"df:index": 1} if has_index else {})
    views = load_views("v.h5ad")
    assert_views(views, X, 2 * X)
    assert views.sample_ids == (IDS if has_index else list("012345"))
    assert (views.names[1], "".join(views.labels)) == ("protein", "uvuvuv")


@pytest.mark.parametrize("element", ["/", "/X", "/obs", "/obsm"])
def test_a_later_encoding_is_named_and_not_guessed_at(here, element):
    with write_anndata() as file:
        file[element].attrs["encoding-version"] = "0.10.0"
    with pytest.raises(InputError, match=rf"{element} has the encoding '\w+', version 0.10.0"):
        load_views("v.h5ad")


def test_a_column_of_a_later_encoding_is_only_left_out(here):
    with write_anndata() as file:
        file["obs/cell_type"].attrs["encoding-type"] = "interval"
    views = load_views("v.h5ad")
    assert views.labels is None
    assert noted(views, "'cell_type'", "'interval'")


def write_arff(relation, kinds, rows):
    attributes = "".join(f"@attribute {name} {kind}\n" for name, kind in kinds.items())
    Path("v.arff").write_text(f"@relation {relation}\n{attributes}@data\n{rows}")
    return "v.arff"


def test_comments_at_the_ends_of_arff_lines(here):
    kinds = {"a": "numeric % in cm", "class": "{'5 % x',50%} % or 'none'"}
    views = load_views(write_arff("r", kinds, "1,'5 % x' % one, of two\n2,50%\n3,50% % three\n"))
    assert_views(views, np.array([[1], [2], [3]]))
    assert views.labels.tolist() == ["5 % x", "50%", "50%"]


@pytest.mark.parametrize(
    ("relation", "kinds", "xml", "features"),
    [
        ("r", "nnbb", "", "ab"),
        ("r", "bnbb", "", "abc"),
        ("'r: -C 2'", "bbbn", "", "cd"),
        ("'r: -C -3'", "bbbb", "", "a"),
        ("r", "bbbb", "<labels><label name='b'/><label name=\"d\"/></labels>", "ac"),
    ],
)
def test_no_label_of_a_multi_label_set_is_a_feature(here, relation, kinds, xml, features):
    declared = dict(
        zip("abcd", ({"n": "numeric", "b": "{0,1}"}[kind] for kind in kinds), strict=True)
    )
    path = write_arff(relation, declared, "0,1,0,1\n1,0,0,1\n1,1,1,0\n0,0,1,0\n")
    Path("v.xml").write_text(xml or "<notes/>")
    for given in (path, "."):
        assert load_views(given, categories=True).feature_names == [list(features)]
    label = next(name for name in "abcd" if name not in features)
    assert sorted(load_views(path, label_column=label).labels) == [0, 0, 1, 1]


def test_what_octave_saves_by_default():
    views = load_views(FIXTURES / "octave.mat")
    assert_views(
        views, np.array([[1.5, 2], [3, np.nan], [5, 6]]), np.array([[1, 0], [0, 2], [3, 0]])
    )
    assert (views.names, views.labels.tolist()) == (["a b", "c"], [1, 2, 1])
    assert noted(views, "'f'", "function handle")
    assert_views(load_views(FIXTURES / "octave.mat", tables="s.counts"), np.array([[1, 2], [3, 4]]))


def test_a_cut_octave_file(here):
    Path("v.mat").write_text((FIXTURES / "octave.mat").read_text().partition(" 3 NA")[0].rstrip())
    with pytest.raises(InputError, match="cut short"):
        load_views("v.mat")


def test_a_matrix_saved_as_ascii(here):
    np.savetxt("v.mat", X, "%16.7e")
    assert_views(load_views("v.mat"), X)


def write_tar(path):
    with tarfile.open(path, "w:gz") as archive:
        archive.add(FIXTURES / "octave.mat", "inner")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("MATLAB's format 4", lambda path: scipy.io.savemat(path, {"X": X}, format="4")),
        ("pickle", lambda path: Path(path).write_bytes(pickle.dumps(X))),
        ("Feather", lambda path: pyarrow.feather.write_feather(FRAME, path)),
        ("SQLite", lambda path: FRAME.to_sql("t", sqlite3.connect(path))),
        ("tar archive", write_tar),
    ],
)
def test_a_format_that_is_not_supported_is_named(here, name, write):
    write("v.mat")
    with pytest.raises(InputError, match=f"not supported: .*{name}"):
        load_views("v.mat")
