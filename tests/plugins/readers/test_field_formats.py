import gzip
import json
import sys
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
import scipy.io
from scipy import sparse

from helpers import FIXTURES, assert_views, noted
from mvfactor import InputError, MultiviewClustering, load_views

RNG = np.random.default_rng(0)
A, B = RNG.poisson(3, (6, 4)).astype(float), RNG.poisson(3, (6, 3)).astype(float)
IDS, GENES, TAGS = [f"c{i}" for i in range(6)], ["ga", "gb", "gc", "gd"], ["pa", "pb", "pc"]
KINDS = ["Gene Expression"] * 4 + ["Antibody Capture"] * 3
CLASSES = list("uuuvvv")


def write_hdf5(path, entries):
    with h5py.File(path, "w") as file:
        for name, value in entries.items():
            is_text = isinstance(value, list) and isinstance(value[0], str)
            file[name] = np.array(value, "S") if is_text else value
    return path


def parts(prefix, matrix):
    return {f"{prefix}/{part}": getattr(matrix, part) for part in ("data", "indices", "indptr")}


def lines(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def gene_rows(*notes):
    return [[gene, *notes, *values] for gene, values in zip(GENES, A.T, strict=True)]


def check(views, labels=None):
    assert_views(views, A)
    assert (views.sample_ids, views.feature_names) == (IDS, [GENES])
    assert (None if views.labels is None else views.labels.tolist()) == labels


def test_tenx_hdf5_of_both_generations(here):
    joined = sparse.csc_array(np.hstack([A, B]).T)
    new = {"matrix/barcodes": IDS, "matrix/shape": [7, 6], "matrix/features/id": GENES + TAGS}
    write_hdf5("v.h5", new | parts("matrix", joined) | {"matrix/features/feature_type": KINDS})
    assert_views(load_views("v.h5"), A, B)
    assert_views(load_views("v.h5", tables="Antibody*"), B)
    old = {"mm10/barcodes": IDS, "mm10/shape": [4, 6], "mm10/genes": GENES}
    check(load_views(write_hdf5("v.h5", old | parts("mm10", joined[:4]))))


def write_triplet(prefix, values, features, kind="Gene Expression", ids=IDS):
    with gzip.open(f"{prefix}matrix.mtx.gz", "wb") as file:
        scipy.io.mmwrite(file, sparse.coo_array(values.T))
    Path(f"{prefix}barcodes.tsv").write_text("\n".join(ids))
    Path(f"{prefix}features.tsv").write_text(lines(*([f, f, kind] for f in features)))


def test_prefixed_triplets_are_views_or_batches(here):
    write_triplet("GSM1_rna_", A, GENES)
    write_triplet("GSM2_adt_", B[::-1], TAGS, "Antibody Capture", IDS[::-1])
    Path("notes.csv").write_text("a,b\n1,2\n")
    views = load_views(here)
    assert_views(views, A, B)
    assert noted(views, "left unread", "notes.csv")
    check(load_views("GSM1_rna_matrix.mtx.gz"))
    write_triplet("GSM3_rna_", 2 * A, GENES, ids=["c0", *"vwxyz"])
    views = load_views(here, tables="*_rna")
    assert_views(views, np.vstack([A, 2 * A]))
    assert views.sample_ids[::6] == ["GSM1_rna_c0", "GSM3_rna_c0"]


def test_lists_of_barcodes_and_features_as_r_writes_them(here):
    write_triplet("", A, GENES)
    Path("barcodes.tsv").write_text("".join(f'"{i}"\n' for i in IDS))
    kinds = ["Gene Expression"] * 3 + ["gene\xa0expression"]
    rows = (f'"{gene}","x","{kind}"\n' for gene, kind in zip(GENES, kinds, strict=True))
    Path("features.tsv").write_text("".join(rows), "utf-8")
    check(load_views(here))


def test_loom(here):
    attributes = {"col_attrs/CellID": IDS, "col_attrs/Class": CLASSES, "row_attrs/Gene": GENES}
    write_hdf5("v.loom", {"matrix": A.T, "layers/spliced": 2 * A.T} | attributes)
    check(load_views("v.loom"), CLASSES)
    assert noted(load_views("v.loom"), "layers/spliced")
    assert_views(load_views("v.loom", tables="spliced"), 2 * A)


def test_biom_and_gctx(here):
    entries = parts("observation/matrix", sparse.csr_array(A.T))
    check(load_views(write_hdf5("v.biom", entries | {"observation/ids": GENES, "sample/ids": IDS})))
    content = {
        "rows": [{"id": gene, "metadata": None} for gene in GENES],
        "columns": [{"id": i, "metadata": {"class": c}} for i, c in zip(IDS, CLASSES, strict=True)],
        "matrix_type": "sparse",
        "data": [[int(j), int(i), A[i, j]] for i, j in np.argwhere(A)],
    }
    Path("v.biom").write_text(json.dumps(content))
    check(load_views("v.biom"), CLASSES)
    entries = {"0/DATA/0/matrix": A, "0/META/COL/id": IDS, "0/META/ROW/id": GENES}
    check(load_views(write_hdf5("v.gctx", entries)))


def test_gct(here):
    Path("v.gct").write_text(lines(["#1.2"], [4, 6], ["Name", "Description", *IDS], *gene_rows(7)))
    check(load_views("v.gct"))
    traits = [["dose", "na", "na", *range(6)], ["class", "", "", *CLASSES]]
    text = lines(["#1.3"], [4, 6, 2, 2], ["id", "a", "b", *IDS], *traits, *gene_rows(7, "x"))
    Path("v.gct").write_text(text)
    check(load_views("v.gct"), CLASSES)
    Path("v.gct").write_text(text[: text.rindex("gd")])
    with pytest.raises(InputError, match="declares 4 × 6 values, but it holds 3 × 6"):
        load_views("v.gct")


def test_a_geo_series_matrix(here):
    about = lines(
        ["!Series_title", '"A, b"'],
        ["!Sample_geo_accession", *(f'"{i}"' for i in IDS)],
        ["!Sample_taxid_ch1", *[9606] * 6],
        ["!Sample_characteristics_ch1", *(f'"state: {c}"' for c in CLASSES)],
        ["!series_matrix_table_begin"],
        ['"ID_REF"', *IDS],
    )
    end = "!series_matrix_table_end\n"
    Path("v.txt.gz").write_bytes(gzip.compress((about + lines(*gene_rows()) + end).encode()))
    check(load_views("v.txt.gz", label_column="state"), CLASSES)
    for text, message in (
        (about + end, "supplementary"),
        (about + lines(*gene_rows()), "cut short"),
    ):
        Path("v.txt").write_text(text)
        with pytest.raises(InputError, match=message):
            load_views("v.txt")


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("^DATASET = GDS1\n!dataset_table_begin\n", "!dataset_table_end\n"),
        ("#METABOLOMICS WORKBENCH\nMS_METABOLITE_DATA_START\n", "MS_METABOLITE_DATA_END\n#END\n"),
    ],
)
def test_soft_and_mwtab(here, start, end):
    Path("v.txt").write_text(start + lines(["Samples", *IDS], *gene_rows()) + end)
    check(load_views("v.txt"))


def test_arff(here):
    Path("v.arff").write_text(
        "% notes\n@RELATION r\n@attribute name string\n@attribute 'a b' REAL\n"
        "@attribute flag {false,true}\n@attribute kind {1,2}\n\n@data\n"
        "'x, y', 1.5, true, 2\nz,?,false,1,{2}\n{0 w, 1 3}\n"
    )
    views = load_views("v.arff")
    assert_views(views, [[1.5, 1], [np.nan, 0], [3, 0]])
    assert (views.sample_ids, views.feature_names) == (["x, y", "z", "w"], [["a b", "flag"]])
    assert views.labels.tolist() == [2, 1, 1]


def test_libsvm(here):
    Path("v.txt").write_text("+1 1:0.5 3:2 # first\n-1 2:1e1\n+1\n")
    views = load_views("v.txt")
    assert_views(views, [[0.5, 0, 2], [0, 10, 0], [0, 0, 0]])
    assert views.labels.tolist() == [1, -1, 1]


def long_frame(values=A, features=GENES, titles=("sample", "feature", "value")):
    wide = pd.DataFrame(values, pd.Index(IDS, name=titles[0]), features)
    return wide.reset_index().melt(titles[0], var_name=titles[1], value_name=titles[2])


@pytest.mark.parametrize("titles", [("SampleID", "Assay", "NPX"), ("mouse", "thing", "conc")])
def test_a_long_table_in_any_format(here, titles):
    frame = long_frame(titles=titles)
    frame.to_csv("v.csv", index=False)
    frame.to_parquet("v.parquet")
    for given in ("v.csv", "v.parquet", [frame]):
        check(load_views(given))


def test_a_long_table_with_views_gaps_and_classes(here):
    frame = pd.concat(
        [
            long_frame().assign(view=["rna"] * 23 + ["RNA."]),
            long_frame(B, TAGS).assign(view="adt")[1:],
        ]
    )
    frame.assign(label=frame["sample"].map(dict(zip(IDS, CLASSES, strict=True)))).to_csv(
        "v.csv", index=False
    )
    views = load_views("v.csv")
    assert_views(views, A, np.where(np.arange(18).reshape(6, 3), B, np.nan))
    assert (views.names, views.labels.tolist()) == (["rna", "adt"], CLASSES)


def test_the_long_format_of_a_multi_assay_experiment(here):
    titles = ("primary", "rowname", "value")
    parts = [
        long_frame(A, GENES, titles).assign(assay="rna"),
        long_frame(B, TAGS, titles).assign(assay="adt"),
    ]
    pd.concat(parts).assign(version="0.0.0").to_csv("v.csv", index=False)
    views = load_views("v.csv")
    assert_views(views, A, B)
    pd.concat(parts).query("primary == 'c2'").to_csv("one.csv", index=False)
    assert_views(load_views("one.csv", like=MultiviewClustering(2).fit(views)), A[[2]], B[[2]])


def test_a_repeated_name_does_not_make_a_table_long(here):
    frame = pd.DataFrame({"animal": list("abcdee"), "kind": list("ununun"), "legs": A[:, 0]})
    frame.to_csv("v.csv", index=False)
    with pytest.raises(InputError, match="duplicate sample ids: 'e'"):
        load_views("v.csv")


def test_a_long_table_that_is_ambiguous_says_what_to_do(here):
    frame = long_frame(titles=("sample", "gene", "first")).assign(second=1.5)
    frame.to_csv("v.csv", index=False)
    with pytest.raises(InputError, match=r"long table.*tables="):
        load_views("v.csv")
    check(load_views("v.csv", tables="first"))
    pd.concat([long_frame(), long_frame()[:1]]).to_csv("v.csv", index=False)
    with pytest.raises(InputError, match=r"'c0' with 'ga' more than once.*id_column='none'"):
        load_views("v.csv")
    assert len(load_views("v.csv", id_column="none")) == 25


@pytest.mark.parametrize("hive", [True, False])
def test_a_parquet_folder_of_parts_is_one_table(here, hive):
    frame = pd.DataFrame(A, columns=GENES).assign(label=CLASSES)
    Path("v").mkdir()
    Path("v/_SUCCESS").touch()
    if hive:
        frame.to_parquet("v", partition_cols=["label"], index=False)
    else:
        for number, rows in ((2, slice(2)), (10, slice(2, None))):
            frame[rows].reset_index(drop=True).to_parquet(f"v/part.{number}.parquet")
    views = load_views("v")
    assert_views(views, A)
    assert views.labels.tolist() == CLASSES


def test_parquet_files_about_the_same_samples_are_views(here):
    for number, values in enumerate((A, 2 * A), 1):
        pd.DataFrame(values, IDS, GENES).to_parquet(f"data{number}.parquet")
    assert_views(load_views(here), A, 2 * A)


def test_r_files(here):
    frame = pd.DataFrame(A, pd.Index(IDS, object), pd.Index(GENES, object))
    rdata.write_rds("v.rds", frame)
    check(load_views("v.rds"))
    study = {"rna": A, "adt": B, "subtype": pd.Categorical(CLASSES), "cube": np.ones((2, 2, 2))}
    rdata.write_rda("v.RData", {"study": study}, compression="xz")
    views = load_views("v.RData")
    assert_views(views, A, B)
    assert (views.names, views.labels.tolist()) == (["rna", "adt"], CLASSES)
    assert noted(views, "left unread", "cube")
    rdata.write_rda("v.rda", {"train": {"rna": A, "adt": B}, "test": {"rna": A[:2]}})
    with pytest.raises(InputError, match=r"'train', 'test'.*tables="):
        load_views("v.rda")
    assert_views(load_views("v.rda", tables="train"), A, B)


WORKSPACE = FIXTURES / "workspace.RData"
R_MATRIX = np.array([[1, 0, 3], [0, 5, 6], [7, 0, 0], [10, 11, 12]])


def test_each_matrix_class_of_r_beside_functions_and_text():
    views = load_views(WORKSPACE, tables="forms")
    assert_views(views, *[R_MATRIX] * 4)
    assert (views.sample_ids, views.feature_names) == (["mk", "jt", "ab", "rs"], [GENES[:3]] * 4)
    assert noted(views, "left unread", "words")


def test_items_of_an_r_list_need_no_names_of_their_own():
    views = load_views(WORKSPACE, tables="twins")
    assert_views(views, *(factor * R_MATRIX for factor in (1, 2, 3, 4)))


@pytest.mark.parametrize(
    ("vector", "labels"),
    [("subtype", list("uuvv")), ("tissue", list("xyxy")), ("stage", [1, 2, 2, 1])],
)
def test_named_vectors_of_r_are_matched_by_name(vector, labels):
    assert load_views(WORKSPACE, tables="forms", label_column=vector).labels.tolist() == labels


@pytest.mark.parametrize(("module", "path"), [("rdata", "v.rds"), ("zarr", "v.zarr")])
def test_an_absent_extra_is_named(here, monkeypatch, module, path):
    rdata.write_rds("v.rds", A)
    Path("v.zarr").mkdir()
    Path("v.zarr/.zgroup").write_text("{}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module}"):
        load_views(path)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_zarr_is_never_unpickled(here):
    anndata.AnnData(A).write_zarr("v.zarr")
    Path("v.zarr/obs/extra").mkdir()
    Path("v.zarr/obs/extra/.zarray").write_text('{"filters": [{"id": "pickl\\u0065"}]}')
    with pytest.raises(InputError, match="pickled"):
        load_views("v.zarr")
