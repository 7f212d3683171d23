import anndata
import mudata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from helpers import acc, blobs, cli
from mvfactor import InputError, MultiviewClustering, assess, explain

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def modality(view, ids, prefix):
    features = pd.DataFrame(index=[f"{prefix}{column}" for column in range(view.shape[1])])
    return anndata.AnnData(view, pd.DataFrame(index=ids), features)


@pytest.fixture
def cells():
    """The ids are out of order, and the proteins are in another order and lack some cells."""
    (rna, protein), classes = blobs(200, widths=(60, 8))
    ids = np.array([f"cell{number}" for number in np.random.default_rng(1).permutation(200)])
    found = mudata.MuData(
        {"rna": modality(rna, ids, "g"), "protein": modality(protein[:40:-1], ids[:40:-1], "p")}
    )
    found.obs["type"] = pd.Series(classes, ids)
    return found


def share_within(graph, labels):
    rows, columns = graph.nonzero()
    return np.mean(np.asarray(labels)[rows] == np.asarray(labels)[columns])


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
def test_the_results_follow_the_cells_and_survive_a_file(cells, method, here):
    model = MultiviewClustering(4, method=method).fit_annotate(cells, "joint")
    cells.write("cells.h5mu")
    read = mudata.read("cells.h5mu")
    assert list(read.obs["joint"].cat.categories) == ["0", "1", "2", "3"]
    assert list(read.obs["joint"]) == list(map(str, model.labels_))
    assert acc(read.obs["type"], read.obs["joint"]) == 1
    assert read.obsm["X_joint"] == pytest.approx(model.transform(cells), abs=1e-5)
    assert read.obs["joint_confidence"].to_numpy() == pytest.approx(model.confidence(cells))
    about = read.uns["joint"]
    distances, links = (read.obsp[about[f"{kind}_key"]] for kind in ("distances", "connectivities"))
    assert set(np.diff(distances.indptr)) == {about["params"]["n_neighbors"] - 1}
    assert (links != links.T).nnz == 0
    assert links.max(axis=1).toarray() == pytest.approx(1)
    assert share_within(links, read.obs["type"]) == 1


def test_the_graph_of_noise_does_not_know_the_clusters():
    noise = anndata.AnnData(np.random.default_rng(0).standard_normal((300, 200)))
    graphs = []
    for k in (3, 5):
        model = MultiviewClustering(k, method="opmc", random_state=k).fit_annotate(noise)
        graphs.append(noise.obsp["mvfactor_connectivities"])
    assert (graphs[0] != graphs[1]).nnz == 0
    assert share_within(graphs[1], model.labels_) < 0.5
    MultiviewClustering(5, method="aimc-spectral").fit_annotate(noise)
    other = MultiviewClustering(5, method="opmc", scale="balanced", random_state=1).fit(noise)
    assert share_within(noise.obsp["mvfactor_connectivities"], other.labels_) < 0.5


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
def test_the_graph_is_that_of_the_points_named_as_use_rep(cells, method):
    MultiviewClustering(4, method=method).fit_annotate(cells, "joint")
    points = cells.obsm[cells.uns["joint"]["params"]["use_rep"]]
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    stored = np.sort(cells.obsp["joint_distances"].data.reshape(200, 14), axis=1)
    assert stored == pytest.approx(np.sort(distances, axis=1)[:, 1:15], abs=1e-3)


def test_embeddings_are_clustered_when_named(cells):
    rna = cells["rna"]
    rna.obsm["X_harmony"], other = (found := blobs(200, 3, (10,), seed=5))[0][0], found[1]
    rna.X = sparse.csr_matrix(rna.X)
    model = MultiviewClustering(3).fit_annotate(rna, tables="obsm/X_harmony")
    assert (model.view_names_, acc(other, model.labels_)) == (["X_harmony"], 1)
    assert model.fit_annotate(cells, tables=["rna/obsm/X_harmony", "protein"]).n_features_in_ == 18


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"key": "type"}, r"obs\['type'\] would be lost"),
        ({"key": "scVI", "tables": "obsm/X_scVI"}, r"obsm\['X_scVI'\] would be lost"),
        ({"key": "a/b"}, "without '/'"),
        ({"tables": ["rna", "obsm/X_typo"]}, "X_typo"),
    ],
)
def test_nothing_is_written_after_a_slip(cells, arguments, message):
    cells.obsm["X_scVI"] = blobs(200)[0][0]
    with pytest.raises(InputError, match=message):
        MultiviewClustering(4).fit_annotate(cells, **arguments)
    assert (list(cells.obs), len(cells.obsp), len(cells.uns)) == (["type"], 0, 0)


def test_plain_arrays_are_refused():
    with pytest.raises(InputError, match="AnnData or MuData, not a list"):
        MultiviewClustering(4).fit_annotate(blobs()[0])


@pytest.mark.parametrize("tables", [["rna/layers/counts"], ["rna/obsm/X_pca", "protein"]])
def test_a_model_reads_again_the_tables_that_it_was_fitted_on(cells, tables, here):
    other = blobs(200, widths=(60, 10), seed=5)[0]
    cells["rna"].layers["counts"], cells["rna"].obsm["X_pca"] = other
    model = MultiviewClustering(4).fit_annotate(cells, tables=tables)
    assert model.predict(cells).tolist() == model.labels_.tolist()
    assert assess(model, cells, 1).labels.tolist() == model.labels_.tolist()
    assert explain(cells, cells.obs["mvfactor"]) == explain(cells, model.labels_)
    model.save("model.npz")
    cells.write("cells.h5mu")
    lines = cli("predict", "model.npz", "cells.h5mu").stdout.split()[1:]
    assert lines == [f"{cell},{c}" for cell, c in cells.obs["mvfactor"].items()]


def test_objects_that_cannot_take_results_are_refused_before_the_fit(cells, here):
    cells["rna"].write("rna.h5ad")
    backed = anndata.read_h5ad("rna.h5ad", backed="r")
    with pytest.raises(InputError, match="to_memory"):
        MultiviewClustering(4).fit_annotate(backed[:100])
    assert MultiviewClustering(4).fit_annotate(backed).n_clusters_found_ == 4
    cells["rna"].obs_names = ["twin"] * 200
    with pytest.raises(InputError, match="obs_names_make_unique"):
        MultiviewClustering(4).fit_annotate(cells["rna"])


def test_a_file_called_raw_is_not_its_raw_matrix(cells, here):
    rna = cells["rna"]
    rna.raw = modality(rna.X[::-1].copy(), rna.obs_names, "g")
    for name in ("raw.h5ad", "new.h5ad"):
        rna.write(name)
    cli("cluster", "raw.h5ad", "-k", 4, "--no-assess", "--out", "out")
    for name in ("raw.h5ad", "new.h5ad"):
        found = cli("predict", "out/model.npz", name).stdout
        assert found.split() == (here / "out/labels.csv").read_text().split()
