"""Any level can be used for markers, the report and `predict`, without a new fit."""

import json
import pickle
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mvfactor
from helpers import FIXTURES, acc, cli, hide_views, read_records
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, explain, load_model
from mvfactor.fit import automatic_k, clustering
from mvfactor.structure.prototypes import Prototypes

N = 540
IDS = [f"s{number}" for number in np.random.default_rng(1).permutation(N)]
TYPES = np.random.default_rng(2).permutation(N) % 9
FAMILIES = TYPES // 3

pytestmark = pytest.mark.usefixtures("here")


def drawn(seed):
    """Three families of three types. In each view, feature t marks type t."""
    centres = np.hstack([5 * np.eye(9), 6 * np.eye(3).repeat(3, axis=0).repeat(7, axis=1)])
    return list(centres[TYPES] + np.random.default_rng(seed).standard_normal((2, N, 30)))


def framed(views):
    frames = (pd.DataFrame(view, IDS).add_prefix("g") for view in views)
    return dict(zip("ab", frames, strict=True))


VIEWS, NEW = framed(drawn(0)), framed(drawn(1))


def choosing(monkeypatch, k, others):
    """Make `k` the chosen level, with the true classes as the other cuts."""

    class Cut:
        def __init__(self, labels):
            self.n_clusters, self.refined_labels = labels.max() + 1, lambda: labels

    def chosen_k(prepared, *arguments):
        evidence, structure = automatic_k.chosen_k(prepared, *arguments)[0], prepared.structure
        by_id = np.argsort([int(name[1:]) for name in IDS])
        cuts = {1: 0 * TYPES[by_id], 3: FAMILIES[by_id], 9: TYPES[by_id]}
        structure.drawn = structure.drawn.with_chosen(cuts[k])
        return replace(evidence, chosen=k), [Cut(cuts[each]) for each in (k, *others)]

    monkeypatch.setattr(clustering, "chosen_k", chosen_k)


@pytest.fixture(scope="module")
def result():
    """The families are chosen, and the types are a finer level."""
    with pytest.MonkeyPatch.context() as patch:
        choosing(patch, 3, [9])
        known = {"annotations": {"first": (TYPES % 3 == 0).astype(str)}, "labels": TYPES}
        return mvfactor.cluster(VIEWS, k="auto", refits=1, **known)


def write_views(views):
    for name, frame in views.items():
        frame.to_csv(f"{name}.csv", index_label="sample")
    return [f"{name}.csv" for name in views]


def column(path, title):
    return [int(record[title]) for record in read_records(path)]


@pytest.mark.parametrize("method", ["aimc-spectral", "opmc"])
@pytest.mark.parametrize(("k", "others"), [(9, [3]), (3, [9]), (1, [3, 9])])
def test_a_saved_model_predicts_every_level(monkeypatch, method, k, others):
    choosing(monkeypatch, k, others)
    model = MultiviewClustering(method=method).fit(VIEWS)
    model.save("model.npz")
    truth = {1: 0 * TYPES, 3: FAMILIES, 9: TYPES}
    assert list(model.levels_) == sorted([k, *others])
    assert bool(model.model_.level_axes) == (method == "opmc" and k < 9)
    noise = framed(3 * np.random.default_rng(0).standard_normal((2, N, 30)))
    for version in (load_model("model.npz"), pickle.loads(pickle.dumps(model))):
        for level, labels in model.levels_.items():
            assert acc(truth[level], labels) == 1
            assert (version.predict(VIEWS, level=level) == labels).all()
            assert (version.predict(NEW, level=level) == labels).mean() > 0.99
        for coarse, fine in pairwise(version.predict(noise, level=k) for k in model.levels_):
            assert len(set(zip(coarse, fine, strict=True))) == len(set(fine))


def test_new_samples_may_lack_views(result):
    found = result.model.predict(framed(hide_views(drawn(1), 0.3)), level="finest")
    assert (found == result.model.levels_[9]).mean() > 0.98


def test_an_estimator_at_a_level_stays_there_when_saved(result):
    result.model.at_level(9).save("model.npz")
    loaded, levels = load_model("model.npz"), result.model.levels_
    assert (loaded.n_clusters_, result.model.n_clusters_) == (9, 3)
    assert (loaded.labels_ == levels[9]).all()
    assert (loaded.predict(VIEWS) == levels[9]).all()
    assert (loaded.predict(VIEWS, level="chosen") == levels[3]).all()
    assert loaded.transform(NEW) == pytest.approx(result.model.transform(NEW))
    assert len(mvfactor.assess(loaded, VIEWS, 1).cluster_stability) == 9
    with pytest.raises(InputError, match="Only the chosen level, k = 3, has a confidence"):
        loaded.confidence(NEW)


def test_a_result_at_a_level_fits_nothing_and_shows_only_that_levels_figures(result, monkeypatch):
    monkeypatch.setattr("mvfactor.fit.solving.solve", None)
    monkeypatch.setattr("mvfactor.analysis.assessment.refit", None)
    fine = result.at_level("finest")
    summary, trust = fine.summary, fine.summary["trust"]
    assert (summary["n_clusters"], summary["fitted_k"], summary["levels"]) == (9, 3, [3, 9])
    assert summary["cluster_sizes"] == [60] * 9
    assert (summary["scores"]["acc"], result.summary["scores"]["acc"]) == pytest.approx((1, 1 / 3))
    assert summary["associations"][0]["p"] < 1e-50 < result.summary["associations"][0]["p"]
    assert trust["structure"] == summary["level_verdicts"][1]
    assert (trust["stability"], trust["n_refits"], trust["warnings"]) == (None, 0, [])
    assert [view["influence"] for view in summary["views"]] == pytest.approx([0.5] * 2, abs=0.15)
    assert "9 clusters, as a level of its run with k = 3" in repr(fine)
    assert fine.at_level(3).summary == result.summary

    fine.write("o", report=True)
    assert column("o/labels.csv", "cluster") == column("o/levels.csv", "k9")
    assert not {"stability.csv", "confidence.csv"} & {path.name for path in Path("o").iterdir()}
    report = Path("o/report.html").read_text()
    assert "9 clusters of 540 samples" in report
    assert "nearest a border" not in report
    assert report.split("Marker features at k = 3")[1].split("</details>")[0].count("<h3>") == 3


def test_the_markers_of_every_level_are_those_of_its_own_result(result):
    result.write("o")
    listed = pd.read_csv("o/level-markers.csv")
    for k in (3, 9):
        result.at_level(k).write(f"k{k}")
        own = listed[listed.level == k].drop(columns="level").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, pd.read_csv(f"k{k}/markers.csv"))
    labels = result.model.levels_[9]
    marks = {labels[np.argmax(each == TYPES)]: f"g{each}" for each in range(9)}
    assert own.groupby("cluster").feature.first().to_dict() == marks
    found = explain(VIEWS, result.model, 1, level=9).markers
    assert {marker.cluster: marker.feature for marker in found} == marks


def test_the_commands_take_a_level(result, monkeypatch):
    choosing(monkeypatch, 3, [9])
    files, levels = write_views(VIEWS), result.model.levels_
    printed = cli("cluster", *files, "--level", "finest", "--refits", 1, "--out", "o").stdout
    assert "shown" in printed
    assert column("o/labels.csv", "cluster") == levels[9].tolist()
    trust = json.loads(Path("o/summary.json").read_text())["trust"]
    assert trust["cluster_stability"] == [1] * 9
    assert cli("predict", "o", *files).stdout == Path("o/labels.csv").read_text()
    cli("predict", "o", *files, "--level", 3, "--out", "p")
    assert column("p/labels.csv", "cluster") == levels[3].tolist()
    assert Path("p/levels.csv").read_text() == Path("o/levels.csv").read_text()
    assert "levels are k = 3, 9" in cli("predict", "o", *files, "--level", 4, status=2).stderr


def test_one_chosen_cluster_has_a_report_with_the_finer_levels_markers(monkeypatch):
    choosing(monkeypatch, 1, [3])
    whole = mvfactor.cluster(VIEWS, refits=1, out="o", report=True)
    assert set(column("o/level-markers.csv", "level")) == {3}
    assert "Marker features at k = 3" in Path("o/report.html").read_text()
    trust = whole.at_level(3, refits=1).summary["trust"]
    assert (trust["structure"], trust["stability"]) == ("distinct", 1)


def test_a_method_that_cannot_predict_has_a_result_at_each_level(monkeypatch):
    choosing(monkeypatch, 3, [9])
    fine = mvfactor.cluster(VIEWS, method="snf", assess=False, level=9, out="o")
    assert acc(TYPES, load_model("o/model.npz").labels_) == 1
    with pytest.raises(InputError, match="cannot place new samples: it knows only"):
        fine.model.predict(NEW)


@pytest.mark.parametrize("level", [4, "fine", True, 3.5])
def test_an_unknown_level_gets_the_list(result, level):
    for ask in (result.at_level, lambda level: result.model.predict(NEW, level=level)):
        with pytest.raises(InputError, match=r"the levels are k = 3, 9\. level= takes"):
            ask(level)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"level": "fine"}, "not 'fine'"), ({"level": 3, "k": 5}, "needs k to be 'auto'")],
)
def test_a_level_that_no_fit_could_have_is_refused_at_once(keywords, message):
    with pytest.raises(InputError, match=message):
        mvfactor.cluster("absent.csv", **keywords)


def test_a_level_whose_axes_show_samples_is_left_out_of_the_file(monkeypatch):
    """Three samples have an axis to themselves, which the method's centroids do not hold."""
    choosing(monkeypatch, 3, [9])
    views = drawn(0)
    views[0] = np.hstack([views[0], np.outer(np.arange(N) < 3, np.full(60, 7))])
    model = MultiviewClustering(method="opmc", scale="center", keep_outliers=True).fit(
        framed(views)
    )
    with pytest.warns(MvfactorWarning, match="at the level k = 9: for that it would hold axes"):
        model.at_level(9).save("model.npz")
    loaded = load_model("model.npz")
    assert (loaded.model_.level_axes, loaded.model_.levels[1].prototypes) == ({}, None)
    assert (loaded.predict(framed(views), level=3) == model.labels_).all()
    with pytest.raises(InputError, match="Save it with its samples, or give level= one of k = 3"):
        loaded.predict(framed(views))
    model.save("model.npz", with_samples=True)
    assert acc(TYPES, load_model("model.npz").predict(framed(views), level=9)) > 0.99


def test_no_sample_follows_from_the_prototypes_of_two_levels():
    """A coarse prototype and a fine one differ by just the first sample."""
    points = np.random.default_rng(0).standard_normal((26, 200))
    coarse = Prototypes.of([points], points, 1 * (np.arange(26) >= 13))[0].means[0]

    def likeness(blur):
        labels = 1 * ((np.arange(26) >= 13) | (np.arange(26) == 0))
        fine, owners = Prototypes.of([points], points, labels, blur=blur)
        return np.corrcoef(13 * coarse[0] - 12 * fine.means[0][owners[1]], points[0])[0, 1]

    assert likeness(blur=False) == pytest.approx(1)
    assert likeness(blur=True) < 0.55


def test_an_earlier_model_predicts_its_coarser_levels_and_says_why_no_finer():
    stored = pickle.loads((FIXTURES / "pickles-bd3302a.pkl").read_bytes())
    Path("old.npz").write_bytes(stored["fits"]["levels and an outlier"][1])
    model, views = load_model("old.npz"), stored["new"]
    placed = zip(model.predict(views), model.predict(views, level=2), strict=True)
    assert set(placed) == set(zip(model.labels_, model.levels_[2], strict=True))
    with pytest.raises(InputError, match=r"earlier release.*one of k = 2, 3"):
        model.predict(views, level=4)
