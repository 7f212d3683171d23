"""Control probes and hashtags, in each of the forms that a 10x run is kept in."""

from pathlib import Path

import anndata
import h5py
import mudata
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from helpers import assert_views, noted
from mvfactor import MultiviewClustering, load_views

RNG = np.random.default_rng(0)
GENES, PROTEINS, NOISE = RNG.poisson(5, (60, 8)), RNG.poisson(40, (60, 4)), RNG.poisson(1, (60, 3))
TAGS = RNG.poisson(np.array([5, 20, 60]) * (1 + 20 * np.eye(3)[np.arange(60) // 20]))
MARKERS, HASHTAGS = ["CD3", "CD4", "CD8", "CD19"], ["Hashtag_1", "Hashtag_2", "Hashtag_3"]
RNA = ("Gene Expression", [f"G{letter}" for letter in "abcdefgh"], GENES)
ADT = ("Antibody Capture", MARKERS, PROTEINS)


def annotated(*blocks, ids=None):
    names = [name for _, own, _ in blocks for name in own]
    var = {
        "feature_types": [kind for kind, own, _ in blocks for _ in own],
        "gene_ids": [(ids or {}).get(name, name) for name in names],
    }
    counts = sparse.csr_matrix(np.hstack([values for *_, values in blocks]))
    obs = pd.DataFrame(index=[f"cell{number}" for number in range(counts.shape[0])])
    return anndata.AnnData(counts, obs, pd.DataFrame(var, names))


def as_folder(cells, prefix=""):
    Path("run").mkdir(exist_ok=True)
    scipy.io.mmwrite(f"run/{prefix}matrix.mtx", cells.X.T)
    features = cells.var.reset_index()[["gene_ids", "index", "feature_types"]]
    features.to_csv(f"run/{prefix}features.tsv", sep="\t", header=False, index=False)
    Path(f"run/{prefix}barcodes.tsv").write_text("\n".join(prefix + cells.obs_names))
    return "run"


def as_h5(cells):
    texts = {
        "barcodes": cells.obs_names,
        "features/id": cells.var["gene_ids"],
        "features/name": cells.var_names,
        "features/feature_type": cells.var["feature_types"],
    }
    with h5py.File("run.h5", "w") as file:
        for name, column in texts.items():
            file[f"matrix/{name}"] = np.array(list(column), "S")
        for part in ("data", "indices", "indptr"):
            file[f"matrix/{part}"] = getattr(cells.X, part)
        file["matrix/shape"] = cells.shape[::-1]
    return "run.h5"


def as_h5ad(cells):
    cells.write_h5ad("run.h5ad")
    return "run.h5ad"


@pytest.fixture(params=[as_folder, as_h5, as_h5ad, anndata.AnnData.copy])
def stored(request, here):
    return request.param


def test_controls_are_left_unread_until_they_are_asked_for(stored):
    kinds = ["Negative Control Probe", "Negative Control Codeword", "Unassigned Codeword"]
    kinds += ["Deprecated Codeword", "Genomic Control", "Blank Codeword", "Multiplexing Capture"]
    controls = [(kind, [f"{kind} {letter}" for letter in "abc"], NOISE) for kind in kinds]
    given = stored(annotated(RNA, *controls))
    views = load_views(given)
    assert_views(views, GENES)
    assert noted(views, "left unread", "'Genomic Control'", "noise")
    assert_views(load_views(given, tables=["Gene*", "Genomic Control"]), GENES, NOISE)


def test_other_feature_types_stay(stored):
    guides = ("CRISPR Guide Capture", ["control_a", "control_b", "TP53_a"], TAGS)
    assert_views(load_views(stored(annotated(RNA, ADT, guides))), GENES, PROTEINS, TAGS)


def test_hashtags_among_antibodies_are_set_aside(stored):
    given = stored(annotated(RNA, ADT, ("Antibody Capture", HASHTAGS, TAGS)))
    views = load_views(given)
    assert_views(views, GENES, PROTEINS)
    flag = "keep_rows" if noted(views, "'Hashtag_1'", "--keep-rows") else "keep_columns"
    assert_views(load_views(given, **{flag: "*"}), GENES, np.hstack([PROTEINS, TAGS]))


def test_a_hashtag_is_known_by_its_id_or_its_name(stored):
    donors = ["ann", "bob", "eve"]
    for names, ids in ((HASHTAGS, donors), (donors, HASHTAGS)):
        tags = ("Antibody Capture", names, TAGS)
        cells = annotated(RNA, tags, ids=dict(zip(names, ids, strict=True)))
        assert_views(load_views(stored(cells)), GENES)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (HASHTAGS, RNG.poisson([5, 50, 500], (60, 3))),
        (HASHTAGS, TAGS * (np.arange(60) % 10 == 0)[:, None]),
        (["CD14", "CD56", "CD20"], TAGS),
    ],
)
def test_neither_names_nor_values_alone_make_hashtags(names, values):
    views = load_views(annotated(RNA, ADT, ("Antibody Capture", names, values)))
    assert_views(views, GENES, np.hstack([PROTEINS, values]))


@pytest.mark.parametrize(
    ("values", "n_views"), [(TAGS, 1), (np.log1p(TAGS), 1), (PROTEINS[:, :3], 2)]
)
def test_a_modality_of_hashtags(values, n_views):
    tags = annotated(("Antibody Capture", ["ann", "bob", "eve"], values))
    cells = mudata.MuData({"rna": annotated(RNA), "hto": tags})
    assert load_views(cells).names == ["rna", "hto"][:n_views]
    assert load_views(cells, tables=["rna", "hto"]).names == ["rna", "hto"]


def test_hashtags_alone_and_data_frames_are_taken_as_given(here):
    assert_views(load_views(as_h5(annotated(("Multiplexing Capture", HASHTAGS, TAGS)))), TAGS)
    frames = {"rna": pd.DataFrame(GENES), "hto": pd.DataFrame(TAGS, columns=HASHTAGS)}
    assert_views(load_views(frames), GENES, TAGS)


def test_controls_of_stacked_batches_can_be_asked_for(here):
    for prefix in ("a_", "b_"):
        as_folder(annotated(RNA, ("Genomic Control", list("xyz"), NOISE)), prefix)
    assert_views(load_views("run"), np.vstack([GENES, GENES]))
    assert_views(load_views("run", tables="Genomic*"), np.vstack([NOISE, NOISE]))


@pytest.mark.parametrize(("kept", "widths"), [((), [8, 4]), ("*", [8, 7, 3])])
def test_new_cells_are_read_as_the_fitted_ones_were(stored, kept, widths):
    tags, controls = ("Antibody Capture", HASHTAGS, TAGS), ("Genomic Control", list("xyz"), NOISE)
    cells = annotated(RNA, ADT, tags, controls)
    views = load_views(stored(cells), keep_rows=kept, keep_columns=kept)
    model = MultiviewClustering(2, method="aimc", n_init=1).fit(views)
    one_pool = load_views(stored(cells[:5].copy()), like=model)
    assert views.widths == one_pool.widths == widths
    assert model.predict(one_pool).tolist() == model.labels_[:5].tolist()
