"""What R itself wrote with fixtures/containers.R."""

import numpy as np
import pytest

from helpers import FIXTURES, assert_views, noted
from mvfactor import InputError, load_views

CONTAINERS, LAYERS = FIXTURES / "containers.rda", FIXTURES / "layers.rda"
CELLS, GENES = ["mk", "jt", "ab", "rs", "zz", "pq"], ["ga", "gb", "gc"]
RNA, ADT = np.arange(1, 19).reshape(6, 3) % 18, np.arange(101, 113).reshape(6, 2)
PCS = np.arange(1, 13).reshape(2, 6).T / 4


@pytest.mark.parametrize(
    ("path", "name", "expected"),
    [
        (CONTAINERS, "seurat", {"RNA": RNA, "ADT": ADT}),
        (LAYERS, "seurat", {"RNA": RNA, "ADT": ADT}),
        (CONTAINERS, "se", {"se": RNA}),
        (CONTAINERS, "ranged", {"ranged": RNA}),
        (CONTAINERS, "sce", {"sce": RNA, "ADT": ADT}),
        (CONTAINERS, "eset", {"eset": RNA}),
        (CONTAINERS, "by_cell", {"rna": RNA, "adt": ADT}),
    ],
)
def test_a_container_gives_its_measurements_names_and_labels(path, name, expected):
    views = load_views(path, tables=name)
    assert_views(views, *expected.values())
    assert (views.names, views.sample_ids) == (list(expected), CELLS)
    assert (views.feature_names[0], views.labels.tolist()) == (GENES, ["u", "v"] * 3)


@pytest.mark.parametrize(
    ("table", "expected"),
    [("se/tpm", RNA / 2), ("seurat/integrated", RNA / 2), ("pca", PCS), ("reducedDims/PCA", PCS)],
)
def test_other_assays_and_embeddings_are_read_when_asked_for(table, expected):
    views = load_views(CONTAINERS, tables=table)
    assert_views(views, expected)
    assert (views.sample_ids, views.labels.tolist()) == (CELLS, ["u", "v"] * 3)


def test_split_layers_are_joined():
    views = load_views(LAYERS, tables="split")
    order, expected = [0, 2, 4, 1, 3, 5], RNA.copy()
    expected[1::2, 0] = 0
    assert_views(views, expected[order])
    assert (views.sample_ids, "".join(views.labels)) == ([CELLS[i] for i in order], "uuuvvv")


def test_a_sample_map_matches_the_experiments():
    views = load_views(CONTAINERS, tables="mae")
    assert_views(views, RNA, np.vstack([ADT[:5], [np.nan] * 2]))
    assert (views.names, views.sample_ids) == (["rna", "adt"], CELLS)
    assert noted(views, "'adt'", "left out 't9'")


def test_several_containers_are_not_joined_unasked():
    with pytest.raises(InputError, match=r"several parts: 'seurat', 'split'.*tables="):
        load_views(LAYERS)


def test_each_type_of_column_keeps_its_meaning():
    views = load_views(CONTAINERS, tables="typed", label_column="day")
    assert views.feature_names == [["x", "flag", "reads", "item"]]
    x, item = np.array([1, 2, 3, 4, 5, np.nan]), [1, 2, np.nan, 1, 2, 3]
    np.testing.assert_array_equal(views[views.names[0]].T, [x, [1, 0] * 3, 3e9 + x, item])
    assert views.sample_ids == [f"900719925474099{digit}" for digit in range(1, 7)]
    assert views.labels.tolist() == ["2020-02-28", "2020-02-29"] * 3


def test_a_matrix_in_a_frame_is_a_view_of_its_own():
    views = load_views(CONTAINERS, tables="blocks")
    assert_views(views, np.arange(1, 7)[:, None] / 2, RNA)
    assert (views.names, views.sample_ids) == (["blocks", "spectra"], CELLS)


def test_a_contingency_table_and_a_workspace_of_many_objects_of_all_types():
    assert_views(load_views(CONTAINERS, tables="crossed", samples_in="columns"), RNA)
    assert_views(load_views(FIXTURES / "many_objects.rda", samples_in="columns"), RNA)
