import json

import numpy as np
import pytest

from helpers import acc, blobs, cli
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, load_model


@pytest.mark.parametrize("k", range(2, 13))
def test_well_separated_clusters_are_counted(k):
    model = MultiviewClustering("auto", n_init=1).fit(blobs(30 * k, k, seed=k)[0])
    assert (model.n_clusters_, model.k_evidence_.clear) == (k, True)


@pytest.mark.parametrize("k", [25, 40, 60, 130])
def test_there_is_no_ceiling(k):
    views, classes = blobs(30 * k, k, widths=(30, 50), separation=1, seed=k)
    model = MultiviewClustering("auto", method="aimc-spectral").fit(views)
    assert (model.n_clusters_, acc(classes, model.labels_)) == (k, 1)


@pytest.mark.parametrize("k", [6, "auto"])
def test_clusters_of_very_unequal_sizes_are_all_found(k):
    rng = np.random.default_rng(0)
    classes = rng.permutation(np.repeat(np.arange(6), [40_000, 15_000, 4000, 900, 90, 60]))
    views = [
        rng.standard_normal((6, w))[classes] + rng.standard_normal((len(classes), w))
        for w in (30, 50)
    ]
    model = MultiviewClustering(k, method="aimc-spectral", params={"n_landmarks": 3000})
    assert acc(classes, model.fit_predict(views)) > 0.9995


def test_compare_chooses_one_k_for_all_methods(here):
    np.savez("v.npz", *blobs(150, 5)[0])
    result = cli("compare", "v.npz", "--methods", "aimc,opmc", "--runs", 1, "--format", "json")
    assert "Chose k = 5 for every method" in result.stderr
    assert json.loads(result.stdout)["n_clusters"] == 5


@pytest.mark.parametrize("kind", ["gaussian", "uniform", "square", "correlated", "constant"])
def test_noise_has_no_structure(kind):
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((300, 3))
    views = {
        "gaussian": [rng.standard_normal((300, width)) for width in (20, 30)],
        "uniform": [rng.random((300, width)) for width in (3, 5)],
        "square": [rng.random((1000, 2))],
        "correlated": [shared @ rng.standard_normal((3, width)) for width in (10, 20)],
        "constant": [np.ones((50, 3))],
    }[kind]
    is_cloud = kind == "correlated"
    said = "no clear cluster structure" if is_cloud else "all samples are one cluster"
    with pytest.warns(MvfactorWarning, match=said):
        model = MultiviewClustering("auto", n_init=1).fit(views)
    assert not model.k_evidence_.clear
    assert (model.n_clusters_ > 1) == model.labels_.any() == is_cloud


def test_noise_is_one_cluster_in_every_output_and_the_best_cut_stays_a_level(here):
    np.savez("v.npz", np.random.default_rng(0).standard_normal((300, 40)))
    said = cli("cluster", "v.npz", "--out", "o", "--report").stdout
    summary = json.loads((here / "o/summary.json").read_text())
    best = summary["k_evidence"]["best_cut"]
    assert (summary["levels"], summary["trust"]["structure"]) == ([1, best], "none")
    for text in (said, (here / "o/report.html").read_text()):
        assert f"Chose k = 1 from the data: k = {best} scored best, but its clusters" in text
    assert cli("predict", "o", "v.npz").stdout == (here / "o/labels.csv").read_text()
    assert "no k to compare the methods at" in cli("compare", "v.npz", status=2).stderr
    assert len(set(MultiviewClustering(3).fit_predict([np.load("v.npz")["arr_0"]]))) == 3


def test_the_range_is_kept_to_and_the_evidence_is_saved(here):
    np.savez("v.npz", *blobs(200, 6)[0])
    result = cli("cluster", "v.npz", "-k", "auto", "--k-range", "3-6", "--out", "o")
    assert "highest that was tried" in result.stderr
    assert "Chose k = 6 from the data" in result.stdout
    summary = json.loads((here / "o/summary.json").read_text())
    assert (summary["n_clusters"], summary["k_evidence"]["ks"]) == (6, [3, 4, 5, 6])
    assert load_model("o/model.npz").k_evidence_.score == summary["k_evidence"]["score"]


@pytest.mark.parametrize("k_range", [(1, 5), (5, 3), (2, 500), 7, (2.0, 4.5)])
def test_a_bad_range_is_refused(k_range):
    with pytest.raises(InputError, match="k range"):
        MultiviewClustering("auto", k_range=k_range).fit(blobs()[0])
