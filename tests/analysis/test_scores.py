import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn import metrics

from mvfactor import InputError, clustering_scores


def test_scores_of_a_worked_example():
    scores = clustering_scores(list("aaabbb"), [0, 0, 1, 1, 2, 2])
    # 2 of the 3 pairs that share a cluster are right, out of 6 that share a class.
    assert scores == pytest.approx(
        {
            "acc": 4 / 6,
            "purity": 5 / 6,
            "fscore": 2 * 2 / (3 + 6),
            "nmi": (2 / 3) * np.log(2) / ((np.log(2) + np.log(3)) / 2),
            "ari": (2 - 1.2) / (4.5 - 1.2),
        }
    )


@pytest.mark.parametrize("classes", [["a", None, "b", "b"], [1.0, np.nan, 2.0, 2.0]])
def test_unknown_classes_are_left_out(classes):
    assert set(clustering_scores(classes, [1, 0, 0, 0]).values()) == {1.0}


def test_lengths_must_agree():
    with pytest.raises(InputError, match="2 labels for 3 samples"):
        clustering_scores([0, 1], [0, 1, 1])


def test_series_are_matched_by_index():
    classes = pd.Series(list("aabbcc"), list("uvwxyz"))
    clusters = pd.Series([0, 1, 2, 0, 1, 2, 0], list("uwyvxzq"))
    assert clustering_scores(classes, clusters)["acc"] == 1
    assert clustering_scores(classes, pd.Series([0, 0, 1, 1, 2, 2]))["acc"] == 1
    with pytest.raises(InputError, match="no id in common"):
        clustering_scores(classes, pd.Series(range(6), list("UVWXYZ")))


@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (5, 1, 1), (5, 1, 3), (6, 40, 40), (200, 7, 3), (200, 4, 9)]
)
def test_scores_agree_with_scikit_learn_and_scipy(shape):
    n, n_classes, n_clusters = shape
    for rng in map(np.random.default_rng, range(5)):
        classes = rng.integers(n_classes, size=n)
        clusters = np.where(rng.random(n) < 0.5, classes, rng.integers(99, size=n)) % n_clusters
        scores = clustering_scores(classes, clusters)
        table = metrics.cluster.contingency_matrix(classes, clusters)
        assert scores["acc"] == table[linear_sum_assignment(table, maximize=True)].sum() / n
        assert scores["nmi"] == pytest.approx(
            metrics.normalized_mutual_info_score(classes, clusters)
        )
        assert scores["ari"] == pytest.approx(metrics.adjusted_rand_score(classes, clusters))


def test_nan_is_no_cluster():
    with pytest.raises(InputError, match="NaN for a cluster"):
        clustering_scores([0, 1], [0, np.nan])
