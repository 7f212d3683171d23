"""k goes as fine as the gaps are clear, and no finer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

from helpers import acc
from mvfactor import MultiviewClustering
from mvfactor.output.tables import k_in_words
from mvfactor.structure import choosing_k
from mvfactor.structure.splitting import split_at_gaps, split_into
from mvfactor.toolkit import Tree


def families(seed, spread, n=1800, width=40):
    """Four families, of three types that lie `spread` times as far apart as the families do."""
    rng, types = np.random.default_rng(seed), np.arange(n) % 12
    centres = rng.standard_normal((4, width))[np.arange(12) // 3]
    centres += spread * rng.standard_normal((12, width))
    return 3 * centres[types] + rng.standard_normal((n, width)), types


def tree_of(points):
    graph = sparse.csr_array(kneighbors_graph(points, 10))
    return Tree.grow(graph + graph.T, points, 60, np.random.default_rng(0))


def test_the_parts_are_the_answer_and_the_best_cut_stays_a_level(monkeypatch):
    # The families win, as they do among thousands of cells.
    monkeypatch.setattr(choosing_k, "_levels", lambda cuts: [c for c in cuts if c.n_clusters == 4])
    view, types = families(0, 0.27)
    model = MultiviewClustering("auto").fit([view])
    assert (model.k_evidence_.best_cut, list(model.levels_)) == (4, [4, 12])
    assert acc(types, model.labels_) > 0.99
    assert acc(types // 3, model.levels_[4]) == 1
    assert "k = 4 scored best, and some of its clusters have" in k_in_words(model.k_evidence_)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("spread", "k"), [(0.3, 12), (0.08, 4), (0, 4)])
def test_a_cluster_is_split_only_at_a_gap(spread, k, seed):
    points, types = families(seed, spread)
    parts = split_at_gaps(tree_of(points), points, types // 3)
    assert parts.max() + 1 == k
    assert acc(types // (12 // k), parts) > 0.98


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", ["long", "skewed"])
def test_a_long_or_skewed_cloud_stays_whole(shape, seed):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((1500, 8))
    points[:, 0] = rng.uniform(0, 30, 1500) if shape == "long" else rng.exponential(6, 1500)
    assert not split_at_gaps(tree_of(points), points, np.zeros(1500, int)).any()


@pytest.mark.parametrize(("n_others", "k"), [(300, 3), (0, 2)])
def test_a_part_is_split_off_although_the_rest_has_a_wider_gap(n_others, k):
    types = np.repeat(np.arange(3), [700, n_others, 90])
    points = np.random.default_rng(0).standard_normal((len(types), 6))
    points[:, :2] += np.array([[0, 0], [7.5, 0], [2, 8]])[types]
    # The small part has many stray links, so only its separation can show it.
    tree = tree_of(points)
    stray = sparse.random_array(tree.graph.shape, density=0.01, rng=0) * (types == 2)
    tree = replace(tree, graph=(tree.graph + stray + stray.T).tocsr())
    parts = split_at_gaps(tree, points, np.zeros(len(points), int))
    assert parts.max() + 1 == k
    assert acc(types, parts) > 0.98


@pytest.mark.parametrize(("in_batches", "k"), [(2, 2), (4, 1)])
def test_a_narrower_gap_counts_if_only_some_batches_have_its_far_side(in_batches, k):
    rng, batches = np.random.default_rng(0), np.arange(1600) % 4
    points = rng.standard_normal((1600, 3))
    points[(batches < in_batches) & (rng.random(1600) < 1.2 / in_batches), 0] += 3.8
    assert split_at_gaps(tree_of(points), points, 0 * batches, batches).max() + 1 == k


def test_unused_numbers_go_to_parts_at_a_gap_and_not_to_halves_of_a_large_cluster():
    rng, types = np.random.default_rng(0), np.repeat(np.arange(4), [1200, 100, 100, 100])
    points = 12 * np.eye(10)[types] + rng.standard_normal((1500, 10))
    tree, labels = tree_of(points), 3 * (types > 0)
    assert acc(types, split_into(tree, points, labels, 4)) == 1
    five = split_into(tree, points, labels, 5)
    assert (len(set(five)), len(set(five[types == 0]))) == (5, 1)
