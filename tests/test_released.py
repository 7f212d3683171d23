"""What users have stored with a release still opens, and gives what it gave."""

import copy
import json
import pickle
import pickletools
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.base import clone

import mvfactor
from helpers import FIXTURES, blobs
from mvfactor import MultiviewClustering, Registry, hookimpl, load_model
from mvfactor.bench import journal
from mvfactor.toolkit import KMeansPlusPlus, Uniform
from mvfactor_plugins.opmc import OPMC

VIEWS = dict(np.load(FIXTURES / "views.npz"))
RESULTS = [
    "labels_",
    "view_names_",
    "view_weights_",
    "objective_history_",
    "objective_",
    "n_iter_",
    "converged_",
    "n_clusters_",
    "n_clusters_found_",
    "factors_",
    "k_evidence_",
]


@pytest.fixture(scope="module")
def stored():
    """Written by the release itself: each method's estimator, and other public objects."""
    return pickle.loads((FIXTURES / "pickles-0.1.0.pkl").read_bytes())


def test_pickled_estimators_are_whole_and_predict_as_they_did(stored, here):
    assert len(stored["models"]) == 18
    assert all(hasattr(model, name) for model in stored["models"].values() for name in RESULTS)
    assert stored["models"]["auto k"].k_evidence_.chosen == stored["models"]["auto k"].n_clusters_
    for name, embedding in stored["embeddings"].items():
        model = stored["models"][name]
        versions = [model, pickle.loads(pickle.dumps(model))]
        if name != "own method":
            model.save("model.npz")
            versions.append(load_model("model.npz"))
        for version in versions:
            assert version.predict(VIEWS).tolist() == model.labels_.tolist(), name
            assert version.transform(VIEWS) == pytest.approx(embedding, abs=1e-6), name


def test_pickled_estimators_can_be_fitted_again(stored):
    for model in (*map(copy.deepcopy, stored["models"].values()), stored["other"]["unfitted"]):
        assert len(model.fit_predict(VIEWS)) == 24


def test_plain_runs_from_given_labels_end_as_they_did():
    """The record was written by the release itself."""
    views = [np.abs(view) for view in blobs(150, 4, (8, 30), separation=0.6)[0]]
    record = json.loads((FIXTURES / "plain-runs-0.1.0.json").read_text())
    assert len(record) == 16
    for name, expected in record.items():
        method, scale = name.split()
        model = MultiviewClustering(4, method=method, scale=scale, init=np.arange(150) % 4)
        assert "".join(map(str, model.fit_predict(views))) == expected, name


def test_other_pickled_objects(stored):
    other = stored["other"]
    assert stored["models"]["aimc"].predict(other["views"][:5]).shape == (5,)
    assert other["explanation"].markers[0].view == "left"
    assert other["functions"][:2] == [mvfactor.clustering_scores, mvfactor.explain]


@pytest.mark.parametrize(
    "name",
    [
        "data.operations Data",
        "data.partition Partition",
        "data.pieces Pieces",
        "data.scaling Scaling",
        "model.choosing_k KEvidence",
        "geometry.choosing_k KEvidence",
        "geometry.picture PictureConfig",
        "registry.plugins Registry",
        "toolkit.denoising Denoising",
        "views.container Views",
    ],
)
def test_a_class_is_found_under_its_released_module(name):
    module, kind = name.split()
    assert pickle.loads(f"cmvfactor.{module}\n{kind}\n.".encode()).__name__ == kind


def test_every_scaling_of_format_2_gives_the_same_embedding(here):
    """The estimators, their files and their embeddings were written by the release itself."""
    stored = pickle.loads((FIXTURES / "pickles-9791bd4.pkl").read_bytes())
    views = {name: np.abs(view) for name, view in VIEWS.items()}
    assert len(stored["fits"]) == 12
    for name, (model, file, embedding) in stored["fits"].items():
        Path("old.npz").write_bytes(file)
        model.save("new.npz")
        for version in (model, load_model("old.npz"), load_model("new.npz")):
            assert version.transform(views) == pytest.approx(embedding, abs=1e-9), name
        assert model.labels_.tolist() == clone(model).fit_predict(views).tolist(), name
    model = MultiviewClustering(3, method="opmc", scale="log+zscore", registry=stored["registry"])
    assert model.fit(views).scales_ == ["log+zscore"] * 2


def test_models_and_pickles_of_format_3_open_whole_and_place_new_samples_as_they_did(here):
    """The estimators, their files and the embeddings were written by the release itself."""
    stored = pickle.loads((FIXTURES / "pickles-bd3302a.pkl").read_bytes())
    assert len(stored["fits"]) == 7
    for name, (model, file, embedding) in stored["fits"].items():
        Path("old.npz").write_bytes(file)
        with pytest.warns(mvfactor.MvfactorWarning, match="may hold single samples"):
            model.save("new.npz")
        for version in (model, load_model("old.npz"), load_model("new.npz")):
            assert version.transform(stored["new"]) == pytest.approx(embedding, abs=1e-5), name
            assert version.outliers_.tolist() == model.outliers_.tolist()
            assert name != "factors" or version.scores_.shape == (45, 2)


def test_saved_benchmark_fits_of_format_1_open_whole():
    fits = list(journal.read(FIXTURES / "fits-format1.jsonl"))
    assert [(task.method, task.seed) for task, _, _ in fits] == [("aimc", 0), ("aimc", 1)]
    for _, _, result in fits:
        assert np.bincount(result.labels).tolist() == [8, 8, 8]
        assert result.curves["objective"][-1] > 0


def test_a_registry_of_only_own_plugins_still_scales():
    registry = Registry()
    method = replace(OPMC, initializer=KMeansPlusPlus, weighting=Uniform)
    registry.register(SimpleNamespace(mvfactor_methods=hookimpl(lambda: [method])), "mine")
    model = MultiviewClustering(3, method="opmc", registry=registry).fit(VIEWS)
    assert np.bincount(model.predict(VIEWS)).tolist() == [8, 8, 8]


def own_registry():
    registry = Registry.from_entry_points()
    hook = hookimpl(lambda: [replace(OPMC, name="mine")])
    registry.register(SimpleNamespace(mvfactor_methods=hook), "mine")
    return registry


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_clusters": "auto"},
        {"method": "smvsc"},
        {"method": replace(OPMC, name="mine")},
        {"method": "mine", "registry": own_registry()},
    ],
)
def test_a_new_pickle_names_no_inner_module(arguments):
    model = MultiviewClustering(**{"n_clusters": 3} | arguments).fit(VIEWS)
    content = pickle.dumps(model, protocol=2)
    named = {arg.split()[0] for op, arg, _ in pickletools.genops(content) if op.name == "GLOBAL"}
    assert {name for name in named if name.startswith("mvfactor.")} == {
        "mvfactor.fit.estimators.clustering"
    }
    loaded = pickle.loads(content)
    assert (loaded.method, loaded.k_evidence_) == (model.method, model.k_evidence_)
    assert loaded.predict(VIEWS).tolist() == model.labels_.tolist()
    assert loaded.fit(VIEWS).objective_ == model.objective_
    if model.registry is not None:
        assert list(map(str, loaded.registry.plugins)) == list(map(str, model.registry.plugins))
