import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.stats import rankdata
from sklearn.metrics import roc_auc_score

from helpers import zscore
from mvfactor import explain
from mvfactor.analysis.ranks import rank_sums
from mvfactor.support.variance import mean_ranks


def test_markers_and_agreement():
    rng, labels = np.random.default_rng(0), np.arange(300) % 3
    frame = pd.DataFrame(rng.standard_normal((300, 3)), columns=["up", "down", "flat"])
    frame["up"] += 9 * (labels == 0)
    frame["down"] -= 9 * (labels == 1)
    found = explain({"real": frame, "noise": rng.standard_normal((300, 500))}, labels, n_markers=1)
    real = [marker for marker in found.markers if marker.view == "real"]
    assert [(m.cluster, m.feature, m.effect > 0) for m in real[:2]] == [
        (0, "up", True),
        (1, "down", False),
    ]
    gap = frame["up"][labels == 0].mean() - frame["up"][labels != 0].mean()
    assert real[0].effect == pytest.approx(gap / frame["up"].std())
    assert found.view_agreement["real"] > 0.95
    assert found.view_agreement["noise"] < 0.05


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_the_full_table_with_auc_and_the_explained_variance(store):
    rng, labels = np.random.default_rng(0), np.arange(90) % 3
    counts = rng.poisson(2 + np.outer(labels, [0, 1, 2, 0])).astype(float)
    found = explain([store(counts)], labels, n_markers=None)
    assert len(found.markers) == 3 * 4
    for marker in found.markers:
        column = counts[:, int(marker.feature.split()[1]) - 1]
        assert marker.auc == pytest.approx(roc_auc_score(labels == marker.cluster, column))
    scaled = zscore(counts)
    means = np.array([scaled[labels == cluster].mean(axis=0) for cluster in range(3)])
    assert found.variance_explained["view1"] == pytest.approx(means[labels].var() / scaled.var())
    heatmap = found.heatmaps["view1"]
    assert (np.diff(labels[heatmap.rows]) >= 0).all()
    shown = heatmap.values[heatmap.features.index("feature 3")]
    assert np.corrcoef(shown, counts[heatmap.rows, 2])[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_rank_sums_are_scipys_with_ties_zeros_and_negative_values(store):
    rng = np.random.default_rng(0)
    table = rng.integers(-2, 4, (200, 30)) * (rng.random((200, 30)) < np.linspace(0, 1, 30)) / 4
    groups = rng.integers(5, size=200)
    expected = np.eye(6)[groups].T @ rankdata(table, axis=0)
    assert rank_sums(store(table), groups, 6).tolist() == expected.tolist()
    assert mean_ranks(table[:, 20]).tolist() == rankdata(table[:, 20]).tolist()
