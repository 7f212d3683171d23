import json
from pathlib import Path

import numpy as np
import pytest

from helpers import cli
from mvfactor import InputError, load_views

HANDWRITTEN = [216, 76, 64, 6, 240, 47]


@pytest.mark.parametrize(
    ("name", "n_samples", "n_classes", "widths"),
    [
        ("benchmark/Handwritten.mat", 2000, 10, HANDWRITTEN),
        ("benchmark/UCI.mat", 2000, 10, [240, 76, 6]),
        ("benchmark/100Leaves.mat", 1600, 100, [64, 64, 64]),
        ("benchmark/MSRC-v5.mat", 210, 7, [24, 576, 512, 256, 254]),
        ("benchmark/MNIST-4.mat", 4000, 4, [30, 9, 30]),
        ("benchmark/Wikipedia.mat", 2866, 10, [128, 10]),
        ("benchmark/Prokaryotic.mat", 551, 4, [393, 3, 438]),
        ("benchmark/BBCSport.mat", 544, 5, [3183, 3203]),
        ("benchmark/3Sources.mat", 169, 6, [3560, 3631, 3068]),
        ("benchmark/Movies.mat", 617, 17, [1878, 1398]),
        ("benchmark/WebKB.mat", 1051, 2, [1840, 3000]),
        ("benchmark/CiteSeer.mat", 3312, 6, [3312, 3703]),
        ("formats/Handwritten_fea.mat", 2000, 10, HANDWRITTEN),
        ("formats/bbc_seg14of4.mat", 145, 2, [4659, 4633, 4665, 4684]),
        ("formats/BBCSport_sparse.mat", 544, 5, [3183, 3203]),
        ("formats/TwoMoon.mat", 200, 2, [2, 2]),
        ("formats/brca", 363, 5, [82, 138, 131]),
        ("formats/citeseq_demo.h5mu", 500, 15, [2000, 10]),
        ("formats/tenx", 5, None, [3, 2]),
        ("formats/filtered_feature_bc_matrix.h5", 1107, None, [507]),
        ("formats/pbmc_small.rda", 80, None, [230]),
        ("formats/miniACC.RData", 92, None, [198, 198, 33, 97, 471]),
        ("pitfalls/repeated_visits", 75, None, [9, 6]),
        ("formats/Protein.rds", 1372, None, [10]),
        ("formats/test_p100.gct", 96, None, [96]),
        ("formats/GastricCancer_NMR.xlsx", 140, 4, [149]),
        ("formats/ST000002_AN000002_clean.csv", 12, None, [142]),
    ],
)
def test_shapes_and_labels(public_data, name, n_samples, n_classes, widths):
    views = load_views(public_data / name)
    assert (len(views), views.widths) == (n_samples, widths)
    assert (None if views.labels is None else len(set(views.labels))) == n_classes


@pytest.fixture
def layouts(public_data, monkeypatch):
    monkeypatch.chdir(public_data / "layouts")
    return {case["name"]: case for case in json.loads(Path("cases.json").read_text())}


def assert_read_rightly(case):
    found = json.loads(cli("inspect", *case["args"], "--json").stdout)
    shape = (found["n_samples"], [view["n_features"] for view in found["views"]])
    assert shape == (case["n_samples"], case["widths"]), case["name"]


def test_the_layouts_of_common_tools(layouts):
    assert len(layouts) >= 44
    for case in layouts.values():
        assert_read_rightly(case)


def test_ordinary_tables_are_not_damaged(public_data, monkeypatch):
    cases = json.loads((public_data / "ordinary/cases.json").read_text())
    cases = [case for case in cases if case["kind"] == "reading"]
    assert len(cases) >= 20
    for case in cases:
        monkeypatch.chdir(public_data / "ordinary" / case["name"])
        args = case["args"][1 : case["args"].index("-k") if "-k" in case["args"] else None]
        if (flag := case.get("may_refuse", "")).startswith("--"):
            assert flag in cli("inspect", *args, status=2).stderr
            args += [flag, {"--decimal": ",", "--missing": "-inf"}[flag]]
        if "--annotations" in args:  # which inspect does not take
            del args[args.index("--annotations") : args.index("--annotations") + 2]
        found = json.loads(cli("inspect", *args, "--json").stdout)
        shape = (found["n_samples"], sum(view["n_features"] for view in found["views"]))
        assert shape == (case["n_samples"], sum(case["widths"])), case["name"]
        if "n_empty_cells" in case:
            assert found["views"][0]["n_empty_cells"] == case["n_empty_cells"]


@pytest.mark.parametrize(
    ("name", "widths"),
    [
        *((name, [5, 3]) for name in ("frame_encoding_3.h5ad", "text_in_obsm.h5ad")),
        *((name, [4]) for name in ("index_dropped.parquet", "far_empty_cell.xlsx", "float16.loom")),
        *((name, [4]) for name in ("many_objects.rda", "table.rds", "null_code.gct")),
        ("line_comment.arff", [2]),
        ("matrix_column.rds", [1, 4]),
        ("octave_text.mat", [4, 4]),
    ],
)
def test_valid_files_with_quirks(public_data, name, widths):
    views = load_views(public_data / "quirks" / name)
    assert (len(views), views.widths) == (12, widths)


def test_the_values_of_files_with_quirks(public_data, monkeypatch):
    monkeypatch.chdir(public_data / "quirks")
    assert load_views("integer64.rds").matrices[0][:, 2].min() > 3e9
    assert len(set(load_views("long_classes.svm").labels)) == 3
    sites = load_views("partitioned.parquet", label_column="site").labels
    assert set(sites) == {"New York", "São/Paulo", None}
    assert list(load_views("null_class.biom", label_column="site").labels).count(None) == 1
    doses = load_views("null_code.gct", annotations="null_code.gct").annotations["dose"]
    assert np.isnan(doses).sum() == 3


def test_clinical_columns_follow_a_sample_map(public_data):
    path = public_data / "formats/miniACC.RData"
    views = load_views(path, annotations=path)
    assert [int((~has).sum()) for has in views.present] == [13, 2, 46, 2, 12]
    assert views.annotations["patientID"].tolist() == views.sample_ids


def test_an_r_workspace_asks_which_part(public_data):
    path = public_data / "formats/breast.TCGA.rda"
    with pytest.raises(InputError, match=r"'data\.train', 'data\.test'.*tables="):
        load_views(path)
    views = load_views(path, tables="data.train")
    assert (len(views), views.widths, len(set(views.labels))) == (150, [184, 200, 142], 3)


def test_stored_view_names(public_data):
    assert load_views(public_data / "benchmark/Wikipedia.mat").names == ["word", "SIFT"]
    assert load_views(public_data / "formats/Handwritten_fea.mat").names[:2] == ["FAC", "FOU"]
    assert load_views(public_data / "formats/tenx").names == ["Gene Expression", "Antibody Capture"]


def test_a_tie_names_the_flag_that_settles_it(public_data):
    assert "--samples-in columns" in load_views(public_data / "formats/nemo").notices[0]
    settled = load_views(public_data / "formats/nemo", samples_in="columns")
    assert (len(settled), settled.widths, settled.notices) == (100, [10, 10], [])


def test_omics_tables_run_to_scores(public_data):
    files = {
        kind: public_data / f"formats/brca/tkde_{kind}_subset.txt"
        for kind in ("cnv", "mirna", "protein", "pam50")
    }
    labels = ["--labels", files.pop("pam50"), "--label-column", "PAM50"]
    summary = json.loads(cli("cluster", *files.values(), *labels, "--json").stdout)
    assert summary["n_clusters"] == 5
    assert summary["scores"]["nmi"] > 0.2
