"""What R and its packages mean by what they store. The files are built here, in R's XDR format."""

import struct
from pathlib import Path

import numpy as np
import pytest

from helpers import assert_views, noted
from mvfactor import InputError, load_views

LATIN1, UTF8 = 4, 8
NULL = struct.pack(">i", 254)
NA = struct.unpack(">d", bytes.fromhex("7ff00000000007a2"))[0]


def integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def character(text, mark=0):
    raw = text if isinstance(text, bytes) else text.encode()
    return integers(9 | mark << 12, len(raw)) + raw


def symbol(name):
    return integers(1) + character(name)


def r_object(kind, body, attributes):
    pairs = (integers(0x402) + symbol(name) + value for name, value in attributes.items())
    return integers(kind | 0x200) + body + b"".join(pairs) + NULL


def strings(texts, mark=0):
    return integers(16, len(texts)) + b"".join(character(text, mark) for text in texts)


def r_list(members, **attributes):
    named = {"names": strings(list(members))} if isinstance(members, dict) else {}
    items = list(members.values()) if named else members
    return r_object(19, integers(len(items)) + b"".join(items), named | attributes)


def s4(**slots):
    return r_object(25, b"", slots)


def frame(ids, **columns):
    about = {"class": strings(["data.frame"]), "row.names": strings(ids)}
    return r_list({title: strings(texts) for title, texts in columns.items()}, **about)


def matrix(values, rows=NULL, columns=NULL):
    axes = [strings(axis) if isinstance(axis, list) else axis for axis in (rows, columns)]
    body = integers(values.size) + values.astype(">f8").tobytes("F")
    return r_object(14, body, {"dim": integers(13, 2, *values.shape), "dimnames": r_list(axes)})


def deferred(numbers, scipen=0):
    """What `as.character` returns for numbers."""
    kind, code = (13, "i") if isinstance(numbers[0], int) else (14, "d")
    vector = integers(kind, len(numbers)) + struct.pack(f">{len(numbers)}{code}", *numbers)
    about = (symbol("deferred_string"), symbol("base"), integers(13, 1, 16))
    info = b"".join(integers(2) + part for part in about) + NULL
    return integers(238) + info + integers(2) + vector + integers(13, 1, scipen) + NULL


def save(content, native="UTF-8"):
    """Without a native encoding it is format 2."""
    header = integers(3 if native else 2, 0x40500, 0x20300)
    header += integers(len(native)) + native.encode() if native else b""
    Path("x.rds").write_bytes(b"X\n" + header + content)
    return "x.rds"


def ids_of(names, native="UTF-8", **options):
    path = save(matrix(np.arange(6).reshape(3, 2) / 4, names), native)
    return load_views(path, samples_in="rows", **options).sample_ids


@pytest.mark.parametrize(
    ("numbers", "scipen", "as_in_r"),
    [
        ([99999, 100000, 2000000], 0, ["99999", "100000", "2000000"]),
        ([1e5, 123456.0, 1e-4], 0, ["1e+05", "123456", "1e-04"]),
        ([1e5, 0.1 + 0.2, 1 / 3], 10, ["100000", "0.3", "0.333333333333333"]),
        ([1e15, 1234567890123456.0, -0.0], 0, ["1e+15", "1234567890123456", "0"]),
    ],
)
def test_numbers_as_names_are_spelled_as_r_does(here, numbers, scipen, as_in_r):
    assert ids_of(deferred(numbers, scipen)) == as_in_r


def test_a_missing_number_is_no_name_and_typed_names_stay(here):
    for numbers in ([1, -(2**31), 3], [1.5, NA, 3.5]):
        with pytest.raises(InputError, match="sample number 2 has no id"):
            ids_of(deferred(numbers))
    assert ids_of(strings(["1e+05", "1e5", "007"])) == ["1e+05", "1e5", "007"]


@pytest.mark.parametrize(
    ("name", "codec", "mark", "native"),
    [
        ("Łódź", "cp1250", 0, "CP1250"),
        ("東京", "cp932", 0, "CP932"),
        ("Ã©", "cp1252", 0, "CP1252"),  # these bytes would be valid UTF-8 too
        ("Łódź", "utf-8", UTF8, "CP1252"),
        ("Šárka", "cp1252", LATIN1, "UTF-8"),
        ("Łódź", "utf-8", 0, "ANSI_X3.4-1968"),
        ("Łódź", "utf-8", 0, None),
    ],
)
def test_text_has_the_encoding_that_the_file_declares(here, name, codec, mark, native):
    assert ids_of(strings([name.encode(codec), "b", "c"], mark), native) == [name, "b", "c"]


def test_an_undeclared_encoding_is_asked_for(here):
    names = strings(["Łódź".encode("cp1250"), "b", "c"])
    with pytest.raises(InputError, match=r"cannot be read as utf-8.*encoding="):
        ids_of(names, None)
    assert ids_of(names, None, encoding="cp1250")[0] == "Łódź"


def multi_assay(**experiments):
    """Each value is the number of its column. The first twelve letters name the patient."""
    links = [(name, column) for name, columns in experiments.items() for column in columns]
    assays, columns = map(list, zip(*links, strict=True))
    patients = [column[:12] for column in columns]
    tables = {
        name: matrix(np.tile(np.arange(len(own)), (2, 1)), [f"{name}_a", f"{name}_b"], own)
        for name, own in experiments.items()
    }
    links = frame(columns, assay=assays, primary=patients, colname=columns)
    return save(s4(ExperimentList=s4(listData=r_list(tables)), sampleMap=links))


def barcodes(*types):
    return [f"TCGA-A1-000{patient}-{kind}" for patient, kind in enumerate(types)]


@pytest.mark.parametrize(
    ("rna", "met", "rna_columns", "met_columns"),
    [
        (("01A", "01A", "01A"), ("11A", "01A", "01A"), [0, 1, 2], [np.nan, 1, 2]),
        (("01A", "01A", "06A"), ("01A", "01A", "01A"), [0, 1, np.nan], [0, 1, 2]),
        (("01A", "01A", "10A"), ("01A", "01A", "40A"), [0, 1, np.nan], [0, 1, 2]),
        (("01A", "06A", "11A"), ("01B", "06A", "11A"), [0, 1, 2], [0, 1, 2]),
    ],
)
def test_a_patient_is_matched_by_one_type_of_sample(here, rna, met, rna_columns, met_columns):
    views = load_views(multi_assay(rna=barcodes(*rna), met=barcodes(*met)))
    assert_views(views, *(np.transpose([own] * 2) for own in (rna_columns, met_columns)))
    assert noted(views, "another type of sample") == np.isnan(rna_columns + met_columns).any()


def test_an_experiment_of_normal_tissue_is_read_only_alone(here):
    path = multi_assay(normal=barcodes(*["11A"] * 3), tumour=barcodes(*["01A"] * 3))
    assert load_views(path).names == ["tumour"]
    assert len(load_views(path, tables="normal")) == 3


def test_other_names_tell_no_type_of_sample(here):
    rna, met = ([f"SITE-A1-000{patient}-{kind}" for patient in range(3)] for kind in ("01", "11"))
    assert load_views(multi_assay(rna=rna, met=met)).present == [None, None]


CELLS, FEATURES = ["mk", "jt", "ab", "rs"], ["ga", "gb", "gc", "pa", "pb"]
COUNTS = np.arange(1, 21).reshape(5, 4)
GENES, PROTEINS, ALL, ODD, EVEN = [0, 1, 2], [3, 4], [0, 1, 2, 3], [1, 3], [0, 2]


def seurat(layers):
    """Each layer is given by the numbers of its features and cells."""

    def membership(names, axis):
        flags = [np.isin(range(len(names)), places[axis]) for places in layers.values()]
        return matrix(np.transpose(flags), names, list(layers))

    stored = {name: matrix(COUNTS[np.ix_(*places)]) for name, places in layers.items()}
    assay = s4(layers=r_list(stored), features=membership(FEATURES, 0), cells=membership(CELLS, 1))
    about = frame(CELLS, cell_type=list("uvuv"))
    return save(s4(assays=r_list({"RNA": assay}), **{"meta.data": about}))


def test_split_layers_keep_the_order_of_the_object(here):
    views = load_views(seurat({"counts.x": (GENES, ODD), "counts.y": (GENES, EVEN)}))
    assert_views(views, COUNTS[GENES].T)
    assert (views.names, views.sample_ids) == (["RNA"], CELLS)


@pytest.mark.parametrize("batches", [{"": ALL}, {".1": ODD, ".2": EVEN}])
def test_layers_of_feature_types_are_views(here, batches):
    kinds = {"Gene Expression": GENES, "Antibody Capture": PROTEINS}
    layers = {
        f"{layer}.{kind}{batch}": (features, cells)
        for layer in ("counts", "data")
        for batch, cells in batches.items()
        for kind, features in kinds.items()
    }
    views = load_views(seurat(layers))
    assert_views(views, COUNTS[GENES].T, COUNTS[PROTEINS].T)
    assert (views.names, views.sample_ids) == ([f"RNA/{kind}" for kind in kinds], CELLS)
    assert_views(load_views("x.rds", tables="RNA/Antibody*"), COUNTS[PROTEINS].T)


def test_seurat_assays_of_controls_and_hashtags_are_left_unread(here):
    tags = 5 + 500 * np.eye(2)[:, [0, 1, 0, 1]]
    assays = {
        "Xenium": s4(counts=matrix(COUNTS, FEATURES, CELLS)),
        "ControlProbe": s4(counts=matrix(COUNTS[:2], ["na", "nb"], CELLS)),
        "HTO": s4(counts=matrix(tags, ["ann", "bob"], CELLS)),
    }
    path = save(s4(assays=r_list(assays), **{"meta.data": frame(CELLS, kind=list("uuvv"))}))
    assert_views(load_views(path), COUNTS.T)
    assert_views(load_views(path, tables=["Xenium", "HTO"]), COUNTS.T, tags.T)
