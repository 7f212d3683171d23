import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from helpers import FIXTURES, blobs
from mvfactor import InputError, MultiviewClustering, load_model
from mvfactor.fit.persistence.model_file import FORMAT_VERSION


@pytest.fixture
def frames():
    views, _ = blobs(separation=1.0, widths=(6, 6))
    return {
        name: pd.DataFrame(view, columns=[f"{name}_{i}" for i in range(6)])
        for name, view in zip(("rna", "protein"), views, strict=True)
    }


def rewrite_header(path, change):
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].tobytes())
    change(header)
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def test_another_process_predicts_the_same_with_columns_reordered(frames, here):
    model = MultiviewClustering(4).fit(frames)
    model.save("model.npz")
    for name, frame in frames.items():
        frame.iloc[:, ::-1].to_csv(f"new_{name}.csv")
    command = [
        sys.executable,
        "-m",
        "mvfactor",
        "predict",
        "model.npz",
        "new_protein.csv",
        "new_rna.csv",
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert lines == ["sample,cluster", *(f"{i},{c}" for i, c in enumerate(model.labels_))]


def test_a_loaded_model_is_whole(frames, here):
    model = MultiviewClustering(4, params={"latent_dim": 5}, random_state=3).fit(frames)
    model.save("model")
    loaded = load_model("model")
    for name in ("labels_", "view_weights_", "objective_history_", "n_iter_", "view_names_"):
        assert np.array_equal(getattr(loaded, name), getattr(model, name))
    assert np.array_equal(loaded.transform(frames), model.transform(frames))
    assert loaded.fit(frames).objective_ == model.objective_


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: {"rna": f["rna"].iloc[:, :1]}, "Too little is left.*only 1 of its features"),
        (lambda f: [f["rna"].to_numpy()[:, :3], f["protein"].to_numpy()], "3 features.*has 6"),
        (lambda f: {"a": f["rna"].to_numpy(), "b": f["protein"].to_numpy()}, "match none"),
    ],
)
def test_a_mismatch_is_refused(frames, change, message):
    with pytest.raises(InputError, match=message):
        MultiviewClustering(4).fit(frames).predict(change(frames))


def test_views_are_matched_by_name_or_by_features(frames):
    model = MultiviewClustering(4).fit(frames)
    by_name = {name: frames[name].to_numpy() for name in ("protein", "rna")}
    for views in (by_name, [frames["protein"], frames["rna"]]):
        assert (model.predict(views) == model.labels_).all()


def test_the_arguments_come_back_as_they_were_given(frames, here):
    start = np.arange(120) % 4
    MultiviewClustering(4, init=start).fit(frames).save("model.npz", with_samples=True)
    loaded = load_model("model.npz")
    assert (loaded.params, loaded.init.tolist()) == (None, start.tolist())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "other"}, "Unknown scaling 'other'"),
        ({"name": "zscore"}, "'zscore' as a step, which is none"),
        ({"learnt": {"dict": {}}}, "damaged: what the step 'asinh' has learnt does not fit 'rna'"),
        ({"learnt": {"dict": {"gain": [2.0]}}}, "damaged: .* does not fit 6 features"),
    ],
)
def test_a_damaged_step_is_refused(frames, here, change, message):
    def damage(header):
        header["content"]["dict"]["scalings"][0]["dict"]["transforms"][0]["dict"].update(change)

    MultiviewClustering(4, scale="asinh").fit(frames).save("model.npz")
    rewrite_header("model.npz", damage)
    with pytest.raises(InputError, match=message):
        load_model("model.npz")


def test_a_newer_format_asks_for_an_upgrade(frames, here):
    MultiviewClustering(4).fit(frames).save("model.npz")
    rewrite_header("model.npz", lambda header: header.update(version=99))
    with pytest.raises(InputError, match="Upgrade mvfactor"):
        load_model("model.npz")


def test_an_absent_plugin_is_named(frames, here):
    def use_a_plugin(header):
        header["content"]["dict"]["arguments"]["dict"]["method"] = "exotic"
        header["providers"]["method"] = "mvfactor-exotic"

    MultiviewClustering(4).fit(frames).save("model.npz")
    rewrite_header("model.npz", use_a_plugin)
    with pytest.raises(InputError, match=r"'exotic'.*pip install mvfactor-exotic"):
        load_model("model.npz")


@pytest.mark.parametrize(
    ("part", "damage", "message"),
    [
        ("centroids", lambda c: c * np.nan, "holds NaN"),
        ("centroids", lambda c: c * np.inf, "not finite"),
        ("centroids", lambda c: c[:, 1:], "factors do not fit"),
        ("centroids", lambda c: c[1:], "factors do not fit"),
        ("G", lambda g: g[:, 1:], "factors do not fit"),
        ("scaling", lambda centre: centre[:1], "scaling of 'rna' is not for 6 features"),
        ("labels", lambda labels: labels + 1, "more than 4 clusters"),
    ],
)
def test_a_damaged_model_is_refused(frames, here, part, damage, message):
    model = MultiviewClustering(4).fit(frames)
    model.save("model.npz")
    parts = {key: value[0] for key, value in model.factors_.items()}
    sound = (parts | {"scaling": model.model_.scalings[0].centre, "labels": model.labels_})[part]
    arrays = dict(np.load("model.npz"))
    arrays |= {key: damage(a) for key, a in arrays.items() if np.array_equal(a, sound)}
    np.savez("model.npz", **arrays)
    with pytest.raises(InputError, match=rf"model\.npz: the model is damaged: .*{message}"):
        load_model("model.npz")


class Tripwire:
    def __reduce__(self):
        return open, ("tripped", "w")


def test_a_pickle_is_never_loaded(here):
    np.savez("model.npz", header=np.array([Tripwire()], object))
    with pytest.raises(InputError, match="pickled"):
        load_model("model.npz")
    assert not (here / "tripped").exists()


def test_other_files_are_no_models(here):
    np.savez("data.npz", x=np.eye(3))
    with pytest.raises(InputError, match="not a model"):
        load_model("data.npz")


# That of factors is tested with its estimator.
CLUSTER_MODELS = sorted({*FIXTURES.glob("format*.npz")} - {*FIXTURES.glob("*-gfa.npz")})


@pytest.mark.parametrize("path", CLUSTER_MODELS, ids=lambda path: path.stem)
def test_a_model_of_every_format_version_still_opens(path):
    model, views = load_model(path), dict(np.load(FIXTURES / "views.npz"))
    assert np.bincount(model.labels_).tolist() == [8, 8, 8]
    assert (model.predict(views) == model.labels_).all()
    assert model.confidence(views).mean() > 0.5


def test_the_current_format_has_a_fixture():
    assert list(FIXTURES.glob(f"format{FORMAT_VERSION}-*.npz"))
