import runpy

import numpy as np
import pytest
from sklearn.datasets import make_circles

from helpers import ROOT, blobs, hide_views
from mvfactor import MultiviewClustering, Views
from mvfactor.analysis.verdict import in_words
from mvfactor.fit.preparing.admission import neutrally_scaled
from mvfactor.support.threads import thread_pool

KINDS = runpy.run_path(ROOT / "examples/benchmarks/structureless.py")["KINDS"]


def verdict_on(views, k=None, labels=None):
    views = views if isinstance(views, Views) else Views(views)
    if labels is None:
        model = MultiviewClustering(k).fit(views)
        prepared = model.model_.prepared(views)
        labels = prepared.in_fitted_order(model.labels_)
    else:
        prepared = neutrally_scaled(views)
    with thread_pool():
        return prepared.structure.separation(labels, labels.max() + 1)


@pytest.mark.parametrize("kind", KINDS)
def test_data_without_clusters(kind):
    rng, shapes = np.random.default_rng(0), [(150, [20, 200], 2), (400, [8, 50, 30], 5)]
    found = [verdict_on(KINDS[kind](rng, n, widths), k).structure for n, widths, k in shapes]
    assert found == ["gradual" if "cloud" in kind or kind == "gradient" else "none"] * 2


def test_narrow_independent_counts_are_noise():
    rng = np.random.default_rng(0)
    assert verdict_on([rng.poisson(3, (1500, 4)), rng.poisson(9, (1500, 5))], 3).structure == "none"


@pytest.mark.parametrize(
    ("n", "k", "widths"), [(30, 3, (8, 12)), (100, 4, (500, 900)), (900, 30, (20, 20))]
)
def test_separate_groups_are_distinct(n, k, widths):
    views, classes = blobs(n, k, widths)
    found = verdict_on(views, labels=classes)
    assert (found.structure, found.gaps.apart.all()) == ("distinct", True)


def test_the_clustering_is_judged_and_not_only_the_data():
    (first, second), classes = blobs(800, 4)
    rng = np.random.default_rng(1)
    assert verdict_on([first, second], labels=rng.permutation(classes)).structure == "none"
    upper = first[:, 0] > np.array([np.median(first[classes == c, 0]) for c in range(4)])[classes]
    assert verdict_on([first, second], labels=2 * classes + upper).structure == "gradual"
    found = verdict_on([first, second], labels=np.where(upper & (classes == 3), 4, classes))
    assert found.gaps.apart.tolist() == [True, True, True, False, False]
    assert "clusters 3, 4 (25% of the samples)" in in_words(found)


def test_gaps_need_no_correlation_and_no_straight_border():
    classes = np.arange(400) % 4
    corners = 8.0 * np.column_stack([classes % 2, classes // 2])
    square = corners + np.random.default_rng(0).standard_normal((400, 2))
    assert verdict_on([square], labels=classes).structure == "distinct"
    rings, classes = make_circles(600, noise=0.04, factor=0.4, random_state=0)
    assert verdict_on([rings], labels=classes).structure == "distinct"


def test_a_yes_or_no_column_is_no_gap():
    rng = np.random.default_rng(0)
    flag = rng.integers(2, size=500)
    views = [*KINDS["cloud"](rng, 500, [4, 5]), flag[:, None]]
    assert verdict_on(views, labels=flag).structure != "distinct"


def test_missing_views_neither_make_nor_hide_gaps():
    views, classes = blobs(600, 4, (10, 15), 2)
    assert verdict_on(hide_views(views, 0.35), labels=classes).gaps.apart.all()
    cloud = hide_views(KINDS["cloud"](np.random.default_rng(0), 600, [20, 30]), 0.35)
    assert verdict_on(cloud, labels=np.isnan(cloud[0][:, 0]).astype(int)).structure != "distinct"


@pytest.mark.parametrize(
    "name",
    [
        "benchmark/Handwritten",
        "benchmark/BBCSport",
        "fields/single-cell/CITE_PBMC_InHouse",
        "fields/general/CUB10",
    ],
)
def test_public_sets_with_clear_classes(public_set, name):
    views = public_set(f"{name}.mat")
    assert verdict_on(views, len(set(views.labels))).structure == "distinct"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("width", "deviation"), [(2, 1.5), (3, 3), (5, 6)])
def test_plain_gaps_in_a_few_whole_numbers_are_distinct(width, deviation, seed):
    rng, classes = np.random.default_rng(seed), np.arange(120) % 2
    values = rng.standard_normal((120, width)) + 10 * np.eye(width)[0] * classes[:, None]
    assert verdict_on([(50 + deviation * values).round()], 2).structure == "distinct"


@pytest.mark.parametrize(("n", "width", "levels"), [(300, 2, 2), (600, 3, 2), (500, 2, 5)])
def test_the_steps_of_independent_grades_are_no_gaps(n, width, levels):
    grades = np.random.default_rng(0).integers(levels, size=(n, width))
    assert verdict_on([grades], 4).structure == "none"


@pytest.mark.parametrize("n", [60, 100, 300])
def test_exact_rings_are_distinct_and_their_halves_are_not(n):
    points, rings = make_circles(2 * n, factor=1 / 3, random_state=0)
    assert verdict_on([points], labels=rings).structure == "distinct"
    assert verdict_on([points], labels=1 * (points[:, 0] > 0)).structure != "distinct"
