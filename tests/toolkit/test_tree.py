import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import acc
from mvfactor.structure.picture import graph_of
from mvfactor.toolkit import Tree
from mvfactor.toolkit.cells import small_cells


def tree_of(sizes, seed=0):
    rng = np.random.default_rng(seed)
    classes = np.repeat(np.arange(len(sizes)), sizes)
    points = 1.5 * rng.standard_normal((len(sizes), 20))[classes]
    points += rng.standard_normal(points.shape)
    return Tree.grow(graph_of(points, 10), points, len(sizes), rng), classes


def test_each_cut_splits_one_cluster_of_the_cut_before():
    tree = tree_of([100, 60, 40])[0]
    for k in range(1, tree.n_leaves):
        coarse, fine = tree.cut(k), tree.cut(k + 1)
        assert set(fine) == set(range(k + 1))
        assert len(set(zip(coarse, fine, strict=True))) == k + 1


def test_the_splits_give_the_modularity_of_each_cut():
    tree = tree_of([100, 60, 40])[0]
    links = tree.graph.toarray() / tree.graph.sum()
    beyond_chance = links - np.outer(links.sum(axis=0), links.sum(axis=0))
    modularities = np.cumsum(tree.splits.severed_by_chance - tree.splits.severed)
    for k in (2, 3, 6):
        labels = tree.cut(k)
        expected = beyond_chance[labels[:, None] == labels].sum()
        assert modularities[k - 2] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_cluster_is_parted_before_a_large_one_is_cut(seed):
    tree, classes = tree_of([1500, 300, 60, 45], seed)
    assert acc(classes, tree.cut_at_gaps(4, np.random.default_rng(0), seek_rare=True)) > 0.99


@given(st.integers(1, 40), st.integers(1, 60), st.integers(0, 100))
def test_there_are_fewer_cells_only_if_fewer_points_differ(n_distinct, n_cells, seed):
    rng = np.random.default_rng(seed)
    kinds = np.arange(80) % n_distinct
    cells = small_cells(rng.standard_normal((n_distinct, 5))[kinds], n_cells, rng)
    assert set(cells) == set(range(min(n_distinct, n_cells)))
    assert len(set(zip(kinds, cells, strict=True))) == n_distinct


def test_a_small_far_group_gets_cells_of_its_own():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((3000, 50))
    points[:10] += 2.5
    cells = small_cells(points, 100, rng)
    assert not set(cells[:10]) & set(cells[10:])
