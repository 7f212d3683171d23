"""Data frames, AnnData and MuData, in memory and as files."""

import anndata
import dask.array
import dask.dataframe
import h5py
import mudata
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import sparse

from helpers import acc, assert_views, blobs, dense, noted
from mvfactor import InputError, MultiviewClustering, Views, load_views

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")

(A, B), CLASSES = blobs(30, 3, (4, 5))
IDS = [f"c{i}" for i in range(30)]
FRAME = pd.DataFrame(A, IDS, list("pqrs"))


def cells(values, rows=slice(None), prefix="g", **parts):
    var = pd.DataFrame(index=[f"{prefix}{i}" for i in range(values.shape[1])])
    return anndata.AnnData(values[rows], pd.DataFrame(index=np.array(IDS)[rows]), var, **parts)


@pytest.fixture(params=["object", "file", "zarr"])
def stored(request, here):
    def store(found):
        if request.param == "object":
            return found
        path = "v.zarr" if request.param == "zarr" else "v.h5"
        found.write_zarr(path) if request.param == "zarr" else found.write(path)
        return path

    return store


def test_results_follow_obs_names(stored):
    whole = mudata.MuData({"a": cells(A, slice(10, None)), "b": cells(B, prefix="p")})
    order = np.random.default_rng(0).permutation(IDS)
    shuffled = whole[order].copy()
    shuffled.mod["a"] = shuffled.mod["a"][::-1].copy()
    names, obs = list(shuffled.obs_names), shuffled.obs.copy()
    truth = CLASSES[[IDS.index(name) for name in names]]
    assert acc(truth, MultiviewClustering(3).fit_predict(shuffled)) == 1
    assert names[:20] != list(shuffled.mod["a"].obs_names)
    given = stored(shuffled)
    if isinstance(given, str):  # this mudata puts obs in the first modality's order as it writes
        root = (
            zarr.open(given, use_consolidated=False) if "zarr" in given else h5py.File(given, "r+")
        )
        anndata.io.write_elem(root, "obs", obs)
        zarr.consolidate_metadata(given) if "zarr" in given else root.close()
    views = load_views(given)
    assert views.sample_ids == names
    assert acc(truth, MultiviewClustering(3).fit_predict(views)) == 1


def test_cells_that_obs_names_does_not_match_are_refused():
    both = mudata.MuData({"a": cells(A), "b": cells(B, prefix="p")})
    both.mod["a"], both.mod["b"] = both.mod["a"][5:].copy(), both.mod["b"][5:].copy()
    with pytest.raises(InputError, match=r"obs_names.*update\(\)"):
        MultiviewClustering(3).fit(both)
    both.update()
    assert len(MultiviewClustering(3).fit_predict(both)) == len(both.obs_names)


def test_layers_and_embeddings_can_be_picked(stored):
    found = cells(A, layers={"counts": 2 * A}, obsm={"X_pca": B})
    found.raw = cells(B)
    given = stored(found)
    assert noted(load_views(given), "'layers/counts', 'raw', 'obsm/X_pca'", "--table")
    assert_views(load_views(given), A)
    assert_views(load_views(given, tables=["counts", "raw", "obsm/X_pca"]), 2 * A, B, B)


def test_only_layers_and_proteins_in_obsm(stored):
    proteins = pd.DataFrame(B, IDS, list("vwxyz"))
    found = cells(A, layers={"alpha": 2 * A, "counts": A}, obsm={"protein_counts": proteins})
    del found.X
    views = load_views(stored(found))
    assert_views(views, A, B)
    assert views.feature_names[1] == list("vwxyz")


def test_feature_types_split_it(stored):
    found = cells(sparse.csr_matrix(np.hstack([A, B])))
    found.var["feature_types"] = ["rna"] * 4 + ["adt"] * 5
    given = stored(found)
    assert_views(load_views(given), A, B)
    assert_views(load_views(given, tables="adt"), B)
    assert MultiviewClustering(3).fit(found).view_names_ == ["rna", "adt"]
    unsplit = MultiviewClustering(3).fit([found.X])
    assert (unsplit.predict(found) == unsplit.labels_).all()


def test_a_modality_without_a_matrix_is_noted(stored):
    empty = anndata.AnnData(obs=pd.DataFrame(index=IDS[:9]))
    given = stored(mudata.MuData({"airr": empty, "a": cells(A), "b": cells(B, prefix="p")}))
    views = load_views(given)
    assert_views(views, A, B)
    assert noted(views, "'airr' has no matrix")
    assert_views(load_views(given, tables="b"), B)


def test_batches_are_stacked(stored):
    second = cells(B, slice(12, None))[:, ::-1].copy()
    views = load_views(stored(mudata.MuData({"one": cells(B, slice(12)), "two": second}, axis=1)))
    assert_views(views, B)
    assert (views.sample_ids, noted(views, "batches")) == (IDS, True)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_backed_anndata(here, store):
    cells(store(B)).write_h5ad("v.h5ad")
    backed = anndata.read_h5ad("v.h5ad", backed="r")
    assert_views(load_views(backed), B)
    assert acc(CLASSES, MultiviewClustering(3).fit_predict(backed)) == 1


def test_one_frame_is_one_view_whatever_its_columns_are_called():
    frame = FRAME.set_axis(["mod", "obs_names", "dask", "chunks"], axis=1)
    assert MultiviewClustering(3).fit(frame).objective_ == pytest.approx(
        MultiviewClustering(3).fit(A).objective_
    )


def test_views_of_frames_keep_the_column_names():
    model = MultiviewClustering(3).fit(Views([FRAME]))
    assert (model.predict(Views([FRAME.iloc[:, ::-1]])) == model.labels_).all()


def test_measurements_with_names_like_ids_are_features():
    frame = pd.DataFrame({"index": A[:, 0], "id_score": A[:, 1], "cell_number": np.arange(30) ** 2})
    views = load_views([frame])
    assert_views(views, frame.to_numpy())
    assert (views.sample_ids, views.notices) == (None, [])


@pytest.mark.parametrize("ids", [{}, {"subject": [f"p{i // 3}" for i in range(30)]}])
def test_every_column_of_numbers_in_a_frame_is_a_feature(ids):
    counted = np.arange(30)
    numbers = {"index": counted, "year": 2001 + counted % 3, "group": CLASSES, "label": CLASSES}
    numbers |= {"a": A[:, 0], "b": A[:, 1], "patient_id": 100 + counted}
    frame = pd.DataFrame(numbers).eval("Total = a + b")
    views = load_views(frame.assign(**ids))
    assert_views(views, frame.to_numpy())
    assert views.labels is None
    assert noted(views, "'label', 'patient_id'", "the index")
    with pytest.warns(UserWarning, match="is a feature"):
        model = MultiviewClustering(3).fit(frame.assign(**ids))
    assert model.model_.schema.feature_names == [list(frame.columns)]


def test_a_frame_loses_the_columns_that_the_user_names():
    frame = FRAME.assign(label=CLASSES, number=np.arange(30) + 100).reset_index(drop=True)
    views = load_views(frame, label_column="label", id_column="number")
    assert_views(views, A)
    assert (views.labels.tolist(), views.sample_ids[0]) == (CLASSES.tolist(), "100")


@pytest.mark.parametrize("cell", [np.array, list])
def test_a_column_of_embeddings_is_expanded(cell):
    views = load_views([pd.DataFrame({"vector": list(map(cell, B)), "x": A[:, 0]})])
    assert_views(views, np.column_stack([B, A[:, 0]]))
    assert views.sample_ids is None


def test_dask_frames_are_matched_by_id():
    other = pd.DataFrame(B).add_prefix("b").assign(sample=IDS)[:4:-1].reset_index(drop=True)
    lazy = [dask.dataframe.from_pandas(f, npartitions=3, sort=False) for f in (FRAME, other)]
    views = load_views(lazy)
    assert hasattr(views.matrices[1], "dask")
    assert_views(views, A, np.vstack([B[:5] * np.nan, B[5:]]))
    assert acc(CLASSES, MultiviewClustering(3).fit_predict(lazy)) == 1


@pytest.mark.parametrize("masked", [True, False])
def test_an_inner_join_of_dask_arrays_drops_incomplete_rows(masked):
    absent = np.broadcast_to(np.arange(30)[:, None] < 7, B.shape)
    partial = np.ma.array(B, mask=absent) if masked else np.where(absent, np.nan, B)
    lazy = [dask.array.from_array(view, (8, -1)) for view in (A, partial)]
    assert_views(load_views(lazy, join="inner"), A[7:], B[7:])
    assert np.isnan(dense(load_views(lazy).matrices[1])[:7]).all()
